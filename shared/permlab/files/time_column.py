"""Chooses how a file's time column is read."""

from collections.abc import Mapping
from contextlib import closing
from datetime import datetime

import numpy as np

from permlab.errors import InputError
from permlab.files.dates import BARE_CLOCK
from permlab.files.elapsed import Elapsed
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, tidy
from permlab.files.numbers import NumberReader, unit_of
from permlab.files.stamps import is_stamp
from permlab.files.times import ClockColumn
from permlab.files.values import ChannelValues
from permlab.methods import Procedure
from permlab.readings import Floats
from permlab.sheet import Sheet

_RESTART = 0.1  # a time that falls to less than this share of the one before has started again


class SummedTime:
    """Elapsed time that takes arithmetic: hours and minutes in two columns, or a count of scans times an interval."""

    started: datetime | None = None
    has_seconds = True

    def __init__(self, grid: Grid, sheet: Sheet, numbers: NumberReader, heading: Heading) -> None:
        self._numbers = numbers
        self._values = ChannelValues(grid, time_as_duration(sheet), {"duration": heading})

    def read(self, block: RowBlock) -> Floats:
        return self._values.read(self._numbers, block)["duration"]


def time_as_duration(sheet: Sheet) -> Sheet:
    """The sheet, with whatever it says of the time column said of `duration`."""
    columns = {"duration" if name == "time" else name: column for name, column in sheet.columns.items()}
    return sheet.model_copy(update={"columns": columns})


def time_reader(
    grid: Grid, sheet: Sheet, numbers: NumberReader, heading: Heading, date: Heading | None
) -> ClockColumn | Elapsed | SummedTime:
    column = sheet.columns.get("time")
    if column and (len(column.terms) > 1 or column.minus or column.scale != 1 or column.offset is not None):
        return SummedTime(grid, sheet, numbers, heading)
    unit = column.unit if column else None
    cells = [tidy(row[heading.place]) for row in grid.sample[:20] if heading.place < len(row)]
    if not any(":" in cell or is_stamp(cell) for cell in cells):
        bare = not (unit or unit_of(grid, heading, "time")) or unit == "hh:mm"
        if date and bare and grid.first_cell(date) and all(map(BARE_CLOCK.fullmatch, filter(None, cells))):
            return ClockColumn(grid, sheet.file, heading, unit, date)
        return Elapsed(grid, numbers, heading, unit)
    has_own_date = any(len(cell) > 8 and is_stamp(cell) and not is_stamp(f"2000-01-01 {cell}") for cell in cells)
    dated = date and not has_own_date and grid.first_cell(date)
    return ClockColumn(grid, sheet.file, heading, unit, date if dated else None)


def is_time_since_loading(grid: Grid, sheet: Sheet, heading: Heading, channels: Mapping[str, Heading]) -> bool:
    """Whether an oedometer's time starts again at each load."""
    if sheet.file.kind == "log" or sheet.method.procedure({*channels, *sheet.conditions}) is not Procedure.LOAD_STEPS:
        return False
    time, parts, loads = SummedTime(grid, sheet, NumberReader(grid, sheet.file), heading), [np.empty(0)], set[str]()
    try:
        with closing(grid.blocks()) as blocks:
            for block in map(RowBlock.without_remarks, blocks):
                parts.append(time.read(block))
                if "stress" in channels and len(loads) < 2:
                    loads.update(filter(None, map(str.strip, block.column(channels["stress"]))))
    except InputError:  # timestamps, or a fault that reading it as a log will name
        return False
    if len(loads) == 1:  # it is the logger that started again
        return False
    t = np.concatenate(parts)
    t = t[~np.isnan(t)]
    falls = np.flatnonzero(np.diff(t) < 0)
    # A clock of the day falls too, at midnight, but it does not begin near zero.
    if not falls.size or t[0] > _RESTART * t[falls[0]] or (t[falls + 1] > _RESTART * t[falls]).all():
        return False
    grid.notes["loads"] = f"{grid.name}: {heading.label} starts again, and was read as the time since each loading"
    return True


def join_runs(t: Floats, head: Floats) -> Floats:
    """A stopwatch that is started again at each refill of the standpipe, as one clock."""
    again = np.concatenate(([False], (t[1:] == 0) & (t[:-1] > 0) & (np.diff(head) > 0)))
    return np.asarray(t + np.cumsum(np.where(again, np.roll(t, 1), 0.0)))
