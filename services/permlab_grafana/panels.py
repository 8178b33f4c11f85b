"""The few kinds of panel that the dashboards use, so that they look alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries, xychart
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models.dashboard import (
    DashboardRangeMapOptions,
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    Panel,
    RangeMap,
    ValueMap,
    ValueMapping,
    ValueMappingResult,
)
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

from permlab_grafana.queries import Query, current, lettered

Style = Mapping[str, object]  # a field's properties, by Grafana's own ids

GREY = "#5a5f69"
_JOIN_GAPS_MS = 600_000  # a line passes over the wait between slow readings, and breaks at a longer silence


def words(*meanings: tuple[str, str]) -> list[ValueMapping]:
    """The text and colour of 0, 1, 2 and so on."""
    results = {str(code): ValueMappingResult(text, colour, index=code) for code, (text, colour) in enumerate(meanings)}
    return [ValueMap(results)]


RIG_STATES = words(
    ("idle", GREY),
    ("waiting", "dark-purple"),
    ("settling", "dark-blue"),
    ("steady", "dark-green"),
    ("FAULT", "dark-red"),
    ("SILENT", "dark-orange"),
)
SERVICE_STATES = words(("DOWN", "dark-red"), ("running", "#1d6b3f"))
SERVICE_ALARM = RangeMap(DashboardRangeMapOptions(2, 1000, ValueMappingResult("ALARM", "dark-orange", index=2)))
NOT_LIVE = "No live data: is the recorder running?"

# A number that no longer holds is 0 in InfluxDB, and none of these can truly be.
BLANK: Style = {"mappings": [ValueMap({"0": ValueMappingResult("–")})]}
SCIENTIFIC: Style = {"unit": "sci", "decimals": 2}
K: Style = {**SCIENTIFIC, **BLANK, "custom.width": 100}
COUNT: Style = {"decimals": 0, "custom.width": 90}
YES_OR_NO: Style = {
    "mappings": [ValueMap({"1": ValueMappingResult("yes"), "0": ValueMappingResult("no")})],
    "custom.width": 110,
}


def number(decimals: int, width: int = 100, unit: str = "none") -> Style:
    return {"decimals": decimals, "unit": unit, **BLANK, "custom.width": width}


def wide(width: int) -> Style:
    return {"custom.width": width}


def badge(mappings: Sequence[ValueMapping]) -> Style:
    return {
        "mappings": mappings,
        "custom.cellOptions": {"type": "color-background", "mode": "basic", "applyToRow": False},
    }


def coloured(colour: str) -> Style:
    return {"color": {"mode": "fixed", "fixedColor": colour}}


def dashed(colour: str, dash: int = 8) -> Style:
    """The edge of an interval."""
    return {
        **coloured(colour),
        "custom.lineWidth": 1,
        "custom.lineStyle": {"fill": "dash", "dash": [dash, 6]},
        "custom.hideFrom": {"legend": True, "tooltip": False, "viz": False},
    }


def properties(style: Style) -> list[DynamicConfigValue]:
    return [DynamicConfigValue(name, value) for name, value in style.items()]


def _legend(show: bool = True) -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(show)
    return legend.display_mode(kinds.LegendDisplayMode.LIST).placement(kinds.LegendPlacement.BOTTOM)


def _tooltip(mode: kinds.TooltipDisplayMode) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(kinds.SortOrder.NONE)


def _plain() -> dashboard.FieldColor:
    """In place of Grafana's default, which turns any number above 80 red."""
    return dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color(GREY)


def sorted_by(name: str) -> DataTransformerConfig:
    return DataTransformerConfig("sortBy", options={"sort": [{"field": name, "desc": False}]})


def figure(title: str, queries: Sequence[Query], empty: str) -> stat.Panel:
    """A tile for each value, which Grafana sizes to fit however many there are."""
    return (
        stat.Panel()
        .title(title)
        .targets(lettered(queries))
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .color_scheme(_plain())
        .color_mode(kinds.BigValueColorMode.BACKGROUND_SOLID)
        .text_mode(kinds.BigValueTextMode.VALUE_AND_NAME)
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .orientation(kinds.VizOrientation.AUTO)
        .no_value(empty)
    )


def each_row(fields: str = "") -> common.ReduceDataOptions:
    """A tile for each row of the fields that match, and not the first 25 only."""
    return common.ReduceDataOptions().calcs([]).values(True).limit(1000).fields(fields)


def chart(
    title: str, unit: str, queries: Sequence[Query], empty: str, styles: Mapping[str, Style] | None = None
) -> timeseries.Panel:
    panel = (
        timeseries.Panel()
        .title(title)
        .unit(unit)
        .targets(lettered(queries))
        .no_value(empty)
        .line_width(2)
        .show_points(kinds.VisibilityMode.ALWAYS)  # or a reading that no line joins, such as one by hand, is unseen
        .point_size(4)
        .span_nulls(_JOIN_GAPS_MS)
        .legend(_legend(len(queries) > 1 or queries[0].alias.startswith("$")))
        .tooltip(_tooltip(kinds.TooltipDisplayMode.MULTI))
    )
    for name, style in (styles or {}).items():
        panel.override_by_name(name, properties(style))
    return panel


def timeline(title: str, query: Query, mappings: list[ValueMapping]) -> statetimeline.Panel:
    return (
        statetimeline.Panel()
        .title(title)
        .targets(lettered([query]))
        .interval("15s")
        .no_value("Nothing was recorded in this time")
        .mappings(mappings)
        .color_scheme(_plain())
        .fill_opacity(90)
        .legend(_legend(False))
        .tooltip(_tooltip(kinds.TooltipDisplayMode.SINGLE))
    )


@dataclass(frozen=True)
class TableColumn:
    name: str
    expression: str
    style: Style = field(default_factory=dict)


def expressions(columns: Sequence[TableColumn]) -> dict[str, str]:
    return {column.name: column.expression for column in columns}


def listing(
    title: str,
    text: str,
    columns: Sequence[TableColumn],
    empty: str,
    *,
    per: str | None = None,
    sort: Sequence[str] = (),
) -> table.Panel:
    """A table without InfluxDB's time column. `per` is the tag that the query groups by, which comes first.

    Columns with no width share what the others leave. Their text wraps, so that the table never scrolls sideways.
    """
    layout = {"excludeByName": {"Time": True}, "renameByName": {per: per.capitalize()} if per else {}}
    panel = table.Panel().title(title).targets(lettered([Query(text)])).color_scheme(_plain()).min_width(50)
    panel.no_value(empty)
    # Without a `noValue` of its own, an empty cell would repeat `empty`.
    panel.override_by_regexp(".*", properties({"noValue": "–", "custom.wrapText": True}))
    panel.with_transformation(DataTransformerConfig("organize", options=layout))
    for name in reversed(sort):  # each sort keeps the order of equal rows
        panel.with_transformation(sorted_by(name))
    for column in columns:
        if column.style:
            panel.override_by_name(column.name, properties(column.style))
    return panel


class _XYPanel(xychart.Panel):
    def build(self) -> Panel:
        panel = super().build()
        panel.plugin_version = "11.1.0"  # without it, Grafana migrates the options as if they were older
        return panel

    def along(self, x: str) -> Self:
        matcher = xychart.MatcherConfig().id("byName").options(x)
        series = xychart.XYSeriesConfig().x(xychart.XychartXYSeriesConfigX().matcher(matcher))
        # Manual mapping finds a frame by its index, which shifts whenever an earlier query has no rows.
        return self.mapping(SeriesMapping.AUTO).series([series]).with_transformation(sorted_by(x))


LINE: Style = {"custom.show": "lines"}
LOGARITHMIC: Style = {"custom.scaleDistribution": {"type": "log", "log": 10}}


@dataclass(frozen=True)
class WhenEmpty:
    """What an XY chart says when it has nothing to draw. With no row at all, Grafana's would print "Err"."""

    words: str
    chart: str  # the field of `empty_chart` that is then 1
    condition: str


def scatter(
    title: str,
    x: TableColumn,
    y_label: str,
    y_style: Style,
    curves: Sequence[tuple[TableColumn, str]],
    empty: WhenEmpty,
) -> xychart.Panel:
    """Each curve is a column and the query that gives it with `x`.

    A query must leave out rows that lack its value, since the panel would draw those at zero.
    """
    stand_in = {x.name: f'"{empty.chart}"', empty.words: '"current"'}
    unseen = current(stand_in, "empty_chart", empty.condition, f'"{empty.chart}" = 1') + " LIMIT 1"
    queries = lettered([*(Query(text) for _, text in curves), Query(unseen)])
    panel = (
        _XYPanel()
        .along(x.name)
        .title(title)
        .targets(queries)
        .show(XYShowMode.POINTS)
        .point_size(xychart.XychartFieldConfigPointSize().fixed(10))
        .fill_opacity(80)
        .line_width(2)
        .legend(_legend())
        .tooltip(_tooltip(kinds.TooltipDisplayMode.SINGLE))
        .override_by_name(x.name, properties({**x.style, "custom.axisLabel": x.name}))
    )
    for y, _ in curves:
        panel.override_by_name(y.name, properties({**y_style, "custom.axisLabel": y_label, **y.style}))
    # Only the stand-in's name shows, in the legend.
    hidden = {"custom.axisPlacement": "hidden", "custom.show": "lines", **coloured(GREY)}
    return panel.override_by_query(queries[-1].ref_id, properties(hidden))
