"""What each of a file's columns is used for, to and from the sheet's [columns] table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.files.grid import Grid
from permlab.files.headings import Heading, key_of
from permlab.files.mapping import map_channels, named_heading
from permlab.files.numbers import unit_in_cell, unit_of
from permlab.files.times import pair_scale
from permlab.schema import parse
from permlab.sheet.columns import Column, DataLayout
from permlab.units import is_unit


@dataclass(frozen=True)
class ColumnUse:
    """Columns with one channel are added up."""

    place: int  # counting from 0
    channel: str
    unit: str | None = None  # in place of the file's own
    scale: float = 1.0
    offset: str | None = None


def own_unit(grid: Grid, heading: Heading, channel: str) -> str | None:
    """The unit that the file itself gives a column, if it suits the channel."""
    kind = CHANNELS.get(channel, "time")
    unit = unit_of(grid, heading, kind) or unit_in_cell(grid.first_cell(heading))
    return unit if unit and (is_unit(unit, kind) or (kind == "time" and pair_scale(unit))) else None


def stated_uses(grid: Grid, layout: DataLayout) -> list[ColumnUse]:
    """As the reader would take the file: by the sheet, and otherwise by the headers."""
    found = map_channels(grid, layout.columns, layout.file.ignore)
    return [
        ColumnUse(named_heading(grid, name, f"columns.{channel}").place, channel, term.unit, sign * term.scale, offset)
        for channel, heading in found.items()
        for term in layout.columns.get(channel, Column(column=heading.place + 1)).terms
        for name, sign, offset in ((term.column, 1, term.offset), (term.minus, -1, None))
        if name
    ]


def columns_table(grid: Grid, uses: Sequence[ColumnUse]) -> dict[str, Any]:
    """The [columns] table that says all this, as briefly as it can be said."""
    entries: dict[str, list[Any]] = {}
    for use in sorted(uses, key=lambda use: use.place):
        if not 0 <= use.place < len(grid.headings):
            raise InputError(f"{grid.name}: has no column {use.place + 1}; choose the file again")
        heading = grid.headings[use.place]
        keys = {
            "unit": use.unit if use.unit != own_unit(grid, heading, use.channel) else None,
            "scale": use.scale if use.scale != 1 else None,
            "offset": use.offset or None,
        }
        given = {key: value for key, value in keys.items() if value is not None}
        name = column_name(grid, heading)
        entries.setdefault(use.channel, []).append({"column": name, **given} if given else name)
    return {channel: terms[0] if len(terms) == 1 else terms for channel, terms in entries.items()}


def to_ignore(grid: Grid, columns: dict[str, Any], uses: Sequence[ColumnUse]) -> list[str | int]:
    """The unused columns, if the reader would take any of them up by its header."""
    used = {use.place for use in uses}
    stated = parse(DataLayout, {"columns": columns}, "sheet").columns
    ignored: list[str | int] = []
    try:
        while others := [h for h in map_channels(grid, stated, ignored).values() if h.place not in used]:
            ignored += [column_name(grid, heading) for heading in others]
    except InputError:
        return [column_name(grid, heading) for heading in grid.headings if heading.place not in used]
    return ignored


def column_name(grid: Grid, heading: Heading) -> str | int:
    """Its header, or its number where that is blank or shared."""
    keys = Counter(key_of(other.text) for other in grid.headings)
    return heading.text if heading.key and keys[key_of(heading.text)] == 1 else heading.place + 1
