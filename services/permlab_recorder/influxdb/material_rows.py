"""What a material's report looks like in InfluxDB."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

from permlab.results import Interval
from permlab.soils.fits.forms import estimates, packing
from permlab.soils.fits.questions import chosen_model, dry_density
from permlab.soils.fits.records import Estimate, Fit
from permlab.soils.materials import MaterialReport
from permlab.soils.typical import typical_k

Fields = dict[str, float | bool | str]
UntimedRow = tuple[str, dict[str, str], Fields]


def report_rows(report: MaterialReport) -> Iterator[UntimedRow]:
    """(measurement, tags, fields) for InfluxDB. No two rows of a measurement have the same tags."""
    for fit in report.fits:
        yield from _fit_rows(fit, report.specific_gravity)
    yield from _point_rows(report)
    drawn = any(stage.void_ratio is not None and stage.k_m_s for stage in report.stages)
    yield "empty_chart", {}, {"fit": not drawn, "grading": not (report.grading and report.grading.curve)}
    if report.air_vs_water:
        yield "air_vs_water", {}, _fields(dict(report.air_vs_water))
    if report.methods:
        for method in report.methods.methods:
            values = {**method.model_dump(exclude={"method"}), "void_ratio": report.methods.void_ratio}
            yield "method_comparison", {"method": method.method}, _fields(values)
    for limit in report.limits:
        yield "fit_limit", {"kind": limit.kind}, _fields(limit.model_dump(exclude={"kind", "permeant", "model"}))
    yield from _grain_rows(report)
    if design := report.infiltration:
        yield "infiltration", {}, _fields(dict(design))
        for number, (layer, share) in enumerate(zip(design.layers, design.head_loss_shares, strict=True), 1):
            values = {**asdict(layer), "head_loss_share": share}
            values["description"] = values.pop("name")  # "name" is a keyword of InfluxQL
            yield "infiltration_layer", {"layer": f"{number:03}"}, _fields(values)


def headline(report: MaterialReport) -> Fields:
    """The one k to quote for a material, and in `basis` where it comes from."""
    if (typical := typical_k(report)) is None:
        return {"basis": "No stage is steady yet"}
    stages = f"{typical.n} stages in {typical.permeant}"
    source = {
        "fit": f"fitted to {stages}",
        "stages": f"the median of {stages}" if typical.n > 1 else f"from one stage in {typical.permeant}",
        "grading": f"not measured but predicted from the grading ({typical.method})",
    }[typical.source]
    name = f"k at {report.reference_temperature_c:g} °C" if report.is_corrected else "k (uncorrected)"
    state = f" at e = {typical.void_ratio:.3f}," if typical.void_ratio else ""
    return _fields({"k_m_s": typical.k_m_s, "basis": f"{name} in m/s,{state} {source}"})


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


def _fit_rows(fit: Fit, specific_gravity: float | None) -> Iterator[UntimedRow]:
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


def _point_rows(report: MaterialReport) -> Iterator[UntimedRow]:
    lines = {fit.permeant: fit for fit in report.fits if fit.models}
    for stage in report.stages:
        if stage.void_ratio is None or stage.k_m_s is None:
            continue
        marks = {"k_m_s": stage.k_m_s, "excluded": stage.excluded, "suspect": stage.suspect is not None}
        marks |= {"temperature_corrected": stage.temperature_corrected, "imported": bool(stage.imported)}
        fields = _axes(stage.void_ratio) | _fields({**marks, "method": stage.method, "why": stage.suspect or ""})
        if stage.permeant in lines:
            fields |= _on_line(estimates(lines[stage.permeant], "kozeny-carman", [stage.void_ratio])[0])
        yield "fit_point", {"permeant": stage.permeant, "test": stage.test, "stage": str(stage.stage + 1)}, fields


def _grain_rows(report: MaterialReport) -> Iterator[UntimedRow]:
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
