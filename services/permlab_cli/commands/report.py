"""`permlab report`: a recorded test to a file for the client."""

import os
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError
from permlab_cli.commands.reduce import DataOption, UnitOption, reduce_file
from permlab_cli.terminal import say


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    sheet: Annotated[Path, typer.Argument(metavar="SHEET", help="The test sheet, in TOML or JSON.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .pdf, .xlsx, .csv or .ags.")],
    data: DataOption = None,
    unit: UnitOption = "m/s",
) -> None:
    """Write a recorded test's report as PDF, XLSX, CSV or AGS4."""
    from permlab.reports import MEDIA_TYPES, Report, render

    format = next((format for format in MEDIA_TYPES if out.suffix.lower() == f".{format}"), None)
    if format is None:
        raise InputError(f"{out}: --out must end in .pdf, .xlsx, .csv or .ags")
    test, reducer = reduce_file(sheet, data)
    if any(source and os.path.exists(out) and out.samefile(source) for source in (sheet, test.data_path)):
        raise InputError(f"{out}: holds the test itself, which a report must not replace; give --out another name")
    contents = Report(
        sheet=test.sheet,
        result=reducer.result(),
        trace=reducer.trace(),
        started=test.sheet.test.started or test.started,
        unit=unit,
        sha256=test.sha256(),
        hashed=f"the data file {Path(test.data_name).name}",
        notes=[note.removeprefix(f"{test.data_name}: ") for note in test.notes],
    )
    _save(out, render(contents, format))
    say(f"Wrote {out}")


def _save(path: Path, content: bytes) -> None:
    """Replaces an earlier report only once the new one is whole."""
    draft = path.with_name(f".report-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); close any program that holds it, or change --out"
        ) from None
