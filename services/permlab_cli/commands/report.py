"""`permlab report`: recorded tests to a file for the client."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError
from permlab.reports import MEDIA_TYPES, Paper, Report, render, render_job
from permlab_cli.commands.reduce import DataOption, UnitOption, reduce_file
from permlab_cli.terminal import say, warn


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    sheets: Annotated[
        list[Path],
        typer.Argument(metavar="SHEET...", help="Test sheets, in TOML or JSON. Several give one job report."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write: .pdf, .xlsx, .csv or .ags.")],
    data: DataOption = None,
    unit: UnitOption = "m/s",
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A lab.toml, for its letterhead and paper.")
    ] = None,
    paper: Annotated[Paper | None, typer.Option(case_sensitive=False, help="The PDF's paper; A4 by default.")] = None,
    appendix: Annotated[
        bool, typer.Option("--appendix", help="Add the flags and the reader's notes to a PDF.")
    ] = False,
) -> None:
    """Write the report of a recorded test, or of a job's tests, as PDF, XLSX, CSV or AGS4."""
    format = next((format for format in MEDIA_TYPES if out.suffix.lower() == f".{format}"), None)
    if format is None:
        raise InputError(f"{out}: --out must end in .pdf, .xlsx, .csv or .ags")
    if data and len(sheets) > 1:
        raise InputError("--data is one test's readings; with several sheets, let each name its own as test.data")
    reports = [replace(_report_of(sheet, data, out), unit=unit, appendix=appendix) for sheet in sheets]
    _check_one_job(reports)
    if config:
        reports = _with_letterhead(reports, config)
    reports = [replace(each, paper=paper or each.paper) for each in reports]
    _save(out, render_job(reports, format) if len(reports) > 1 else render(reports[0], format))
    say(f"Wrote {out}")


def _report_of(sheet: Path, data: Path | None, out: Path) -> Report:
    test, reducer = reduce_file(sheet, data)
    if any(source and os.path.exists(out) and out.samefile(source) for source in (sheet, test.data_path)):
        raise InputError(f"{out}: holds the test itself, which a report must not replace; give --out another name")
    return Report(
        sheet=test.sheet,
        result=reducer.result(),
        trace=reducer.trace(),
        started=test.sheet.test.started or test.started,
        sha256=test.sha256(),
        hashed=f"the data file {Path(test.data_name).name}",
        notes=[note.removeprefix(f"{test.data_name}: ") for note in test.notes],
    )


def _check_one_job(reports: Sequence[Report]) -> None:
    for test, uses in Counter(each.result.test for each in reports).items():
        if uses > 1:
            raise InputError(f"{uses} of the sheets have test.id {test!r}; give each test once, with an id of its own")
    projects = [each.sheet.project for each in reports]
    for noun, stated in (("projects", {p.id for p in projects}), ("clients", {p.client for p in projects})):
        if len(names := sorted(filter(None, stated))) > 1:
            warn(f"this report holds the tests of several {noun}: {', '.join(names)}")


def _with_letterhead(reports: Sequence[Report], config: Path) -> list[Report]:
    from permlab.reports.letterhead import letterhead_of
    from permlab.settings import load_settings

    settings = load_settings(config)
    letterhead = letterhead_of(settings)
    return [replace(each, letterhead=letterhead, paper=settings.lab.paper) for each in reports]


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
