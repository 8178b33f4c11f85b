"""The heading, cells and timestamps of a logger's rows."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from permlab.files.headings import tidy
from permlab.files.stamps import BadStamp, parse_stamps
from permlab.sheet.columns import DateOrder
from permlab_gateway.driver import NoAnswer
from permlab_gateway.drivers.transport.text import quoted


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _filled(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    places: dict[str, int]

    @classmethod
    def of(cls, line: str, columns: Sequence[str]) -> "Layout | None":
        """The layout, if the line is a heading that has each of these columns once."""
        for delimiter in ",;\t":
            cells = _cells(line, delimiter)
            names = [tidy(cell).casefold() for cell in cells]
            if all(names.count(tidy(column).casefold()) == 1 for column in columns):
                return cls(delimiter, _filled(cells), {c: names.index(tidy(c).casefold()) for c in columns})
        return None

    def row(self, line: str) -> dict[str, str] | None:
        """The cells by column, unless the line was cut short or run into another."""
        cells = _cells(line, self.delimiter)
        if not _filled(cells) <= self.width <= len(cells):
            return None
        return {column: cells[place].strip() for column, place in self.places.items()}


def unix_time(text: str, order: DateOrder | None, utc_offset_s: float | None, after: float | None) -> float | None:
    """None if the text is no date and time. Local time is assumed; `after` settles the hour that comes twice."""
    try:
        stamps = parse_stamps([text.replace("\0", "")])
    except BadStamp:
        return None
    year, month, day, seconds = int(stamps.year[0]), int(stamps.month[0]), int(stamps.day[0]), float(stamps.seconds[0])
    if math.isnan(seconds):
        return None
    if not year:
        raise NoAnswer(f'{quoted(text)} has no date; name both columns, as in time = ["Date", "Time"]')
    if stamps.unordered[0]:
        if order is None and not stamps.dotted:
            raise NoAnswer(
                f'dates such as {quoted(text)} can be read two ways; add date_order = "day-first" or "month-first"'
            )
        if order == "month-first":
            day, month = month, day
        elif order == "year-first":
            year, day = 2000 + day, year - 2000
    try:
        written = datetime(year, month, day, tzinfo=UTC) + timedelta(seconds=seconds)
        if stamps.zone_s is not None or utc_offset_s is not None:
            return written.timestamp() - (0.0 if stamps.zone_s is not None else utc_offset_s or 0.0)
        first, second = (written.replace(tzinfo=None, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError, OSError):
        return None
    return first if after is None else min(first, second, key=lambda t: abs(t - after))
