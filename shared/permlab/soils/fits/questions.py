"""The two questions asked of a fit: k at a given density, and the density at which k meets a limit."""

from typing import Literal

import numpy as np

from permlab.errors import InputError, suggest
from permlab.soils.fits.forms import FORMS, bands, estimates, is_extrapolated
from permlab.soils.fits.records import Answer, Fit, Limit, ModelName

WATER_KG_M3 = 1000.0
VOID_RATIOS = (0.01, 100.0)  # from rock to a smectite slurry, which Mesri and Olson tested at 36


def dry_density(void_ratio: float | None, specific_gravity: float | None) -> float | None:
    """kg/m³, or None if either is unknown."""
    if void_ratio is None or specific_gravity is None:
        return None
    return specific_gravity * WATER_KG_M3 / (1 + void_ratio)


def void_ratio_at(dry_density_kg_m3: float, specific_gravity: float | None) -> float:
    if specific_gravity is None:
        raise InputError("a dry density needs the specific gravity of the solids; give one, or give the void ratio")
    solids = specific_gravity * WATER_KG_M3
    if not 0 < dry_density_kg_m3 < solids:
        raise InputError(
            f"a dry density of {dry_density_kg_m3:g} kg/m³ is impossible with solids of {solids:g} kg/m³; "
            "check it and its unit"
        )
    return solids / dry_density_kg_m3 - 1


def chosen_model(fit: Fit, asked: str | None = None) -> ModelName:
    """The model asked for, or the best, or else log-linear, with which Rapp carries k to the field."""
    if not fit.models:
        raise InputError(f"no {fit.permeant} line: {fit.verdict}")
    if asked is None:
        return fit.best or "log-linear"
    for name in FORMS:
        if name == asked:
            return name
    raise InputError(f"unknown model {asked!r}; {suggest(asked, FORMS)}")


def k_on_fit(fit: Fit, void_ratio: float, specific_gravity: float | None = None, model: str | None = None) -> Answer:
    """k at a void ratio. Where a straight line is heading for zero, the power model answers instead."""
    if not VOID_RATIOS[0] <= void_ratio <= VOID_RATIOS[1]:
        raise InputError(
            f"a void ratio of {void_ratio:g} is not a soil's; give one from {VOID_RATIOS[0]:g} to {VOID_RATIOS[1]:g}"
        )
    name, notes = chosen_model(fit, model), []
    [estimate] = estimates(fit, name, [void_ratio])
    if estimate.k_m_s is None or (model is None and _heads_for_zero(fit, name, void_ratio)):
        notes.append(f"the {name} line falls to zero in dense soil, so the power model is used")
        name = "power"
        [estimate] = estimates(fit, name, [void_ratio])
    if estimate.extrapolated and fit.void_ratio_range:
        notes.append("extrapolated: the tests span e = {:.3f} to {:.3f}".format(*fit.void_ratio_range))
    if estimate.pi95_m_s is None:
        notes.append("two points give no interval")
    elif not _significant(fit, name):
        notes.append("the trend with void ratio is not significant at 5%")
    density = dry_density(void_ratio, specific_gravity)
    return Answer(**dict(estimate), permeant=fit.permeant, model=name, dry_density_kg_m3=density, notes=notes)


def limit_on_fit(
    fit: Fit,
    kind: Literal["at least", "at most"],
    k_m_s: float,
    specific_gravity: float | None = None,
    model: str | None = None,
) -> Limit:
    """Where the line, and its prediction band, cross a limit on k."""
    name = chosen_model(fit, model)
    unmet = Limit(kind=kind, k_m_s=k_m_s, permeant=fit.permeant, model=name)
    grid = np.geomspace(*VOID_RATIOS, 8001)
    k, *edges = bands(fit, name, grid)
    if fit.models[name].regression.slope <= 0 or k[-1] < k.max():  # a power below one rises, and then falls
        return unmet.model_copy(
            update={"message": "k hardly rises with void ratio in these tests, or falls; check them"}
        )
    if not k[0] < k_m_s < k[-1]:
        met = (k[0] >= k_m_s) == (kind == "at least")
        return unmet.model_copy(update={"message": f"met at {'any' if met else 'no'} density, by the {name} model"})
    crossing = float(np.interp(k_m_s, k, grid))
    if model is None and _heads_for_zero(fit, name, crossing):
        return limit_on_fit(fit, kind, k_m_s, specific_gravity, "power")
    safe = None
    if edges and _significant(fit, name):  # otherwise the band turns back, and passes only between two densities
        passing = grid[edges[2] >= k_m_s] if kind == "at least" else grid[edges[3] <= k_m_s][::-1]
        safe = float(passing[0]) if len(passing) else None
    message = f"met at {_state(fit, kind, crossing, specific_gravity)}; " + (
        f"allowing for scatter, at {_state(fit, kind, safe, specific_gravity)}"
        if safe
        else "the tests are too few or too scattered to give a safe margin"
    )
    return unmet.model_copy(
        update={
            "void_ratio": crossing,
            "dry_density_kg_m3": dry_density(crossing, specific_gravity),
            "extrapolated": is_extrapolated(fit, crossing),
            "safe_void_ratio": safe,
            "safe_dry_density_kg_m3": dry_density(safe, specific_gravity),
            "safe_extrapolated": safe is not None and is_extrapolated(fit, safe),
            "message": message,
        }
    )


def _heads_for_zero(fit: Fit, name: ModelName, void_ratio: float) -> bool:
    """Whether this is a straight line taken denser than any test, where no soil follows it for long."""
    return not FORMS[name].logarithmic and fit.void_ratio_range is not None and void_ratio < fit.void_ratio_range[0]


def _significant(fit: Fit, name: ModelName) -> bool:
    model = fit.models[name]
    return model.f is None or model.f_critical is None or model.f > model.f_critical


def _state(fit: Fit, kind: str, void_ratio: float, specific_gravity: float | None) -> str:
    looser = kind == "at least"
    text = f"e {'≥' if looser else '≤'} {void_ratio:.3f}"
    if density := dry_density(void_ratio, specific_gravity):
        text += f", dry density {'≤' if looser else '≥'} {density:.0f} kg/m³"
    return text + (" (extrapolated)" if is_extrapolated(fit, void_ratio) else "")
