"""The four models, each a straight line on axes of its own, and k with its bands read back from such a line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from permlab.readings import Floats
from permlab.soils.fits.records import Estimate, Fit, ModelName

_T = TypeVar("_T", float, Floats)
_LARGEST_LOG = 100.0  # a band on three points can be wider than a float


def packing(void_ratio: _T) -> _T:
    """e³/(1+e), to which Kozeny and Carman make k proportional."""
    return void_ratio**3 / (1 + void_ratio)


@dataclass(frozen=True)
class Form:
    """y = intercept + slope * x(e), where y is k itself or log10(k * weight(e))."""

    x: Callable[[Floats], Floats]
    logarithmic: bool = False
    weight: Callable[[Floats], Floats] = np.ones_like

    def y(self, void_ratio: Floats, k: Floats) -> Floats:
        return np.log10(k * self.weight(void_ratio)) if self.logarithmic else k

    def k(self, void_ratio: Floats, y: Floats) -> Floats:
        """k for each y, and zero where a straight line has gone below it."""
        if self.logarithmic:
            return np.power(10.0, np.clip(y, -_LARGEST_LOG, _LARGEST_LOG)) / self.weight(void_ratio)
        return np.maximum(y, 0.0)


FORMS: dict[ModelName, Form] = {
    "kozeny-carman": Form(packing),
    "log-linear": Form(lambda e: e, logarithmic=True),
    "e-squared": Form(np.square),
    "power": Form(np.log10, logarithmic=True, weight=lambda e: 1 + e),
}


def is_extrapolated(fit: Fit, void_ratio: float) -> bool:
    low, high = fit.void_ratio_range or (math.inf, -math.inf)
    return not low - 1e-9 <= void_ratio <= high + 1e-9


def bands(fit: Fit, name: ModelName, void_ratios: Floats) -> Floats:
    """Rows of k, then (with three points or more) the low and high of its confidence and prediction bands."""
    form, model = FORMS[name], fit.models[name]
    line = model.regression
    x = form.x(void_ratios)
    y = line.intercept + line.slope * x
    rows = [y]
    if line.residual_sd is not None and model.f_critical is not None:
        scale = math.sqrt(model.f_critical) * line.residual_sd  # F with one degree of freedom is t squared
        leverage = 1 / fit.n + (x - line.x_mean) ** 2 / line.sxx
        confidence, prediction = scale * np.sqrt(leverage), scale * np.sqrt(1 + leverage)
        rows += [y - confidence, y + confidence, y - prediction, y + prediction]
    return form.k(void_ratios, np.array(rows))


def estimates(fit: Fit, name: ModelName, void_ratios: list[float]) -> list[Estimate]:
    """One model's k and bands at each void ratio."""
    columns = bands(fit, name, np.array(void_ratios, dtype=float)).T.tolist()
    return [
        Estimate(
            void_ratio=void_ratio,
            k_m_s=k or None,
            ci95_m_s=(edges[0], edges[1]) if k and edges else None,
            pi95_m_s=(edges[2], edges[3]) if k and edges else None,
            extrapolated=is_extrapolated(fit, void_ratio),
        )
        for void_ratio, (k, *edges) in zip(void_ratios, columns, strict=True)
    ]
