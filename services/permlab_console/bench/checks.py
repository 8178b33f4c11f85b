"""Before a row is stored: what is impossible is refused, and what is far from the rest is questioned."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median

from pydantic import BaseModel, Field

from permlab.channels import CHANNELS, READ_AT, RESET
from permlab.display import DisplayUnit, format_k, format_number
from permlab.errors import InputError
from permlab.flags import Code
from permlab.reduction import Reducer
from permlab.reduction.signals.ranges import valid_range
from permlab.results import Point, Stage
from permlab.sheet import Sheet
from permlab_console.bench.rows import Cells, has_loads, is_clock_reading, table_of
from permlab_console.words import cell, cell_name

_SLIPS = (Code.OUT_OF_RANGE, Code.BAD_READING, Code.NO_HEAD)  # a leak or no flow may well be true, and so is kept
_NEIGHBOURS = 5  # a k that is still settling is like those beside it, though not like them all
_FAR = 2.0  # times their k: beyond the ±50% that D5084 allows the tightest clay
_FAR_C = 6.0  # degrees from the row before, which moves k by about 15%
_GAUGE_PLAY_M = 2e-5  # ten divisions of a dial gauge
_BEYOND_ROOT_TIME = 2.5  # settlement grows no faster than the root of time, but for a slow start
_FIRST_SETTLEMENT = 0.1  # of the height
_LOAD_RATIO = 5.0  # loads are doubled, so more than this is a slipped decimal
_SEATING_PA = 1e4


class Question(BaseModel):
    row: int = Field(description="Of those sent, from 1.")
    text: str


def refuse_impossible(sheet: Sheet, row: Cells) -> None:
    """Judges the row alone, so that a slip in the row before can never keep out a true reading."""
    if missing := sheet.method.missing_channels(sheet, row, table=True):
        raise InputError(f"{missing.problem}; fill it in")
    for name in row.keys() & CHANNELS.keys():
        low, high = valid_range(sheet, name)
        if not low <= row[name] <= high:
            raise InputError(f"{name}: is out of range; check the number and its unit")
    if row.get("duration", 0.0) < 0:
        raise InputError("duration: cannot be negative")
    if has_loads(sheet):
        return  # a dial may read anything
    for flag in (flag for stage in _reduced(sheet, [row]) for point in stage.points for flag in point.flags):
        if flag.code in _SLIPS:
            raise InputError(flag.message)


def questions(sheet: Sheet, before: Sequence[Cells], new: Sequence[Cells], unit: DisplayUnit) -> list[Question]:
    """The first doubt about each new row. `before` holds the rows of the stage under way."""
    rows = [*before, *new]
    doubts: dict[int, str] = {}
    about_k = _of_loads(sheet, rows) if has_loads(sheet) else _of_points(sheet, rows, len(before), unit)
    for index, text in (*_of_neighbours(sheet, rows), *about_k):
        doubts.setdefault(index, text)
    return [Question(row=i - len(before) + 1, text=text) for i, text in sorted(doubts.items()) if i >= len(before)]


def _reduced(sheet: Sheet, rows: Sequence[Cells]) -> list[Stage]:
    """Each point's `began_s` is its row's index."""
    trial = Reducer(sheet)
    trial.feed(table_of([float(index) for index in range(len(rows))], rows))
    return trial.result().stages


def _of_neighbours(sheet: Sheet, rows: Sequence[Cells]) -> Iterator[tuple[int, str]]:
    for index in range(1, len(rows)):
        row, last = rows[index], rows[index - 1]
        if READ_AT in row and row in rows[:index]:
            yield index, "it repeats a row above, at the same time"
        if is_clock_reading(sheet, row) and row.get(READ_AT, math.inf) < last.get(READ_AT, 0.0):
            yield index, "its time is before that of the row above"
        if abs(row.get("temperature", math.nan) - last.get("temperature", math.nan)) > _FAR_C:
            yield index, _jump("temperature", row, last)


def _jump(name: str, row: Cells, last: Cells) -> str:
    return f"{cell_name(name).lower()} is {cell(name, row[name])}, after {cell(name, last[name])}"


def _of_points(sheet: Sheet, rows: Sequence[Cells], first_new: int, unit: DisplayUnit) -> Iterator[tuple[int, str]]:
    stages = _reduced(sheet, rows)
    for stage in stages:
        for place, point in enumerate(stage.points):
            others = [other for other in stage.points if other is not point and other.status != "rejected"]
            if doubt := _far_from(point, others, unit) or _newly_rejected(point, stage.points[:place]):
                yield round(point.began_s), doubt
    with_points = _with_points(stages)
    for index in range(max(first_new, 1), len(rows)):
        unexplained = is_clock_reading(sheet, rows[index]) and RESET not in rows[index] and index not in with_points
        # A row also has no point when it was too soon to read, but it had one for as long as it was the last.
        if unexplained and index not in _with_points(_reduced(sheet, rows[: index + 1])):
            yield (
                index,
                "it gives no k, since a reading has gone back or a pressure has changed. After a reset, tick Reset",
            )


def _with_points(stages: list[Stage]) -> set[int]:
    return {round(point.began_s) for stage in stages for point in stage.points}


def _far_from(point: Point, others: list[Point], unit: DisplayUnit) -> str | None:
    nearest = sorted(others, key=lambda other: abs(other.began_s - point.began_s))[:_NEIGHBOURS]
    rest = [other.k_ref_m_s for other in nearest if other.k_ref_m_s]
    if not point.k_ref_m_s or not rest or 1 / _FAR < (ratio := point.k_ref_m_s / median(rest)) < _FAR:
        return None
    times = f"{format_number(max(ratio, 1 / ratio), 2)} times {'more' if ratio > 1 else 'less'}"
    return f"it gives k = {format_k(point.k_ref_m_s, unit)} {unit}, {times} than the rows beside it"


def _newly_rejected(point: Point, earlier: list[Point]) -> str | None:
    """A rig that is known to leak is not asked about at every reading."""
    if point.status != "rejected" or not point.flags:
        return None
    flag = point.flags[0]
    known = len(earlier) >= 2 and all(flag.code in {each.code for each in other.flags} for other in earlier[-2:])
    return None if known else flag.message


def _of_loads(sheet: Sheet, rows: Sequence[Cells]) -> Iterator[tuple[int, str]]:
    read = [(index, {**sheet.conditions, **row}) for index, row in enumerate(rows) if "settlement" in row]
    last: Cells | None = None
    for stress, members in groupby(read, lambda each: each[1].get("stress", 0.0)):
        load = list(members)
        before = last.get("stress", 0.0) if last else 0.0
        if last and before >= _SEATING_PA and stress > _LOAD_RATIO * before:
            yield load[0][0], _jump("stress", load[0][1], last)
        first = load[0][1]["duration"]
        origin_s = first if last and first >= last["duration"] else 0.0  # one clock may run through every load
        yield from _of_one_load(load, origin_s, _FIRST_SETTLEMENT * (sheet.specimen.height or math.inf))
        last = load[-1][1]


def _of_one_load(load: Sequence[tuple[int, Cells]], origin_s: float, first_m: float) -> Iterator[tuple[int, str]]:
    """A doubted reading is passed over, unless the next one agrees with it."""
    start = last = load[0][1]
    doubted: Cells | None = None
    for index, row in load[1:]:
        doubt = _gauge_doubt(start, last, row, origin_s, first_m)
        if doubt and (doubted is None or _gauge_doubt(start, doubted, row, origin_s, first_m)):
            doubted = row
            yield index, doubt
        else:
            last, doubted = row, None


def _gauge_doubt(start: Cells, last: Cells, row: Cells, origin_s: float, first_m: float) -> str | None:
    if row["duration"] <= last["duration"]:
        return "its time is not after that of the row above. For a new load, change the stress"
    so_far, step = last["settlement"] - start["settlement"], row["settlement"] - last["settlement"]
    if abs(so_far) > _GAUGE_PLAY_M and step * math.copysign(1, so_far) < -_GAUGE_PLAY_M:
        return f"the gauge has gone back by {cell('settlement', abs(step))}"
    most_m = first_m
    if last is not start and last["duration"] > origin_s:
        growth = math.sqrt((row["duration"] - origin_s) / (last["duration"] - origin_s))
        most_m = _BEYOND_ROOT_TIME * (growth - 1) * max(abs(so_far), _GAUGE_PLAY_M) + 3 * _GAUGE_PLAY_M
    jumped = f"the gauge has jumped by {cell('settlement', abs(step))}, far more than in the rows above"
    return jumped if abs(step) > most_m else None
