"""`permlab fit`: k against void ratio."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from permlab.display import MISSING, DisplayUnit, format_interval, format_k, format_number
from permlab.errors import InputError, suggest
from permlab.soils.fits.records import Model, ModelName
from permlab_cli.commands.soil_options import (
    AsJson,
    Columns,
    Gravity,
    Plot,
    Unit,
    Where,
    Worksheet,
    option_quantity,
    print_json,
    table_options,
)
from permlab_cli.terminal import print_table, say, warn

if TYPE_CHECKING:
    from permlab.soils.fit_study import AnsweredFit
    from permlab.soils.materials import MaterialReport

_MOST_UNFITTED = 3  # beyond this many fits, those with no line share one table


def register(app: typer.Typer) -> None:
    app.command()(fit)


def fit(
    results: Annotated[Path, typer.Argument(help="A table of material, void ratio and k, or an AGS4 file.")],
    as_json: AsJson = False,
    plot: Plot = None,
    unit: Unit = "m/s",
    material: Annotated[str | None, typer.Option(help="Fit only this material.")] = None,
    void_ratio: Annotated[float | None, typer.Option(help="Give k at this void ratio.")] = None,
    dry_density: Annotated[str | None, typer.Option(help='Give k at this dry density: "1.65 g/cm3".')] = None,
    k_at_least: Annotated[str | None, typer.Option(help='Give the density that meets this: "1e-4 m/s".')] = None,
    k_at_most: Annotated[str | None, typer.Option(help='Give the density that meets this: "1e-9 m/s".')] = None,
    specific_gravity: Gravity = None,
    model: Annotated[ModelName | None, typer.Option(help="Answer with this model, not the best.")] = None,
    columns: Columns = None,
    where: Where = None,
    worksheet: Worksheet = None,
) -> None:
    """Fit k against void ratio, for each material and permeant."""
    from permlab.files.soils import read_results
    from permlab.soils.fit_study import Questions, study_material

    density = option_quantity("--dry-density", dry_density, "density")
    least = option_quantity("--k-at-least", k_at_least, "conductivity")
    most = option_quantity("--k-at-most", k_at_most, "conductivity")
    materials = read_results(results, warn, table_options(columns, where, worksheet, None, specific_gravity))
    if material is not None and material not in materials:
        raise InputError(f"{results}: has no material {material!r}; {suggest(material, materials)}")
    asked = Questions(void_ratio, density, least, most, model)
    studies = [
        study_material(name, each.measurements, each.specific_gravity, asked)
        for name, each in materials.items()
        if material in (None, name)
    ]
    reports, findings = [study.report for study in studies], [fit for study in studies for fit in study.fits]
    if plot:
        from permlab_cli.soil_charts import plot_fits

        answers = {
            r.material: [f.answer for f in findings if f.answer and f.report.material == r.material] for r in reports
        }
        plot_fits(reports, answers, plot, unit, model)
    if as_json:
        print_json(_document(reports, findings))
    else:
        unfitted = [each for each in findings if not each.fit.models] if len(findings) > _MOST_UNFITTED else []
        for finding in findings:
            if finding.fit.models or not unfitted:
                _print_finding(finding, unit)
        _print_unfitted(unfitted, unit)
        _print_comparisons(reports, unit)


def _document(reports: Sequence["MaterialReport"], findings: Sequence["AnsweredFit"]) -> dict[str, object]:
    return {
        "fits": [
            {
                "material": finding.report.material,
                **finding.fit.model_dump(exclude={"models"}),
                "models": {name: _model_document(name, model) for name, model in finding.fit.models.items()},
                "points": [
                    point.model_dump(exclude={"stage", "permeant", "k_ci95_m_s", "imported", "temperature_corrected"})
                    for point in finding.report.stages
                    if point.permeant == finding.fit.permeant
                ],
                "at": finding.answer and finding.answer.model_dump(),
                "limits": [limit.model_dump() for limit in finding.limits],
            }
            for finding in findings
        ],
        "air_vs_water": [{"material": r.material, **r.air_vs_water.model_dump()} for r in reports if r.air_vs_water],
        "methods": [{"material": r.material, **r.methods.model_dump()} for r in reports if r.methods],
    }


def _model_document(name: ModelName, model: Model) -> dict[str, object]:
    own = {"log-linear": {"ck", "k0_m_s"}, "power": {"c_m_s", "exponent"}}.get(name, {"slope_m_s", "intercept_m_s"})
    return model.model_dump(include={*own, "r", "f", "f_critical", "loo_rmse_log10", "equation", "curve"})


def _coefficients(name: ModelName, model: Model, unit: DisplayUnit) -> str:
    if name == "log-linear":
        return f"k = k0·10^(e/Ck); k0 {format_k(model.k0_m_s, unit)}, Ck {format_number(model.ck)}"
    if name == "power":
        return f"k = C·e^n/(1+e); C {format_k(model.c_m_s, unit)}, n {format_number(model.exponent)}"
    form = "e²" if name == "e-squared" else "e³/(1+e)"
    return f"k = a + b·{form}; a {format_k(model.intercept_m_s, unit)}, b {format_k(model.slope_m_s, unit, 4)}"


def _print_finding(finding: "AnsweredFit", unit: DisplayUnit) -> None:
    fit = finding.fit
    span = ", e {:.3f} to {:.3f}".format(*fit.void_ratio_range) if fit.void_ratio_range else ""
    say(f"{finding.report.material}, {fit.permeant}: {fit.n} point{'' if fit.n == 1 else 's'}{span}", "bold")
    rows = [
        [
            name,
            _coefficients(name, model, unit),
            MISSING if model.r is None else f"{model.r:.4f}",
            format_number(model.f),
            format_number(model.f_critical),
            format_number(model.loo_rmse_log10, 2),
        ]
        for name, model in fit.models.items()
    ]
    if rows:
        print_table(["model", f"k in {unit}", "r", "F", "F at 5%", "left-out\nerror"], rows, left=(0, 1))
    say(f"Best: {fit.verdict}." if fit.best else f"{fit.verdict.capitalize()}.")
    if fit.log_log_slope is not None:
        say(f"The slope of log k on log e is {format_number(fit.log_log_slope)}.")
    for point in finding.report.stages:
        if point.permeant == fit.permeant and (point.excluded or point.suspect):
            where = f"{point.test} (e {format_number(point.void_ratio)}, k {format_k(point.k_m_s, unit)} {unit})"
            if point.excluded:
                say(f"Excluded: {where}.")
            else:
                say(f"Suspect, and still in the fit: {where}: {point.suspect}.", "yellow")
    if answer := finding.answer:
        density = f" ({answer.dry_density_kg_m3:.0f} kg/m³)" if answer.dry_density_kg_m3 else ""
        say(
            f"At e {answer.void_ratio:.3f}{density}, k is {format_k(answer.k_m_s, unit)} {unit} by {answer.model}.",
            "bold",
        )
        if answer.ci95_m_s:
            line, test = format_interval(answer.ci95_m_s, unit), format_interval(answer.pi95_m_s, unit)
            say(f"  95% intervals: {line} for the line, {test} for one more test")
        for note in answer.notes:
            say(f"  {note}", "yellow")
    for limit in finding.limits:
        say(f"k {limit.kind} {format_k(limit.k_m_s, unit)} {unit} ({limit.model}): {limit.message}.", "bold")
    say()


def _print_unfitted(findings: Sequence["AnsweredFit"], unit: DisplayUnit) -> None:
    rows = [
        [each.report.material, point.permeant, format_number(point.void_ratio), format_k(point.k_m_s, unit)]
        for each in findings
        for point in each.report.stages
        if point.permeant == each.fit.permeant
    ]
    if rows:
        say("These have no line, which needs tests at two void ratios; --column material=HEADER can pool them", "bold")
        print_table(["material", "permeant", "void ratio", f"k [{unit}]"], rows, left=(0, 1))
        say()


def _print_comparisons(reports: Sequence["MaterialReport"], unit: DisplayUnit) -> None:
    compared = [[r.material, *(format_k(k, unit, 2) for _, k in r.air_vs_water)] for r in reports if r.air_vs_water]
    if compared:
        say(f"Air against water: root mean squares in {unit}", "bold")
        headers = ["R1: measured\n- water line", "R2: water line\n- air line", "R3: measured\n- air line"]
        print_table(["material", *headers], compared)
        say()
    for report in reports:
        if report.methods:
            say(f"{report.material}: methods at e {report.methods.void_ratio:.3f}, {report.methods.basis}", "bold")
            rows = [
                [m.method, m.n, format_k(m.k_m_s, unit), format_number(m.ratio), "extrapolated" * m.extrapolated]
                for m in report.methods.methods
            ]
            print_table(["method", "points", f"k [{unit}]", "ratio", ""], rows, left=(0, 4))
            say()
