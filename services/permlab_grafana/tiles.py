"""A rig's tile, made from Grafana's stat panel, which has only a name and a value to show.

The value is k, in large type. The name carries the other lines, whose words the recorder writes.
"""

from itertools import pairwise

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.models.dashboard import (
    DashboardRangeMapOptions,
    DashboardRegexMapOptions,
    DataTransformerConfig,
    RangeMap,
    RegexMap,
    ValueMappingResult,
)

from permlab.attention import Need
from permlab_grafana import panels
from permlab_grafana.queries import FRESH, Query, newest, select

# As on the console's wall: only a fault and a wait for a person are bright.
COLOURS = {
    Need.FAULT: "#d92f2f",
    Need.PERSON: "#f5b82a",
    Need.UNKNOWN: "#5a4a78",
    Need.FINISHED: "#c9d3de",
    Need.PROGRAMME: "#14616b",
    Need.TIME: "#1d4e7e",
    Need.NOTHING: "#1d6b3f",
    Need.IDLE: "#27313d",
}
_LINES = ("tile_title", "tile_advice", "timing", "tile_trend", "tile_note")
# A name cannot hold a line break. Wide spaces end a line instead, and hang unseen beyond its end.
_NEW_LINE = "\u3000 " * 20
# The panel stretches a short last row, and the type in it, until the lines overflow. So blank tiles make the count up
# to one of these, which fill their grid with tiles that are tall enough, on a screen 1,920 px wide.
_FULL_GRIDS = (2, 3, 4, 6, 8, 10, 12, 18, 24, 32, 36, 40, 50, 55, 60, 66, 72)
# It also sizes the type so that the name and the value with most characters fit on a line. A blank tile's have most,
# and are made of spaces and of characters with no width. So the type grows with the tiles, and the rigs' names wrap.
_BLANK_NAME = "\u00a0" * 43 + "\u2060" * 600
_BLANK_VALUE = "\u00a0" * 19
_BACKGROUND = panels.coloured("#111217")


def rig_tiles(condition: str, *more: Query) -> stat.Panel:
    """In the lab's order."""
    columns = {name: f'"{name}"' for name in ("position", "tile_value", *_LINES)}
    by_need = [
        RegexMap(DashboardRegexMapOptions(f"^{need}\\|(.*)$", ValueMappingResult("$1", colour, index=index)))
        for index, (need, colour) in enumerate(COLOURS.items())
    ]
    name = _NEW_LINE.join(f"${{__data.fields.{line}}}" for line in _LINES)
    others = "|".join(("rig", "position", *_LINES))  # a field with a display name no longer answers to its own
    panel = (
        panels.figure("", [Query(newest(columns, "rig_state", condition, per="rig")), *more], panels.NOT_LIVE)
        .reduce_options(panels.each_row(f"/^(?!({others})$)/"))
        .wide_layout(False)
        .with_transformation(DataTransformerConfig("organize", options={"excludeByName": {"Time": True}}))
        .with_transformation(panels.sorted_by("position"))
        .override_by_name("tile_value", panels.properties({"mappings": by_need, "displayName": name}))
    )
    for line in _LINES:  # or an empty line would repeat NOT_LIVE
        panel.override_by_name(line, panels.properties({"noValue": " "}))
    return panel


def wall_of_tiles(condition: str) -> stat.Panel:
    """The rigs, at least one blank tile, and last the time of the newest state, by which a frozen page shows."""
    # A blank tile needs a row, so the first rigs lend theirs.
    gaps = (f'("rigs" >= {less - 1} AND "rigs" + "position" < {full})' for less, full in pairwise(_FULL_GRIDS))
    lent = f'{condition} AND ("position" = 1 OR {" OR ".join(gaps)})'
    blanks = Query(newest({"blank": '"position"'}, "rig_state", lent, per="rig"))
    clock = Query(select({"clock": 'last("written_at") * 1000'}, "rig_state", condition, FRESH))
    unseen = RangeMap(DashboardRangeMapOptions(0, _FULL_GRIDS[-1], ValueMappingResult(_BLANK_VALUE)))
    styles: dict[str, panels.Style] = {
        "blank": {"displayName": _BLANK_NAME, "mappings": [unseen]},
        "clock": {"displayName": "Live if this is the time", "unit": "time:HH:mm:ss"},
    }
    panel = rig_tiles(condition, blanks, clock)
    for name, style in styles.items():
        panel.override_by_name(name, panels.properties({**_BACKGROUND, **style}))
    return panel
