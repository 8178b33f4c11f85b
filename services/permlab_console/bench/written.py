"""Cells as a technician writes them: into SI, and back again."""

import re
import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from permlab.channels import CHANNELS, READ_AT, RESET
from permlab.errors import InputError
from permlab.messages.actions import WrittenColumn
from permlab.sheet import Sheet
from permlab.sheet.written import row_values
from permlab.units import split_quantity
from permlab_console.words import cell, cell_name

Columns = Mapping[str, WrittenColumn]
_BARE = re.compile(r"[-+−]?[\d.:]+([eE][-+]?\d+)?")
_CLOCKS_DIFFER_S = 600.0  # a tablet's clock may be this far ahead of the console's
_EARLIEST = 3.2e7  # 1971: an earlier time is a count of something else
_MOST_DECIMALS = 4


def with_units(cells: Mapping[str, Any], columns: Columns) -> dict[str, Any]:
    """A bare number takes its column's unit."""
    return {
        name: f"{text} {columns[name].unit}" if name in columns and _BARE.fullmatch(str(text).strip()) else text
        for name, text in cells.items()
    }


def in_si(sheet: Sheet, cells: Mapping[str, Any], columns: Columns) -> dict[str, float]:
    """A row as the reducer takes it. Beside its channels it may have `time` and `reset`."""
    cells = with_units(cells, columns)
    when, reset = cells.pop("time", None), cells.pop("reset", False)
    row = row_values(sheet, cells)
    for name in row.keys() & columns.keys():
        row[name] = row[name] * columns[name].scale + columns[name].offset
    if not isinstance(reset, bool):
        raise InputError("reset: must be true or false")
    return row | ({READ_AT: _unix(when)} if when is not None else {}) | ({RESET: 1.0} if reset else {})


def _unix(when: Any) -> float:
    """A time with no zone is the console's local time."""
    if when == "now":
        return time.time()
    try:
        seconds = float(when) if type(when) in (int, float) else datetime.fromisoformat(when).timestamp()
    except (TypeError, ValueError, OverflowError, OSError):
        seconds = 0.0
    if not seconds > _EARLIEST:
        raise InputError(f'time: {when!r:.60} is not a date and time; write it as "2026-03-09T08:30"')
    if seconds > time.time() + _CLOCKS_DIFFER_S:
        raise InputError("time: is in the future; check the date")
    return seconds


def columns_used(rows: Sequence[Mapping[str, Any]], columns: Columns) -> dict[str, WrittenColumn]:
    """Those given, and for the rest the unit that was last written."""
    written = {name: text for row in rows for name, text in row.items() if name in CHANNELS}
    return {
        name: columns.get(name) or WrittenColumn(unit="s" if ":" in str(text) else split_quantity(text, "")[1])
        for name, text in written.items()
    }


def in_words(cells: Mapping[str, Any], columns: Columns) -> str:
    """For the log."""
    cells = with_units(cells, columns)
    if cells.get("time") == "now":
        del cells["time"]  # the log has that time already
    elif isinstance(cells.get("time"), int | float):
        cells["time"] = cell(READ_AT, cells["time"])
    said = [f"{cell_name(name).lower()} {text}" for name, text in cells.items() if name != "reset" and text is not None]
    return ", ".join(said + ["after a reset"] * bool(cells.get("reset")))


def as_written(sheet: Sheet, channel: str, column: WrittenColumn, values: Sequence[float | None]) -> list[str]:
    """A column's values in its own unit, to one number of decimals."""
    zero, one = (row_values(sheet, {channel: f"{number} {column.unit}"})[channel] for number in (0, 1))
    read = [None if v is None else ((v - column.offset) / column.scale - zero) / (one - zero) for v in values]
    # Rounding takes off what the conversion added, and adding zero turns -0.0 into 0.0.
    numbers = [None if number is None else float(f"{round(number, 9):.7g}") + 0.0 for number in read]
    decimals = max((_decimals(number) for number in numbers if number is not None), default=0)
    style = ".7g" if CHANNELS[channel] == "time" or decimals > _MOST_DECIMALS else f".{decimals}f"
    return ["" if number is None else format(number, style) for number in numbers]


def _decimals(number: float) -> int:
    return len(f"{number:.9f}".rstrip("0").partition(".")[2])
