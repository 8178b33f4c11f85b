"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from permlab.errors import InputError
from permlab.files.doubts import Unsettled
from permlab.files.grid import Grid
from permlab.files.headings import Heading, tidy
from permlab.readings import Floats
from permlab.sheet.columns import FileOptions
from permlab.units import Conversion, Kind, conversion, example_unit, is_unit, pressure_unit

Convert = Callable[[str], Conversion]  # takes the place of `conversion`, where a unit's meaning depends on the sheet

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "inf", "-inf"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    | {"reset", "refill", "refilled"}
    | {"+++++++", "-------", "burnout", "overload", "ovld"}  # a logger's channel is out of range
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*)(?P<power>[eE][-+]?\d+)? ?(?P<unit>.*)"
)
_TIMES_TEN = re.compile(r" ?[x×*·] ?10(?:\^|(?=-))([-+]?\d+)")
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
# With one mark before three digits, "1,234" may be a thousand times more or less than it seems.
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+") for mark in ".,"}
_SHOWS_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:\d\d?(?!\d)|\d{{4}}|\d+[eE])"  # not three digits after it
        rf"|(?:(?<!\d)0?|\d{{4}}|\d[{other} ]\d{{3}})[{mark}]\d"  # no group of thousands before it
        rf"|[{other}]\d{{3}}[{other}]\d{{3}}"  # the other mark twice
    )
    for mark, other in _OTHER.items()
}


def is_missing(cell: str, options: FileOptions) -> bool:
    """Whether a cell is one of the ways to write that there is no value."""
    text = tidy(cell).casefold()
    return text in _MISSING or any(text == tidy(word).casefold() for word in options.missing)


def unit_in_cell(cell: str) -> str | None:
    """The unit typed beside a number."""
    match = _NUMBER.fullmatch(_TIMES_TEN.sub(r"e\1", tidy(cell[:100]).replace("−", "-")))
    return match["unit"] if match and (match["unit"] == "%" or is_unit(match["unit"])) else None


def stated_unit(grid: Grid, heading: Heading, kind: Kind | None) -> str | None:
    """The unit in a column's header, or in the row under it."""
    units = [unit for unit in (heading.unit, heading.unit_below) if unit]
    fitting = [unit for unit in units if kind and is_unit(unit, kind)]
    if kind and len({conversion(pressure_unit(unit).plain, kind) for unit in fitting}) > 1:
        raise grid.header_error(heading, f"the row below gives its unit as {heading.unit_below!r}; keep the right one")
    return next(iter(fitting or units), None)


def unit_of(grid: Grid, heading: Heading, kind: Kind) -> str | None:
    """The stated unit, or failing one of this kind, one that is part of the column's name."""
    stated = stated_unit(grid, heading, kind)
    return stated if stated and is_unit(stated) else heading.unit_within(kind) or stated


class NumberReader:
    """Reads the columns of one file, learning from them whether its decimal mark is a point or a comma."""

    def __init__(self, grid: Grid, options: FileOptions) -> None:
        self._grid, self._options = grid, options
        self._marks: dict[int, set[str]] = {}  # the decimal marks that each column has shown beyond doubt
        self._plain: set[int] = set()  # columns that hold a whole number of three digits

    def learn(self, heading: Heading, cells: Iterable[str]) -> None:
        """Looks at cells before any of their block is read, since one column can settle another."""
        text = "\n".join(cells)
        marks = self._marks.setdefault(heading.place, set())
        marks.update(mark for mark in ".," if mark not in marks and mark in text and _SHOWS_DECIMAL[mark].search(text))
        if not marks and re.search(r"(?m)^ *-?[1-9]\d\d *$", text):
            self._plain.add(heading.place)

    def conversion(
        self, heading: Heading, kind: Kind, unit: str | None, channel: str, convert: Convert | None = None
    ) -> Conversion | None:
        """How a column's numbers become SI; None if each cell has its own unit. `unit` overrides the file's."""
        grid = self._grid
        unit = unit or stated_unit(grid, heading, kind)
        if unit is None and (unit_in_cell(first := grid.first_cell(heading)) or not first):
            return None
        if unit is not None and is_unit(unit, kind):
            try:
                return convert(unit) if convert else conversion(unit, kind)
            except InputError as error:
                raise grid.header_error(heading, str(error)) from None
        example = example_unit(kind)
        cure = grid.cure(
            f'write the header with its unit, such as "{channel} [{example}]"',
            f'[columns] {channel} = {{column = {heading.in_sheet}, unit = "{example}"}}',
        )
        raise grid.header_error(
            heading, f"{unit!r} is not a unit of {kind}; {cure}" if unit else f"has no unit; {cure}"
        )

    def read(
        self,
        heading: Heading,
        cells: list[str],
        rows: Sequence[int],
        kind: Kind | None,
        to_si: Conversion | None,
        convert: Convert | None = None,
    ) -> Floats:
        """The cells' values, NaN where there is none. Without a `kind` they are as written."""
        values = self._read_plain(heading, cells) if to_si else None
        if to_si and values is not None:
            values = values * to_si.scale + to_si.offset
        else:
            values = np.empty(len(cells))
            known: dict[str, float] = {}
            for index, cell in enumerate(cells):
                try:
                    if cell not in known:
                        known[cell] = self._read_cell(heading, cell, kind, to_si, convert)
                except InputError as error:
                    error.args = self._grid.error(rows[index], heading, str(error)).args
                    raise
                values[index] = known[cell]
        values[~np.isfinite(values)] = np.nan
        return values

    def _read_plain(self, heading: Heading, cells: list[str]) -> Floats | None:
        """The quick way, for a column with nothing unusual in it."""
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if "_" in text or len(marks) > 1 or (marks and self._is_decimal(heading, marks[0]) is not True):
            return None
        missing = {*self._options.missing, "", "n/a", "N/A", "NA", "#N/A", "-"}
        if not missing.isdisjoint(cells):
            cells = ["nan" if cell in missing else cell for cell in cells]
        if marks == [","]:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None

    def _read_cell(
        self, heading: Heading, cell: str, kind: Kind | None, to_si: Conversion | None, convert: Convert | None
    ) -> float:
        if is_missing(cell, self._options):
            return np.nan
        text = _TIMES_TEN.sub(r"e\1", tidy(cell).replace("−", "-").replace("–", "-").lstrip("'"))
        if text.startswith('="'):  # how exports keep Excel from changing a number
            text = text[1:].strip('"')
        if text[:1] + text[-1:] == "()" or text.endswith("-"):  # negative, as accounts write it
            text = "-" + (text[1:-1] if text.endswith(")") else text[:-1])
        match = _NUMBER.fullmatch(text) if len(text) < 100 else None
        digits = self._digits(heading, match["digits"], bool(match["power"])) if match else None
        if match is None or digits is None or (match["unit"] and not self._fits(heading, match["unit"], kind)):
            cure = self._grid.cure("correct it or leave the cell empty", f'[file] missing = ["{tidy(cell)[:20]}"]')
            raise InputError(f"{tidy(cell)[:40]!r} is not a number; {cure}")
        if match["unit"] and kind:
            to_si = convert(match["unit"]) if convert else conversion(match["unit"], kind)
        elif to_si is None and not match["unit"]:
            raise InputError(f"{text!r} has no unit; put the unit in the header, in brackets")
        scale, offset = to_si or Conversion(1.0)
        return float(match["sign"] + digits + (match["power"] or "")) * scale + offset

    def _fits(self, heading: Heading, unit: str, kind: Kind | None) -> bool:
        if kind:
            return is_unit(unit, kind)
        return unit == (stated_unit(self._grid, heading, None) or unit_in_cell(self._grid.first_cell(heading)))

    def _digits(self, heading: Heading, digits: str, has_power: bool) -> str | None:
        """The digits with no grouping and a decimal point, or None if they are no number."""
        if (doubtful := _DOUBTFUL.fullmatch(digits)) and not has_power:
            decimal = self._is_decimal(heading, doubtful[1])
            if decimal is None:
                name = "comma" if doubtful[1] == "," else "point"
                cure = self._grid.cure(
                    "save the numbers with no thousands separators, or with one more decimal place",
                    '[file] decimal = "comma" or "point"',
                )
                raise Unsettled(f"the {name} in {digits!r} could mark decimals or thousands; {cure}", "decimal")
            return digits.replace(doubtful[1], "." if decimal else "")
        for mark in sorted(".,", key=lambda mark: digits.count(mark) != 1):
            whole, _, fraction = digits.partition(mark)
            if re.fullmatch(r"\d*", fraction) and (
                re.fullmatch(r"\d*", whole) or _GROUPED[_OTHER[mark]].fullmatch(whole)
            ):
                return re.sub(r"\D", "", whole) + "." + fraction
        return None

    def _is_decimal(self, heading: Heading, mark: str) -> bool | None:
        """Whether `mark` in "1,234" or "1.234" is the decimal mark; None if the file does not say."""
        delimiter = self._grid.source.delimiter
        if mark == "." and delimiter is None:  # a workbook's own numbers
            return True
        if self._options.decimal:
            return _MARKS[self._options.decimal] == mark
        if own := self._marks.get(heading.place):
            return mark in own if len(own) == 1 else None
        shown = set[str]().union(*self._marks.values())
        hundreds = heading.place in self._plain  # 875 beside 1,234
        if mark in shown:
            return True if len(shown) == 1 else None
        if shown:
            return False if hundreds or delimiter == mark else None
        if mark == ".":
            return None if hundreds and delimiter == ";" else True
        return True if delimiter == ";" and not hundreds else None
