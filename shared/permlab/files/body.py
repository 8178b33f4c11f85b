"""Finds a file's readings by their shape, for when no row of names stands plainly above them."""

import re
from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

from permlab.files.headings import tidy
from permlab.files.sources import Row, Source
from permlab.files.splits import cuts
from permlab.files.stamps import is_stamp

_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?(?: ?[^\W\d][\w/³]{0,6}| ?°[CF])?")
_COMMENT = re.compile(
    r"\s*(?:#+|//+|%+|;+|!+|\*+|'+)\s*(?:(?:columns?|fields|header|format)\s*[:=]\s*)?", re.IGNORECASE
)
_MOST_CELLS = 60  # of a row, and
_MOST_ROWS = 60  # of a file: enough to tell one separator from another
_NEAR = 12  # rows above the readings in which their header may be


@dataclass(frozen=True)
class Body:
    """The rows of readings, as one source cuts them."""

    source: Source
    top: list[Row]
    start: int
    width: int
    merit: float  # for each row, the cells that are numbers or times, less those that only begin like one

    def header_rows(self) -> Iterator[tuple[int, Row]]:
        """The rows just above that could be its names or units, nearest first, each cut to its width."""
        for place in range(self.start - 1, max(self.start - _NEAR, 0) - 1, -1):
            row = self.top[place]
            line = (self.source.delimiter or "\t").join(row).strip()
            numbers_rows = row[:1] == ["#"] and len(row) == len(self.top[self.start])  # a column headed "#"
            marked = None if numbers_rows else _COMMENT.match(line)
            ways = cuts(line[marked.end() :]) if marked else cuts(line) if _width(row) == 1 else []
            loosely = self.source.delimiter != " " and len(row) >= self.width and 2 * _width(row) > self.width
            as_cut = row if loosely or _width(row) == self.width else None
            cells = next((cells for cells in ways if _width(cells) == self.width), as_cut)
            if cells and re.search(r"[^\W\d]", line) and not _is_reading(cells):
                yield place, cells


class Recut:
    """A source with some of its rows cut again."""

    def __init__(self, whole: Source, rows: Mapping[int, Row]) -> None:
        self._whole, self._rows = whole, rows
        self.delimiter, self.title, self.done = whole.delimiter, whole.title, 0.0

    def rows(self) -> Generator[Row]:
        with closing(self._whole.rows()) as rows:
            for place, row in enumerate(rows):
                self.done = self._whole.done
                yield self._rows.get(place, row)


def find_body(source: Source, top: list[Row]) -> Body | None:
    readings = [place for place, row in enumerate(top) if _is_reading(row)]
    if not readings:
        return None
    last = [top[place] for place in readings[-_MOST_ROWS:]]
    usual = Counter(map(_kinds, last)).most_common(1)[0][0]
    # Settings above the header can be numbers too, so go back only as far as the rows run on unbroken.
    start = next(place for place in readings if _kinds(top[place]) == usual)
    while start and (start - 1 in readings or _is_faulty_reading(top[start - 1], top[start])):
        start -= 1
    merit = sum(3 * _count_values(row) - 2 * sum(map(_has_digit_first, row[:_MOST_CELLS])) for row in last) / len(last)
    return Body(source, top, start, max(_width(top[place]) for place in readings if place >= start), merit)


def is_comment(row: Row) -> bool:
    return bool(row and _COMMENT.match(row[0]))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(text := tidy(cell[:70]))) or (_has_digit_first(text) and is_stamp(text))


def _has_digit_first(cell: str) -> bool:
    return cell.lstrip(" -+−.")[:1].isdigit()


def _kinds(row: Row) -> tuple[bool, ...]:
    return tuple(map(_is_value, row[: min(_width(row), _MOST_CELLS)]))


def _count_values(row: Row) -> int:
    return sum(map(_is_value, row[:_MOST_CELLS]))


def _is_reading(row: Row) -> bool:
    values = _count_values(row)
    words = sum(1 for cell in row[:_MOST_CELLS] if cell.strip()) - values
    return values > 1 and 2 * values >= words and not is_comment(row)


def _is_faulty_reading(row: Row, below: Row) -> bool:
    """One with a bad cell must be read, and so named, even if it is the first."""
    return len(row) == len(below) and _is_value(row[0])


def _width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell.strip()), default=0)
