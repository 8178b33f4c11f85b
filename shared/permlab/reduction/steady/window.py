"""Measures k over the later part of a plateau, block by block."""

import math
from dataclasses import dataclass, replace

import numpy as np

from permlab.channels import INFLOWS, OUTFLOWS, TOTALS
from permlab.flags import Code
from permlab.fluids import water_density
from permlab.methods.heads import pascals_per_metre
from permlab.methods.measurement import Measurement
from permlab.readings import Floats
from permlab.reduction.signals.cleaning import Mask, quantile
from permlab.reduction.signals.gauges import Gauges
from permlab.reduction.signals.running_sums import COUNT, COVER, VALUE, RunningSums
from permlab.reduction.steady.expansion import LEAST_SPAN_S, without_expansion
from permlab.reduction.steady.trend import Trend, fit_trend

BLOCKS = 16
LEAST_BLOCKS = 4
_LEAST_READINGS = 6  # taken into the window even if they reach back beyond the later half
_FLOWING = 10.0  # half-widths: with no head, only so plain a flow is a fault
_KNOTS = np.linspace(0.0, 1.0, BLOCKS + 2)


@dataclass(frozen=True, slots=True)
class Window:
    """`trend` and `imbalance` are relative to k. All of `measured`, `trend` and `blocks` exist only if water flows."""

    age_s: float
    readings: int
    head_m: float
    has_head: bool
    has_flow: bool
    sources: tuple[str, ...]
    increments: bool
    heads: Floats  # block by block, as they were read
    flows: Floats
    measured: Measurement | None = None
    trend: Trend | None = None
    imbalance: Trend | None = None  # inflow less outflow
    head_drift: float = 0.0
    flow_drift: float = 0.0
    faint: bool = False  # the flow is no larger than its meter's noise
    disturbed: bool = False
    blocks: tuple[Floats, Floats] | None = None  # times, and conductances at the reference temperature


def flow_sources(gauges: Gauges) -> tuple[str, ...]:
    """The outflow and inflow channels to use. One that reads nothing gives way to one that does."""
    sources = []
    for side in (OUTFLOWS, INFLOWS):
        read = [name for name in side if name in gauges.channels and len(gauges.channels[name].series.t) > 1]
        if len(read) > 1:
            latest = max(gauges.channels[name].latest_s for name in read)
            fresh = [n for n in read if latest - gauges.channels[n].latest_s <= 20 * gauges.channels[n].interval_s]
            read = [name for name in fresh if gauges.channels[name].series.sums[VALUE, -1] > 0] or fresh
        sources += read[:1]
    return tuple(sources)


def look_back(gauges: Gauges, until_s: float, share: float = 0.5) -> Window | None:
    """That share of the plateau, up to `until_s`; None while there are too few readings.

    Whatever the share, k's drift is given over half the plateau.
    """
    sheet, flows = gauges.sheet, flow_sources(gauges)
    names = (*flows, "head") if "head" in gauges.channels else flows
    stated_flows = [sheet.conditions[name] for name in ("flow", "inflow") if name in sheet.conditions]
    stated_head = _stated_head(gauges)
    if not names or not (flows or stated_flows) or ("head" not in names and math.isnan(stated_head)):
        return None
    series = {name: gauges.channels[name].series for name in names}
    pace = min(series.values(), key=lambda one: one.count(until_s))
    last = pace.index(until_s)
    if last < LEAST_BLOCKS:
        return None
    knots, tapered = _knots(pace, last, share)
    if len(knots) - 1 - tapered < LEAST_BLOCKS:
        return None
    start_s, end_s = float(knots[0]), float(knots[-1])
    celsius = gauges.temperatures(knots, tapered)
    head_m, head_noise = series["head"].between(start_s, end_s) if "head" in series else (stated_head, 0.0)
    head = series["head"].blocks(knots, tapered) if "head" in series else np.full(len(celsius), head_m)
    applied = gauges.applied(head_m)
    added_m = sheet.apparatus.head_offset + applied.added_m
    head, head_m = head + added_m, head_m + added_m
    sides = [series[name].blocks(knots, tapered) / (water_density(celsius) if name == "mass" else 1) for name in flows]
    flow = sum(sides[1:], sides[0]) / len(sides) if sides else np.full(len(head), sum(stated_flows) / len(stated_flows))
    usable = ~np.isnan(flow + head)
    if usable.sum() < max(LEAST_BLOCKS, len(usable) / 2):
        return None

    increments = any(name in TOTALS for name in flows)
    age_s, readings = float(pace.sums[COVER, last]), int(pace.sums[COUNT, last])
    bare = Window(age_s, readings, head_m, True, False, names, increments, head[usable], flow[usable])
    if head_m <= max(1.5 * head_noise, 1e-6) or head[usable].min() <= 0:
        flowing = fit_trend(flow[usable], increments)
        return replace(bare, has_head=False, has_flow=flowing.level > _FLOWING * flowing.level_width)
    conductance = flow / head * sheet.method.to_reference(sheet, celsius)
    difference, flags = sides[-1] - sides[0] if sides else flow, applied.flags
    if increments and tapered and end_s - start_s > LEAST_SPAN_S and (warming := gauges.warming(knots)) is not None:
        if (plain := without_expansion(conductance, celsius, warming)) is not None:
            conductance, flags = plain, (*flags, Code.EXPANSION_CORRECTED.flag())
            flow = plain * head / sheet.method.to_reference(sheet, celsius)
        if len(sides) == 2 and (plain := without_expansion(difference, celsius, warming)) is not None:
            difference = plain
    calm = _undisturbed(conductance, usable)
    trend = fit_trend(conductance[calm], increments)
    if trend.level <= 0 or float(flow[calm].sum()) <= 0:
        return bare

    level, mean_flow = trend.level, float(flow[calm].sum()) / int(calm.sum())
    trend = trend.scaled(1 / level, 0.5 / share * len(calm) / int(calm.sum()))
    imbalance = fit_trend(difference[calm] / mean_flow, increments) if len(sides) == 2 else None
    levels = {name: series[name].between(start_s, end_s) for name in flows}
    read = {name: mean * (end_s - start_s if name in TOTALS else 1) for name, (mean, _) in levels.items()}
    around = gauges.surroundings(start_s, end_s)
    kept = conductance[calm] / level
    measured = Measurement(
        start_s=max(start_s, float(pace.t[1])),
        end_s=end_s,
        head_m=head_m,
        conductance_ref=level,
        around=around,
        scatter=trend.level_width,
        drift=trend.drift,
        drift_bound=trend.bound,
        resolution=_resolution(gauges, names, start_s, end_s),
        flow_ratio=_ratio(imbalance.level) if imbalance else None,
        imbalance=max(abs(imbalance.level) - imbalance.level_width, 0.0) / 2 if imbalance else 0.0,
        passed_m3=_passed(gauges, flows, float(celsius[-1])),
        parts=tuple(kept[len(kept) % 4 :].reshape(4, -1).mean(axis=1).tolist()) if sheet.test.criteria else (),
        corrections=gauges.doubts(end_s),
        flags=flags,
        read=read | gauges.head_sizes(head_m),
    )
    return replace(
        bare,
        has_flow=True,
        measured=measured,
        trend=trend,
        imbalance=imbalance,
        head_drift=_change(head[usable]) / head_m,
        flow_drift=_change(flow[usable]) / mean_flow,
        faint=bool(flows) and all(name not in TOTALS and mean < 2 * noise for name, (mean, noise) in levels.items()),
        disturbed=bool(calm.sum() < usable.sum()),
        blocks=((knots[1:-1] if tapered else knots[1:])[usable], conductance[usable]),
    )


def _stated_head(gauges: Gauges) -> float:
    stated = gauges.sheet.conditions
    if gauges.head_sources:
        return math.nan
    loss = stated.get("inlet_pressure", math.nan) - stated.get("outlet_pressure", math.nan)
    return stated.get("head", loss / pascals_per_metre(gauges.sheet))


def _knots(pace: RunningSums, last: int, share: float) -> tuple[Floats, bool]:
    """Block edges at readings of the slowest channel, equally spaced in the time that it covers."""
    first = min(pace.part(1 - share, last), max(last - _LEAST_READINGS, 0))
    tapered = last - first > BLOCKS
    cover = pace.sums[COVER]
    if not tapered:
        knots = pace.t[first : last + 1]
    elif last - first < 4 * BLOCKS:
        knots = pace.t[np.rint(first + _KNOTS * (last - first)).astype(np.intp)]
    else:
        knots = pace.t[np.minimum(cover.searchsorted((1 - share * _KNOTS[::-1]) * cover[last]), last)]
    return knots[np.concatenate([[True], knots[1:] > knots[:-1]])], tapered


def _undisturbed(conductance: Floats, usable: Mask) -> Mask:
    """Leaves out up to five blocks that stand far from the rest, provided that k was the same before and after."""
    if usable.sum() < BLOCKS - 4:
        return usable
    median = quantile(conductance[usable], 0.5)
    apart = np.abs(conductance - median)
    odd = apart > max(8 * quantile(apart[usable], 0.5), 0.01 * abs(median))
    return usable & ~odd if 0 < odd.sum() <= 5 and not (odd[0] or odd[-1]) else usable


def _change(blocks: Floats) -> float:
    half = len(blocks) // 2
    return 2 * float(blocks[-half:].sum() - blocks[:half].sum()) / half


def _ratio(imbalance: float) -> float:
    """Outflow over inflow, from their difference as a share of their mean."""
    return min((2 - imbalance) / max(2 + imbalance, 1e-6), 1e6)


def _resolution(gauges: Gauges, names: tuple[str, ...], start_s: float, end_s: float) -> float:
    """Half a count, for a sensor whose noise is too small for averaging to see between its counts."""
    worst = 0.0
    for name in names:
        channel = gauges.channels[name]
        if name not in TOTALS and channel.resolution:
            mean, noise = channel.series.between(start_s, end_s)
            if noise < 0.4 * channel.resolution < 0.4 * abs(mean):
                worst = math.hypot(worst, channel.resolution / 2 / abs(mean))
    return worst


def _passed(gauges: Gauges, flows: tuple[str, ...], celsius: float) -> float | None:
    """The volume that has entered the specimen, or else left it."""
    if not flows:
        return None
    return gauges.channels[flows[-1]].passed / (water_density(celsius) if flows[-1] == "mass" else 1.0)
