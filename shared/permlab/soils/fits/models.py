"""Fitting the four models to one material's tests with one permeant, and choosing between them."""

import math
from collections.abc import Sequence
from statistics import geometric_mean, median_high, median_low

import numpy as np

from permlab.readings import Floats
from permlab.regression import StraightLine, straight_line
from permlab.soils.fits.forms import FORMS, estimates
from permlab.soils.fits.records import Fit, MeasuredK, Model, ModelName, Permeant, Regression

_CURVE_SAMPLES = 21  # across the span tested, so that its ends are among them
_CURVE_MARGIN = 0.1  # of the span tested, drawn beyond each end
_LEAST_SPAN = 0.002  # void ratios closer than this are one density, measured twice


def usable(measurements: Sequence[MeasuredK]) -> tuple[Floats, Floats]:
    """The void ratio and k of each measurement that has both and is not excluded."""
    pairs = [(m.void_ratio, m.k_m_s) for m in measurements if m.void_ratio and m.k_m_s and not m.excluded]
    void_ratio, k = np.array(pairs, dtype=float).reshape(-1, 2).T
    return void_ratio, k


def median_k(ks: Sequence[float]) -> float:
    """The median of log k."""
    return geometric_mean([median_low(ks), median_high(ks)])


def has_span(void_ratio: Floats) -> bool:
    """Whether these void ratios differ by enough to give a slope."""
    return len(void_ratio) > 1 and float(np.ptp(void_ratio)) >= _LEAST_SPAN


def fit_models(void_ratio: Floats, k: Floats, permeant: Permeant = "water") -> Fit:
    """All four models, with the best by leave-one-out error in log k."""
    n = len(k)
    span = (float(void_ratio.min()), float(void_ratio.max())) if n else None
    if span is None or not has_span(void_ratio):
        return Fit(permeant=permeant, n=n, void_ratio_range=span, verdict="a line needs tests at two void ratios")
    ordered = np.sort(void_ratio)
    can_choose = n >= 4 and has_span(ordered[1:]) and has_span(ordered[:-1])
    models = {}
    for name, form in FORMS.items():
        if line := straight_line(form.x(void_ratio), form.y(void_ratio, k)):
            models[name] = _model(name, line, _loo_error(name, line, void_ratio, k) if can_choose else None)
    best, verdict = _choose(models)
    log_log = straight_line(np.log10(void_ratio), np.log10(k))
    fit = Fit(
        permeant=permeant,
        n=n,
        void_ratio_range=span,
        models=models,
        best=best,
        verdict=verdict,
        log_log_slope=log_log.slope if log_log else None,
    )
    margin = _CURVE_MARGIN * (span[1] - span[0])
    grid = [max(span[0] - margin, span[0] * 0.8), *np.linspace(*span, _CURVE_SAMPLES).tolist(), span[1] + margin]
    drawn = {name: model.model_copy(update={"curve": estimates(fit, name, grid)}) for name, model in models.items()}
    return fit.model_copy(update={"models": drawn})


def leverage(line: StraightLine, x: Floats) -> Floats:
    return 1 / line.n + (x - line.x_mean) ** 2 / line.sxx


def _loo_error(name: ModelName, line: StraightLine, void_ratio: Floats, k: Floats) -> float | None:
    form = FORMS[name]
    x, y = form.x(void_ratio), form.y(void_ratio, k)
    left_out = y - (y - line.intercept - line.slope * x) / np.maximum(1 - leverage(line, x), 1e-12)
    predicted = form.k(void_ratio, left_out)
    return float(np.sqrt(np.mean(np.log10(predicted / k) ** 2))) if predicted.all() else None


def _choose(models: dict[ModelName, Model]) -> tuple[ModelName | None, str]:
    errors = {name: model.loo_rmse_log10 for name, model in models.items() if model.loo_rmse_log10 is not None}
    if not errors:
        return None, "too few points to choose a model: that takes four, still spread out when any one is left out"
    best = min(errors, key=errors.__getitem__)
    verdict = f"{best} predicts a left-out test best, with an RMS error of {errors[best]:.3f} in log10 k"
    model = models[best]
    if model.f is not None and model.f_critical is not None and model.f < model.f_critical:
        verdict += "; but the trend with void ratio is not significant at 5%"
    elif model.regression.slope < 0:
        verdict += "; but k falls as void ratio rises, so check the tests"
    return best, verdict


def _model(name: ModelName, line: StraightLine, loo: float | None) -> Model:
    a, b = line.intercept, line.slope
    scale = math.pow(10, min(max(a, -300), 300))
    coefficients: dict[str, float | None]
    if name == "log-linear":
        coefficients = {"ck": 1 / b if b else None, "k0_m_s": scale}
        equation = f"log10 k = {a:.4g} {b:+.4g}·e"
    elif name == "power":
        coefficients = {"c_m_s": scale, "exponent": b}
        equation = f"k = {scale:.3e}·e^{b:.2f}/(1+e)"
    else:
        coefficients = {"slope_m_s": b, "intercept_m_s": a}
        equation = f"k = {a:.3e} {b:+.3e}·{'e²' if name == 'e-squared' else 'e³/(1+e)'}"
    regression = Regression(slope=b, intercept=a, x_mean=line.x_mean, sxx=line.sxx, residual_sd=line.residual_sd)
    return Model(
        **coefficients,
        r=line.r,
        f=line.f,
        f_critical=line.f_critical,
        loo_rmse_log10=loo,
        equation=equation.replace(" +", " + ").replace(" -", " − ").replace("= − ", "= −"),
        regression=regression,
    )
