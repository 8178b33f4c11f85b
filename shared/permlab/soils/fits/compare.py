"""Air against water, as Goetz compares them, and methods against each other, as Rapp does."""

from collections.abc import Sequence

import numpy as np

from permlab.readings import Floats
from permlab.soils.fits.forms import packing
from permlab.soils.fits.models import has_span, usable
from permlab.soils.fits.records import AirVsWater, Fit, MeasuredK, MethodAtVoidRatio, MethodComparison

_FIELD_METHOD = "borehole"
_FARTHEST_LOG10 = 30.0  # keeps an absurd slope from overflowing


def air_vs_water(measurements: Sequence[MeasuredK], fits: Sequence[Fit]) -> AirVsWater | None:
    """Goetz's three residuals, or None without both lines."""
    lines = {fit.permeant: fit.models["kozeny-carman"].regression for fit in fits if fit.models}
    if len(lines) < 2:
        return None
    void_ratio, measured = usable([m for m in measurements if m.permeant == "water"])
    water, air = (line.intercept + line.slope * packing(void_ratio) for line in (lines["water"], lines["air"]))
    r1, r2, r3 = (float(np.sqrt(np.mean(gap**2))) for gap in (measured - water, water - air, measured - air))
    return AirVsWater(r1_m_s=r1, r2_m_s=r2, r3_m_s=r3)


def compare_methods(measurements: Sequence[MeasuredK], at: float | None = None) -> MethodComparison | None:
    """Each method's k carried to one void ratio: `at`, or the field's, or the middle of those tested."""
    names = sorted({m.method for m in measurements if m.method})
    groups = {name: usable([m for m in measurements if m.method == name]) for name in names}
    groups = dict(sorted(((name, g) for name, g in groups.items() if len(g[0])), key=lambda item: -len(item[1][0])))
    if len(groups) < 2:
        return None
    if at is None:
        tested = groups[_FIELD_METHOD][0] if _FIELD_METHOD in groups else [e.mean() for e, _ in groups.values()]
        at = float(np.median(tested))
    slope = _common_slope(list(groups.values()))
    carried = {}
    for name, (void_ratio, k) in groups.items():
        shift = np.log10(packing(at) / packing(void_ratio)) if slope is None else slope * (at - void_ratio)
        carried[name] = float(10 ** np.mean(np.log10(k) + np.clip(shift, -_FARTHEST_LOG10, _FARTHEST_LOG10)))
    first = next(iter(carried.values()))
    return MethodComparison(
        void_ratio=at,
        basis=f"carried along log k against e, with the slope found within methods (Ck = {1 / slope:.3g})"
        if slope
        else "carried in proportion to e³/(1+e), since no method shows k rising with void ratio",
        methods=[
            MethodAtVoidRatio(
                method=name,
                n=len(k),
                k_m_s=carried[name],
                ratio=carried[name] / first,
                extrapolated=not void_ratio.min() - 1e-9 <= at <= void_ratio.max() + 1e-9,
            )
            for name, (void_ratio, k) in groups.items()
        ],
    )


def _common_slope(groups: list[tuple[Floats, Floats]]) -> float | None:
    """Of log10 k on e within methods, so that the offsets between methods do not tilt it."""
    spread = [(e - e.mean(), np.log10(k)) for e, k in groups if has_span(e)]
    if not spread:
        return None
    slope = sum(float(de @ log_k) for de, log_k in spread) / sum(float(de @ de) for de, _ in spread)
    return slope if slope > 1e-9 else None
