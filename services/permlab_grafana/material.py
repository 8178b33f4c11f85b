"""One material: its k, and k against void ratio. The fits, the grading and the design rate are folded away.

Its rows are stamped when they were fitted, perhaps years ago, so no query has a time range.
"""

from grafana_foundation_sdk.builders import common, dashboard, stat, xychart
from grafana_foundation_sdk.models.common import BigValueColorMode

from permlab_grafana import material_tables as tables
from permlab_grafana import panels
from permlab_grafana.layout import Fold, Row, field_values, page, variable, without_time_picker
from permlab_grafana.material_tables import MATERIAL
from permlab_grafana.panels import LINE, SCIENTIFIC, Style, TableColumn, WhenEmpty, coloured, dashed
from permlab_grafana.queries import Query, current

_COLOURS = {"water": "blue", "air": "orange"}
_NO_STAGES = WhenEmpty("No steady stage with a void ratio yet", "fit", MATERIAL)

Curve = tuple[TableColumn, str]


def _curve(x: TableColumn, y: TableColumn, measurement: str, *conditions: str) -> Curve:
    return y, current(panels.expressions([x, y]), measurement, MATERIAL, *conditions, f"{y.expression} > 0")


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
    return panels.scatter("k against e³/(1+e)", x, "k (m/s)", SCIENTIFIC, curves, _NO_STAGES).description(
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
        "k against void ratio", x, "k (m/s)", {**SCIENTIFIC, **panels.LOGARITHMIC}, curves, _NO_STAGES
    ).description(
        "The model with the least leave-one-out error, or log-linear while there are too few points to choose, "
        "with its 95% prediction band. It is drawn only across the void ratios tested."
    )


def _grading() -> xychart.Panel:
    x = TableColumn("Size (mm)", '"size_mm"', panels.LOGARITHMIC)
    y = TableColumn("Passing", '"passing_percent"', {**coloured("green"), "custom.show": "points+lines"})
    curves = [(y, current(panels.expressions([x, y]), "grading", MATERIAL))]
    empty = WhenEmpty("No grading has been entered", "grading", MATERIAL)
    return panels.scatter("Grading", x, "Passing", {"unit": "percent", "min": 0, "max": 100}, curves, empty)


def _answer() -> stat.Panel:
    # The panel names a value by the text in its row. A material with no k yet has that text alone.
    text = current({"Basis": '"basis"', "k": '"k_m_s"'}, "material", MATERIAL)
    style = {**SCIENTIFIC, **panels.BLANK, "noValue": "–"}
    return (
        panels.figure("", [Query(text)], "No result")
        .reduce_options(panels.each_row("/^k$/"))
        .color_mode(BigValueColorMode.NONE)
        .wide_layout(False)
        .text(common.VizTextDisplayOptions().title_size(20).value_size(96))
        .override_by_name("k", panels.properties(style))
    )


def build() -> dashboard.Dashboard:
    rows: list[Row] = [
        (12, [(7, _answer()), (17, _best_model())]),
        (5, [(24, tables.limits())]),
    ]
    folds = [
        Fold("Stages", [(12, [(24, tables.stages())])]),
        Fold(
            "Fits and their statistics",
            [
                (5, [(24, tables.verdicts())]),
                (11, [(9, _kozeny_carman()), (15, tables.models())]),
                (10, [(12, tables.densities()), (5, tables.air_and_water()), (7, tables.methods())]),
            ],
        ),
        Fold(
            "Grading, and k from grain size",
            [
                (4, [(24, tables.figures())]),
                (16, [(6, _grading()), (18, tables.predictions())]),
                (7, [(10, tables.lab_model()), (14, tables.expected())]),
            ],
        ),
        Fold("Design infiltration rate", [(6, [(11, tables.design()), (13, tables.layers())])]),
    ]
    materials = variable("material", field_values("material_id", "material", "lab"))
    board = page("material", "Material", rows, materials, folds=folds)
    return without_time_picker(board).time("now-1h", "now").refresh("1m")
