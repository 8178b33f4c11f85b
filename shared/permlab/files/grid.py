"""The rows below a file's header, in blocks of columns."""

import re
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from permlab.errors import InputError
from permlab.files.doubts import UnknownColumns
from permlab.files.header import VALUE, find_header, is_units_row, whole_names
from permlab.files.headings import Heading, bare_unit, key_of, tidy
from permlab.files.sources import Row, Source
from permlab.files.text import western

_MOST_NOTES = 10
_BLOCK_ROWS = 8192
_BLOCK_CELLS = 250_000
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|avg|median|st(an)?d(ard)?\.? ?dev\w*", re.IGNORECASE)
_LABEL = re.compile(
    r"(?!re-?(set|fill))[^\W\d](\D*:|.*=)|(mean|average|avg)\b.*", re.IGNORECASE
)  # "Tested by:", "k20 =", "Mean k"


@dataclass(frozen=True)
class RowBlock:
    """Some rows of data. `rows` holds their numbers in the file, counting from 1."""

    rows: Sequence[int]
    cells: list[Row]

    def column(self, heading: Heading) -> list[str]:
        place = heading.place
        return [row[place] for row in self.cells]

    def begins_with_digits(self) -> bool:
        """Whether every row does, so that none needs a closer look."""
        firsts = [row[0] for row in self.cells]
        return min(firsts, default="0") >= "0" and max(firsts, default="0")[0] <= "9"

    def where(self, keep: Callable[[Row], bool]) -> "RowBlock":
        kept = [index for index, row in enumerate(self.cells) if keep(row)]
        return RowBlock([self.rows[index] for index in kept], [self.cells[index] for index in kept])

    def without_remarks(self) -> "RowBlock":
        """Leaves out rows that are only words in the first cell, such as "pump off" or "End of data"."""

        def is_reading(row: Row) -> bool:
            return not row[0][:1].isalpha() or len(row) == 1 or bool("".join(row[1:]).strip())

        return self if self.begins_with_digits() else self.where(is_reading)


class Grid:
    """The table in a file, under whatever titles and metadata come first.

    The header is the row with most of the `expected` names. `keyed` says whether a sheet's `[file]` table is at hand
    to settle what is ambiguous, so that errors can name its keys.
    """

    def __init__(self, candidates: Sequence[Source], name: str, expected: Collection[str], keyed: bool) -> None:
        self.name, self.keyed = name, keyed
        self.notes: dict[str, str] = {}  # by topic, so that each is said once however often the file is read
        header = find_header(candidates, name, frozenset(expected), keyed)
        self.source, top, place = header.source, header.top, header.place
        self.above = top[:place]
        names, below_names = whole_names(header) if keyed else (header.cells, place + 1)
        self.headings = [Heading.parse(column, cell) for column, cell in enumerate(names)]
        self._header_row = place + 1 if any(names) else None
        self._start = self._read_units(top, below_names) if self._header_row else place
        self._repeats = {tuple(row) for row in top[: self._start] if not any(map(VALUE.match, row))}
        below = enumerate(top[self._start :], self._start + 1)
        self.sample = [row for number, row in below if any(map(VALUE.match, row)) and self._is_data(number, row)]

    def cure(self, in_file: str, in_sheet: str) -> str:
        """What to do about an ambiguity."""
        return f"{in_file}, or say so in the sheet: {in_sheet}" if self.keyed else in_file

    def error(self, row: int | None, heading: Heading | None, message: str) -> InputError:
        place = ", ".join(filter(None, (f"row {row}" if row else "", heading.label if heading else "")))
        return InputError(f"{self.name}: {place}: {message}" if place else f"{self.name}: {message}")

    def header_error(self, heading: Heading | None, message: str) -> InputError:
        return UnknownColumns(*self.error(self._header_row, heading, message).args)

    def insert_heading(self, place: int, text: str) -> None:
        """Names a column that the header leaves out."""
        headings = [*self.headings[:place], Heading.parse(place, text), *self.headings[place:]]
        self.headings = [replace(heading, place=column) for column, heading in enumerate(headings)]

    def first_cell(self, heading: Heading) -> str:
        """The first thing written in a column."""
        cells = (tidy(row[heading.place]) for row in self.sample if heading.place < len(row))
        return next(filter(None, cells), "")

    def blocks(self) -> Generator[RowBlock]:
        """The rows of data, each with a cell for every heading."""
        width = len(self.headings)
        size, first = max(min(_BLOCK_ROWS, _BLOCK_CELLS // width), 1), self._start + 1
        with closing(self.source.rows()) as rows:
            below = islice(rows, self._start, None)
            while cells := list(islice(below, size)):
                if 20 < len(cells) < size and self._is_cut_short(cells):
                    cells.pop()
                    self.notes["cut"] = f"{self.name}: row {first + len(cells)} is cut short, and was left out"
                block = RowBlock(range(first, first + len(cells)), cells)
                first += len(cells)
                if set(map(len, cells)) != {width} or not block.begins_with_digits():
                    block = self._data_only(block)
                if block.cells:
                    yield block

    def _is_cut_short(self, last_rows: list[Row]) -> bool:
        """Whether a logger was stopped, or its file copied, in the middle of a row and perhaps of a number."""
        *whole, last = last_rows[-20:]
        return bool(self.source.delimiter and last and last[0][:1].isdigit() and len(last) < min(map(len, whole)))

    def _data_only(self, block: RowBlock) -> RowBlock:
        width = len(self.headings)
        named = max((heading.place + 1 for heading in self.headings if heading.text), default=width)
        numbers, cells = [], []
        for number, row in zip(block.rows, block.cells, strict=True):
            if not (row and row[0][:1].isdigit()) and not self._is_data(number, row):
                continue
            if len(row) > width and self.source.delimiter and "".join(row[named:]).strip():
                cure = "remove what is extra, or give it a header"
                if self.source.delimiter == ",":
                    cure = "if a number or a note has a comma in it, put it in quotes or save the file with semicolons"
                raise self.error(number, None, f"has {len(row)} cells, but the header has {width}; {cure}")
            if len(row) < named and self.source.delimiter == " " and any(map(VALUE.match, row)):
                cure = "with only spaces between columns, write a missing value as NaN"
                raise self.error(number, None, f"has {len(row)} cells, but the header has {width}; {cure}")
            numbers.append(number)
            cells.append(row if len(row) == width else (row + [""] * width)[:width])
        return RowBlock(numbers, cells)

    def _is_data(self, number: int, row: Row) -> bool:
        first = next(filter(None, map(str.strip, row)), "")
        if not first or first.startswith("```") or tuple(row) in self._repeats:
            return False
        if first.startswith(("#", "//")) and (first[1:2] in " #/" or not any(map(VALUE.match, row))):
            return False
        if _SUMMARY.fullmatch(first.rstrip(":")) or (self.keyed and _LABEL.fullmatch(first[:100])):
            if len(self.notes) < _MOST_NOTES:
                label = western(first[:40])
                self.notes[f"row {number}"] = f"{self.name}: row {number} ({label!r}) is no reading, and was left out"
            return False
        return True

    def _read_units(self, top: list[Row], start: int) -> int:
        """Takes in a row of units under the header, and says where the data begin."""
        place = next((place for place in range(start, len(top)) if "".join(top[place]).strip()), None)
        self._read_units_above()
        if place is None:
            return start
        # Campbell's TOA5 has a row of units, then one that says how each value was processed.
        campbell = bool(self.above and self.above[0] and self.above[0][0].strip() == "TOA5")
        if not campbell and not is_units_row(top[place]):
            return start
        for column, cell in enumerate(top[place][: len(self.headings)]):
            self.headings[column] = replace(self.headings[column], unit_below=bare_unit(cell))
        return place + (2 if campbell else 1)

    def _read_units_above(self) -> None:
        """Solinst lists each column's name above the header, and under it a line such as "UNIT: kPa"."""
        lines = [row[0] for row in self.above if row]
        units = {key_of(name[:200]): line[5:] for name, line in pairwise(lines) if line.startswith("UNIT:")}
        self.headings = [replace(h, unit_below=bare_unit(units.get(h.key, "")) or h.unit_below) for h in self.headings]
