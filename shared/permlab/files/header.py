"""Finds the header among a file's rows, and with it the way to cut them into cells."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from permlab.errors import InputError
from permlab.files.body import Body, Recut, find_body, is_comment
from permlab.files.doubts import Unsettled
from permlab.files.headings import Heading, bare_unit, key_of
from permlab.files.sources import Row, Source
from permlab.files.splits import splits
from permlab.files.text import western
from permlab.units import is_unit

MAX_ROWS_ABOVE_HEADER = 500
_MOST_NAME_ROWS = 3
_NO_VALUE = re.compile(r"\s*(nan|n/?a|null|none|-?inf|#.*)\s*$", re.IGNORECASE)
VALUE = re.compile(r"\s*[-+−(]?[.,]?\d|\s*[^\W\d]{3,9}[ ,.-]+(?:[^\W\d]{3,9} +)?\d.*\d:\d\d")


class HeaderMerit(NamedTuple):
    """Why a row may be the header, the weightiest reason first."""

    names_data: bool
    known: int  # its cells that are, or begin with, an expected name
    above_data: bool
    exact: int
    fits: bool  # it is as wide as the rows below
    cells: int


@dataclass(frozen=True)
class Header:
    source: Source
    top: list[Row]  # the file's first rows
    place: int  # among them; where there is no header, that of the first reading
    cells: Row  # all empty where there is no header
    merit: HeaderMerit


class _Search:
    def __init__(self, expected: frozenset[str]) -> None:
        self.expected = expected
        self.faults: list[InputError] = []
        self.tops: list[tuple[Source, list[Row]]] = []

    def headers(self, sources: Sequence[Source]) -> list[Header]:
        found = []
        for source in sources:
            try:
                with closing(source.rows()) as rows:
                    top = list(islice(rows, MAX_ROWS_ABOVE_HEADER + 50))
            except InputError as fault:
                self.faults.append(fault)
                continue
            self.tops.append((source, top))
            if header := _rank_headers(source, top, self.expected):
                found.append(header)
        return found

    def by_shape(self) -> list[Header]:
        """For each worksheet, or for the one text, the header of whatever looks most like readings."""
        bodies = sorted(filter(None, (find_body(*each) for each in self.tops)), key=lambda body: -body.merit)
        best = {body.source.title: body for body in reversed(bodies)}
        return [self._header_of(body) for body in bodies if best[body.source.title] is body]

    def _header_of(self, body: Body) -> Header:
        rows = dict(body.header_rows())
        merits = {place: _merit(row, self.expected, above_data=True, fits=True) for place, row in rows.items()}
        if not rows:
            return Header(body.source, body.top, body.start, [""] * body.width, _merit([], self.expected, True, True))
        place = max(rows, key=lambda place: (merits[place].known, not is_units_row(rows[place])))
        if place - 1 in rows and is_units_row(rows[place]) and merits[place - 1].known == merits[place].known:
            place -= 1
        recut = {at: row for at, row in rows.items() if at == place or (at > place and is_units_row(row))}
        if is_comment(body.top[place]):  # other notes may follow it
            recut |= {
                at: [] for at in range(place, body.start) if at not in recut and not any(map(VALUE.match, body.top[at]))
            }
        top = [recut.get(at, row) for at, row in enumerate(body.top)]
        source = Recut(body.source, recut) if top != body.top else body.source
        return Header(source, top, place, rows[place], merits[place])


def find_header(candidates: Sequence[Source], name: str, expected: frozenset[str], keyed: bool) -> Header:
    """The row with most of the `expected` names. With a sheet to name its columns (`keyed`), a file needs none."""
    search = _Search(expected)
    found = search.headers(candidates)
    if not search.faults and not any(map(_is_plain, found)):
        cut = search.headers([split for source, top in search.tops for split in splits(source, top)])
        named = [header for header in cut if header.merit.known > 1]
        if not any(header.merit.known > 1 for header in found):
            is_table = any(header.merit.fits and header.merit.cells > 1 for header in found)
            found += [header for header in named if header.merit.fits] or ([] if is_table else named)
    if search.faults and not any(header.merit.known for header in found):
        raise search.faults[-1]
    best = max(found, key=_by_merit, default=None)
    if not (best and best.merit.known > 1) and any(_is_sideways(top, expected) for _, top in search.tops):
        raise InputError(f"{name}: has its names down the first column; transpose it, so that each reading is a row")
    if not search.faults and not (best and _is_plain(best)):
        shaped = [header for header in search.by_shape() if keyed or header.merit.known]
        if (other := max(shaped, key=lambda header: header.merit.known, default=None)) and _is_better(other, best):
            found, best = shaped, other
    if best is None:
        raise InputError(f"{name}: has no header; put the columns' names in a row above the numbers")
    if search.faults and best.merit.cells == 1:
        raise search.faults[-1]
    rivals = list({h.source.title: 0 for h in found if h.source.title and h.merit[:3] == best.merit[:3]})
    if len(rivals) > 1 and (best.merit.known or keyed):
        cure = "save the one to read as a file of its own"
        cure += f', or say so in the sheet: [file] worksheet = "{rivals[0]}"' if keyed else ""
        raise Unsettled(f"{name}: the worksheets {', '.join(map(repr, rivals[:8]))} all hold data; {cure}", "worksheet")
    return best


def _is_plain(header: Header) -> bool:
    return header.merit.known > 1 and header.merit.fits and not is_comment(header.cells)


def _is_better(shaped: Header, named: Header | None) -> bool:
    if named is None or not named.merit.names_data:
        return True
    if shaped.merit.known == named.merit.known:
        return not named.merit.fits or is_comment(named.cells)
    return shaped.merit.known > named.merit.known or (named.merit.cells == 1 and not named.merit.fits)


def whole_names(header: Header) -> tuple[Row, int]:
    """The names, and the place of the row after them. On a form they take several rows: "Inflow" over "Level"."""
    names, top, end = header.cells, header.top, header.place + 1
    if not any(names) or (top[0] and top[0][0].strip() == "TOA5"):
        return names, end
    if header.place and _is_words(above := top[header.place - 1]):
        counts, stacked = Counter(names), _stacked(above, names)
        names = [longer if name and counts[name] > 1 else name for name, longer in zip(names, stacked, strict=False)]
    while end < min(len(top), header.place + _MOST_NAME_ROWS) and _goes_on(names, top[end]):
        names, end = _stacked(names, top[end]), end + 1
    return names, end


def _goes_on(names: Row, row: Row) -> bool:
    """A name that has its unit is finished, so words under it are a remark."""
    finished = any(cell.strip() and Heading.parse(0, name).unit for name, cell in zip(names, row, strict=False))
    return _is_words(row) and row != names and not finished and not any(cell.endswith(":") for cell in row)


def _is_words(row: Row) -> bool:
    cells = [cell for cell in row if cell.strip()]
    named = all(re.search(r"[^\W\d]", cell) and not _NO_VALUE.match(cell) and not VALUE.match(cell) for cell in cells)
    return named and len(cells) > 1 and not is_units_row(row) and not is_comment(row)


def _stacked(upper: Row, lower: Row) -> Row:
    """A merged cell fills only its first column, and stands over the names that follow."""
    names, group = [], ""
    for over, under in zip_longest(upper, lower, fillvalue=""):
        group = (over.strip() or group) if under.strip() else ""
        names.append(f"{group} {under}".strip() if under.strip() else over)
    return names


def is_units_row(row: Row) -> bool:
    units = [unit for cell in row if (unit := bare_unit(cell[:60]))]
    if not units:
        return not any(map(VALUE.match, row))  # only dashes
    return not any(map(VALUE.match, units)) and any(unit == "%" or is_unit(unit) for unit in units)


def _is_sideways(top: list[Row], expected: frozenset[str]) -> bool:
    """Whether it is laid out as on a printed form, with a column for each trial."""
    trials = [row for row in top if sum(1 for cell in row[1:50] if VALUE.match(cell)) > 1]
    return len({Heading.parse(0, row[0]).key for row in trials} & expected) > 1


def _rank_headers(source: Source, top: list[Row], expected: frozenset[str]) -> Header | None:
    """The likeliest header among the rows. The first wins a tie."""
    filled = [(place, row) for place, row in enumerate(top) if "".join(row).strip()]
    valued = [sum(1 for cell in row if VALUE.match(cell)) for _, row in filled]
    ranked = []
    for index, (place, row) in enumerate(filled):
        cells = [cell for cell in row if cell.strip()]
        if place > MAX_ROWS_ABOVE_HEADER or 2 * valued[index] >= len(cells):
            continue
        above_data = any(valued[index + 1 : index + 4])
        below = range(index + 1, min(index + 4, len(filled)))
        fits = any(len(filled[at][1]) == len(row) and (valued[at] or not above_data) for at in below)
        ranked.append(Header(source, top, place, row, _merit(cells, expected, above_data, fits)))
    return max(ranked, key=_by_merit, default=None)


def _merit(row: Row, expected: frozenset[str], above_data: bool, fits: bool) -> HeaderMerit:
    cells = [western(cell) for cell in row[:500] if cell.strip()]
    exact = len(({Heading.parse(0, cell).key for cell in cells} | {key_of(cell[:200]) for cell in cells}) & expected)
    near = sum(1 for cell in cells if _begins_with_a_name(key_of(cell[:200]), expected))
    known = max(exact, near if len(cells) > 1 else 0)
    return HeaderMerit(above_data and known > 0, known, above_data, exact, fits, len(cells))


def _begins_with_a_name(key: str, expected: frozenset[str]) -> bool:
    return any(key[: gap.start()] in expected for gap in re.finditer("_", key))


def _by_merit(header: Header) -> HeaderMerit:
    return header.merit
