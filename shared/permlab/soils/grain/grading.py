"""A grading curve, straight between sieves on the usual logarithmic size axis, and the figures read from it."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from permlab.errors import InputError
from permlab.soils.grain.records import Grading, Sieve
from permlab.units import quantity

FINES_MM = 0.075
SIZES_MM = (1e-6, 2000.0)  # beyond these, a unit has slipped
_USUAL_PERCENTS = (10, 20, 30, 50, 60, 90)
_FINENESS_SIEVES_MM = (0.15, 0.3, 0.6, 1.18, 2.36, 4.75, 9.5, 19.0, 37.5, 75.0, 150.0)
_SAME_SIEVE = 1.07  # national series differ by this much: 0.075 and 0.08 mm, 0.15 and 0.16 mm
_FARTHEST = 10.0  # a size is not extrapolated by more than this factor
_NUMBERED_MM = {
    4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4, 16: 1.18, 18: 1.0, 20: 0.85, 25: 0.71,
    30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25, 70: 0.212, 80: 0.18, 100: 0.15, 120: 0.125,
    140: 0.106, 170: 0.09, 200: 0.075, 230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038,
}  # fmt: skip


def sieve_size_mm(text: object) -> float:
    """The opening of a sieve written as "0.425 mm", "3/8 in", "No. 40" or "#40"."""
    if numbered := re.fullmatch(r"\s*(?:no\.?|#)\s*(\d{1,4})\s*", str(text), re.IGNORECASE):
        if int(numbered[1]) not in _NUMBERED_MM:
            raise InputError(f'{text!r} is not a US sieve number; write its opening, such as "0.425 mm"')
        return _NUMBERED_MM[int(numbered[1])]
    if fraction := re.fullmatch(r'\s*(?:(\d)[ -])?(\d{1,2})/([1-9]\d?)\s*(?:in\.?|inch|")\s*', str(text)):
        return 25.4 * (int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3]))
    return float(f"{quantity(text, 'length') * 1000:.12g}")


def from_passing(sizes_mm: Sequence[float], passing_percent: Sequence[float], also: Iterable[float] = ()) -> Grading:
    """A grading from the percent passing each sieve, in any order. `also` asks for more dNN than the usual."""
    curve = _checked(sizes_mm, passing_percent)
    finest, coarsest = curve[0], curve[-1]
    d_mm, extrapolated, notes = {}, [], []
    for percent in sorted({*_USUAL_PERCENTS, *also}):
        name, size = f"d{percent:g}", size_at(curve, percent)
        if size is not None:
            d_mm[name] = size
        if not finest.passing_percent <= percent <= coarsest.passing_percent:
            end, where = (
                (finest, "below the finest") if percent < finest.passing_percent else (coarsest, "above the top")
            )
            state = "unknown: it lies" if size is None else "extrapolated"
            notes.append(f"{name} is {state} {where} sieve ({end.size_mm:g} mm, {end.passing_percent:.3g}% passing)")
            extrapolated += [name] if size else []
    fines = passing_at(curve, FINES_MM)
    if fines is None:
        notes.append(f"the fines are unknown: the sieves do not reach {FINES_MM} mm")
    passing = [passing_at(curve, size) for size in _FINENESS_SIEVES_MM]
    retained = [100 - percent for percent in passing if percent is not None]
    if None in passing:
        notes.append("the fineness modulus is unknown: it needs sieves from 0.15 mm up to one that nearly all passes")
    d10, d30, d50, d60 = (d_mm.get(name) for name in ("d10", "d30", "d50", "d60"))
    return Grading(
        curve=curve,
        d_mm=d_mm,
        extrapolated=extrapolated,
        cu=d60 / d10 if d10 and d60 else None,
        cc=d30**2 / (d10 * d60) if d10 and d30 and d60 else None,
        fines_percent=fines,
        fineness_modulus=None if None in passing else sum(retained) / 100,
        i0_mm=intercept_mm(d10, d50) if d10 and d50 else None,
        notes=notes,
    )


def from_masses(
    sizes_mm: Sequence[float], retained: Sequence[float], pan: float, also: Iterable[float] = ()
) -> Grading:
    """A grading from the mass left on each sieve and the mass finer than them all, in any one unit."""
    if len(sizes_mm) != len(retained):
        raise InputError(f"there are {len(sizes_mm)} sieves and {len(retained)} masses; give one for each sieve")
    if min([*retained, pan]) < 0 or sum(retained) + pan <= 0:
        raise InputError("no mass can be below zero, and some must be above it; check the tare")
    stack = sorted(zip(sizes_mm, retained, strict=True))
    *finer, total = accumulate((mass for _, mass in stack), initial=pan)
    return from_passing([size for size, _ in stack], [100 * (mass / total) for mass in finer], also)


def intercept_mm(d10_mm: float, d50_mm: float) -> float:
    """I0: where the line through d10 and d50 meets the size axis of the grading chart, as Rahman reads it."""
    return d10_mm * math.pow(d10_mm / d50_mm, 0.25)


def size_at(curve: Sequence[Sieve], percent: float) -> float | None:
    """The size in mm that `percent` passes. Beyond the sieves, the last stretch of the curve is carried on."""
    for sieve in curve:
        if sieve.passing_percent == percent:
            return sieve.size_mm
    stretches = list(pairwise(curve))
    if not stretches:
        return None
    low, high = next((pair for pair in stretches if percent < pair[1].passing_percent), stretches[-1])
    if low.passing_percent == high.passing_percent:
        return None
    share = (percent - low.passing_percent) / (high.passing_percent - low.passing_percent)
    log_size = math.log(low.size_mm) + share * math.log(high.size_mm / low.size_mm)
    within = math.log(curve[0].size_mm / _FARTHEST) <= log_size <= math.log(curve[-1].size_mm * _FARTHEST)
    return math.exp(log_size) if within else None


def passing_at(curve: Sequence[Sieve], size_mm: float) -> float | None:
    """The percent finer than a size, or None where the sieves do not say."""
    if size_mm * _SAME_SIEVE < curve[0].size_mm:
        return None if curve[0].passing_percent else 0.0
    if size_mm > curve[-1].size_mm * _SAME_SIEVE:
        return 100.0 if curve[-1].passing_percent >= 95 else None
    sizes = [math.log(sieve.size_mm) for sieve in curve]
    return float(np.interp(math.log(size_mm), sizes, [sieve.passing_percent for sieve in curve]))


def _checked(sizes_mm: Sequence[float], passing_percent: Sequence[float]) -> list[Sieve]:
    if len(sizes_mm) != len(passing_percent) or not len(sizes_mm):
        raise InputError(f"there are {len(sizes_mm)} sieves and {len(passing_percent)} percentages; give one for each")
    curve = [Sieve(size_mm=s, passing_percent=p) for s, p in sorted(zip(sizes_mm, passing_percent, strict=True))]
    for sieve in curve:
        if not SIZES_MM[0] <= sieve.size_mm <= SIZES_MM[1]:
            raise InputError(f"no sieve has an opening of {sieve.size_mm:g} mm; check it and its unit")
        if not 0 <= sieve.passing_percent <= 100:
            raise InputError(f"{sieve.passing_percent:g}% cannot pass the {sieve.size_mm:g} mm sieve; give 0 to 100")
    for fine, coarse in pairwise(curve):
        if fine.size_mm == coarse.size_mm:
            raise InputError(f"the {fine.size_mm:g} mm sieve is listed twice; keep one")
        if fine.passing_percent > coarse.passing_percent:
            raise InputError(
                f"more passes {fine.size_mm:g} mm ({fine.passing_percent:g}%) than {coarse.size_mm:g} mm "
                f"({coarse.passing_percent:g}%), which is impossible; give the percent passing, not retained"
            )
    if curve[-1].passing_percent <= 1:
        raise InputError("at most 1% passes the coarsest sieve; give percentages (0 to 100), not fractions")
    return curve
