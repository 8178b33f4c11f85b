"""`permlab grafana push`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError


def register(app: typer.Typer) -> None:
    grafana = typer.Typer(no_args_is_help=True, help="permlab's dashboards and alert rules, for a Grafana of your own.")
    grafana.command()(push)
    app.add_typer(grafana, name="grafana")


def push(
    url: Annotated[str, typer.Argument(help="Grafana's address, such as http://127.0.0.1:3000.")],
    influxdb: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Make a data source for InfluxDB, at this address as Grafana sees it."),
    ] = None,
    bucket: Annotated[str, typer.Option(help="That data source's bucket or database.")] = "permlab",
    datasource: Annotated[
        str | None, typer.Option(metavar="UID", help="Use an InfluxQL data source that Grafana already has.")
    ] = None,
    alerts: Annotated[bool, typer.Option(help="Install the alert rules too.")] = True,
    ca_file: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="The authority that signed Grafana's certificate.")
    ] = None,
) -> None:
    """Install the dashboards and alert rules in a running Grafana, replacing those of an earlier push.

    PERMLAB_GRAFANA_TOKEN holds a service account's token.
    PERMLAB_GRAFANA_INFLUXDB_TOKEN holds a read-only InfluxDB token, for --influxdb.
    """
    if not (find_spec("grafana_foundation_sdk") and find_spec("grafana_client")):
        raise InputError(
            "this command needs the grafana extra; in permlab's source folder, run: pip install '.[grafana]'"
        )
    if influxdb and datasource:
        raise InputError("give --influxdb (to make a data source) or --datasource (to use yours), not both")
    url = _address("Grafana's address", url)
    influxdb = influxdb and _address("--influxdb", influxdb)
    if not (token := _secret("PERMLAB_GRAFANA_TOKEN")):
        raise InputError("set PERMLAB_GRAFANA_TOKEN to the token of a Grafana service account")

    from permlab_grafana import documents
    from permlab_grafana.push import Grafana
    from permlab_grafana.queries import DATASOURCE_UID

    grafana, uid = Grafana(url, token, ca_file), datasource or DATASOURCE_UID
    if influxdb:
        reader = _secret("PERMLAB_GRAFANA_INFLUXDB_TOKEN")
        grafana.put_datasource(documents.datasource(influxdb, bucket, reader))
        print(
            f"Data source: {bucket} at {influxdb}" + ("" if reader else " (no PERMLAB_GRAFANA_INFLUXDB_TOKEN is set)")
        )
    else:
        grafana.check_datasource(uid)
    for title, address in grafana.put_dashboards(uid):
        print(f"{title}: {address}")
    if alerts:
        print(f"Alert rules: {', '.join(grafana.put_rules(uid))}")


def _address(name: str, text: str) -> str:
    from urllib.parse import urlsplit

    try:
        parts = urlsplit(text)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
    except ValueError:
        valid = False
    if not valid or "@" in text:  # not repeated, since it may hold a password
        raise InputError(f"{name}: write it as http://host:port or https://host:port, with no credentials")
    return text.rstrip("/")


def _secret(name: str) -> str:
    """Checked here, since the HTTP client would quote a header that it cannot send."""
    value = os.environ.get(name, "").strip()
    if not (value.isascii() and value.isprintable()):
        raise InputError(f"{name} holds a character that no token has; copy it again")
    return value
