"""Burettes read against a clock: each interval between two readings becomes a row with a duration."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from permlab.channels import LEVELS, TOTALS
from permlab.flags import Code
from permlab.methods import Procedure
from permlab.reduction.points.hand import RefusedRow
from permlab.reduction.points.resolution import Resolution
from permlab.sheet import Sheet

_READABLE = 8.0  # half-widths of a difference: an interval that moves less is joined to the next
_SETTING_CHANGED = 0.1  # of a head or a pressure, between two readings: nobody knows which one held in between
_SETTINGS = ("head", "stress", "height")
_SLIP = 0.5  # of the usual pace: how far the intervals either side of a slipped reading are out, in opposite ways
_BRIDGES = 0.2  # and how near to it the two are together
_ALIKE, _MOSTLY = 0.2, 0.75  # amounts over their times lie within the one share of each other, for the other of them


@dataclass(frozen=True, slots=True)
class BenchRow:
    at_s: float  # when it was entered, which names it
    read_s: float
    cells: Mapping[str, float]
    reset: bool = False


@dataclass(frozen=True, slots=True)
class ReadInterval:
    first: BenchRow
    last: BenchRow
    cells: Mapping[str, float]  # as a row with a duration would have them
    refusal: RefusedRow | None = None


def running_channels(sheet: Sheet, cells: Mapping[str, float]) -> list[str]:
    """Those that move on as water passes."""
    falling = sheet.method.procedure(cells.keys() | sheet.conditions.keys()) is Procedure.RUNS
    return [name for name in cells if name in TOTALS or name in LEVELS or (falling and name == "head")]


def intervals(
    sheet: Sheet, rows: Sequence[BenchRow], breaks_s: Sequence[float], resolution: Resolution
) -> Iterator[ReadInterval]:
    """`rows` are in the order that they were read. No interval spans one of `breaks_s`."""
    names = list(dict.fromkeys(name for row in rows for name in running_channels(sheet, row.cells)))
    paces = {name: _usual_pace(rows, name) for name in names}
    slips = {
        n
        for n in range(1, len(rows) - 1)
        if any(_slipped(rows[n - 1 : n + 2], name, paces, resolution) for name in names)
    }
    for n in sorted(slips):
        message = "this reading is out of line with those either side, which agree without it; check it for a slip"
        yield ReadInterval(rows[n - 1], rows[n], {}, RefusedRow(Code.OUTLIER, message))
    rows = [row for n, row in enumerate(rows) if n not in slips]
    resets = {n for n in range(1, len(rows)) if _went_back(rows[n - 1], rows[n], paces, resolution)}
    if any(_are_amounts(rows, name) for name in TOTALS.intersection(names)):
        message = (
            "each volume looks like the amount since the last reading, and no running total; give each row's duration"
        )
        yield ReadInterval(rows[0], rows[-1], {}, RefusedRow(Code.BAD_READING, message))
        return
    first = rows[0] if rows else None
    for n, row in enumerate(rows[1:], 1):
        assert first is not None
        before = rows[n - 1]
        broken = any(before.at_s < at_s < row.at_s for at_s in breaks_s) or _setting_changed(sheet, before, row, names)
        if row.reset or n in resets or broken or row.read_s <= first.read_s:
            first = row
        elif (readable := _is_readable(first, row, names, resolution)) or n == len(rows) - 1:
            yield _interval(sheet, first, row, paces, readable)
            first = row


def _are_amounts(rows: Sequence[BenchRow], name: str) -> bool:
    """Whether the burette was emptied at every reading: a running total is not in proportion to the last interval."""
    timed = [n for n in range(1, len(rows)) if _took(rows, n) > 0 and name in rows[n].cells]
    rates = [rows[n].cells[name] / _took(rows, n) for n in timed]
    moves = [_moved(rows[n - 1], rows[n], name) for n in timed[1:]]
    if (
        len(rates) < 3
        or any(row.reset for row in rows)
        or not min(moves) < 0 < max(moves)
        or (usual := median(rates)) <= 0
    ):
        return False
    falling = sum(move < 0 for move in moves) > _MOSTLY * len(moves)  # as a burette that reads down does
    return not falling and sum(abs(rate / usual - 1) < _ALIKE for rate in rates) >= _MOSTLY * len(rates)


def _took(rows: Sequence[BenchRow], n: int) -> float:
    return rows[n].read_s - rows[n - 1].read_s if n else 0.0


def _moved(first: BenchRow, last: BenchRow, name: str) -> float:
    return last.cells.get(name, math.nan) - first.cells.get(name, math.nan)


def _usual_pace(rows: Sequence[BenchRow], name: str) -> float:
    """Signed, since a burette may be graduated either way. A head or an inflow level can only fall."""
    paces = [
        _moved(rows[n - 1], rows[n], name) / _took(rows, n)
        for n in range(1, len(rows))
        if _took(rows, n) > 0 and not rows[n].reset
    ]
    paces = [pace for pace in paces if pace and not math.isnan(pace)]
    if name in TOTALS:
        sign = -1.0 if name != "mass" and sum(pace < 0 for pace in paces) > len(paces) / 2 else 1.0
    else:
        sign = 1.0 if name == "outflow_level" else -1.0
    return sign * median([sign * pace for pace in paces if sign * pace > 0] or [1e-300])


def _went_back(first: BenchRow, last: BenchRow, paces: Mapping[str, float], resolution: Resolution) -> bool:
    back = (
        -_moved(first, last, name) * math.copysign(1, pace) - 3 * resolution.difference(name)
        for name, pace in paces.items()
    )
    return any(amount > 0 for amount in back)


def _slipped(three: Sequence[BenchRow], name: str, paces: Mapping[str, float], resolution: Resolution) -> bool:
    before, row, after = three
    if row.reset or after.reset or not before.read_s < row.read_s < after.read_s:
        return False
    usual = [paces[name] * (b.read_s - a.read_s) for a, b in ((before, row), (row, after))]
    misses = [_moved(before, row, name) - usual[0], _moved(row, after, name) - usual[1]]
    least = max(_SLIP * abs(sum(usual)) / 2, 5 * resolution.difference(name))
    return min(map(abs, misses)) > least and abs(sum(misses)) < _BRIDGES * abs(sum(usual))


def _setting_changed(sheet: Sheet, first: BenchRow, last: BenchRow, running: Sequence[str]) -> bool:
    def settings(row: BenchRow) -> list[float]:
        values = {**sheet.conditions, **row.cells}
        outlet = values.get("outlet_pressure", 0.0)
        held = [values.get(name, math.nan) for name in _SETTINGS if name not in running]
        return [*held, *(values.get(name, math.nan) - outlet for name in ("inlet_pressure", "cell_pressure"))]

    return any(abs(b - a) > _SETTING_CHANGED * abs(b) for a, b in zip(settings(first), settings(last), strict=True))


def _is_readable(first: BenchRow, last: BenchRow, names: Sequence[str], resolution: Resolution) -> bool:
    """Judged by what k comes from: the head where that falls, and otherwise the volumes."""
    heads = [name for name in names if name not in TOTALS]
    moves = [abs(_moved(first, last, name)) / resolution.difference(name) for name in heads or names]
    moves = [move for move in moves if not math.isnan(move)]
    return bool(moves) and sum(moves) / math.sqrt(len(moves)) >= _READABLE


def _interval(
    sheet: Sheet, first: BenchRow, last: BenchRow, paces: Mapping[str, float], readable: bool
) -> ReadInterval:
    cells = {name: (first.cells.get(name, value) + value) / 2 for name, value in {**first.cells, **last.cells}.items()}
    cells = {name: value for name, value in cells.items() if name not in paces}
    cells["duration"] = last.read_s - first.read_s
    moves = {name: move for name in paces if not math.isnan(move := _moved(first, last, name))}
    cells |= {name: moves[name] * math.copysign(1, paces[name]) for name in moves.keys() & TOTALS}
    refusal = None
    if "inflow_level" in moves:
        for end, row in (("head_start", first), ("head_end", last)):
            values = {**sheet.conditions, **row.cells}
            cells[end] = values["inflow_level"] - values.get("outflow_level", 0.0)
        inflow_area, outflow_area = sheet.apparatus.standpipe_area_m2, sheet.apparatus.tail_standpipe_area
        if not inflow_area or (moves.get("outflow_level") and not outflow_area):
            message = "levels need the burettes' areas; give apparatus.standpipe_area and tail_standpipe_area"
            refusal = RefusedRow(Code.MISSING_CHANNEL, message)
        elif outflow_area and "outflow_level" in moves:
            cells.setdefault("inflow_volume", -inflow_area * moves["inflow_level"])
            cells.setdefault("volume", outflow_area * moves["outflow_level"])
    elif "head" in moves:
        cells["head_start"], cells["head_end"] = first.cells["head"], last.cells["head"]
    if not readable and any(moves.values()):
        refusal = RefusedRow(
            Code.TOO_SHORT, "too little has passed to read closely; it will count with the next reading"
        )
    return ReadInterval(first, last, cells, refusal)
