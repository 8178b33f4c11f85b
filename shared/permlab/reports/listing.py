"""A table of text, which the terminal and the PDF each set in their own way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from permlab.display import MISSING, format_number

_T = TypeVar("_T")


@dataclass(frozen=True)
class ListingColumn:
    name: str
    unit: str
    cells: list[str]
    words: bool = False  # aligned left


@dataclass(frozen=True)
class Listing:
    title: str
    columns: list[ListingColumn]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def filled(title: str, columns: Iterable[ListingColumn | None]) -> Listing:
    """Columns with nothing in them are left out, so that each method shows what it measures."""
    return Listing(title, [column for column in columns if column and set(column.cells) - {MISSING, ""}])


def column(name: str, unit: str, items: Iterable[_T], show: Callable[[_T], str], words: bool = False) -> ListingColumn:
    return ListingColumn(name, unit, [show(item) for item in items], words)


def scaled(value: float | None, factor: float, digits: int = 3) -> str:
    return MISSING if value is None else format_number(value * factor, digits)


def fixed(value: float | None, places: int, factor: float = 1.0) -> str:
    return MISSING if value is None else f"{value * factor:.{places}f}"
