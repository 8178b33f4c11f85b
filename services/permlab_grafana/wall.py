"""The lab wall: which rig needs someone. Its rows fill a 1080-line screen in kiosk mode."""

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models.common import VizOrientation

from permlab_grafana import panels
from permlab_grafana.layout import Row, link, page, without_time_picker
from permlab_grafana.queries import FRESH, Query, chosen, select
from permlab_grafana.tiles import wall_of_tiles


def service_tiles(title: str) -> stat.Panel:
    # 0 if it is down, 1 if it is running, and more with an alarm.
    text = select({"State": 'last("alive") * (1 + last("alarms"))'}, "service", chosen("lab"), FRESH)
    query = Query(f'{text} GROUP BY "service"', "time_series", "$tag_service")
    tiles = panels.figure(title, [query], panels.NOT_LIVE).orientation(VizOrientation.VERTICAL)
    return tiles.mappings([*panels.SERVICE_STATES, panels.SERVICE_ALARM])


def build() -> Dashboard:
    to_rig = link("Open the rig").url("/d/permlab-rig?${lab:queryparam}&var-rig=${__data.fields.rig}")
    rigs = wall_of_tiles(chosen("lab"))
    rigs.override_by_name("tile_value", panels.properties({"links": [to_rig.build()]}))
    rows: list[Row] = [(24, [(24, rigs)]), (2, [(24, service_tiles(""))])]
    return without_time_picker(page("wall", "Lab wall", rows)).time("now-5m", "now").refresh("5s")
