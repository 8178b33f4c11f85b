"""A column of dates beside one of clock times, as people keep them."""

import re

from permlab.files.elapsed import serial_date
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading
from permlab.files.numbers import is_missing
from permlab.files.stamps import BadStamp, parse_stamps
from permlab.sheet.columns import FileOptions

BARE_CLOCK = re.compile(r"([01]?\d|2[0-3])[.h]?([0-5]\d)(?: ?h(?:rs)?)?")  # "0830", "8.30", "8h30"
_NO_YEAR = re.compile(r"\d\d?[-/. ]?[^\W\d]{3,9}|[^\W\d]{3,9}[-/ ]\d\d?")  # a spreadsheet saves 2 March as "2-Mar"
_SOME_LEAP_YEAR = 2000


class DateColumn:
    """Takes a file's rows in order."""

    def __init__(self, grid: Grid, options: FileOptions, heading: Heading) -> None:
        self._grid, self._options, self._heading = grid, options, heading
        self._last = ""
        self._year, self._month = _SOME_LEAP_YEAR, 0
        self.has_year = True

    def timestamps(self, block: RowBlock, times: list[str]) -> list[str]:
        joined = []
        for row, date, time in zip(block.rows, block.column(self._heading), map(str.strip, times), strict=True):
            if any(map(str.isdigit, date)):  # it is often written once a day, with a blank or a ditto mark below
                self._last = serial_date(date) or self._with_year(date.strip().removesuffix("T00:00:00"), row)
            if ":" not in time and (clock := BARE_CLOCK.fullmatch(time)):
                time = f"{clock[1]}:{clock[2]}"
            joined.append(f"{self._last} {time}" if ":" in time or not is_missing(time, self._options) else "")
        return joined

    def _with_year(self, date: str, row: int) -> str:
        if len(date) > 12 or not _NO_YEAR.fullmatch(date):
            return date
        try:
            month = int(parse_stamps([f"{date} {self._year}"]).month[0])
        except BadStamp:
            return date
        if 0 < self._month <= 2 < month:
            raise self._grid.error(
                row, self._heading, f"{date!r} has no year, so February has no length; add the years"
            )
        self._year += self._month - month > 6
        self._month, self.has_year = month, False
        return f"{date} {self._year}"
