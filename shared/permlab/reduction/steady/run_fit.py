"""Fits one falling-head run: ln(head) against time, by regression."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permlab.channels import INFLOWS, OUTFLOWS
from permlab.flags import Code
from permlab.fluids import water_density
from permlab.methods.measurement import Fall, Measurement
from permlab.readings import Floats
from permlab.reduction.signals.gauges import Gauges
from permlab.reduction.steady.expansion import LEAST_SPAN_S, without_expansion
from permlab.reduction.steady.trend import Trend, fit_trend
from permlab.reduction.steady.window import BLOCKS, LEAST_BLOCKS

_SKIPS = (0.0, 0.15, 0.5)  # shares of a run's start that may be left out, while the flow takes up the new head


@dataclass(frozen=True, slots=True)
class RunFit:
    """`trend` is relative to k, with its drifts taken over half the run."""

    measured: Measurement
    trend: Trend
    age_s: float
    misfit: float  # of ln(head) to its line, as a root mean square
    blocks: tuple[Floats, Floats]  # times, and conductances at the reference temperature
    clock: Floats  # the whole run's times, as water at the reference temperature would have taken them


def falling_part(t: Floats, head: Floats, noise: float) -> slice:
    """Leaves out the end of the refill, and any wait with the valve shut before or after the fall."""
    top = int(head.argmax())
    first = top if head[top] - head[0] > 3 * noise else 0
    fall = float(head[top] - head[first:].min())
    margin = max(4 * noise, 0.01 * fall)
    if fall <= 6 * margin:
        return slice(first, len(t))
    left = int(np.flatnonzero(head >= head[top] - margin)[-1])
    reached = first + int((head[first:] <= head[top] - fall + margin).argmax())
    if reached <= left or head[left] <= head[reached]:
        return slice(first, len(t))
    # The time that the run takes, at its own pace, to fall by a share of the head.
    pace = (t[reached] - t[left]) / math.log(head[left] / head[reached])
    held_first = t[left] - t[first] > 1.5 * pace * margin / head[left]
    held_last = t[-1] - t[reached] > 2.5 * pace * margin / head[reached]
    return slice(left + 1 if held_first else first, reached if held_last else len(t))


def fit_run(gauges: Gauges, t: Floats, head: Floats, gaps: Sequence[float], passed_m3: float) -> Iterator[RunFit]:
    """The whole run's fit, and then those of its later parts. Nothing if the head does not fall."""
    if len(t) <= LEAST_BLOCKS or t[-1] <= t[0]:
        return
    sheet, fallen = gauges.sheet, np.log(head[0] / head)
    celsius = gauges.temperature_at((t[1:] + t[:-1]) / 2)
    # Time as water at the reference temperature would have taken it.
    clock = np.concatenate([[0.0], (np.diff(t) / sheet.method.to_reference(sheet, celsius)).cumsum()])
    if gaps:
        clock = _bridge(clock, fallen, t.searchsorted(gaps))
    at_readings = gauges.temperature_at(t)
    age_s, area = float(clock[-1]), sheet.method.standpipe_area(sheet)
    for skip in _SKIPS:
        first = int(clock.searchsorted(skip * age_s))
        x, y = clock[first:], fallen[first:]
        if len(x) <= LEAST_BLOCKS or x[-1] <= x[0]:
            return
        centred = x - x.mean()
        rate = float((centred * y).sum() / (centred * centred).sum())
        times, rates, temperatures, warming = _block_rates(t[first:], x, y, at_readings[first:])
        if rate <= 0 or y[-1] <= y[0] or len(rates) < LEAST_BLOCKS:
            return
        plain = without_expansion(rates, temperatures, warming) if t[-1] - t[first] > LEAST_SPAN_S else None
        if plain is not None and (level := fit_trend(plain, increments=True).level) > 0:
            rates, rate = plain, level
        ratio, imbalance = _balance(gauges, float(t[first]), float(t[-1]))
        trend = fit_trend(rates / rate, increments=True).scaled(1.0, age_s / 2 / float(x[-1] - x[0]))
        start, end = float(head[first]), float(head[-1])
        # The time is that in which the fitted line falls as far.
        fall = Fall(start, end, math.log(start / end) / rate)
        mean_head = fall.mean_head_m
        measured = Measurement(
            start_s=float(t[first]),
            end_s=float(t[-1]),
            head_m=mean_head,
            conductance_ref=area * rate,
            around=gauges.surroundings(float(t[first]), float(t[-1])),
            scatter=math.hypot(trend.level_width, trend.level - 1),
            drift=trend.drift,
            drift_bound=trend.bound,
            flow_ratio=ratio,
            imbalance=imbalance,
            parts=_quarters(rates / rate) if sheet.test.criteria else (),
            corrections=gauges.doubts(float(t[-1])),
            flags=() if plain is None else (Code.EXPANSION_CORRECTED.flag(),),
            fall=fall,
            passed_m3=passed_m3 + area * float(head[0] - end),
            read=gauges.head_sizes(mean_head),
        )
        yield RunFit(measured, trend, age_s, float((y - rate * centred).std()), (times, area * rates), clock)


def _quarters(rates: Floats) -> tuple[float, ...]:
    return tuple(float(part.mean()) for part in np.array_split(rates, 4))


def _balance(gauges: Gauges, start_s: float, end_s: float) -> tuple[float | None, float]:
    """Outflow over inflow, where both are read, and how far each lies from their mean."""
    flows = []
    for side in (OUTFLOWS, INFLOWS):
        name = next((name for name in side if name in gauges.channels), None)
        flow = gauges.channels[name].series.between(start_s, end_s)[0] if name else math.nan
        flows.append(abs(flow) / (water_density(20.0) if name == "mass" else 1.0))
    outflow, inflow = flows
    return (
        (min(outflow / inflow, 1e6), abs(inflow - outflow) / (inflow + outflow))
        if outflow >= 0 < inflow
        else (None, 0.0)
    )


class _Blocks(NamedTuple):
    times: Floats
    rates: Floats
    temperatures: Floats
    warming: Floats


def _block_rates(t: Floats, x: Floats, y: Floats, celsius: Floats) -> _Blocks:
    """Slopes between the means of successive blocks."""
    if len(x) > 8 * BLOCKS:
        steps = np.diff(x)
        cover = np.concatenate([[0.0], np.minimum(steps, 10 * np.median(steps[steps > 0])).cumsum()])
        edges = np.unique(cover.searchsorted(np.arange(BLOCKS + 1) * (cover[-1] / (BLOCKS + 1))))
    else:  # blocks of a few readings must be of one size, or their errors no longer cancel
        size = len(x) // (2 * BLOCKS) + 1
        t, x, y, celsius = (values[len(values) % size :] for values in (t, x, y, celsius))
        edges = np.arange(0, len(x), size)
    means = np.add.reduceat(np.array([t, x, y, celsius]), edges, axis=1) / np.diff(edges, append=len(x))
    timed = np.diff(means[1]) > 0
    _, took, fell, warmed = np.diff(means)[:, timed]
    return _Blocks(means[0, 1:][timed], fell / took, (means[3, 1:] + means[3, :-1])[timed] / 2, warmed / took)


def _bridge(clock: Floats, fallen: Floats, rows: NDArray[np.intp]) -> Floats:
    """Shortens or stretches each gap over which the head did not keep its pace, as when the clock stepped."""
    rows = np.unique(rows[(rows > 0) & (rows < len(clock))])
    edges = np.concatenate([[0], rows])
    counts = np.diff(edges, append=len(clock))
    x, y = (values - np.repeat(np.add.reduceat(values, edges) / counts, counts) for values in (clock, fallen))
    spread = float((x * x).sum())
    if not len(rows) or spread <= 0 or (rate := float((x * y).sum()) / spread) <= 0:
        return clock
    noise = float(np.sqrt(np.mean((y - rate * x) ** 2)))
    took, fell = clock[rows] - clock[rows - 1], fallen[rows] - fallen[rows - 1]
    doubt = 5 * noise * (1.5 + took / math.sqrt(spread))
    shifts = np.zeros(len(clock))
    shifts[rows] = np.where(
        np.abs(fell - rate * took) > doubt + 0.01 * rate * took, np.maximum(fell, 0) / rate - took, 0
    )
    bridged: Floats = clock + shifts.cumsum()
    return bridged
