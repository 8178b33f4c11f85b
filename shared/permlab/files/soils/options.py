"""What a user may say about a soil table that does not explain itself."""

import re
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Literal

from pydantic import Field

from permlab.errors import InputError, suggest
from permlab.files.headings import Heading, key_of, listing, tidy
from permlab.schema import Table

FilePath = str | PathLike[str]
Warn = Callable[[str], object]
Amounts = Literal["passing", "retained", "cumulative"]


class TableOptions(Table):
    """Settles what a soil table leaves open.

    Example:
        >>> TableOptions(columns={"k": "Perm [mD]", "material": "Formation"}, where=["Well=A1"]).columns["k"]
        'Perm [mD]'
    """

    columns: dict[str, str] = {}  # by permlab's name: a header or a column's number, then perhaps a [unit]
    unused: list[str] = []  # columns to pass over, whatever they are called
    where: list[str] = []  # "HEADER=VALUE" keeps those rows, and "HEADER!=VALUE" leaves them out
    amounts: Amounts | None = None  # what a table of sieves holds
    worksheet: str | None = None
    specific_gravity: float | None = Field(default=None, ge=1, le=8)  # in place of the table's
    file_name: str | None = None  # stands for the path, as of an uploaded file

    def named_column(self, name: str, headings: Sequence[Heading], file: str) -> tuple[Heading, str | None]:
        """The column that `columns` gives for a name, and the unit given with it."""
        written = self.columns[name]
        header, unit = split_column(written)
        if exact := [heading for heading in headings if _same(heading.text, written)]:
            return exact[0], None
        if found := find_column(header or name, headings):
            return found, unit
        raise InputError(f"{file}: has no column {header or name!r:.80} to read as {name}; it has {listing(headings)}")

    def check_names(self, known: Sequence[str]) -> None:
        for name in self.columns:
            if name not in known and not re.fullmatch(r"d\d{1,2}|d100", name):
                raise InputError(f"columns: {name!r:.60} is not a column that is read here; {suggest(name, known)}")

    def conditions(self) -> list["Condition"]:
        """One for each header in `where`."""
        found: dict[str, Condition] = {}
        for written in self.where:
            if not (match := re.fullmatch(r"(.+?)(!?=)(.*)", written, re.DOTALL)):
                raise InputError(f"where: write {written!r:.60} as HEADER=VALUE or HEADER!=VALUE")
            condition = found.setdefault(match[1].strip(), Condition(match[1].strip()))
            (condition.kept if match[2] == "=" else condition.dropped).add(tidy(match[3]).casefold())
        return list(found.values())


class Condition:
    def __init__(self, header: str) -> None:
        self.header = header
        self.kept: set[str] = set()
        self.dropped: set[str] = set()

    def holds(self, cell: str) -> bool:
        value = tidy(cell).casefold()
        return value not in self.dropped and (not self.kept or value in self.kept)


NO_OPTIONS = TableOptions.model_construct()


def split_column(written: str) -> tuple[str, str | None]:
    """The header and the unit of "Perm [mD]"."""
    match = re.fullmatch(r"(.*?)\s*\[([^\[\]]+)\]\s*", written, re.DOTALL)
    return (match[1].strip(), match[2].strip()) if match else (written.strip(), None)


def find_column(header: str, headings: Sequence[Heading]) -> Heading | None:
    """By its whole text, by its name without a unit, or by its number from 1. "#3" is always the third."""
    if re.fullmatch(r"#[1-9]\d{0,3}", header):
        return next(iter(headings[int(header[1:]) - 1 :]), None)
    numbered = headings[int(header) - 1 : int(header)] if re.fullmatch(r"[1-9]\d{0,3}", header) else []
    alike = [heading for heading in headings if heading.key and heading.key == key_of(header)]
    return next(iter([heading for heading in headings if _same(heading.text, header)] or alike or numbered), None)


def _same(one: str, other: str) -> bool:
    return tidy(one).casefold() == tidy(other).casefold()
