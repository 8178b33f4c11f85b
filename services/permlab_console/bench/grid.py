"""The bench sheet as its page shows it. templates/bench.html draws the rows, and static/bench.js takes new ones."""

from dataclasses import dataclass
from itertools import groupby

from permlab.channels import CHANNELS, LEVELS
from permlab.messages.actions import WrittenColumn
from permlab.methods.consolidation import SCHEDULE_S
from permlab.sheet import Sheet
from permlab_console import words
from permlab_console.bench.rows import BenchRow, has_loads, is_clock_reading
from permlab_console.bench.written import as_written
from permlab_console.pages.fields import UNITS, Field, measured

_SETTINGS = frozenset({"stress", "cell_pressure"})  # set by hand, and so the same until they are changed
_APPLIED = frozenset({"inlet_pressure", "outlet_pressure"})  # settings too, on a panel of burettes
_EXTRA = ("cell_pressure", "inlet_pressure", "outlet_pressure", "pore_pressure", "inflow_volume", "volume", "height")
_SHORT = {"temperature": "Temp.", "settlement": "Gauge", "barometric_pressure": "Barometer"}  # to fit a phone


@dataclass(frozen=True)
class GridColumn:
    key: str
    label: str
    heading: str
    unit: str
    units: tuple[str, ...]
    scale: float
    offset: str  # in its unit
    gauge: bool  # a level, read on a scale that may count down or not start at the datum
    held: bool  # an empty cell repeats the one above
    stated: str  # the sheet's value, which an empty cell leaves in force
    last: str


@dataclass(frozen=True)
class GridRow:
    number: int
    row: BenchRow
    cells: dict[str, str]
    was: dict[str, str]  # of the mended cells


@dataclass(frozen=True)
class Way:
    """One of the method's ways of reading."""

    label: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    """What the script needs to take new rows."""

    columns: list[GridColumn]
    clocked: bool  # each row is a reading of burettes at a time
    schedule: list[str]  # an oedometer's times for a load, or else nothing
    remaining: list[str]  # those still to come under the present load
    empty: bool


@dataclass(frozen=True)
class Grid:
    entry: Entry
    ways: list[Way]
    way: Way | None  # None for columns of the user's own
    extra: list[str]  # channels that can be given a column too
    stages: list[tuple[int, list[GridRow]]]


def grid(sheet: Sheet, rows: list[BenchRow], columns: dict[str, WrittenColumn]) -> Grid:
    clocked = is_clock_reading(sheet, tuple(columns))
    cells = {n: as_written(sheet, n, each, [row.values.get(n) for row in rows]) for n, each in columns.items()}
    shown = [
        GridRow(
            index + 1,
            row,
            {name: cells[name][index] for name in columns},
            {n: as_written(sheet, n, columns[n], [was])[0] for n, was in row.mended.items() if n in columns},
        )
        for index, row in enumerate(rows)
    ]
    if clocked:  # as the reducer takes them, so that a reading entered late falls into its place
        shown.sort(key=lambda each: (each.row.stage, each.row.time or 0.0))
    schedule, remaining = _schedule(sheet, rows, columns)
    described = [_described(sheet, name, column, cells[name], clocked) for name, column in columns.items()]
    ways = [Way(_way_label(way, is_clock_reading(sheet, way)), way) for way in sheet.method.hand_forms]
    fitting = [way for way in ways if columns.keys() >= set(way.channels)]
    fitting = [way for way in fitting if way.channels[0] == next(iter(columns))] or fitting
    return Grid(
        Entry(described, clocked, schedule, remaining, empty=not rows),
        ways,
        max(fitting, key=lambda way: len(way.channels), default=None),
        [name for name in _EXTRA if name not in columns and not schedule],
        [(stage, list(members)) for stage, members in groupby(shown, lambda each: each.row.stage)],
    )


def _described(sheet: Sheet, name: str, column: WrittenColumn, cells: list[str], clocked: bool) -> GridColumn:
    plain = WrittenColumn(unit=column.unit)
    label = "Time under load" if name == "duration" and has_loads(sheet) else words.cell_name(name)
    return GridColumn(
        key=name,
        label=label,
        heading=_SHORT.get(name, label),
        unit=column.unit,
        units=tuple(dict.fromkeys((*UNITS[CHANNELS[name]], column.unit))),
        scale=column.scale,
        offset=as_written(sheet, name, plain, [column.offset])[0] if column.offset else "0",
        gauge=name in LEVELS,
        held=name in _SETTINGS or (clocked and name in _APPLIED),
        stated=as_written(sheet, name, column, [sheet.conditions.get(name)])[0],
        last=next(filter(None, reversed(cells)), ""),
    )


def _schedule(sheet: Sheet, rows: list[BenchRow], columns: dict[str, WrittenColumn]) -> tuple[list[str], list[str]]:
    if not has_loads(sheet) or "duration" not in columns:
        return [], []
    times = as_written(sheet, "duration", columns["duration"], SCHEDULE_S)
    reached_s = rows[-1].values.get("duration", 0.0) if rows else -1.0
    return times, [text for text, at_s in zip(times, SCHEDULE_S, strict=True) if at_s > 1.001 * reached_s]


def dial_fields() -> list[Field]:
    """The sheet's keys that say how an oedometer's gauge is read."""
    return [
        Field("dial_counts", "As the specimen settles, it counts", "choice", ("up", "down")),
        measured("dial_zero", "Before any load it read", "length", unit="mm"),
        Field("dial_rezeroed", "It is set to zero at each load", "flag"),
    ]


def _way_label(channels: tuple[str, ...], clocked: bool) -> str:
    names = [words.cell_name(name).lower() for name in channels if name != "temperature"]
    return ", ".join(["clock"] * clocked + names).capitalize()
