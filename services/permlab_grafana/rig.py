"""One rig: its present state, its channels and k over time, and the points and line of a chosen test."""

from grafana_foundation_sdk.builders import dashboard, stat, table, timeseries, xychart
from grafana_foundation_sdk.models.common import BigValueColorMode
from grafana_foundation_sdk.models.dashboard import VariableSort

from permlab.messages.topics import DESK
from permlab_grafana import panels
from permlab_grafana.layout import Row, page, tag_values, variable
from permlab_grafana.panels import COUNT, RATIO, SCIENTIFIC, TableColumn
from permlab_grafana.queries import Query, chosen, newest, over_time, select

_RIG = chosen("lab", "rig")
_TEST = chosen("lab", "rig", "test")
_STAGE = chosen("lab", "rig", "test", "stage")
_K = [
    TableColumn("k (m/s)", '"k_ref_m_s"', SCIENTIFIC),
    TableColumn("95% low", '"k_ref_ci95_low_m_s"', SCIENTIFIC),
    TableColumn("95% high", '"k_ref_ci95_high_m_s"', SCIENTIFIC),
]

# Each chart's title, Grafana's unit, the factor from SI to it, and its channels.
_CHANNELS = [
    ("Head", "lengthm", 1, ["head"]),
    ("Flow", "suffix: mL/min", 60_000_000, ["flow", "inflow"]),
    ("Volume", "litre", 1000, ["volume", "inflow_volume"]),
    ("Mass", "massg", 1000, ["mass"]),
    ("Temperature", "celsius", 1, ["temperature"]),
    ("Pressures", "pressurepa", 1, ["inlet_pressure", "outlet_pressure", "cell_pressure", "pore_pressure", "stress"]),
    ("Barometric pressure", "pressurepa", 1, ["barometric_pressure"]),
    ("Height and settlement", "lengthm", 1, ["height", "settlement"]),
]


def _now(title: str, name: str, expression: str) -> stat.Panel:
    # The state is in every row, so asking for it too gives the newest row even when that lacks the value.
    text = newest({"State": '"state_code"', name: expression}, "rig_state", _RIG, per="rig")
    return panels.figure(title, Query(text), name)


def _present() -> Row:
    state = _now("State", "State", '"state_code"').mappings(panels.RIG_STATES).no_value("not live")
    columns = [
        TableColumn("Test", '"test"'),
        TableColumn("Next", '"advice"'),
        TableColumn("Why", '"reason"', {"custom.minWidth": 350}),
    ]
    advice = panels.listing("Now", newest(panels.expressions(columns), "rig_state", _RIG, "rig"), columns, per="rig")
    return 4, [
        (3, state.color_mode(BigValueColorMode.BACKGROUND_SOLID)),
        (4, _now("k now (m/s)", "k", '"k_ref_m_s"').unit("sci").decimals(2)),
        (3, _now("Steady in", "Steady in", '"steady_in_s"').unit("s").decimals(0)),
        (14, advice),
    ]


def _k_against_time() -> timeseries.Panel:
    queries = [
        over_time("Running estimate", 'mean("k_ref_m_s")', "rig_state", _RIG),
        over_time("95% low", 'mean("k_ref_ci95_low_m_s")', "rig_state", _RIG),
        over_time("95% high", 'mean("k_ref_ci95_high_m_s")', "rig_state", _RIG),
        over_time("Steady points", 'mean("k_ref_m_s")', "point", _RIG, '"steady" = 1'),
    ]
    dots = {"custom.drawStyle": "points", "custom.showPoints": "always", "custom.pointSize": 10}
    styles = {
        "Running estimate": panels.coloured("blue"),
        "95% low": panels.dashed("blue"),
        "95% high": panels.dashed("blue"),
        "Steady points": {**panels.coloured("green"), **dots},
    }
    return (
        panels.chart("k against time", "sci", queries, styles)
        .description("At the reference temperature. A steady point is drawn where its plateau began.")
        .axis_label("k (m/s)")
        .decimals(2)
        .interval("5s")
    )


def _velocity_against_gradient() -> xychart.Panel:
    x = TableColumn("Hydraulic gradient", '"gradient"', {"custom.axisSoftMin": 0})

    def curve(name: str, field: str, condition: str, style: panels.Style) -> tuple[TableColumn, str]:
        y = TableColumn(name, f'"{field}"', style)
        return y, select(panels.expressions([x, y]), "point", _STAGE, condition, f'"{field}" > 0', '"gradient" > 0')

    hollow = {"custom.fillOpacity": 0}
    curves = [
        curve("Steady", "velocity_ref_m_s", '"steady" = 1', panels.coloured("green")),
        curve("Left out", "velocity_ref_m_s", '"steady" = 0', {**panels.coloured("orange"), **hollow}),
        curve("Fitted line", "line_velocity_m_s", '"steady" = 1', {**panels.coloured("blue"), **panels.LINE}),
    ]
    title = "Velocity against gradient: $test, stage $stage"
    return panels.scatter(title, x, "Velocity (m/s)", {**SCIENTIFIC, "custom.axisSoftMin": 0}, curves).description(
        "At the reference temperature, whatever the time range. The line's slope is the stage's k; "
        "it needs three gradients."
    )


def _channels() -> list[Row]:
    charts = []
    for title, unit, factor, channels in _CHANNELS:
        scale = f" * {factor}" if factor != 1 else ""
        # A query for each channel, so that one which the rig lacks leaves no empty series.
        queries = [over_time(name.replace("_", " "), f'mean("{name}"){scale}', "reading", _RIG) for name in channels]
        charts.append((6, panels.chart(title, unit, queries).no_value("Not measured in this time")))
    return [(7, charts[:4]), (7, charts[4:])]


def _stages() -> table.Panel:
    columns = [
        TableColumn("Stage", '"stage"'),
        TableColumn("Void ratio", '"void_ratio"', RATIO),
        *_K,
        TableColumn("Steady points", '"steady_points"', COUNT),
        TableColumn("r", '"r"', {"decimals": 4}),
        TableColumn("Flags", '"flags"', {"custom.minWidth": 200}),
    ]
    return panels.listing("Stages of $test", select(panels.expressions(columns), "stage", _TEST), columns)


def _points() -> table.Panel:
    columns = [
        TableColumn("Status", '"status"'),
        TableColumn("Gradient", '"gradient"', RATIO),
        *_K,
        TableColumn("Temperature", '"temperature_c"', {"unit": "celsius", "decimals": 1}),
        TableColumn("Flags", '"flags"', {"custom.minWidth": 200}),
    ]
    return panels.listing("Points of stage $stage", select(panels.expressions(columns), "point", _STAGE), columns)


def build() -> dashboard.Dashboard:
    rows = [
        _present(),
        (10, [(14, _k_against_time()), (10, _velocity_against_gradient())]),
        *_channels(),
        (8, [(12, _stages()), (12, _points())]),
    ]
    variables = [
        variable("rig", f"{tag_values('rig', None, 'lab')} AND \"rig\" != '{DESK}'"),
        # Grafana starts on the first value, so the newest test and stage come first.
        variable("test", f'SELECT "test_id" FROM "stage" WHERE {_RIG} ORDER BY time DESC', VariableSort.DISABLED),
        variable("stage", tag_values("stage", "stage", "lab", "rig", "test"), VariableSort.NUMERICAL_DESC),
    ]
    return page("rig", "Rig", rows, *variables).time("now-6h", "now").refresh("10s")
