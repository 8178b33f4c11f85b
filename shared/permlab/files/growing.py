"""A log that is still being written, read a line at a time by the rules of whole files."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from permlab.errors import InputError
from permlab.files.elapsed import SERIAL_EPOCH_S, count_origin, count_unit
from permlab.files.headings import Heading, tidy
from permlab.files.lvm import LvmRows, is_lvm
from permlab.files.stamps import BadStamp, is_stamp, parse_stamps
from permlab.files.times import pair_scale
from permlab.sheet.columns import DateOrder
from permlab.units import conversion, is_unit

_DELIMITERS = ",;\t"


@dataclass(frozen=True)
class LogLayout:
    heading: str  # the line of names
    delimiter: str
    least: int  # cells in a whole row
    most: int
    places: dict[str, int]
    units: dict[str, str | None]  # as the header gives them
    decimal: str | None = None  # where the file states it
    started: datetime | None = None  # local time at elapsed time 0, where the file states it

    @classmethod
    def of(cls, lines: Sequence[str], columns: Sequence[str]) -> "LogLayout | None":
        """The layout, if one of the lines is a heading that has each of these columns once.

        A LabVIEW file gives its decimal mark and its start only if `lines` begin with its first.
        """
        for delimiter in _DELIMITERS:
            rows = [_cells(line, delimiter) for line in lines]
            for place, row in enumerate(rows):
                names = [tidy(cell).casefold() for cell in row]
                wanted = {column: tidy(column).casefold() for column in columns}
                if not all(
                    names.count(name) == 1 or name == "x_value" == names[0] for name in wanted.values() if names
                ):
                    continue
                if not (most := _filled(row)):
                    continue
                places = {column: names.index(name) for column, name in wanted.items()}
                lvm = LvmRows()
                if is_lvm(rows[0]):
                    row = [lvm.take(above) for above in rows[: place + 1]][-1] or row
                units = {column: Heading.parse(0, row[at]).unit for column, at in places.items()}
                least = most - (names[0] == "x_value" and names[most - 1] == "comment")
                decimal = lvm.decimal if lvm.names else None
                return cls(lines[place], delimiter, least, most, places, units, decimal, lvm.started)
        return None

    def row(self, line: str) -> dict[str, str] | None:
        """The cells by column, unless the line was cut short or run into another."""
        cells = _cells(line, self.delimiter)
        if _filled(cells) > self.most or len(cells) < self.least:
            return None
        return {column: cells[place].strip() if place < len(cells) else "" for column, place in self.places.items()}


@dataclass(frozen=True)
class LoggedTime:
    """`seconds` count from the logger's start, from 1970 in UTC, or from 1970 on the logger's own local clock."""

    seconds: float
    since: Literal["start", "utc", "local"]


def logged_time(text: str, unit: str | None = None, date_order: DateOrder | None = None) -> LoggedTime | None:
    """One cell of a time column. None if it is no time, and an InputError if it could mean two things.

    `unit` is one of time, or "mm:ss" or "hh:mm". A time with colons and no date is taken as elapsed.
    """
    text = tidy(text.replace("\0", ""))
    try:
        number = None if text.isdigit() and len(text) == 14 else float(text.replace(",", "."))  # 20261231235959
    except ValueError:
        number = None
    if number is not None:
        return _counted(number, text, unit) if math.isfinite(number) else None
    return _stamped(text, unit, date_order) if is_stamp(text) or text.isdigit() else None


def _counted(number: float, text: str, unit: str | None) -> LoggedTime:
    unit = unit if unit and is_unit(unit, "time") else count_unit(number)
    if unit is None:
        raise InputError(f'the time {text[:40]!r} is a bare number; give its unit, such as "s" or "day"')
    scale = conversion(unit, "time").scale
    origin = count_origin(number * scale, scale)
    if origin == "spreadsheet":
        return LoggedTime(round(number * scale + SERIAL_EPOCH_S, 3), "local")
    return LoggedTime(number * scale, "utc" if origin else "start")


def _stamped(text: str, unit: str | None, order: DateOrder | None) -> LoggedTime | None:
    try:
        stamps = parse_stamps([text])
    except BadStamp:
        return None
    year, month, day, seconds = int(stamps.year[0]), int(stamps.month[0]), int(stamps.day[0]), float(stamps.seconds[0])
    if not year:
        if (scale := pair_scale(unit or "") if stamps.two_parts else 1.0) is None:
            raise InputError(f'{text!r} could be hours or minutes; give its unit as "hh:mm" or "mm:ss"')
        return LoggedTime(seconds * scale, "start")
    if stamps.unordered[0]:
        if order is None and not stamps.dotted:
            raise InputError(
                f'dates such as {text!r} can be read two ways; add date_order = "day-first" or "month-first"'
            )
        if order == "month-first":
            day, month = month, day
        elif order == "year-first":
            year, day = 2000 + day, year - 2000
    try:
        written = datetime(year, month, day, tzinfo=UTC) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
    return LoggedTime(written.timestamp(), "local" if stamps.zone_s is None else "utc")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _filled(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)
