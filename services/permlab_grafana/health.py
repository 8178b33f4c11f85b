"""System health: are the services running, is anything waiting, and is anything being lost?"""

from grafana_foundation_sdk.builders import dashboard, timeseries

from permlab_grafana import panels
from permlab_grafana.layout import Row, page
from permlab_grafana.panels import COUNT, TableColumn
from permlab_grafana.queries import chosen, newest, over_time
from permlab_grafana.wall import service_tiles

_LAB = chosen("lab")
_SERVICES = [
    TableColumn("State", '"alive"', {**panels.badge(panels.SERVICE_STATES), "custom.width": 100}),
    TableColumn("Waiting", '"waiting"', COUNT),
    TableColumn("Bad messages", '"bad_messages"', {**COUNT, "custom.width": 130}),
    TableColumn("Alarms", '"alarms"', COUNT),
    TableColumn("What is wrong", '"alarm_text"'),
]


def _each_service(title: str, description: str, expression: str, unit: str = "short") -> timeseries.Panel:
    query = over_time(title, expression, "service", _LAB, per="service")
    return panels.chart(title, unit, [query], "None").description(description).interval("15s").min(0)


def build() -> dashboard.Dashboard:
    services = panels.listing(
        "Alarms",
        newest(panels.expressions(_SERVICES), "service", _LAB, per="service"),
        _SERVICES,
        panels.NOT_LIVE,
        per="service",
        sort=["State", "Service"],
    ).override_by_name("Service", panels.properties(panels.wide(240)))
    charts = [
        _each_service(
            "Rows archived", "Rows of readings a second.", 'non_negative_derivative(max("rows"), 1s)', "rowsps"
        ),
        _each_service("Waiting in journals", "Messages that the recorder has yet to store.", 'max("waiting")'),
        _each_service("Waiting for InfluxDB", "Archived, but not yet copied here.", 'max("influxdb_behind")'),
        _each_service("Bad messages", "Set aside since the service started.", 'max("bad_messages")'),
        _each_service("Lost messages", "Gaps that could not be resent, since it started.", 'max("messages_lost")'),
    ]
    age = over_time("Age", 'max("age_s")', "rig_state", _LAB, per="rig")
    charts.append(
        panels.chart("Age of each rig's newest reading", "s", [age], "No test ran in this time").interval("15s").min(0)
    )
    # The worst state in each interval, so that a short fault still shows in a long range.
    uptime = over_time("State", 'min("alive")', "service", _LAB, per="service")
    states = over_time("State", 'max("state_code")', "rig_state", _LAB, per="rig")
    rows: list[Row] = [
        (4, [(24, service_tiles("Services"))]),
        (9, [(24, services)]),
        (7, [(8, chart) for chart in charts[:3]]),
        (7, [(8, chart) for chart in charts[3:]]),
        (7, [(24, panels.timeline("Services over time", uptime, panels.SERVICE_STATES))]),
        (14, [(24, panels.timeline("Rigs over time", states, panels.RIG_STATES))]),
    ]
    return page("health", "System health", rows).time("now-24h", "now").refresh("30s")
