"""From a measurement to a point: k, its interval and the warnings that go with it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from permlab.methods import darcy
from permlab.reduction.points.budget import combined, interval, ranked, shared_budget
from permlab.reduction.points.finding import Finding, Measurement, Status
from permlab.reduction.points.specimen import pore_volume
from permlab.results import BudgetItem, Flag, Point
from permlab.sheet import Sheet

_GRADIENT_LIMITS = ((1e-6, 2.0), (1e-7, 5.0), (1e-8, 10.0), (1e-9, 20.0), (0.0, 30.0))
_STONE_WARNING = 0.25
_RIG_MARGIN = 10.0
_AIR_LOWEST_M_S = 1e-5
_CREDIBLE_M_S = (1e-30, 1e6)


def greatest_gradient(sheet: Sheet, k_ref: float) -> float:
    return sheet.limits.max_gradient or next(limit for above, limit in _GRADIENT_LIMITS if k_ref > above)


def leak(sheet: Sheet, ratio: float | None) -> Flag | None:
    """The flag for an outflow that does not match the inflow."""
    low, high = sheet.limits.flow_ratio
    if ratio is None or low <= ratio <= high:
        return None
    message = f"outflow is {ratio:.2f} of inflow, outside {low:g} to {high:g}; check the seals and fittings for a leak"
    return Flag(code="leak", message=message)


def nominal_k(sheet: Sheet, conductance_ref: float, head_m: float, around: darcy.Surroundings) -> float:
    """k at the reference temperature, with any stone still in it."""
    k = conductance_ref / darcy.shape_factor(sheet, around.height)
    if sheet.test.method == "air":
        pressure = around.mean_air_pressure(head_m)
        return k * around.barometric / pressure if pressure > 0 else math.nan
    return k


def soil_k(sheet: Sheet, conductance_ref: float, head_m: float, around: darcy.Surroundings) -> float | None:
    """k of the soil alone at the reference temperature, or None if these values give none."""
    nominal = nominal_k(sheet, conductance_ref, head_m, around)
    share = darcy.stone_share(sheet, nominal, around.height)
    return nominal / (1 - share) if share < 1 and _CREDIBLE_M_S[0] < nominal < _CREDIBLE_M_S[1] else None


def make_point(
    sheet: Sheet,
    measured: Measurement | None,
    status: Status,
    span: tuple[float, float],
    steady_at_s: float | None = None,
    flags: Sequence[Flag] = (),
) -> Finding:
    """The point of the plateau, run or row that lasted over `span`."""
    bare = Finding(Point(status=status, began_s=span[0], start_s=span[0], end_s=span[1], flags=list(flags)), span[1])
    if measured is None:
        return bare
    around, reference = measured.around, sheet.test.reference_temperature
    nominal = nominal_k(sheet, measured.conductance_ref, measured.head_m, around)
    share = darcy.stone_share(sheet, nominal, around.height)
    k_ref = soil_k(sheet, measured.conductance_ref, measured.head_m, around)
    if k_ref is None:
        bare = replace(bare, height_m=around.height)
        if share >= 1:
            message = "more water passed than the stone alone would allow; check stone_k and stone_thickness"
            return bare.refused("rejected", "stone-limits-flow", message)
        if status != "steady":
            return bare
        return bare.refused("rejected", "bad-reading", "these readings give no credible k; check them and their units")

    celsius = reference if around.temperature is None else around.temperature
    intrinsic = darcy.intrinsic_permeability(k_ref, reference)
    air = sheet.test.method == "air"
    k = intrinsic / darcy.intrinsic_permeability(1.0, celsius) if air else k_ref / darcy.to_reference(sheet, celsius)
    length = darcy.flow_length(sheet, around.height)
    gradient = measured.head_m * (1 - share) / length if length else None
    gain = 1 / (1 - share)
    own = {"scatter": measured.scatter, "drift": (measured.drift_bound or 0) / 2, "resolution": measured.resolution}
    own["inflow against outflow"] = measured.imbalance
    random = [BudgetItem(source=source, relative=gain * size) for source, size in own.items() if size]
    shared = shared_budget(sheet, measured, share)
    budget = ranked([*random, *shared])
    voids = pore_volume(sheet.specimen, around.height)
    point = Point(
        status=status,
        began_s=span[0],
        start_s=measured.start_s,
        end_s=measured.end_s,
        steady_at_s=steady_at_s,
        gradient=gradient,
        velocity_m_s=k * gradient if gradient else None,
        temperature_c=around.temperature,
        k_m_s=k,
        k_ref_m_s=k_ref,
        k_ref_ci95_m_s=None if measured.scatter is None else interval(k_ref, combined(budget)),
        head_m=measured.head_m,
        flow_m3_s=measured.conductance_ref * measured.head_m / darcy.to_reference(sheet, celsius),
        flow_ratio=measured.flow_ratio,
        head_ratio=measured.fall[1] / measured.fall[0] if measured.fall else None,
        drift=measured.drift,
        drift_bound=measured.drift_bound,
        determinations_m_s=[k_ref * part for part in measured.parts] if sheet.test.criteria == "D5084" else [],
        intrinsic_permeability_m2=intrinsic,
        mean_pressure_pa=around.mean_air_pressure(measured.head_m) if air else None,
        effective_stress_pa=around.effective_stress,
        pore_volumes=measured.passed_m3 / voids if voids and measured.passed_m3 and not air else None,
        budget=budget,
        flags=[*flags, *_warnings(sheet, around, k_ref, gradient, share)],
    )
    own_width = None if measured.scatter is None else combined(random)
    return Finding(point, span[1], around.height, own_width, shared, gain, is_run=measured.fall is not None)


def _warnings(
    sheet: Sheet, around: darcy.Surroundings, k_ref: float, gradient: float | None, stone_share: float
) -> Iterator[Flag]:
    if around.temperature is None:
        yield Flag(code="no-temperature", message="no temperature was read, so k is not corrected for it")
    if stone_share > _STONE_WARNING:
        message = f"the stone takes {stone_share:.0%} of the head, so k leans on stone_k; use a coarser stone"
        yield Flag(code="stone-head-loss", message=message)
    if (limit := sheet.apparatus.k_limit) and k_ref * _RIG_MARGIN > limit:
        message = f"k is {k_ref / limit:.0%} of what the empty rig reads, so the rig's own head loss lowers it"
        yield Flag(code="near-rig-limit", message=message)
    if sheet.test.method == "air":
        if k_ref < _AIR_LOWEST_M_S:
            message = "k is under 1e-5 m/s, where air is a poor stand-in for water; confirm it with water"
            yield Flag(code="air-low-k", message=message)
        if around.barometric_pressure is None:
            yield Flag(code="pressure-assumed", message="no barometric pressure was read; 101.325 kPa is assumed")
        if around.inlet_pressure is None and around.outlet_pressure is None:
            yield Flag(code="pressure-assumed", message="no inlet pressure was read; the outlet is taken as open")
    elif gradient and gradient > (greatest := greatest_gradient(sheet, k_ref)):
        message = f"the gradient is above {greatest:g}, the most advised for this k; it may disturb the specimen"
        yield Flag(code="high-gradient", message=message)
