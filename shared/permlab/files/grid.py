"""Finds the header among a file's rows, and gives the rows below it in blocks of columns."""

import re
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

from permlab.errors import InputError
from permlab.files.headings import Heading, bare_unit, key_of, tidy
from permlab.files.sources import Row, Source
from permlab.files.splits import splits
from permlab.files.text import western
from permlab.units import is_unit

MAX_ROWS_ABOVE_HEADER = 500
_MOST_NOTES = 10
_BLOCK_ROWS = 8192
_BLOCK_CELLS = 250_000
_VALUE = re.compile(r"\s*[-+−(]?[.,]?\d|\s*[^\W\d]{3,9}[ ,.-]+(?:[^\W\d]{3,9} +)?\d.*\d:\d\d")
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|avg|median|st(an)?d(ard)?\.? ?dev\w*", re.IGNORECASE)
_LABEL = re.compile(r"[^\W\d](\D*:|.*=)|(mean|average|avg)\b.*", re.IGNORECASE)  # "Tested by:", "k20 =", "Mean k"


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
        self.source, top, place = self._choose(candidates, frozenset(expected))
        self.above = top[:place]
        self.headings = [Heading.parse(column, cell) for column, cell in enumerate(top[place])]
        self._header_row = place + 1
        self._start = self._read_units(top, place + 1)
        self._repeats = {tuple(row) for row in top[: self._start] if not any(map(_VALUE.match, row))}
        below = enumerate(top[self._start :], self._start + 1)
        self.sample = [row for number, row in below if any(map(_VALUE.match, row)) and self._is_data(number, row)]

    def cure(self, in_file: str, in_sheet: str) -> str:
        """What to do about an ambiguity."""
        return f"{in_file}, or say so in the sheet: {in_sheet}" if self.keyed else in_file

    def error(self, row: int | None, heading: Heading | None, message: str) -> InputError:
        place = ", ".join(filter(None, (f"row {row}" if row else "", heading.label if heading else "")))
        return InputError(f"{self.name}: {place}: {message}" if place else f"{self.name}: {message}")

    def header_error(self, heading: Heading | None, message: str) -> InputError:
        return self.error(self._header_row, heading, message)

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
        named = max(heading.place for heading in self.headings if heading.text) + 1
        numbers, cells = [], []
        for number, row in zip(block.rows, block.cells, strict=True):
            if not (row and row[0][:1].isdigit()) and not self._is_data(number, row):
                continue
            if len(row) > width and self.source.delimiter and "".join(row[named:]).strip():
                cure = "remove what is extra, or give it a header"
                if self.source.delimiter == ",":
                    cure = "if a number or a note has a comma in it, put it in quotes or save the file with semicolons"
                raise self.error(number, None, f"has {len(row)} cells, but the header has {width}; {cure}")
            if len(row) < named and self.source.delimiter == " " and any(map(_VALUE.match, row)):
                cure = "with only spaces between columns, write a missing value as NaN"
                raise self.error(number, None, f"has {len(row)} cells, but the header has {width}; {cure}")
            numbers.append(number)
            cells.append(row if len(row) == width else (row + [""] * width)[:width])
        return RowBlock(numbers, cells)

    def _is_data(self, number: int, row: Row) -> bool:
        first = next(filter(None, map(str.strip, row)), "")
        if not first or first.startswith("```") or tuple(row) in self._repeats:
            return False
        if first.startswith(("#", "//")) and (first[1:2] in " #/" or not any(map(_VALUE.match, row))):
            return False
        if _SUMMARY.fullmatch(first.rstrip(":")) or (self.keyed and _LABEL.fullmatch(first[:100])):
            if len(self.notes) < _MOST_NOTES:
                label = western(first[:40])
                self.notes[f"row {number}"] = f"{self.name}: row {number} ({label!r}) is no reading, and was left out"
            return False
        return True

    def _choose(self, candidates: Sequence[Source], expected: frozenset[str]) -> tuple[Source, list[Row], int]:
        found: list[tuple[tuple[int, ...], int, Source, list[Row]]] = []
        faults: list[InputError] = []

        def consider(source: Source) -> list[Row]:
            try:
                with closing(source.rows()) as rows:
                    top = list(islice(rows, MAX_ROWS_ABOVE_HEADER + 50))
            except InputError as fault:
                faults.append(fault)
                return []
            if ranked := _rank_headers(top, expected):
                found.append((*max(ranked), source, top))
            return top

        tops = [(source, consider(source)) for source in candidates]
        if not faults and not any(score[1] > 1 for score, *_ in found):
            whole = len(found)
            for split in (split for source, top in tops for split in splits(source, top)):
                consider(split)
            named = [entry for entry in found[whole:] if entry[0][1] > 1]
            found[whole:] = [entry for entry in named if entry[0][4]] or named  # best, with rows as wide as the header
        if faults and not any(score[1] for score, *_ in found):
            raise faults[-1]
        if not any(score[1] > 1 for score, *_ in found) and any(_is_sideways(top, expected) for _, top in tops):
            raise self.error(
                None, None, "has its names down the first column; transpose it, so that each reading is a row"
            )
        if not found:
            raise self.error(None, None, "has no header; put the columns' names in a row above the numbers")
        score, place, source, top = max(found, key=lambda entry: entry[0])
        if faults and score[-1] == 1:
            raise faults[-1]
        rivals = list({other.title: 0 for rank, _, other, _ in found if other.title and rank[:3] == score[:3]})
        if len(rivals) > 1 and score[1]:
            cure = self.cure("save the one to read as a file of its own", f'[file] worksheet = "{rivals[0]}"')
            raise self.error(None, None, f"the worksheets {', '.join(map(repr, rivals[:8]))} all hold data; {cure}")
        return source, top, -place

    def _read_units(self, top: list[Row], start: int) -> int:
        """Takes in a row of units under the header, and says where the data begin."""
        place = next((place for place in range(start, len(top)) if "".join(top[place]).strip()), None)
        if place is None:
            return start
        # Campbell's TOA5 has a row of units, then one that says how each value was processed.
        campbell = bool(self.above and self.above[0] and self.above[0][0].strip() == "TOA5")
        if not campbell and not _is_units_row(top[place]):
            return start
        for column, cell in enumerate(top[place][: len(self.headings)]):
            self.headings[column] = replace(self.headings[column], unit_below=bare_unit(cell))
        return place + (2 if campbell else 1)


def _is_units_row(row: Row) -> bool:
    units = [unit for cell in row if (unit := bare_unit(cell[:60]))]
    if not units:
        return not any(map(_VALUE.match, row))  # only dashes
    return not any(map(_VALUE.match, units)) and any(unit == "%" or is_unit(unit) for unit in units)


def _is_sideways(top: list[Row], expected: frozenset[str]) -> bool:
    """Whether it is laid out as on a printed form, with a column for each trial."""
    trials = [row for row in top if sum(1 for cell in row[1:50] if _VALUE.match(cell)) > 1]
    return len({Heading.parse(0, row[0]).key for row in trials} & expected) > 1


def _rank_headers(top: list[Row], expected: frozenset[str]) -> list[tuple[tuple[int, ...], int]]:
    """A score for each row that might be the header, with its place negated so that the first wins a tie."""
    filled = [(place, row) for place, row in enumerate(top) if "".join(row).strip()]
    valued = [sum(1 for cell in row if _VALUE.match(cell)) for _, row in filled]
    prefixes = tuple(f"{key}_" for key in expected)
    ranked: list[tuple[tuple[int, ...], int]] = []
    for index, (place, row) in enumerate(filled):
        cells = [western(cell) for cell in row if cell.strip()]
        if place > MAX_ROWS_ABOVE_HEADER or 2 * valued[index] >= len(cells):
            continue
        keys = {Heading.parse(0, cell).key for cell in cells[:500]} | {key_of(cell[:200]) for cell in cells[:500]}
        exact = len(keys & expected)
        near = sum(1 for cell in cells[:500] if key_of(cell[:200]).startswith(prefixes))
        above_data = any(valued[index + 1 : index + 4])
        fits = any(len(below) == len(row) for _, below in filled[index + 1 : index + 4])
        known = max(exact, near if len(cells) > 1 else 0)
        ranked.append(((int(above_data and known > 0), known, int(above_data), exact, int(fits), len(cells)), -place))
    return ranked
