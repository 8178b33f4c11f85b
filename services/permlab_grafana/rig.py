"""One rig: its tile and k over time, then the stages of a chosen test. Its readings and points are folded away."""

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries, xychart
from grafana_foundation_sdk.models.dashboard import ValueMap, ValueMappingResult, VariableSort

from permlab.attention import Need
from permlab.messages.topics import DESK
from permlab_grafana import panels
from permlab_grafana.layout import Fold, Row, field_values, page, tag_values, variable
from permlab_grafana.panels import COUNT, SCIENTIFIC, YES_OR_NO, K, TableColumn, WhenEmpty, number, wide
from permlab_grafana.queries import CURRENT, chosen, current, newest, over_time
from permlab_grafana.tiles import COLOURS, rig_tiles

_RIG = chosen("lab", "rig")
_TEST = chosen("lab", "rig", "test")
_STAGE = chosen("lab", "rig", "test", "stage")
_K = [
    TableColumn("k (m/s)", '"k_ref_m_s"', K),
    TableColumn("95% low", '"k_ref_ci95_low_m_s"', K),
    TableColumn("95% high", '"k_ref_ci95_high_m_s"', K),
]
_VERDICTS = {"steady": COLOURS[Need.NOTHING], "provisional": COLOURS[Need.TIME], "no k": COLOURS[Need.IDLE]}

# Each chart's title, Grafana's unit, the factor from SI to it, and its channels.
_CHANNELS = [
    ("Head and levels", "lengthm", 1, ["head", "inflow_level", "outflow_level"]),
    ("Flow", "suffix: mL/min", 60_000_000, ["flow", "inflow"]),
    ("Volume", "litre", 1000, ["volume", "inflow_volume"]),
    ("Mass", "massg", 1000, ["mass"]),
    ("Temperature", "celsius", 1, ["temperature"]),
    ("Pressures", "pressurepa", 1, ["inlet_pressure", "outlet_pressure", "cell_pressure", "pore_pressure", "stress"]),
    ("Barometric pressure", "pressurepa", 1, ["barometric_pressure"]),
    ("Height and settlement", "lengthm", 1, ["height", "settlement"]),
]


def _now() -> table.Panel:
    columns = [
        TableColumn("Test", '"test"', wide(300)),
        TableColumn("Material", '"material"', wide(300)),
        TableColumn("Why it is in this state", '"reason"'),
    ]
    text = newest(panels.expressions(columns), "rig_state", _RIG, per="rig")
    panel = panels.listing("", text, columns, panels.NOT_LIVE, per="rig")
    return panel.override_by_name("Rig", panels.properties(wide(160)))


def _k_against_time() -> timeseries.Panel:
    queries = [
        over_time("Running estimate", 'mean("k_ref_m_s")', "rig_state", _RIG),
        over_time("95% low", 'mean("k_ref_ci95_low_m_s")', "rig_state", _RIG),
        over_time("95% high", 'mean("k_ref_ci95_high_m_s")', "rig_state", _RIG),
        over_time("Steady points", 'mean("k_ref_m_s")', "point", _RIG, '"steady" = 1', CURRENT),
    ]
    dots = {"custom.drawStyle": "points", "custom.showPoints": "always", "custom.pointSize": 10}
    styles = {
        "Running estimate": panels.coloured("blue"),
        "95% low": panels.dashed("blue"),
        "95% high": panels.dashed("blue"),
        "Steady points": {**panels.coloured("green"), **dots},
    }
    return (
        panels.chart("k against time", "sci", queries, "No test ran on this rig in this time", styles)
        .description("At the reference temperature, where one is read. A steady point is drawn where it began.")
        .axis_label("k (m/s)")
        .decimals(2)
        .interval("5s")
    )


def _velocity_against_gradient() -> xychart.Panel:
    x = TableColumn("Hydraulic gradient", '"gradient"', {"custom.axisSoftMin": 0})

    def curve(name: str, field: str, condition: str, style: panels.Style) -> tuple[TableColumn, str]:
        y = TableColumn(name, f'"{field}"', style)
        return y, current(panels.expressions([x, y]), "point", _STAGE, condition, f'"{field}" > 0', '"gradient" > 0')

    hollow = {"custom.fillOpacity": 0}
    curves = [
        curve("Steady", "velocity_ref_m_s", '"steady" = 1', panels.coloured("green")),
        curve("Left out", "velocity_ref_m_s", '"steady" = 0', {**panels.coloured("orange"), **hollow}),
        curve("Fitted line", "line_velocity_m_s", '"steady" = 1', {**panels.coloured("blue"), **panels.LINE}),
    ]
    empty = WhenEmpty("No point with a gradient yet", "line", chosen("lab", "test", "stage"))
    y_style = {**SCIENTIFIC, "custom.axisSoftMin": 0}
    return panels.scatter("Velocity against gradient", x, "Velocity (m/s)", y_style, curves, empty).description(
        "For the chosen test and stage, whatever the time range. The line's slope is the stage's k; "
        "it needs three gradients."
    )


def _channels() -> list[Row]:
    charts = []
    for title, unit, factor, channels in _CHANNELS:
        scale = f" * {factor}" if factor != 1 else ""
        # A query for each channel, so that one which the rig lacks leaves no empty series.
        queries = [over_time(name.replace("_", " "), f'mean("{name}"){scale}', "reading", _RIG) for name in channels]
        charts.append((6, panels.chart(title, unit, queries, "Not measured in this time")))
    return [(7, charts[:4]), (7, charts[4:])]


def _stages() -> table.Panel:
    uncorrected = {"mappings": [ValueMap({"0": ValueMappingResult("uncorrected")})], "unit": "celsius", **wide(110)}
    verdicts = [ValueMap({name: ValueMappingResult(name, colour) for name, colour in _VERDICTS.items()})]
    columns = [
        TableColumn("Stage", '"number"', {**COUNT, **wide(70)}),
        TableColumn("Void ratio", '"void_ratio"', number(3)),
        *_K,
        TableColumn("At", '"reference_temperature_c" * "temperature_corrected"', uncorrected),
        TableColumn("Verdict", '"verdict"', {**panels.badge(verdicts), **wide(105)}),
        TableColumn("Specification", '"outcome"', wide(135)),
        TableColumn("Failed checks", '"failed_checks"', wide(170)),
        TableColumn("Why not steady", '"why"'),
    ]
    text = current(panels.expressions(columns), "stage", _TEST)
    return panels.listing("Stages of the chosen test", text, columns, "No test on this rig has a result yet")


def _statistics() -> table.Panel:
    columns = [
        TableColumn("Stage", '"number"', COUNT),
        TableColumn("Steady points", '"steady_points"', {**COUNT, **wide(130)}),
        TableColumn("r", '"r"', number(4)),
        TableColumn("Flags", '"flags"'),
    ]
    return panels.listing("Stages", current(panels.expressions(columns), "stage", _TEST), columns, "No stages yet")


def _points() -> table.Panel:
    columns = [
        TableColumn("Status", '"status"', wide(100)),
        TableColumn("Counts in k", '"in_fit"', YES_OR_NO),
        TableColumn("Gradient", '"gradient"', number(3)),
        *_K,
        TableColumn("Temperature", '"temperature_c"', number(1, 125, "celsius")),
        TableColumn("Flags", '"flags"'),
    ]
    text = current(panels.expressions(columns), "point", _STAGE)
    return panels.listing("Points of the chosen stage", text, columns, "No points yet")


def build() -> dashboard.Dashboard:
    tile = rig_tiles(_RIG).text(common.VizTextDisplayOptions().title_size(26).value_size(88)).no_value("Not live")
    rows: list[Row] = [
        (11, [(6, tile), (18, _k_against_time())]),
        (3, [(24, _now())]),
        (9, [(17, _stages()), (7, _velocity_against_gradient())]),
    ]
    folds = [
        Fold("Readings", _channels()),
        Fold("Points and statistics", [(12, [(15, _points()), (9, _statistics())])]),
    ]
    variables = [
        variable("rig", f"{tag_values('rig', 'lab')} AND \"rig\" != '{DESK}'"),
        # Grafana starts on the first value, so the newest test and stage come first.
        variable("test", field_values("test_id", "stage", "lab", "rig"), VariableSort.DISABLED),
        variable("stage", field_values("number", "stage", "lab", "rig", "test"), VariableSort.NUMERICAL_DESC),
    ]
    return page("rig", "Rig", rows, *variables, folds=folds).time("now-6h", "now").refresh("10s")
