"""Finds the tables of sieves among a file's rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

from permlab.files.headings import Heading, tidy
from permlab.files.soils.options import TableOptions, find_column, split_column
from permlab.files.soils.sieves.amounts import measure_of, names_amounts
from permlab.files.soils.sieves.labels import PHI, header_labels, is_series, likely_unit, sieve_label, unit_in
from permlab.files.sources import Row

_SIZE_WORDS = re.compile(
    r"sieve|size|opening|aperture|abertura|apertura|di[aá]m(?:et|èt|\b)|mesh|phi(?![a-z])|tami[sz]|sieb|korn|zeef|peneira|setaccio"
    r"|maille|^\W*(?:d\W*)?(?:mm|[μu]m|microns?)\W*$|^d$"
)
_NUMBER = re.compile(r"\W{0,3}\d[\d.,' ]*(?:e[-+]?\d+)? ?(?:%|k?g)?\W?", re.IGNORECASE)
_FINEST_PHI = 15
_MOST_HEADER_ROWS = 3
_MOST_ROWS_SEARCHED = 500  # for a header that has no word for a sieve


@dataclass(frozen=True)
class SieveBlock:
    """One table. `rows` run to the next table, and `above` back to the last; both are keyed by their number."""

    header: list[str]
    rows: dict[int, Row]
    above: dict[int, Row]
    size_column: int | None  # None where the header names the sieves
    is_guess: bool = False  # nothing but its values marks the size column


@dataclass(frozen=True)
class _Header:
    first: int  # of its rows, counting from 0
    end: int
    column: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return len(cell) < 40 and bool(_NUMBER.fullmatch(cell))


def names_size(cell: str) -> bool:
    return len(cell) < 100 and bool(_SIZE_WORDS.search(tidy(cell).casefold())) and not sieve_label(cell)


def is_about_sizes(title: str) -> bool:
    """As "Tyler mesh" is, and a sample called "Sieve test 2" is not."""
    return names_size(title) and not re.search(r"\d", title)


def find_blocks(rows: list[Row], options: TableOptions) -> list[SieveBlock]:
    """`rows` are trimmed, and all of one width."""
    headers = list(_size_headers(rows, split_column(options.columns.get("sieve", ""))[0]))
    across = _header_of_sieves(rows)
    if headers and across is not None and across <= headers[0].end:
        below = (sieve_label(row[headers[0].column]) for row in rows[headers[0].end :][:50])
        if not is_series(list(filter(None, below))[:4]):
            headers = []
    if headers:
        return list(_blocks_down(rows, headers))
    if across is not None:
        return [SieveBlock(rows[across], _numbered(rows, across + 1, len(rows)), _numbered(rows, 0, across), None)]
    return [] if (header := _unnamed_sizes(rows)) is None else list(_blocks_down(rows, [header], is_guess=True))


def _numbered(rows: list[Row], first: int, end: int, columns: slice = slice(None)) -> dict[int, Row]:
    return {index + 1: rows[index][columns] for index in range(first, end) if any(rows[index][columns])}


def _size_headers(rows: list[Row], named: str) -> Iterator[_Header]:
    """Each header with sieves under it, once, at its first column of sizes."""
    end = 0
    for index, row in enumerate(rows):
        if index < end or not any(row):
            continue
        if named:
            found = find_column(named, [Heading.parse(place, cell) for place, cell in enumerate(row)])
            places = (
                [found.place] if found and not sieve_label(row[found.place]) and any(row[found.place + 1 :]) else []
            )
        else:
            places = [place for place, cell in enumerate(row) if cell and not cell[0].isdigit() and names_size(cell)]
        for place in places:
            if (header := _header_at(rows, index, place)) and (named or _is_of_sieves(rows, header)):
                end = header.end
                yield header
                break


def _is_of_sieves(rows: list[Row], header: _Header) -> bool:
    """A specimen's diameter, or a porosity called phi, is no sieve."""
    if any(map(names_amounts, header.cells)):
        return True
    labels = [label for row in rows[header.end :][:50] if (label := sieve_label(row[header.column]))]
    if unit_in(header.cells[header.column]) == PHI and any(abs(label.value) > _FINEST_PHI for label in labels[:4]):
        return False
    return is_series(labels[:3]) or any(label.is_pan for label in labels)


def _header_at(rows: list[Row], index: int, column: int) -> _Header | None:
    """The header, of up to three rows, in which this cell is the last word for the sizes."""
    below = [place for place in range(index + 1, min(index + 8, len(rows))) if any(rows[place])]
    start = next((place for place in below[:_MOST_HEADER_ROWS] if sieve_label(rows[place][column])), None)
    if start is None or any(names_size(rows[place][column]) for place in range(index + 1, start)):
        return None
    if sum(map(bool, rows[index])) < 2 and not any(sum(map(bool, row)) > 1 for row in rows[index + 1 : start]):
        return None
    first, lines = index, [rows[index]]
    lines += [row for row in rows[index + 1 : start] if not any(map(is_number, row)) and sum(map(bool, row)) > 1]
    end = next((place for place in range(index + 1, start) if any(map(is_number, rows[place]))), start)
    while first and index - first < _MOST_HEADER_ROWS - 1 and _is_upper_header(rows[first - 1], column):
        first -= 1
        lines.insert(0, rows[first] if rows[first][column] else _spanned(rows[first]))
    return _Header(
        first,
        end,
        column,
        [" ".join(cell for cell in cells if cell.strip("-–—()[] ")) for cells in zip(*lines, strict=True)],
    )


def _is_upper_header(row: Row, column: int) -> bool:
    if any(map(is_number, row)) or any(cell.endswith(":") for cell in row):
        return False
    if row[column]:
        return names_size(row[column]) and sum(map(bool, row)) > 1
    return any(row[column:]) and not any(row[:column])


def _spanned(row: Row) -> Row:
    """A merged cell's words, over each column that it spans."""
    spanned, words = [], ""
    for cell in row:
        spanned.append(words := cell or words)
    return spanned


def _blocks_down(rows: list[Row], headers: Sequence[_Header], *, is_guess: bool = False) -> Iterator[SieveBlock]:
    previous = 0
    for header, after in zip(headers, [*headers[1:], None], strict=True):
        end = after.first if after else len(rows)
        # Tables side by side repeat the header of their sizes.
        last_words = rows[header.first : header.end] or [header.cells]
        sizes = next((row for row in reversed(last_words) if names_size(row[header.column])), [""] * len(header.cells))
        starts = [place for place, cell in enumerate(sizes) if cell and cell == sizes[header.column]]
        if len(starts) < 2 or any(b - a < 2 for a, b in pairwise(starts)):
            starts = [header.column]
        for start, stop in pairwise([*starts, len(header.cells)]):
            left = start if len(starts) > 1 else 0
            part = slice(left, stop)
            own, above = _numbered(rows, header.end, end, part), _numbered(rows, previous, header.first, part)
            column = _best_sizes(header.cells[part], list(own.values()), start - left)
            yield SieveBlock(header.cells[part], own, above, column, is_guess)
        sieves = (place for place in range(header.end, end) if sieve_label(rows[place][header.column]))
        previous = max(sieves, default=header.end) + 1


def _best_sizes(header: list[str], rows: list[Row], found: int) -> int:
    """Of "Sieve no." and "Opening (mm)", the opening."""

    def rank(place: int) -> tuple[bool, bool, bool]:
        labels = [label for row in rows[:30] if (label := sieve_label(row[place]))]
        unit = unit_in(header[place]) or likely_unit(labels)
        return len(labels) > 1, unit in ("mm", "um"), place == found

    places = [place for place, text in enumerate(header) if names_size(text) and not measure_of(text)]
    return max([found, *places], key=rank)


def _header_of_sieves(rows: list[Row]) -> int | None:
    """The row that names sieves across it. Bare numbers do so only if no other row of numbers comes first."""
    for index, row in enumerate(rows[:_MOST_ROWS_SEARCHED]):
        labels = header_labels(row) if sum(map(bool, row)) > 2 else {}
        stated = [label for label in labels.values() if label.unit]
        is_headed = any(all(above[place] for place in labels) for above in rows[max(index - 2, 0) : index])
        if is_series(stated) or (0 not in labels and not is_headed and is_series(list(labels.values()))):
            return index
        if sum(map(is_number, row)) > 2:
            return None
    return None


def _unnamed_sizes(rows: list[Row]) -> _Header | None:
    """A column that holds standard sieves, under a header that is not known or under none."""
    for column in range(min(len(rows[0]), 3)):
        labels = {index: sieve_label(row[column]) for index, row in enumerate(rows[:_MOST_ROWS_SEARCHED]) if any(row)}
        start = next((index for index, label in labels.items() if label and sum(map(bool, rows[index])) > 1), None)
        if start is None:
            continue
        run = list(filter(None, takewhile(bool, (label for index, label in labels.items() if index >= start))))
        first = max((index for index in labels if index < start), default=start)
        cells = rows[first] if first < start else [""] * len(rows[0])
        if cells[0] and not cells[-1] and not column and is_number(rows[start][-1]):
            cells = ["", *cells[:-1]]  # R writes no header over its row names
        if is_series(run[:5]) and (likely_unit(run) or unit_in(cells[column]) or all(label.unit for label in run)):
            return header if _is_of_sieves(rows, header := _Header(first, start, column, cells)) else None
    return None
