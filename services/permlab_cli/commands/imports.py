"""`permlab import`: past results into a running lab."""

import asyncio
import getpass
from pathlib import Path
from typing import Annotated, Any

import typer

from permlab.errors import InputError
from permlab_cli.commands.soil_options import (
    Amounts,
    AsJson,
    Columns,
    Gravity,
    Where,
    Worksheet,
    print_json,
    table_options,
)
from permlab_cli.commands.up import DEFAULT_CONFIG, Config
from permlab_cli.terminal import print_table, say, warn

_MOST_MATERIALS_SHOWN = 20


def register(app: typer.Typer) -> None:
    app.command("import")(import_results)


def import_results(
    file: Annotated[Path, typer.Argument(help="An AGS4 file, or a table of k, grain sizes or sieves.")],
    config: Config = DEFAULT_CONFIG,
    material: Annotated[str, typer.Option(help="Of every sample, in place of what the file says.")] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what it would bring, and store nothing.")] = False,
    operator: Annotated[str | None, typer.Option(help="Who is importing, for the log.")] = None,
    columns: Columns = None,
    amounts: Amounts = None,
    where: Where = None,
    worksheet: Worksheet = None,
    specific_gravity: Gravity = None,
    as_json: AsJson = False,
) -> None:
    """Bring past results into a running lab, for its fits and its own model."""
    from permlab.files.text import open_file
    from permlab.settings import load_settings
    from permlab_cli.lab.console_client import ConsoleClient

    options = table_options(columns, where, worksheet, amounts, specific_gravity)
    settings, name = load_settings(config), operator or getpass.getuser()
    form = {"options": options.model_dump_json(exclude_defaults=True), "material": material, "operator": name}

    async def send() -> Any:
        with open_file(file, str(file), settings.console.max_upload_mb) as content:
            async with ConsoleClient(settings, name) as console:
                route = "/api/imports/preview" if dry_run else "/api/imports"
                return await console.request("POST", route, data=form, files={"file": (file.name, content)})

    answer = asyncio.run(send())
    for note in answer["notes"]:
        warn(note)
    if answer.get("problem"):
        raise InputError(answer["problem"])
    if as_json:
        print_json(answer)
    else:
        _print_contents(answer["contents"] if dry_run else answer)


def _print_contents(contents: dict[str, Any]) -> None:
    title = f"Import {contents['number']}" if "number" in contents else "Nothing was stored. It would bring"
    say(f"{title}: results {contents['results']:,}, gradings {contents['gradings']:,}", "bold")
    say(f"Samples that teach the lab model: {contents['teaching']:,}")
    if materials := list(contents["materials"].items()):
        print_table(["material", "results"], materials[:_MOST_MATERIALS_SHOWN])
    if len(materials) > _MOST_MATERIALS_SHOWN:
        say(f"and {len(materials) - _MOST_MATERIALS_SHOWN:,} more materials")
