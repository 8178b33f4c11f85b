"""A time column of plain numbers, as seconds."""

from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading
from permlab.files.numbers import NumberReader, unit_of
from permlab.readings import Floats
from permlab.units import is_unit

_DAY_S = 86400.0
_UNIX_S = (1e9, 4e9)  # 2001 to 2096; no test has run for 31 years
_SERIAL_DAYS = (36526, 73051)  # 2000 to 2099, as spreadsheets count
SERIAL_EPOCH_S = -25569 * _DAY_S  # day 0 of a spreadsheet, in seconds since 1970


def count_unit(count: float) -> str | None:
    """The unit in which a bare number is a Unix time, if there is one."""
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    return next((unit for unit, many in per_second.items() if _UNIX_S[0] < count / many < _UNIX_S[1]), None)


def count_origin(seconds: float, unit_s: float) -> Literal["spreadsheet", "unix"] | None:
    """What a time is counted from, if it is too great to be elapsed."""
    if unit_s == _DAY_S and _SERIAL_DAYS[0] < seconds / _DAY_S < _SERIAL_DAYS[1]:
        return "spreadsheet"
    return "unix" if _UNIX_S[0] < seconds < _UNIX_S[1] else None


def serial_date(cell: str) -> str | None:
    """The date that a spreadsheet's day number stands for, where the cell has lost its format."""
    if not (len(day := cell.strip()) == 5 and day.isdecimal() and _SERIAL_DAYS[0] < int(day) < _SERIAL_DAYS[1]):
        return None
    return datetime.fromtimestamp(SERIAL_EPOCH_S + int(day) * _DAY_S, UTC).date().isoformat()


class Elapsed:
    """Times written as numbers: since the start, since 1970, or in a spreadsheet's days."""

    has_seconds = True

    def __init__(self, grid: Grid, numbers: NumberReader, heading: Heading, unit: str | None) -> None:
        self._numbers, self._heading = numbers, heading
        self.started: datetime | None = None
        self._origin: float | None = None
        unit = unit or unit_of(grid, heading, "time")
        whole = grid.first_cell(heading).replace(",", ".").partition(".")[0]
        first = int(whole) if whole.isdecimal() and len(whole) < 20 else 0
        if not (unit and is_unit(unit, "time")):
            unit = count_unit(first) or unit
        if unit is None and _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1]:
            raise grid.header_error(
                heading,
                f"has no unit, and {first} could be seconds or a spreadsheet's date; format the cells as dates, or say "
                f'so in the sheet: [columns] time = {{column = {heading.in_sheet}, unit = "day"}} (or "s")',
            )
        self._to_si = numbers.conversion(heading, "time", unit, "time")

    def read(self, block: RowBlock) -> Floats:
        t = self._numbers.read(self._heading, block.column(self._heading), block.rows, "time", self._to_si)
        if self._origin is None and (known := t[~np.isnan(t)]).size:
            first, self._origin = float(known[0]), 0.0
            origin = count_origin(first, self._to_si.scale if self._to_si else 1.0)
            if origin == "spreadsheet":
                self._origin, self.started = first, datetime.fromisoformat("1899-12-30") + timedelta(0, round(first))
            elif origin:
                self._origin, self.started = first, datetime.fromtimestamp(first, UTC)
        return np.round(t - self._origin, 6) if self._origin else t
