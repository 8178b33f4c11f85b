"""The published formulas for k at 20 °C from grain size, each with what it needs and where it holds.

Equation numbers are those of Allen (2017), WSDOT; Table 4 and Eq. 2 are those of Rahman, Alim and Shahjalal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from permlab.readings import Floats
from permlab.soils.grain.grading import intercept_mm
from permlab.soils.grain.soil import Soil

_T = TypeVar("_T", float, Floats)
_CM_S = 0.01
_M_DAY = 1 / 86_400
_G_OVER_NU = 9.80665 / 1.0034e-6  # per metre-second, for water at 20 °C
_SHAPE_FACTORS = {"rounded": 6.35, "subangular": 6.95, "angular": 8.05}  # the middle of each range under Eq. H.2


class NoPredictionError(Exception):
    """A formula cannot be used on this soil. The message says why."""


@dataclass(frozen=True, slots=True)
class Inputs:
    """A soil with its porosity settled. Asking for something unknown raises NoPredictionError."""

    soil: Soil
    porosity: float | None

    def d(self, percent: int) -> float:
        return _known(self.soil.d_mm.get(percent), f"d{percent}")

    @property
    def n(self) -> float:
        return _known(self.porosity, "a porosity or void ratio, or Cu to estimate one")

    @property
    def e(self) -> float:
        return self.n / (1 - self.n)

    @property
    def cu(self) -> float:
        return _known(self.soil.uniformity, "Cu or d60")


@dataclass(frozen=True)
class Formula:
    k_m_s: Callable[[Inputs], float]
    d10_mm: tuple[float, float]
    other_limits: Callable[[Soil], str | None] = lambda _: None

    def outside_range(self, soil: Soil) -> str | None:
        """Why the soil lies outside the formula's range, so far as is known."""
        low, high = self.d10_mm
        d10 = soil.d_mm.get(10)
        if d10 is not None and not low * (1 - 1e-9) <= d10 <= high * (1 + 1e-9):
            return f"d10 is below {low:g} mm" if d10 < low else f"d10 is above {high:g} mm"
        return self.other_limits(soil) or soil.odd_porosity


def _known(value: float | None, name: str) -> float:
    if value is None:
        raise NoPredictionError(f"needs {name}")
    return value


def slichter_wsdot(d10_mm: _T, porosity: _T) -> _T:
    """Eq. 9, in m/s."""
    k_cm_s: _T = 21.2 * porosity**3.5 * d10_mm**1.75
    return k_cm_s * _CM_S


def _terzaghi(s: Inputs, c0: float, pore_exponent: float, size_exponent: float) -> float:
    if s.n <= 0.13:
        raise NoPredictionError("needs a porosity above 0.13")
    pores = (s.n - 0.13) / math.cbrt(1 - s.n)
    return c0 * 1.3 * math.pow(pores, pore_exponent) * math.pow(s.d(10), size_exponent) * _CM_S


def _massmann(s: Inputs) -> float:
    sizes = 1.90 * s.d(10) + 0.015 * s.d(60) - 0.013 * s.d(90)
    return math.pow(10, -1.57 + sizes - 2.08 * _known(s.soil.fines_percent, "the fines") / 100) * _CM_S


def _hazen_extended(s: Inputs) -> float:
    loosest = _known(s.soil.max_void_ratio, "the void ratio in the loosest state (max_void_ratio)")
    return 1.5 * s.d(10) ** 2 * s.e**3 * (1 + loosest) / (loosest**3 * (1 + s.e)) * _CM_S


def _navfac(s: Inputs) -> float:
    return math.pow(10, 1.291 * s.e - 0.6435) * math.pow(s.d(10), 10 ** (0.5504 - 0.2937 * s.e)) * _CM_S


def _carrier(s: Inputs) -> float:
    """Eq. H.2, with sizes in cm. The finest grains govern the sum, so it matters where the curve is closed.

    Allen does not say what he took for d0, but d10/10 gives about his bias. The coarse end hardly counts.
    """
    if s.soil.grading:
        curve = [(sieve.passing_percent, sieve.size_mm) for sieve in s.soil.grading.curve]
    else:
        curve = sorted(s.soil.d_mm.items())
    if len(curve) < 4 or curve[0][0] > 10 or curve[-1][0] < 60:
        raise NoPredictionError("needs the grading curve: four sizes or more, from d10 or finer to d60 or coarser")
    curve = [(0, min(s.d(10) / 10, curve[0][1] / 2)), *curve, (100, 2 * curve[-1][1])]
    surface = sum(
        (upper - lower) / (math.pow(large / 10, 0.404) * math.pow(small / 10, 0.595))
        for (lower, small), (upper, large) in pairwise(curve)
    )
    shape_factor = _SHAPE_FACTORS[s.soil.shape or "subangular"]
    return 19_900 * (100 / surface) ** 2 / shape_factor**2 * s.e**3 / (1 + s.e) * _CM_S


def _grading_term(s: Inputs) -> float:
    if s.cu >= 500:
        raise NoPredictionError("needs a Cu below 500")
    return math.log10(500 / s.cu)


def _alyamani_sen(s: Inputs) -> float:
    intercept = s.soil.i0_mm or intercept_mm(s.d(10), s.d(50))
    return 1300 * (intercept + 0.025 * (s.d(50) - s.d(10))) ** 2 * _M_DAY


def _rahman(s: Inputs) -> float:
    return 5e-5 * math.exp(math.sqrt(_known(s.soil.fineness_modulus, "the fineness modulus"))) * s.e * _grading_term(s)


def _uniform(soil: Soil) -> str | None:
    return "Cu is 5 or more" if (soil.uniformity or 1) >= 5 else None


def _loose_and_uniform(soil: Soil) -> str | None:
    return "the soil is not loose" if soil.compaction else _uniform(soil)


def _beyer_range(soil: Soil) -> str | None:
    return "Cu is above 20" if (soil.uniformity or 1) > 20 else None


def _navfac_range(soil: Soil) -> str | None:
    if not 0.3 <= (soil.void_ratio or 0.5) <= 0.7:
        return "the void ratio is outside 0.3 to 0.7"
    return None if 2 <= (soil.uniformity or 2) <= 12 else "Cu is outside 2 to 12"


def _sand(soil: Soil) -> str | None:
    return None if 0.075 <= soil.d_mm.get(50, 1) <= 4.75 else "the soil is not a sand"


FORMULAS = {
    "hazen": Formula(lambda s: s.d(10) ** 2 * _CM_S, (0.1, 3), _loose_and_uniform),
    "slichter": Formula(lambda s: 10.2 * math.pow(s.n, 3.287) * s.d(10) ** 2 * _CM_S, (0.01, 5)),
    "terzaghi": Formula(lambda s: _terzaghi(s, 8 if s.soil.shape == "rounded" else 4.6, 2, 2), (0.1, 5)),
    "chapuis": Formula(lambda s: 2.4622 * math.pow(s.d(10) ** 2 * s.e**3 / (1 + s.e), 0.7825) * _CM_S, (0.003, 3)),
    "slichter-wsdot": Formula(lambda s: slichter_wsdot(s.d(10), s.n), (0.003, 3)),
    "terzaghi-wsdot": Formula(lambda s: _terzaghi(s, 4.6, 1.7, 1.75), (0.003, 3)),
    "chapuis-wsdot": Formula(lambda s: 4 * (s.d(10) ** 1.4 * s.e**1.9 / (1 + s.e)) ** 1.25 * _CM_S, (0.003, 3)),
    "massmann": Formula(_massmann, (0.04, 0.8)),
    "hazen-extended": Formula(_hazen_extended, (0.1, 3), _uniform),
    "navfac": Formula(_navfac, (0.1, 2), _navfac_range),
    "carrier": Formula(_carrier, (0.003, 3)),
    "kozeny-carman": Formula(lambda s: _G_OVER_NU * 8.3e-3 * s.n**3 / (1 - s.n) ** 2 * (s.d(10) / 1000) ** 2, (0, 3)),
    "beyer": Formula(lambda s: _G_OVER_NU * 6e-4 * _grading_term(s) * (s.d(10) / 1000) ** 2, (0.06, 0.6), _beyer_range),
    "alyamani-sen": Formula(_alyamani_sen, (0, math.inf), _sand),
    "rahman": Formula(_rahman, (0.075, 2), _sand),
}
