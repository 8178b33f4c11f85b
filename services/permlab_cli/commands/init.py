"""`permlab init`: a lab's folder, with its settings, its secrets and the broker's accounts."""

from pathlib import Path
from typing import Annotated

import typer

_NEXT = """
Describe your rigs in {config}, run `permlab init` again, and start the lab:
  permlab up --config {quoted}{docker}
The console asks for the operator token, which is PERMLAB_OPERATOR_TOKEN in {env}."""
_DOCKER = """
or, in that folder:
  docker compose {profile}up --detach --build"""
_AGAIN = """
`permlab up` takes up changes to rigs and instruments by itself. Mosquitto, if you use it, needs a restart."""
_AGAIN_DOCKER = """
Under Docker, run `docker compose restart`."""


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    folder: Annotated[Path, typer.Argument(help="The lab's folder, made if need be.")] = Path(),
    lab: Annotated[
        str | None, typer.Option(help="The new lab's id, used in MQTT topics.", show_default="soils")
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Give the new lab simulated rigs, to try it.")] = False,
) -> None:
    """Write a commented lab.toml, fresh secrets and Mosquitto's accounts.

    Run it again after adding a rig or a gateway: lab.toml and every secret are kept, and the accounts follow.
    """
    import shlex

    from permlab_cli.lab.folder import prepare

    config = folder / "lab.toml"
    new = not config.exists()
    for outcome, path in prepare(folder, lab, simulate):
        print(f"{outcome:9}{path}")
    has_compose = (folder / "docker-compose.yml").exists()
    docker = _DOCKER.format(profile="--profile simulate " * simulate) * has_compose
    steps = _NEXT.format(config=config, quoted=shlex.quote(str(config)), env=folder / ".env", docker=docker)
    print(steps if new else _AGAIN + _AGAIN_DOCKER * has_compose)
