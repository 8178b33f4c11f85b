"""Everything known of one material, as the fitting service publishes it, and the questions asked of it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Literal

from permlab.errors import InputError
from permlab.results import Interval, Record
from permlab.soils.fits.forms import estimates, packing
from permlab.soils.fits.questions import chosen_model, dry_density, k_on_fit, limit_on_fit, void_ratio_at
from permlab.soils.fits.records import AirVsWater, Answer, Estimate, Fit, Limit, MeasuredK, MethodComparison
from permlab.soils.grain.records import Bias, Expected, Grading, Prediction, Training
from permlab.soils.infiltration import Design

Fields = dict[str, float | bool | str]
Row = tuple[str, dict[str, str], Fields]


class MaterialReport(Record):
    """Every k is at `reference_temperature_c`, but those in `expected`, which are at each test's own."""

    material: str
    reference_temperature_c: float = 20.0
    specific_gravity: float | None = None
    stages: list[MeasuredK] = []
    fits: list[Fit] = []  # water first
    air_vs_water: AirVsWater | None = None
    methods: MethodComparison | None = None
    limits: list[Limit] = []  # of the material's specification
    grading: Grading | None = None
    predictions: list[Prediction] = []
    predicted_at_void_ratio: float | None = None
    measured_k_m_s: float | None = None  # at that void ratio, to set beside the predictions
    bias: dict[str, Bias] = {}  # over all the lab's graded materials
    training: Training | None = None
    expected: dict[str, Expected] = {}  # by test
    infiltration: Design | None = None
    notes: list[str] = []

    def fit(self, permeant: str | None = None) -> Fit:
        """The fit for a permeant; by default water's, or air's if only that has a line."""
        fits = [fit for fit in self.fits if permeant in (None, fit.permeant)]
        if not fits:
            raise InputError(f"{self.material} has no {f'{permeant} ' if permeant else ''}results to fit yet")
        return next((fit for fit in fits if fit.models), fits[0])

    def rows(self) -> Iterator[Row]:
        """(measurement, tags, fields) for InfluxDB. No two rows of a measurement have the same tags."""
        for fit in self.fits:
            yield from _fit_rows(fit, self.specific_gravity)
        yield from _point_rows(self)
        if self.air_vs_water:
            yield "air_vs_water", {}, _fields(dict(self.air_vs_water))
        if self.methods:
            for method in self.methods.methods:
                values = {**method.model_dump(exclude={"method"}), "void_ratio": self.methods.void_ratio}
                yield "method_comparison", {"method": method.method}, _fields(values)
        for limit in self.limits:
            yield "fit_limit", {"kind": limit.kind}, _fields(limit.model_dump(exclude={"kind", "permeant", "model"}))
        yield from _grain_rows(self)
        if design := self.infiltration:
            yield "infiltration", {}, _fields(dict(design))
            for number, (layer, share) in enumerate(zip(design.layers, design.head_loss_shares, strict=True), 1):
                values = {**asdict(layer), "head_loss_share": share}
                values["description"] = values.pop("name")  # "name" is a keyword of InfluxQL
                yield "infiltration_layer", {"layer": f"{number:03}"}, _fields(values)


def k_at(
    report: MaterialReport,
    *,
    void_ratio: float | None = None,
    dry_density_kg_m3: float | None = None,
    specific_gravity: float | None = None,
    permeant: str | None = None,
    model: str | None = None,
) -> Answer:
    """k at a void ratio or a dry density, by the best model unless one is named. Raises InputError if it cannot say."""
    specific_gravity = specific_gravity or report.specific_gravity
    if void_ratio is None and dry_density_kg_m3 is not None:
        void_ratio = void_ratio_at(dry_density_kg_m3, specific_gravity)
    elif void_ratio is None or dry_density_kg_m3 is not None:
        raise InputError("give either a void ratio or a dry density")
    return k_on_fit(report.fit(permeant), void_ratio, specific_gravity, model)


def density_for(
    report: MaterialReport,
    *,
    k_at_least: float | None = None,
    k_at_most: float | None = None,
    specific_gravity: float | None = None,
    permeant: str | None = None,
    model: str | None = None,
) -> list[Limit]:
    """The void ratio and dry density at which each limit on k, in m/s, is met. Raises InputError if it cannot say."""
    asked: dict[Literal["at least", "at most"], float | None] = {"at least": k_at_least, "at most": k_at_most}
    limits = {kind: k for kind, k in asked.items() if k is not None}
    if not limits or not all(0 < k < float("inf") for k in limits.values()):
        raise InputError("give a least k, a greatest k or both, each above zero")
    if k_at_least and k_at_most and k_at_least >= k_at_most:
        raise InputError("the least k must be below the greatest")
    fit, specific_gravity = report.fit(permeant), specific_gravity or report.specific_gravity
    return [limit_on_fit(fit, kind, k, specific_gravity, model) for kind, k in limits.items()]


def _fields(values: Mapping[str, object]) -> Fields:
    """The plain values, with every number a float so that no field changes type."""
    return {
        name: value if isinstance(value, bool | str) else float(value)
        for name, value in values.items()
        if isinstance(value, int | float | str)
    }


def _edges(name: str, interval: Interval | None) -> Fields:
    """An edge at zero is left out, since a logarithmic axis cannot show it."""
    return {f"{name}_{end}_m_s": k for end, k in zip(("low", "high"), interval or (0, 0), strict=True) if k}


def _on_line(estimate: Estimate) -> Fields:
    fitted = _fields({"fitted_k_m_s": estimate.k_m_s})
    return fitted | _edges("ci95", estimate.ci95_m_s) | _edges("pi95", estimate.pi95_m_s)


def _axes(void_ratio: float) -> Fields:
    return {"void_ratio": void_ratio, "x": packing(void_ratio)}


def _fit_rows(fit: Fit, specific_gravity: float | None) -> Iterator[Row]:
    yield "fit_verdict", {"permeant": fit.permeant}, _fields({"n": fit.n, "verdict": fit.verdict})
    if not fit.models:
        return
    for name, model in fit.models.items():
        values = {**dict(model), "n": fit.n, "best": name == fit.best}
        yield "fit", {"permeant": fit.permeant, "model": name}, _fields(values)
    chosen = chosen_model(fit)
    for index, (line, best) in enumerate(zip(fit.models["kozeny-carman"].curve, fit.models[chosen].curve, strict=True)):
        density = dry_density(line.void_ratio, specific_gravity)
        fields = _axes(line.void_ratio) | _on_line(line) | _edges("best_pi95", best.pi95_m_s)
        fields |= _fields({"best_model": chosen, "best_k_m_s": best.k_m_s})
        fields |= _fields({"dry_density_kg_m3": density, "extrapolated": line.extrapolated})
        yield "fit_curve", {"permeant": fit.permeant, "sample": f"{index:02}"}, fields


def _point_rows(report: MaterialReport) -> Iterator[Row]:
    lines = {fit.permeant: fit for fit in report.fits if fit.models}
    for stage in report.stages:
        if stage.void_ratio is None or stage.k_m_s is None:
            continue
        marks = {"k_m_s": stage.k_m_s, "excluded": stage.excluded, "suspect": stage.suspect is not None}
        fields = _axes(stage.void_ratio) | _fields({**marks, "method": stage.method, "why": stage.suspect or ""})
        if stage.permeant in lines:
            fields |= _on_line(estimates(lines[stage.permeant], "kozeny-carman", [stage.void_ratio])[0])
        yield "fit_point", {"permeant": stage.permeant, "test": stage.test, "stage": str(stage.stage + 1)}, fields


def _grain_rows(report: MaterialReport) -> Iterator[Row]:
    for index, sieve in enumerate(report.grading.curve if report.grading else []):
        yield "grading", {"sieve": f"{index:03}"}, _fields(dict(sieve))
    if grading := report.grading:
        sizes = {f"{name}_mm": size for name, size in grading.d_mm.items()}
        yield "grading_figures", {}, _fields({**dict(grading), **sizes, "notes": "; ".join(grading.notes)})
    if report.training:
        yield "lab_model", {}, _fields({**dict(report.training), "inputs": ", ".join(report.training.inputs)})
    for prediction in report.predictions:
        values = {
            "k_m_s": prediction.k_m_s,
            "design_k_m_s": prediction.design_k_m_s,
            "measured_k_m_s": report.measured_k_m_s,
            "outside_range": prediction.outside_range is not None,
            "remark": prediction.left_out or prediction.outside_range or "",
            **{f"bias_{name}": value for name, value in report.bias.get(prediction.method) or ()},
        }
        yield "prediction", {"method": prediction.method}, _fields(values) | _edges("pi90", prediction.pi90_m_s)
    for test, expected in report.expected.items():
        values = {"k_m_s": expected.k_m_s, "source": expected.source, "flagged": expected.flag is not None}
        values["why"] = expected.flag.message if expected.flag else ""
        yield "expected", {"test": test}, _fields(values) | _edges("pi90", expected.pi90_m_s)
