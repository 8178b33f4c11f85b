"""`permlab reduce`: recorded tests to results, with no servers."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permlab.display import DisplayUnit, format_interval, format_k, format_margin, format_number
from permlab.errors import InputError
from permlab.reports import tables
from permlab.results import Result, Stage
from permlab.sheet import Sheet
from permlab.sheet.plausibility import questions_about
from permlab.sheet.specification import why_not_judged
from permlab_cli.terminal import print_table, progress_bar, say, text, warn

if TYPE_CHECKING:
    from permlab.files import RecordedTest
    from permlab.reduction import Reducer

DataOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The readings, in place of the file that the sheet names.")
]
UnitOption = Annotated[DisplayUnit, typer.Option(help="The unit in which k is shown.")]

_STYLES = {
    **dict.fromkeys(("steady", "pass"), "green"),
    **dict.fromkeys(("unsteady", "provisional", "no k", "too close to call"), "yellow"),
    **dict.fromkeys(("rejected", "fail"), "red"),
}


def register(app: typer.Typer) -> None:
    app.command()(reduce)


def reduce(
    sheets: Annotated[list[Path], typer.Argument(metavar="SHEET...", help="Test sheets, in TOML or JSON.")],
    data: DataOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one result a line, in SI units.")] = False,
    unit: UnitOption = "m/s",
) -> None:
    """Find k in recorded tests, from CSV, TSV, XLSX or LVM files."""
    faults = []
    for count, sheet in enumerate(sheets):
        try:
            test, reducer = reduce_file(sheet, data)
        except InputError as fault:  # one bad sheet must not cost the others their results
            faults.append(str(fault))
            continue
        if as_json:
            # By way of json, whose ASCII output suits any terminal and pipe.
            print(json.dumps(json.loads(reducer.result().model_dump_json())), flush=True)
            continue
        if count > len(faults):
            say()
        print_result(reducer.result(), test.sheet, unit)
    if faults:
        raise InputError("\npermlab: ".join(faults))


def reduce_file(sheet: Path, data: Path | None) -> tuple["RecordedTest", "Reducer"]:
    """Reads a test through, showing progress and then any notes on its file."""
    from permlab import offline
    from permlab.files import open_test
    from permlab.files.doubts import UnknownColumns

    try:
        test = open_test(sheet, data)
        with progress_bar(Path(test.data_name).name) as progress:
            reducer = offline.run(test, progress)
    except UnknownColumns as error:
        raise InputError(f"{error}{error.advice}") from None
    for question in questions_about(test.sheet):
        warn(f"{test.sheet_name}: {question.key}: {question.text}")
    for note in test.notes:
        warn(note)
    return test, reducer


def print_result(result: Result, sheet: Sheet, unit: DisplayUnit) -> None:
    """The detail first and k last, where the eye lands when the output stops."""
    about = ", ".join(filter(None, (sheet.method.name, result.material, f"{result.readings:,} readings")))
    say(text(result.test, "bold") + text(f"  ({about})"))
    listings = [tables.points_listing(result, unit), *tables.detail_listings(result, unit)]
    for listing in (*listings, tables.checks_listing(result)):
        _print_listing(listing)
    if flags := tables.gathered_flags(result):
        say("\nFlags", "bold")
        for where, flag in flags:
            say(f"{where}, {flag.code}: {flag.message}")
    if len(result.stages) > 1:
        _print_listing(tables.budget_listing(result))
        _print_listing(tables.stages_listing(result, unit, sheet.specification))
        for number, stage in enumerate(result.stages, 1):
            for caveat in _caveats(stage, sheet):
                say(f"Stage {number}: {caveat}", "yellow")
    else:
        _print_k(result, sheet, unit)


def _print_k(result: Result, sheet: Sheet, unit: DisplayUnit) -> None:
    say()
    if not result.stages or result.stages[0].k_ref_m_s is None:
        say("No k: no point is steady.", "bold yellow")
        if sheet.specification:
            say(f"Specification ({tables.requirement(sheet.specification, unit)}): not judged, since there is no k")
        return
    stage = result.stages[0]
    headline = f"{tables.k_name(result)} = {format_k(stage.k_ref_m_s, unit)} {unit}"
    void_ratio = f" at a void ratio of {stage.void_ratio:.3f}" if stage.void_ratio else ""
    caveat = "" if stage.steady else " (provisional)"
    say(text(headline, "bold") + text(f"{void_ratio}, from {tables.basis(stage)}") + text(caveat, "yellow"))
    if interval := stage.k_ref_ci95_m_s:
        shares = tables.budget_text(stage)
        margin = format_margin(stage.k_ref_m_s, interval)
        say(f"95% interval: {format_interval(interval, unit)} {unit} ({margin}{': ' if shares else ''}{shares})")
    if sheet.specification:
        verdict = sheet.specification.outcome(stage)
        wanted = tables.requirement(sheet.specification, unit)
        say(text(f"Specification ({wanted}): ") + text(verdict, _STYLES.get(verdict, "")))
    for caveat in _caveats(stage, sheet):
        say(caveat[0].upper() + caveat[1:], "yellow")


def _caveats(stage: Stage, sheet: Sheet) -> Iterator[str]:
    """What must be read with the verdict."""
    if not stage.steady and stage.flags:
        yield f"{'no k' if stage.k_ref_m_s is None else 'provisional'}: {stage.flags[0].message}"
    if sheet.specification and (reason := why_not_judged(stage)):
        yield f"not judged, since {reason}"
    for check in stage.checks:
        if check.outcome == "fail":
            found = "" if check.value is None else f"{format_number(check.value)} found; "
            yield f"criterion failed: {check.name} ({found}limit: {check.limit})"


def _print_listing(listing: tables.Listing) -> None:
    if not listing.columns:
        return
    say(f"\n{listing.title}", "bold")
    with_units = any(column.unit for column in listing.columns)
    print_table(
        [f"{column.name}\n{column.unit or ' '}" if with_units else column.name for column in listing.columns],
        ([text(cell, _STYLES.get(cell, "")) for cell in row] for row in listing.rows),
        left=[place for place, column in enumerate(listing.columns) if column.words],
    )
