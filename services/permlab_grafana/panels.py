"""The few kinds of panel that the dashboards use, so that they look alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from grafana_foundation_sdk.builders import common, dashboard, stat, statetimeline, table, timeseries, xychart
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models.dashboard import (
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    Panel,
    ValueMap,
    ValueMapping,
    ValueMappingResult,
)
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

from permlab_grafana.queries import Query, lettered

Style = Mapping[str, object]  # a field's properties, by Grafana's own ids

_GREY = "#5a5f69"
_JOIN_GAPS_MS = 600_000  # a line passes over the wait between slow readings, and breaks at a longer silence


def words(*meanings: tuple[str, str]) -> list[ValueMapping]:
    """The text and colour of 0, 1, 2 and so on."""
    results = {str(code): ValueMappingResult(text, colour, index=code) for code, (text, colour) in enumerate(meanings)}
    return [ValueMap(results)]


RIG_STATES = words(
    ("idle", _GREY),
    ("waiting", "dark-purple"),
    ("settling", "dark-blue"),
    ("steady", "dark-green"),
    ("FAULT", "dark-red"),
    ("SILENT", "dark-orange"),
)
SERVICE_STATES = words(("DOWN", "dark-red"), ("running", "dark-green"))
NOT_LIVE = "No live data: is the recorder running?"

SCIENTIFIC: Style = {"unit": "sci", "decimals": 2}
COUNT: Style = {"decimals": 0}
DURATION: Style = {"unit": "s", "decimals": 0}
RATIO: Style = {"decimals": 3}
YES_OR_NO: Style = {"mappings": [ValueMap({"1": ValueMappingResult("yes"), "0": ValueMappingResult("no")})]}


def badge(mappings: list[ValueMapping]) -> Style:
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


def _properties(style: Style) -> list[DynamicConfigValue]:
    return [DynamicConfigValue(name, value) for name, value in style.items()]


def _legend(show: bool = True) -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(show)
    return legend.display_mode(kinds.LegendDisplayMode.LIST).placement(kinds.LegendPlacement.BOTTOM)


def _tooltip(mode: kinds.TooltipDisplayMode) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(kinds.SortOrder.NONE)


def _plain() -> dashboard.FieldColor:
    """In place of Grafana's default, which turns any number above 80 red."""
    return dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color(_GREY)


def _sorted_by(name: str, descending: bool = False) -> DataTransformerConfig:
    return DataTransformerConfig("sortBy", options={"sort": [{"field": name, "desc": descending}]})


def tiles(title: str, query: Query, mappings: list[ValueMapping]) -> stat.Panel:
    """A coloured tile for each series, which Grafana sizes to fit however many there are."""
    return (
        figure(title, query)
        .mappings(mappings)
        .color_mode(kinds.BigValueColorMode.BACKGROUND_SOLID)
        .text_mode(kinds.BigValueTextMode.VALUE_AND_NAME)
        .no_value(NOT_LIVE)
    )


def figure(title: str, query: Query, column: str | None = None) -> stat.Panel:
    reduce = common.ReduceDataOptions().calcs(["last"])
    return (
        stat.Panel()
        .title(title)
        .targets(lettered([query]))
        .reduce_options(reduce.fields(f"/^{column}$/") if column else reduce)
        .color_scheme(_plain())
        .color_mode(kinds.BigValueColorMode.NONE)
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .justify_mode(kinds.BigValueJustifyMode.CENTER)
        .orientation(kinds.VizOrientation.AUTO)
        .no_value("–")
    )


def chart(
    title: str, unit: str, queries: Sequence[Query], styles: Mapping[str, Style] | None = None
) -> timeseries.Panel:
    panel = (
        timeseries.Panel()
        .title(title)
        .unit(unit)
        .targets(lettered(queries))
        .line_width(2)
        .show_points(kinds.VisibilityMode.AUTO)
        .span_nulls(_JOIN_GAPS_MS)
        .legend(_legend(len(queries) > 1 or queries[0].alias.startswith("$")))
        .tooltip(_tooltip(kinds.TooltipDisplayMode.MULTI))
    )
    for name, style in (styles or {}).items():
        panel.override_by_name(name, _properties(style))
    return panel


def timeline(title: str, query: Query, mappings: list[ValueMapping]) -> statetimeline.Panel:
    return (
        statetimeline.Panel()
        .title(title)
        .targets(lettered([query]))
        .interval("15s")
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
    *,
    per: str | None = None,
    sort: str | None = None,
    descending: bool = False,
) -> table.Panel:
    """A table without InfluxDB's time column. `per` is the tag that the query groups by, which comes first."""
    layout = {"excludeByName": {"Time": True}, "renameByName": {per: per.capitalize()} if per else {}}
    panel = table.Panel().title(title).targets(lettered([Query(text)])).color_scheme(_plain()).min_width(80)
    panel.with_transformation(DataTransformerConfig("organize", options=layout))
    if sort:
        panel.with_transformation(_sorted_by(sort, descending))
    for column in columns:
        if column.style:
            panel.override_by_name(column.name, _properties(column.style))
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
        return self.mapping(SeriesMapping.AUTO).series([series]).with_transformation(_sorted_by(x))


LINE: Style = {"custom.show": "lines"}
LOGARITHMIC: Style = {"custom.scaleDistribution": {"type": "log", "log": 10}}


def scatter(
    title: str, x: TableColumn, y_label: str, y_style: Style, curves: Sequence[tuple[TableColumn, str]]
) -> xychart.Panel:
    """Each curve is a column and the query that gives it with `x`.

    A query must leave out rows that lack its value, since the panel would draw those at zero.
    """
    panel = (
        _XYPanel()
        .along(x.name)
        .title(title)
        .targets(lettered(Query(text) for _, text in curves))
        .show(XYShowMode.POINTS)
        .point_size(xychart.XychartFieldConfigPointSize().fixed(10))
        .fill_opacity(80)
        .line_width(2)
        .legend(_legend(len(curves) > 1))
        .tooltip(_tooltip(kinds.TooltipDisplayMode.SINGLE))
        .override_by_name(x.name, _properties({**x.style, "custom.axisLabel": x.name}))
    )
    for y, _ in curves:
        panel.override_by_name(y.name, _properties({**y_style, "custom.axisLabel": y_label, **y.style}))
    return panel
