"""Points that the other tests of a material do not account for. They are marked, never dropped."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from permlab.readings import Floats
from permlab.regression import StraightLine, straight_line
from permlab.soils.fits.forms import FORMS
from permlab.soils.fits.models import has_span, leverage, usable
from permlab.soils.fits.records import MeasuredK, ModelName

_LEAST_RATIO = 1.25  # repeat determinations may differ by this much and still agree
_LEAST_RATIO_OF_THREE = 2.0  # three points often fall on a line by chance
_GOOD_LINE_LOG10 = 0.1
_FALSE_ALARMS = 0.25  # to expect in a whole set of sound tests, however many there are


def mark_suspects(measurements: Sequence[MeasuredK]) -> list[MeasuredK]:
    """One permeant's measurements, each with the reason to doubt it if there is one."""
    void_ratio, k = usable(measurements)
    tail = min(0.05, _FALSE_ALARMS / max(len(k), 1)) / 2
    candidates = _candidates(void_ratio, k, tail)
    marked, position = [], 0
    for point in measurements:
        reason = None
        if point.void_ratio and point.k_m_s and point.excluded:
            reason = _doubt(point.void_ratio, point.k_m_s, void_ratio, k, tail)
        elif point.void_ratio and point.k_m_s:
            if position in candidates:
                others = np.delete(void_ratio, position), np.delete(k, position)
                reason = _doubt(point.void_ratio, point.k_m_s, *others, tail)
            position += 1
        marked.append(point.model_copy(update={"suspect": reason}))
    return marked


def _candidates(void_ratio: Floats, k: Floats, tail: float) -> set[int]:
    """The points outside any model's band when left out, found without a refit for each."""
    n = len(k)
    found: set[int] = set()
    for form in FORMS.values():
        x, y = form.x(void_ratio), form.y(void_ratio, k)
        if n >= 4 and (line := straight_line(x, y)):
            residual = y - line.intercept - line.slope * x
            own = residual**2 / np.maximum(1 - leverage(line, x), 1e-12)
            rest = (residual @ residual - own) / (n - 3)
            found.update(np.flatnonzero(own > stdtrit(n - 3, tail) ** 2 * rest).tolist())
    return found


def _doubt(at: float, measured: float, void_ratio: Floats, k: Floats, tail: float) -> str | None:
    if len(k) < 3 or not has_span(void_ratio):
        return None
    name, line = _yardstick(void_ratio, k)
    form, here = FORMS[name], np.array([at])
    y = line.intercept + line.slope * form.x(here)
    reach = -stdtrit(line.n - 2, tail) * (line.residual_sd or 0.0) * np.sqrt(1 + leverage(line, form.x(here)))
    low, expected, high = (float(form.k(here, edge)[0]) for edge in (y - reach, y, y + reach))
    ratio = _LEAST_RATIO if line.n > 3 else _LEAST_RATIO_OF_THREE
    if not expected or min(low, expected / ratio) <= measured <= max(high, expected * ratio):
        return None
    return f"k is {measured / expected:.3g} times what the {name} line of the other tests gives, and outside its band"


def _yardstick(void_ratio: Floats, k: Floats) -> tuple[ModelName, StraightLine]:
    """Goetz's line where it describes the tests well, since theory expects it; otherwise the closest model."""
    lines, errors = {}, {}
    for name, form in FORMS.items():
        if line := straight_line(form.x(void_ratio), form.y(void_ratio, k)):
            fitted = form.k(void_ratio, line.intercept + line.slope * form.x(void_ratio))
            lines[name] = line
            errors[name] = float(np.sqrt(np.mean(np.log10(fitted / k) ** 2))) if fitted.all() else np.inf
    best = "kozeny-carman" if errors["kozeny-carman"] < _GOOD_LINE_LOG10 else min(errors, key=errors.__getitem__)
    return best, lines[best]
