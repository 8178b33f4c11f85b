"""General tables of text and numbers, such as results to fit and soils to predict."""

import unicodedata
from collections.abc import Collection, Generator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from permlab.errors import InputError
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, listing
from permlab.files.numbers import NumberReader, stated_unit, unit_in_cell
from permlab.files.sources import Row, Source, sources
from permlab.files.text import is_garbled, western
from permlab.readings import Floats
from permlab.sheet.columns import FileOptions
from permlab.units import Conversion, Kind

MAX_TABLE_MB = 50
MAX_TABLE_ROWS = 200_000


def read_table(path: str | PathLike[str], expect: Collection[str] = (), name: str | None = None) -> "DataTable":
    """Reads a CSV, TSV or XLSX table whole, however it was saved.

    `expect` holds names of columns, by which the header is told from titles above it; none of them is required.
    `name` stands for the path in errors.

        table = read_table("results.csv", expect=("material", "k"))
        table.require("material", "k")
        for index, (material, k_m_s) in enumerate(zip(table.text("material"), table.numbers("k", "conductivity"))):
            if not k_m_s > 0:
                raise table.error(index, "k", "must be above 0")
    """
    name = name or western(str(path))
    return DataTable(Grid(table_sources(path, name), name, expect, keyed=False), expect)


def table_sources(path: str | PathLike[str], name: str, worksheet: str | None = None) -> list[Source]:
    return sources(Path(path), name, FileOptions(worksheet=worksheet), MAX_TABLE_MB)


def table_of(
    name: str, delimiter: str | None, header: Sequence[str], rows: Sequence[Row], numbers: Sequence[int]
) -> "DataTable":
    """A table of cells that the caller has picked out of a file. `numbers` are their rows there, or 0 for none."""
    # Each row is led by a digit, so that none is taken for a comment or a total.
    cells = [["1", *row, *[""] * len(header)][: len(header) + 1] for row in rows]
    grid = _PickedGrid([_PickedRows(delimiter, [["row"] * (len(header) + 1), *cells])], name, ["row"], keyed=False)
    named = (Heading.parse(place, text or f"no. {place}") for place, text in enumerate(header, 1))
    table = DataTable(grid, (), list(named))
    table.rows[:] = numbers
    return table


@dataclass
class _PickedRows:
    delimiter: str | None
    cells: list[Row]
    title: str | None = None
    done: float = 0.0

    def rows(self) -> Generator[Row]:
        yield from self.cells


class _PickedGrid(Grid):
    def header_error(self, heading: Heading | None, message: str) -> InputError:
        return self.error(None, heading, message)


class DataTable:
    """Columns by name. A name is in lower case with underscores and has no unit: "Void Ratio (-)" is "void_ratio".

    A column that the file lacks reads as empty cells. `rows` holds each row's number in the file, and `notes` says
    what was left out.
    """

    def __init__(self, grid: Grid, expect: Collection[str], headings: Sequence[Heading] = ()) -> None:
        self._grid, self.name = grid, grid.name
        self.rows: list[int] = []
        self._block = RowBlock(self.rows, [])
        for block in grid.blocks():
            self.rows.extend(block.rows)
            self._block.cells.extend(block.cells)
            if len(self.rows) > MAX_TABLE_ROWS:
                raise grid.error(None, None, f"has more than the limit of {MAX_TABLE_ROWS:,} rows; split it")
        if not self.rows:
            raise grid.error(None, None, "has no rows under its header; add them, or export it again")
        self.notes = list(grid.notes.values())
        headings = headings or grid.headings
        absent = [key for key in expect if all(heading.key != key for heading in headings)]
        self.headings = [
            next(filter(None, (heading.with_trailing_unit(key, None) for key in absent)), heading)
            for heading in headings
        ]
        self._numbers = NumberReader(grid, FileOptions())
        for heading in self.headings:
            if heading.key != "id" and (cells := self._block.column(heading)) and _are_numbers(cells):
                self._numbers.learn(heading, cells)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(heading.key for heading in self.headings if heading.key))

    def rename(self, column: Heading, name: str, unit: str | None = None) -> None:
        """Makes a column the only one of that name. A `unit` takes the place of any that the file gives."""
        named = replace(column, key=name, unit=unit, unit_below=None) if unit else replace(column, key=name)
        self.headings = [
            named if each.place == column.place else replace(each, key="") if each.key == name else each
            for each in self.headings
        ]

    def keep(self, wanted: Sequence[bool]) -> None:
        """Leaves out the other rows."""
        self.rows[:] = [number for number, kept in zip(self.rows, wanted, strict=True) if kept]
        self._block.cells[:] = [row for row, kept in zip(self._block.cells, wanted, strict=True) if kept]

    def require(self, *names: str) -> None:
        """Raises an InputError unless the table has all these columns."""
        if absent := [repr(name) for name in names if name not in self]:
            raise self._grid.header_error(
                None, f"no column is named {' or '.join(absent)}; add or rename one (found {listing(self.headings)})"
            )

    def unit(self, name: str | Heading) -> str | None:
        """The unit in the column's header, under it, or beside its numbers."""
        heading = self.heading(name)
        if heading is None:
            return None
        return stated_unit(self._grid, heading, None) or unit_in_cell(self._grid.first_cell(heading))

    def text(self, name: str | Heading) -> list[str]:
        """A column's cells, trimmed."""
        heading = self.heading(name)
        cells = self._block.column(heading) if heading else [""] * len(self)
        for index, cell in enumerate(cells):
            if is_garbled(cell):
                raise self.error(index, name, "is in an unknown code page; save the file as CSV UTF-8 or as .xlsx")
        return [" ".join(unicodedata.normalize("NFC", western(cell)).split()) for cell in cells]

    def numbers(self, name: str | Heading, kind: Kind | None = None) -> Floats:
        """A column in SI, with NaN for an empty cell. Without a `kind` the numbers are as written: "35%" is 35."""
        heading = self.heading(name)
        if heading is None:
            return np.full(len(self), np.nan)
        if kind:
            to_si = self._numbers.conversion(heading, kind, None, heading.key)
        else:
            to_si = None if self.unit(name) and not stated_unit(self._grid, heading, None) else Conversion(1.0)
        cells = self._block.column(heading)
        self._numbers.learn(heading, cells)
        return self._numbers.read(heading, cells, self.rows, kind, to_si)

    def error(self, index: int | None, name: str | Heading | None, message: str) -> InputError:
        """An error that names the file, the row at `index` (counting from 0) and the column `name`."""
        return self._grid.error(
            None if index is None else self.rows[index], self.heading(name) if name else None, message
        )

    def heading(self, name: str | Heading) -> Heading | None:
        if isinstance(name, Heading):
            return name
        found = [heading for heading in self.headings if heading.key == name]
        if len(found) > 1:
            raise self._grid.header_error(None, f"{listing(found)} are all {name!r}; remove or rename all but one")
        return found[0] if found else None


def _are_numbers(cells: list[str]) -> bool:
    """Whether a column can be trusted to show the file's decimal mark, as notes and dates cannot."""
    filled = [cell.strip() for cell in cells[:200] if cell.strip()]
    plain = [cell for cell in filled if not cell.strip("0123456789.,+-eE") and cell.count(".") < 2]
    return 2 * len(plain) > len(filled)
