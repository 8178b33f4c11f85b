"""The lab wall: which rig needs someone. Its rows fill a 1080-line screen in kiosk mode."""

from grafana_foundation_sdk.builders import dashboard, stat

from permlab_grafana import panels
from permlab_grafana.layout import Row, link, page, without_time_picker
from permlab_grafana.panels import TableColumn
from permlab_grafana.queries import Query, chosen, newest

RIG_NOW = [
    TableColumn("State", '"state_code"', {**panels.badge(panels.RIG_STATES), "custom.width": 100}),
    TableColumn("Test", '"test"'),
    TableColumn("Material", '"material"'),
    TableColumn("k (m/s)", '"k_ref_m_s"', {**panels.SCIENTIFIC, "custom.width": 100}),
    TableColumn("95% low", '"k_ref_ci95_low_m_s"', {**panels.SCIENTIFIC, "custom.width": 100}),
    TableColumn("95% high", '"k_ref_ci95_high_m_s"', {**panels.SCIENTIFIC, "custom.width": 100}),
    TableColumn("Steady in", '"steady_in_s"', {**panels.DURATION, "custom.width": 100}),
    TableColumn("Next", '"advice"'),
    TableColumn("Why", '"reason"', {"custom.minWidth": 400}),
]


def service_tiles() -> stat.Panel:
    text = newest({"State": '"alive"'}, "service", chosen("lab"), per="service")
    return panels.tiles("Services", Query(text, "time_series", "$tag_service"), panels.SERVICE_STATES)


def build() -> dashboard.Dashboard:
    states = newest({"State": '"state_code"'}, "rig_state", chosen("lab"), per="rig")
    to_rig = link("Open the rig").url("/d/permlab-rig?${lab:queryparam}&var-rig=${__field.labels.rig}")
    rigs = panels.tiles("Rigs", Query(states, "time_series", "$tag_rig"), panels.RIG_STATES).data_links([to_rig])
    details = panels.listing(
        "Most urgent first",
        newest(panels.expressions(RIG_NOW), "rig_state", chosen("lab"), per="rig"),
        RIG_NOW,
        per="rig",
        sort="State",
        descending=True,
    )
    rows: list[Row] = [(9, [(24, rigs)]), (14, [(24, details)]), (3, [(24, service_tiles())])]
    return without_time_picker(page("wall", "Lab wall", rows)).time("now-5m", "now").refresh("5s")
