"""Decides which of a file's columns holds each channel."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import zip_longest

from permlab.channels import CHANNELS
from permlab.files.grid import Grid
from permlab.files.headings import Heading, key_of, listing, tidy
from permlab.files.numbers import unit_in_cell
from permlab.files.stamps import is_stamp
from permlab.sheet.columns import Column
from permlab.units import Kind, is_unit

_IN = ("inflow", "in", "inlet", "influent", "input", "headwater", "head_water", "upstream")
_OUT = ("outflow", "out", "outlet", "effluent", "output", "tailwater", "tail_water", "tail", "downstream")
_ZONE = re.compile(r"_(gmt|utc)[_\d]*$")  # "Date Time, GMT-04:00"
_LEVELS = ("inflow_level", "outflow_level")
_TUBES = ("burette", "buret", "pipette", "pipet", "standpipe")


def _burette_names(side: tuple[str, ...], measures: tuple[str, ...]) -> tuple[str, ...]:
    """The headers of one side's burette. Its unit tells whether it is read as a level or as a volume."""
    readings = (*measures, "reading")
    things = (*_TUBES, *readings, *(f"{tube}_{reading}" for tube in _TUBES for reading in readings))
    return (*side, *(name for end in side for thing in things for name in (f"{end}_{thing}", f"{thing}_{end}")))


# Other names that, with their unit, can mean only one channel. The first that is there is used, after its own name.
_ALIASES = {
    "time": (
        *("elapsed_time", "elapsed", "time_elapsed", "runtime", "run_time", "time_since_start_of_test"),
        *("timestamp", "time_stamp", "datetime", "date_time", "date_and_time"),
        *("clock", "clock_time", "time_of_day", "time_of_reading", "reading_time", "time_read", "x_value"),
    ),
    "date": ("date_of_reading", "reading_date", "date_read"),
    "head": ("head_loss", "head_difference", "differential_head", "hydraulic_head"),
    "head_start": ("initial_head", "start_head"),
    "head_end": ("final_head", "end_head"),
    "flow": ("flow_rate", "flowrate", "outflow", "outflow_rate", "discharge"),
    "inflow": ("inflow_rate",),
    "volume": (
        *("outflow_volume", "volume_out", "outflow", "volume_collected", "cumulative_volume", "discharge"),
        *_burette_names(_OUT, ("volume", "vol", "v", "level")),
    ),
    "inflow_volume": ("volume_in", *_burette_names(_IN, ("volume", "vol", "v", "level"))),
    "inflow_level": _burette_names(_IN, ("level", "height", "h")),
    "outflow_level": _burette_names(_OUT, ("level", "height", "h")),
    "mass": ("outflow_mass", "outflow", "balance"),
    "temperature": ("water_temperature", "temp", "water_temp"),
}
_KINDS: dict[str, Kind] = {"time": "time", "date": "time", **CHANNELS}
_NAMES_IN_ORDER = [
    *((channel, channel) for channel in _KINDS),
    *(
        (channel, alias)
        for rank in zip_longest(*_ALIASES.values())
        for channel, alias in zip(_ALIASES, rank, strict=True)
        if alias
    ),
]


def expected_names(columns: Mapping[str, Column]) -> set[str]:
    """The names by which a data file's header is known."""
    terms = [term for column in columns.values() for term in column.terms]
    named = [name for term in terms for name in (term.column, term.minus) if isinstance(name, str)]
    return {*_KINDS, *(alias for aliases in _ALIASES.values() for alias in aliases), *map(key_of, named)}


def named_heading(grid: Grid, name: str | int, key: str) -> Heading:
    """The column that the sheet's `key` names by its header, with or without the unit, or by its number."""
    if isinstance(name, int):
        if name > len(grid.headings):
            raise grid.header_error(None, f"{key} is column {name}, but there are {len(grid.headings)}; correct it")
        return grid.headings[name - 1]
    wanted = Heading.parse(0, name)
    for found in (
        [heading for heading in grid.headings if tidy(heading.text) == tidy(name)],
        [heading for heading in grid.headings if key_of(heading.text) == key_of(name)],
        [
            h
            for h in grid.headings
            if h.key == wanted.key and key_of(wanted.unit or "") in ("", key_of(h.unit_below or ""))
        ],
        [h for h in grid.headings if h.text and key_of(h.text).replace("_", "") == key_of(name).replace("_", "")],
    ):
        if len(found) > 1:
            places = " or ".join(str(heading.place + 1) for heading in found[:8])
            raise grid.header_error(
                None, f"several columns are {name!r}; set {key} to the right one's number, {places}"
            )
        if found:
            return found[0]
    near = get_close_matches(name, [heading.text for heading in grid.headings], n=1)
    cure = f"did you mean {near[0]!r}?" if near else f"use one of {listing(grid.headings)}"
    if not all(heading.text.isascii() for heading in grid.headings) and not name.isascii() and not near:
        cure += ', or give the code page, such as [file] encoding = "cp1251"'
    raise grid.header_error(None, f"there is no column {name!r}, which the sheet gives as {key}; {cure}")


def sheet_headings(grid: Grid, columns: Mapping[str, Column], ignored: Sequence[str | int] = ()) -> list[Heading]:
    """Every column that the sheet names."""
    return [named_heading(grid, name, "file.ignore") for name in ignored] + [
        named_heading(grid, name, f"columns.{channel}{key}")
        for channel, column in columns.items()
        for term in column.terms
        for name, key in ((term.column, ""), (term.minus, ".minus"))
        if name
    ]


def map_channels(grid: Grid, columns: Mapping[str, Column], ignored: Sequence[str | int] = ()) -> dict[str, Heading]:
    """The column of each channel, and of "time" and "date": as the sheet says, or else by its header."""
    found = {channel: named_heading(grid, column.column, f"columns.{channel}") for channel, column in columns.items()}
    named = {heading.place for heading in sheet_headings(grid, columns, ignored)}
    beginnings = {key_of(heading.text) for heading in grid.headings}
    for channel, name in _NAMES_IN_ORDER:
        if channel not in found and any(text.startswith(name) for text in beginnings):
            taken = named | {heading.place for heading in found.values()}
            free = [heading for heading in grid.headings if heading.place not in taken]
            if heading := _by_name(grid, free, channel, name, _KINDS[channel]):
                found[channel] = heading
    if "time" not in found and "date" in found and ":" in grid.first_cell(found["date"]).removesuffix("T00:00:00"):
        found["time"] = found.pop("date")
    _note_near_misses(grid, found, named)
    return found


def unread_time(grid: Grid, found: Mapping[str, Heading]) -> Heading | None:
    """A column that was not recognised, but looks like time."""
    for heading in unread(grid, found):
        cell = grid.first_cell(heading)
        if is_unit(heading.unit or heading.unit_below or "", "time") or (":" in cell and is_stamp(cell)):
            return heading
    return None


def _unit(grid: Grid, heading: Heading) -> str:
    return heading.unit or heading.unit_below or unit_in_cell(grid.first_cell(heading)) or ""


def _by_name(grid: Grid, free: list[Heading], channel: str, name: str, kind: Kind) -> Heading | None:
    matches = [h for h in free if (_ZONE.sub("", h.key) if channel == "time" else h.key) == name]
    if channel in _LEVELS and name != channel:  # "Inlet [kPa]" is no level
        kind = "length"
    if name != channel and channel not in ("time", "date"):  # "Outflow [mL]" is no flow
        matches = [heading for heading in matches if is_unit(_unit(grid, heading), kind)]
    elif channel == "inflow" or channel in _LEVELS:  # nor is "Inflow [mL]" or "Inflow [cm]"
        others: tuple[Kind, ...] = ("volume", "length") if channel == "inflow" else ("volume",)
        matches = [h for h in matches if not any(is_unit(_unit(grid, h), other) for other in others)]
    matches = matches or [match for heading in free if (match := heading.with_trailing_unit(name, kind))]
    if channel == "time" and len(matches) > 1:  # elapsed time beside the clock: no clock change can upset it
        matches = [heading for heading in matches if not is_stamp(grid.first_cell(heading))] or matches
    if len(matches) > 1:
        raise grid.header_error(
            None,
            f"{listing(matches)} could each be {channel}; remove all but one, or give the right one's number in the "
            f"sheet: [columns] {channel} = {matches[0].place + 1}",
        )
    return matches[0] if matches else None


def unread(grid: Grid, found: Mapping[str, Heading]) -> list[Heading]:
    taken = {heading.place for heading in found.values()}
    return [heading for heading in grid.headings if heading.place not in taken and heading.text]


def _note_near_misses(grid: Grid, found: Mapping[str, Heading], named: set[int]) -> None:
    absent = [channel for channel in CHANNELS if channel not in found]
    for heading in [heading for heading in unread(grid, found) if heading.place not in named][:200]:
        near = get_close_matches(heading.key, absent, n=1, cutoff=0.85)
        if not near and "temperature" in absent and is_unit(heading.unit or heading.unit_below or "", "temperature"):
            near = ["temperature"]
        if near:
            grid.notes.setdefault(
                f"unread {near[0]}",
                f"{grid.name}: {heading.label} was not read; if it is the {near[0]}, "
                f'add to the sheet [columns] {near[0]} = "{heading.text}"',
            )
