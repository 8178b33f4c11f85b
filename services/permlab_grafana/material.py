"""One material: k against void ratio in water and air, and k from its grading.

Its rows are stamped when they were fitted, perhaps years ago, so no query has a time range.
"""

from collections.abc import Sequence

from grafana_foundation_sdk.builders import dashboard, table, xychart

from permlab_grafana import panels
from permlab_grafana.layout import Row, page, tag_values, variable, without_time_picker
from permlab_grafana.panels import COUNT, LINE, RATIO, SCIENTIFIC, YES_OR_NO, Style, TableColumn, coloured, dashed
from permlab_grafana.queries import chosen, select

_MATERIAL = chosen("lab", "material")
_COLOURS = {"water": "blue", "air": "orange"}
_DENSITY: Style = {"unit": "suffix: kg/m³", "decimals": 0}

Curve = tuple[TableColumn, str]


def _curve(x: TableColumn, y: TableColumn, measurement: str, *conditions: str) -> Curve:
    return y, select(panels.expressions([x, y]), measurement, _MATERIAL, *conditions, f"{y.expression} > 0")


def _measured(x: TableColumn) -> list[Curve]:
    def points(name: str, style: Style, *conditions: str) -> Curve:
        return _curve(x, TableColumn(name, '"k_m_s"', style), "fit_point", *conditions)

    hollow = {"custom.fillOpacity": 0, "custom.pointStrokeWidth": 2}
    kept = '"excluded" = 0'
    return [
        *(
            points(name.title(), coloured(colour), f"\"permeant\" = '{name}'", kept)
            for name, colour in _COLOURS.items()
        ),
        points("Suspect", {**coloured("red"), **hollow, "custom.pointSize.fixed": 20}, '"suspect" = 1', kept),
        points("Excluded", {**coloured("#8e8e8e"), **hollow}, '"excluded" = 1'),
    ]


def _fitted(x: TableColumn, permeant: str, name: str, field: str, style: Style) -> Curve:
    y = TableColumn(f"{name} ({permeant})", f'"{field}"', {**style, **LINE})
    return _curve(x, y, "fit_curve", f"\"permeant\" = '{permeant}'", '"extrapolated" = 0')


def _kozeny_carman() -> xychart.Panel:
    x = TableColumn("e³/(1+e)", '"x"')
    curves = _measured(x)
    for permeant, colour in _COLOURS.items():
        curves.append(_fitted(x, permeant, "Line", "fitted_k_m_s", coloured(colour)))
        for band, prefix, dash in (("Confidence", "ci95", 8), ("Prediction", "pi95", 2)):
            for end in ("low", "high"):
                curves.append(_fitted(x, permeant, f"{band} {end}", f"{prefix}_{end}_m_s", dashed(colour, dash)))
    return panels.scatter("k against e³/(1+e)", x, "k (m/s)", SCIENTIFIC, curves).description(
        "The Kozeny-Carman line for each permeant, with its 95% confidence band (dashed) and prediction band "
        "(dotted). It is drawn only across the void ratios tested."
    )


def _best_model() -> xychart.Panel:
    x = TableColumn("Void ratio", '"void_ratio"')
    curves = _measured(x)
    for permeant, colour in _COLOURS.items():
        curves.append(_fitted(x, permeant, "Model", "best_k_m_s", coloured(colour)))
        for end in ("low", "high"):
            curves.append(_fitted(x, permeant, f"Prediction {end}", f"best_pi95_{end}_m_s", dashed(colour, 2)))
    return panels.scatter(
        "k against void ratio", x, "k (m/s)", {**SCIENTIFIC, **panels.LOGARITHMIC}, curves
    ).description(
        "The model with the least leave-one-out error, or log-linear while there are too few points to choose, "
        "with its 95% prediction band. It is drawn only across the void ratios tested."
    )


def _grading() -> xychart.Panel:
    x = TableColumn("Size (mm)", '"size_mm"', panels.LOGARITHMIC)
    y = TableColumn("Passing", '"passing_percent"', {**coloured("green"), "custom.show": "points+lines"})
    curves = [(y, select(panels.expressions([x, y]), "grading", _MATERIAL))]
    return panels.scatter("Grading", x, "Passing", {"unit": "percent", "min": 0, "max": 100}, curves)


def _table(title: str, measurement: str, columns: Sequence[TableColumn], sort: str | None = None) -> table.Panel:
    return panels.listing(title, select(panels.expressions(columns), measurement, _MATERIAL), columns, sort=sort)


def _k(name: str, field: str) -> TableColumn:
    return TableColumn(name, f'"{field}"', SCIENTIFIC)


_MODELS = [
    TableColumn("Permeant", '"permeant"'),
    TableColumn("Model", '"model"', {"custom.minWidth": 130}),
    TableColumn("Equation", '"equation"', {"custom.minWidth": 280}),
    TableColumn("n", '"n"', COUNT),
    TableColumn("r", '"r"', {"decimals": 4}),
    TableColumn("F", '"f"', {"decimals": 1}),
    TableColumn("F critical", '"f_critical"', {"decimals": 1}),
    TableColumn("Leave-one-out error (log10)", '"loo_rmse_log10"', {**RATIO, "custom.minWidth": 200}),
    TableColumn("Best", '"best"', YES_OR_NO),
]
_STAGES = [
    TableColumn("Test", '"test"', {"custom.minWidth": 160}),
    TableColumn("Stage", '"stage"'),
    TableColumn("Method", '"method"', {"custom.minWidth": 120}),
    TableColumn("Void ratio", '"void_ratio"', RATIO),
    _k("k (m/s)", "k_m_s"),
    TableColumn("Suspect", '"suspect"', YES_OR_NO),
    TableColumn("Excluded", '"excluded"', YES_OR_NO),
    TableColumn("Why suspect", '"why"', {"custom.minWidth": 620}),
]
_VERDICTS = [
    TableColumn("Permeant", '"permeant"', {"custom.width": 100}),
    TableColumn("Points", '"n"', {**COUNT, "custom.width": 80}),
    TableColumn("Verdict", '"verdict"'),
]
_DENSITIES = [
    TableColumn("Permeant", '"permeant"'),
    TableColumn("Void ratio", '"void_ratio"', RATIO),
    TableColumn("Dry density", '"dry_density_kg_m3"', _DENSITY),
    _k("k (m/s)", "best_k_m_s"),
    _k("95% low", "best_pi95_low_m_s"),
    _k("95% high", "best_pi95_high_m_s"),
    TableColumn("Model", '"best_model"', {"custom.minWidth": 130}),
    TableColumn("Extrapolated", '"extrapolated"', YES_OR_NO),
]
_LIMITS = [
    TableColumn("k must be", '"kind"'),
    _k("k (m/s)", "k_m_s"),
    TableColumn("Void ratio", '"void_ratio"', RATIO),
    TableColumn("Dry density", '"dry_density_kg_m3"', _DENSITY),
    TableColumn("With a margin", '"safe_dry_density_kg_m3"', _DENSITY),
    TableColumn("Extrapolated", '"extrapolated"', YES_OR_NO),
    TableColumn("Note", '"message"', {"custom.minWidth": 500}),
]
_AIR_AND_WATER = [_k(f"R{number} (m/s)", f"r{number}_m_s") for number in (1, 2, 3)]
_METHODS = [
    TableColumn("Method", '"method"'),
    TableColumn("At void ratio", '"void_ratio"', RATIO),
    _k("k (m/s)", "k_m_s"),
    TableColumn("Ratio", '"ratio"', {"decimals": 2}),
    TableColumn("Extrapolated", '"extrapolated"', YES_OR_NO),
]
_PREDICTIONS = [
    TableColumn("Formula", '"method"', {"custom.minWidth": 160}),
    _k("Predicted (m/s)", "k_m_s"),
    _k("90% low", "pi90_low_m_s"),
    _k("90% high", "pi90_high_m_s"),
    _k("Measured (m/s)", "measured_k_m_s"),
    _k("Design (m/s)", "design_k_m_s"),
    TableColumn("Outside its range", '"outside_range"', YES_OR_NO),
    TableColumn("Mean bias", '"bias_mean"', {"decimals": 2}),
    TableColumn("Bias COV", '"bias_cov"', {"decimals": 2}),
    TableColumn("Soils measured", '"bias_n"', COUNT),
    TableColumn("Remark", '"remark"', {"custom.minWidth": 420}),
]
_FIGURES = [
    *(TableColumn(f"d{percent} (mm)", f'"d{percent}_mm"', {"decimals": 4}) for percent in (10, 30, 50, 60, 90)),
    TableColumn("Cu", '"cu"', {"decimals": 2}),
    TableColumn("Cc", '"cc"', {"decimals": 2}),
    TableColumn("Fines", '"fines_percent"', {"unit": "percent", "decimals": 1}),
    TableColumn("Fineness modulus", '"fineness_modulus"', {"decimals": 2, "custom.minWidth": 140}),
    TableColumn("I0 (mm)", '"i0_mm"', {"decimals": 4}),
    TableColumn("Notes", '"notes"', {"custom.minWidth": 600}),
]
_LAB_MODEL = [
    TableColumn("Soils measured", '"n"', COUNT),
    TableColumn("Corrects", '"formula"'),
    TableColumn("Using", '"inputs"', {"custom.minWidth": 400}),
    TableColumn("Cross-validated error (log10)", '"cv_rmse_log10"', RATIO),
    TableColumn("The formula's error (log10)", '"formula_rmse_log10"', RATIO),
]
_EXPECTED = [
    TableColumn("Test", '"test"'),
    _k("Expected (m/s)", "k_m_s"),
    _k("90% low", "pi90_low_m_s"),
    _k("90% high", "pi90_high_m_s"),
    TableColumn("From", '"source"'),
    TableColumn("Measured far outside", '"flagged"', YES_OR_NO),
    TableColumn("Why", '"why"', {"custom.minWidth": 560}),
]
_DESIGN = [
    _k("Rate (m/s)", "rate_m_s"),
    _k("Effective k (m/s)", "k_m_s"),
    TableColumn("Mean", '"mean"'),
    *(TableColumn(name.title(), f'"{name}"', {"decimals": 3}) for name in ("gradient", "siltation", "aspect")),
]
_LAYERS = [
    TableColumn("Layer", '"layer"'),
    TableColumn("Name", '"description"', {"custom.minWidth": 160}),
    TableColumn("Thickness (m)", '"thickness_m"', {"decimals": 2}),
    _k("k (m/s)", "k_m_s"),
    TableColumn("From", '"source"', {"custom.minWidth": 150}),
    TableColumn("Head lost", '"head_loss_share"', {"unit": "percentunit", "decimals": 0}),
]


def build() -> dashboard.Dashboard:
    rows: list[Row] = [
        (12, [(14, _kozeny_carman()), (10, _best_model())]),
        (4, [(24, _table("Which model is best", "fit_verdict", _VERDICTS))]),
        (
            10,
            [
                (14, _table("Models", "fit", _MODELS, "Permeant")),
                (10, _table("k at a void ratio or dry density", "fit_curve", _DENSITIES, "Void ratio")),
            ],
        ),
        (9, [(24, _table("Stages", "fit_point", _STAGES, "Test"))]),
        (5, [(24, _table("Where the specification is met", "fit_limit", _LIMITS))]),
        (
            6,
            [
                (10, _table("Air against water", "air_vs_water", _AIR_AND_WATER)),
                (14, _table("Methods at a common void ratio", "method_comparison", _METHODS)),
            ],
        ),
        (4, [(24, _table("Figures of the grading", "grading_figures", _FIGURES))]),
        (14, [(7, _grading()), (17, _table("k from grain size", "prediction", _PREDICTIONS, "Formula"))]),
        (4, [(24, _table("The lab's own model", "lab_model", _LAB_MODEL))]),
        (6, [(24, _table("What each test was expected to give", "expected", _EXPECTED, "Test"))]),
        (
            6,
            [
                (12, _table("Design infiltration rate", "infiltration", _DESIGN)),
                (12, _table("Layers of the profile", "infiltration_layer", _LAYERS, "Layer")),
            ],
        ),
    ]
    materials = variable("material", tag_values("material", None, "lab"))
    return without_time_picker(page("material", "Material", rows, materials)).time("now-1h", "now").refresh("1m")
