"""`permlab verify` and `permlab person`."""

from pathlib import Path
from typing import Annotated

import typer


def verify(
    file: Annotated[Path, typer.Argument(help="A test's readings.csv, its uploaded data file, or an issued report.")],
    sha256: Annotated[str, typer.Argument(help="The hash that the report or the console gives.")],
) -> None:
    """Check a file against a report's hash. Exits with 1 if they differ."""
    from permlab.archive.raw_readings import matches

    if not matches(file, sha256):
        print(f"{file} does NOT match that hash: it has been changed, or belongs to another test or revision")
        print("Use the file as it was downloaded: saving it from a spreadsheet changes it.")
        raise typer.Exit(1)
    print(f"{file} matches the hash")


def person(
    name: Annotated[str, typer.Argument(help="As it is to stand in the log and on reports.")],
    may_issue: Annotated[bool, typer.Option("--may-issue", help="Let them issue reports.")] = False,
) -> None:
    """Make a person's token, and print the table to add to lab.toml."""
    from permlab.settings.people import new_person

    token, table = new_person(name, may_issue=may_issue)
    print(f"# Their token, which is kept nowhere: {token}")
    print(f"# Give it to them, and add only this to lab.toml:\n\n{table}")


def register(app: typer.Typer) -> None:
    for command in (verify, person):
        app.command()(command)
