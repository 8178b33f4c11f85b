"""What the reader makes of a file, shown before anything is stored."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from permlab.errors import InputError
from permlab.files import ksat
from permlab.files.doubts import FileKey, UnknownColumns, Unsettled
from permlab.files.grid import Grid
from permlab.files.guesses import guess_uses
from permlab.files.headings import tidy
from permlab.files.recorded import open_grid
from permlab.files.series import ChannelColumns
from permlab.files.sources import sources
from permlab.files.stamps import is_stamp
from permlab.files.uses import ColumnUse, columns_table, own_unit, stated_uses, to_ignore
from permlab.readings import Readings, concatenate
from permlab.schema import parse
from permlab.sheet import Sheet
from permlab.sheet.columns import DataLayout, FileOptions
from permlab.sheet.draft import draft_sheet

MOST_ROWS = 50_000
_SHOWN_ROWS = 6
_SHOWN_COLUMNS = 200

Origin = Literal["sheet", "remembered", "guessed", "chosen"]
Recall = Callable[[str], Mapping[str, Any] | None]  # the [columns] and [file] last used for these headers


@dataclass
class PreviewColumn:
    header: str
    cells: list[str]
    use: ColumnUse | None = None
    own_unit: str | None = None  # as the file gives it
    is_clock: bool = False  # dates or times with colons


@dataclass
class Preview:
    """`tables` holds the [columns] and [file] with which the file was read. `problem` is why it cannot be used so."""

    tables: dict[str, Any]
    origin: Origin = "guessed"
    headers_key: str | None = None  # the same for every file with these headers
    columns: list[PreviewColumn] = field(default_factory=list)
    worksheets: list[str] = field(default_factory=list)
    asks: list[FileKey] = field(default_factory=list)
    problem: str | None = None
    notes: list[str] = field(default_factory=list)
    readings: Readings | None = None
    started: str | None = None
    method: str | None = None  # where the file is an instrument's own, and says


def preview(
    path: Path, name: str, document: Mapping[str, Any], chosen: Sequence[ColumnUse] | None, recall: Recall
) -> Preview:
    """Reads the file by the uses `chosen`, or else by the sheet, by the last file like it, or by a guess."""
    seen = Preview({key: document.get(key) or {} for key in ("columns", "file")})
    try:
        layout = parse(DataLayout, seen.tables, "sheet")
        seen.worksheets = [source.title for source in sources(path, name, FileOptions()) if source.title]
        grid = open_grid(path, name, layout)
        export, document = ksat.Ksat(grid) if ksat.is_ksat(grid) else None, json.loads(json.dumps(document))
        _describe(seen, grid)
        if export:
            document["test"] = {}
            export.complete(document)
            seen.method = document["test"]["method"]
        sheet = draft_sheet({**document, "columns": {}})
        if export and not layout.columns:
            seen.tables["columns"] = document["columns"]
            layout = parse(DataLayout, seen.tables, "sheet")
        _choose_uses(seen, grid, sheet, layout, chosen, recall)
        grid.notes.clear()
        _read(seen, grid, draft_sheet({**document, **seen.tables}), export)
    except InputError as error:
        seen.problem = _in_the_previews_terms(seen, error)
        seen.asks += [error.key] if isinstance(error, Unsettled) else []
    return seen


def _describe(seen: Preview, grid: Grid) -> None:
    for heading in grid.headings[:_SHOWN_COLUMNS]:
        cells = [tidy(row[heading.place])[:40] if heading.place < len(row) else "" for row in grid.sample[:_SHOWN_ROWS]]
        header = heading.text + (f" [{heading.unit_below}]" if heading.unit_below else "")
        seen.columns.append(PreviewColumn(header, cells, is_clock=is_stamp(grid.first_cell(heading))))
    if any(heading.text for heading in grid.headings):
        headers = [[tidy(heading.text), heading.unit_below] for heading in grid.headings if heading.text]
        seen.headers_key = hashlib.sha256(json.dumps(headers).encode()).hexdigest()[:32]


def _choose_uses(
    seen: Preview, grid: Grid, sheet: Sheet, layout: DataLayout, chosen: Sequence[ColumnUse] | None, recall: Recall
) -> None:
    uses = chosen
    if uses is None:
        remembered = recall(seen.headers_key) if seen.headers_key else None
        kept = remembered and {**remembered, "file": {**remembered.get("file", {}), **seen.tables["file"]}}
        ways: tuple[tuple[Origin, Any], ...] = (("sheet", layout.columns and seen.tables), ("remembered", kept))
        for origin, tables in ways:
            with suppress(InputError):  # they are of a file with other headers
                if tables and uses is None:
                    uses = stated_uses(grid, parse(DataLayout, tables, "sheet"))
                    seen.origin, seen.tables = origin, dict(tables)
    if chosen is not None or uses is None:
        if uses is None:
            uses = guess_uses(grid, DataLayout(), sheet.method.procedure(sheet.conditions.keys()))
        seen.origin = "guessed" if chosen is None else "chosen"
        _show_uses(seen, grid, uses)
        seen.tables["columns"] = columns = columns_table(grid, uses)
        options = {key: value for key, value in seen.tables["file"].items() if key != "ignore"}
        ignored = to_ignore(grid, columns, uses)
        seen.tables["file"] = options | ({"ignore": ignored} if ignored else {})
    else:
        _show_uses(seen, grid, uses)


def _show_uses(seen: Preview, grid: Grid, uses: Sequence[ColumnUse]) -> None:
    for use in (use for use in uses if 0 <= use.place < len(seen.columns)):
        column = seen.columns[use.place]
        column.own_unit = own_unit(grid, grid.headings[use.place], use.channel)
        column.use = replace(use, unit=use.unit or column.own_unit)


def _read(seen: Preview, grid: Grid, sheet: Sheet, export: ksat.Ksat | None) -> None:
    series = ChannelColumns(grid, sheet, export.in_run if export else None)
    batches: list[Readings] = []
    with closing(series.batches()) as read:
        for batch in read:
            batches.append(batch)
            if sum(map(len, batches)) >= MOST_ROWS:
                break
    seen.readings, seen.started = concatenate(batches), series.started.isoformat() if series.started else None
    if grid.notes.pop("dates", None):
        seen.asks.append("date_order")
    seen.notes = [note for topic, note in grid.notes.items() if not topic.startswith("unread")]
    if missing := sheet.method.missing_channels(sheet, seen.readings.values, series.table):
        seen.problem = f"{missing.problem}; choose its column, or give a fixed value under Apparatus and conditions"


def _in_the_previews_terms(seen: Preview, error: InputError) -> str | None:
    """The reader's own cures are keys of the sheet, for which the preview has lists to choose from."""
    if isinstance(error, Unsettled):
        return _QUESTIONS[error.key]
    used = [(number, column) for number, column in enumerate(seen.columns, 1) if column.use]
    if seen.columns and not any(column.use and column.use.channel not in ("time", "date") for _, column in used):
        return "choose what each column holds" if isinstance(error, UnknownColumns) else str(error)
    for number, column in used:
        short_clock = column.is_clock and all(cell.count(":") < 2 and len(cell) < 7 for cell in column.cells)
        needs_unit = short_clock or (isinstance(error, UnknownColumns) and not column.is_clock)
        if needs_unit and column.use and not column.use.unit and column.use.channel != "date":
            return f"choose the unit of {column.header or f'column {number}'}"
    return str(error)


_QUESTIONS: dict[FileKey, str] = {
    "date_order": "the dates can be read in more than one order; choose which",
    "decimal": "a comma or a point in the numbers could mark decimals or thousands; choose the decimal mark",
    "worksheet": "several worksheets hold readings; choose one",
}
