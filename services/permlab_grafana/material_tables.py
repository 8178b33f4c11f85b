"""The material dashboard's tables. Each says in words why it is empty."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders.table import Panel

from permlab_grafana import panels
from permlab_grafana.panels import COUNT, YES_OR_NO, K, TableColumn, number, wide
from permlab_grafana.queries import chosen, current

MATERIAL = chosen("lab", "material")
_NO_FIT = "A fit needs steady stages at two void ratios"
_NO_GRADING = "No grading has been entered"
_NO_PROFILE = "No sheet of this material has an [infiltration] table"
_DENSITY = number(0, 130, "suffix: kg/m³")
_PERMEANT = TableColumn("Permeant", '"permeant"', wide(100))
_VOID_RATIO = TableColumn("Void ratio", '"void_ratio"', number(3))
_EXTRAPOLATED = TableColumn("Extrapolated", '"extrapolated"', {**YES_OR_NO, **wide(125)})


def _table(title: str, measurement: str, columns: Sequence[TableColumn], empty: str, *sort: str) -> Panel:
    return panels.listing(title, current(panels.expressions(columns), measurement, MATERIAL), columns, empty, sort=sort)


def _k(name: str, field: str, width: int = 100) -> TableColumn:
    return TableColumn(name, f'"{field}"', {**K, **wide(width)})


def verdicts() -> Panel:
    columns = [_PERMEANT, TableColumn("Stages", '"n"', COUNT), TableColumn("Verdict", '"verdict"')]
    return _table("Which model is best", "fit_verdict", columns, _NO_FIT)


def limits() -> Panel:
    columns = [
        TableColumn("k must be", '"kind"', wide(105)),
        _k("k (m/s)", "k_m_s"),
        _VOID_RATIO,
        TableColumn("Dry density", '"dry_density_kg_m3"', _DENSITY),
        TableColumn("With a margin", '"safe_dry_density_kg_m3"', _DENSITY),
        _EXTRAPOLATED,
        TableColumn("In words", '"message"'),
    ]
    return _table("Where the specification is met", "fit_limit", columns, "This needs a specification and a fit")


def stages() -> Panel:
    columns = [
        TableColumn("Test", '"test"', wide(280)),
        TableColumn("Stage", '"stage"', wide(80)),
        TableColumn("Method", '"method"', wide(160)),
        _PERMEANT,
        _VOID_RATIO,
        _k("k (m/s)", "k_m_s"),
        TableColumn("Temperature corrected", '"temperature_corrected"', {**YES_OR_NO, **wide(195)}),
        TableColumn("Imported", '"imported"', YES_OR_NO),
        TableColumn("Suspect", '"suspect"', YES_OR_NO),
        TableColumn("Excluded", '"excluded"', YES_OR_NO),
        TableColumn("Why suspect", '"why"'),
    ]
    return _table("Steady stages", "fit_point", columns, "No steady stage with a void ratio yet", "Test", "Stage")


def models() -> Panel:
    columns = [
        _PERMEANT,
        TableColumn("Model", '"model"', wide(140)),
        TableColumn("Best", '"best"', {**YES_OR_NO, **wide(70)}),
        TableColumn("Equation", '"equation"'),
        TableColumn("n", '"n"', {**COUNT, **wide(60)}),
        TableColumn("r", '"r"', number(4, 90)),
        TableColumn("F", '"f"', number(1, 120)),
        TableColumn("F critical", '"f_critical"', number(1)),
        TableColumn("Leave-one-out (log10)", '"loo_rmse_log10"', number(3, 190)),
    ]
    return _table("Models", "fit", columns, _NO_FIT, "Permeant", "Model")


def densities() -> Panel:
    columns = [
        _PERMEANT,
        _VOID_RATIO,
        TableColumn("Dry density", '"dry_density_kg_m3"', _DENSITY),
        _k("k (m/s)", "best_k_m_s"),
        _k("95% low", "best_pi95_low_m_s"),
        _k("95% high", "best_pi95_high_m_s"),
        _EXTRAPOLATED,
        TableColumn("Model", '"best_model"'),
    ]
    return _table("k at a void ratio or dry density", "fit_curve", columns, _NO_FIT, "Permeant", "Void ratio")


def air_and_water() -> Panel:
    columns = [_k(f"R{index} (m/s)", f"r{index}_m_s", 110) for index in (1, 2, 3)]
    return _table("Air against water", "air_vs_water", columns, "This needs a fit in each")


def methods() -> Panel:
    columns = [
        TableColumn("Method", '"method"'),
        _VOID_RATIO,
        _k("k (m/s)", "k_m_s", 90),
        TableColumn("Ratio", '"ratio"', number(2, 70)),
        _EXTRAPOLATED,
    ]
    return _table("Methods at a common void ratio", "method_comparison", columns, "This needs two methods")


def predictions() -> Panel:
    columns = [
        TableColumn("Formula", '"method"', wide(150)),
        _k("Predicted", "k_m_s"),
        _k("90% low", "pi90_low_m_s"),
        _k("90% high", "pi90_high_m_s"),
        _k("Measured", "measured_k_m_s", 105),
        _k("Design", "design_k_m_s"),
        TableColumn("Mean bias", '"bias_mean"', number(2, 105)),
        TableColumn("Bias COV", '"bias_cov"', number(2)),
        TableColumn("Soils", '"bias_n"', number(0, 70)),
        TableColumn("Outside its range, or left out", '"remark"'),
    ]
    return _table("k from grain size, in m/s", "prediction", columns, _NO_GRADING, "Formula")


def figures() -> Panel:
    columns = [
        *(TableColumn(f"d{percent} (mm)", f'"d{percent}_mm"', number(4, 105)) for percent in (10, 30, 50, 60, 90)),
        TableColumn("Cu", '"cu"', number(2, 80)),
        TableColumn("Cc", '"cc"', number(2, 80)),
        TableColumn("Fines", '"fines_percent"', {"unit": "percent", "decimals": 1, **wide(80)}),
        TableColumn("Fineness modulus", '"fineness_modulus"', number(2, 160)),
        TableColumn("I0 (mm)", '"i0_mm"', number(4)),
        TableColumn("Notes", '"notes"'),
    ]
    return _table("Figures of the grading", "grading_figures", columns, _NO_GRADING)


def lab_model() -> Panel:
    columns = [
        TableColumn("Soils", '"n"', {**COUNT, **wide(70)}),
        TableColumn("Corrects", '"formula"', wide(140)),
        TableColumn("Using", '"inputs"'),
        TableColumn("Its error", '"cv_rmse_log10"', number(3)),
        TableColumn("The formula's", '"formula_rmse_log10"', number(3, 130)),
    ]
    title = "The lab's own model, with cross-validated errors in log10"
    return _table(title, "lab_model", columns, "This needs a grading, and other graded soils that have been measured")


def expected() -> Panel:
    columns = [
        TableColumn("Test", '"test"', wide(200)),
        _k("k (m/s)", "k_m_s"),
        _k("90% low", "pi90_low_m_s"),
        _k("90% high", "pi90_high_m_s"),
        TableColumn("From", '"source"', wide(110)),
        TableColumn("If measured far outside", '"why"'),
    ]
    return _table(
        "What each test was expected to give", "expected", columns, "This needs other tests or a grading", "Test"
    )


def design() -> Panel:
    columns = [
        _k("Rate (m/s)", "rate_m_s", 120),
        _k("Effective k (m/s)", "k_m_s", 160),
        *(TableColumn(name.title(), f'"{name}"', number(3)) for name in ("gradient", "siltation", "aspect")),
        TableColumn("Mean", '"mean"'),
    ]
    return _table("Design infiltration rate", "infiltration", columns, _NO_PROFILE)


def layers() -> Panel:
    columns = [
        TableColumn("Layer", '"layer"', wide(80)),
        TableColumn("Name", '"description"'),
        TableColumn("Thickness (m)", '"thickness_m"', number(2, 135)),
        _k("k (m/s)", "k_m_s"),
        TableColumn("From", '"source"', wide(170)),
        TableColumn("Head lost", '"head_loss_share"', {"unit": "percentunit", "decimals": 0, **wide(105)}),
    ]
    return _table("Layers of the profile", "infiltration_layer", columns, _NO_PROFILE, "Layer")
