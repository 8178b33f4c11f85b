"""The committed JSON: that it is current, and that it is what Grafana expects."""

import copy
import json
import re
from itertools import combinations
from pathlib import Path

import jsonschema
import pytest
import yaml

from permlab_grafana import documents
from support.grafana import panels_of

DEPLOYED = Path(__file__).parents[2] / "deploy" / "grafana"
BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in (DEPLOYED / "dashboards").glob("*.json")}
PANELS = [(name, panel) for name, board in BOARDS.items() for panel in panels_of(board)]


def test_the_committed_json_is_current():
    committed = {path.relative_to(DEPLOYED).as_posix(): path.read_text("utf-8") for path in DEPLOYED.rglob("*.json")}
    assert committed == documents.provisioned_files(), "run: python -m permlab_grafana.documents deploy/grafana"
    assert set(BOARDS) == {"wall", "rig", "material", "health"}


def loosened(schema):
    """The schemas type a free-form value as an object, which would refuse a matcher's string."""
    if isinstance(schema, list):
        return [loosened(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") == "object" and "properties" not in schema and not schema.get("additionalProperties"):
        return {}
    return {key: loosened(value) for key, value in schema.items()}


@pytest.fixture(scope="module")
def validate(cases):
    def check(document, schema_name, definition):
        schema = loosened(json.loads((cases / "outside" / "grafana-schemas" / f"{schema_name}.json").read_text()))
        jsonschema.Draft7Validator({**schema, "$ref": f"#/definitions/{definition}"}).validate(document)

    return check


def customs(panel):
    """The panel's own field settings: its defaults, and those with each override applied."""
    defaults = panel["fieldConfig"]["defaults"].get("custom", {})
    yield defaults
    for override in panel["fieldConfig"]["overrides"]:
        custom = copy.deepcopy(defaults)
        for setting in override["properties"]:
            *tables, key = setting["id"].split(".")
            if tables:
                (custom.setdefault(tables[1], {}) if tables[1:] else custom)[key] = setting["value"]
        yield custom


@pytest.mark.parametrize("name", sorted(BOARDS))
def test_a_dashboard_fits_grafanas_schemas(validate, name):
    validate(BOARDS[name], "dashboard", "Dashboard")
    for panel in panels_of(BOARDS[name]):
        kind = panel["type"].replace("-", "")
        validate(panel, "dashboard", "Panel")
        validate(panel["options"], kind, "Options")
        for custom in filter(None, customs(panel)):
            if kind == "table":  # newer than these schemas, and in those of @grafana/schema 13.2
                custom.pop("wrapText", None)
            validate(custom, kind, "FieldConfig")
        for override in panel["fieldConfig"]["overrides"]:
            standard = {s["id"]: s["value"] for s in override["properties"] if "." not in s["id"]}
            validate(standard, "dashboard", "FieldConfig")


def test_the_schemas_refuse_a_wrong_option(validate):
    panel = next(panel for _, panel in PANELS if panel["type"] == "xychart")
    with pytest.raises(jsonschema.ValidationError):
        validate({**panel["options"], "mapping": "automatic"}, "xychart", "Options")


def test_the_rules_fit_grafanas_schema(validate):
    rules = documents.rules()
    assert {"Rig silent", "Leak", "Point ready", "Service down"} <= {rule["title"] for rule in rules}
    for rule in rules:
        validate(rule, "alerting", "Rule")


@pytest.mark.parametrize("name", sorted(BOARDS))
def test_panels_fill_the_grid_without_overlapping(name):
    board = BOARDS[name]
    assert len({panel["id"] for panel in panels_of(board)}) == len(panels_of(board))
    for fold in (panel for panel in board["panels"] if panel["type"] == "row"):
        assert fold["collapsed"]
        fills_its_rows(fold["panels"], fold["gridPos"]["y"] + 1)
    assert fills_its_rows(board["panels"], 0) * 38 <= 1080 - 64 or name == "health"  # a row is 30 px, and its gap 8


def fills_its_rows(panels, top):
    cells = [
        {(x, y) for x in range(g["x"], g["x"] + g["w"]) for y in range(g["y"], g["y"] + g["h"])}
        for g in (panel["gridPos"] for panel in panels)
    ]
    assert not any(a & b for a, b in combinations(cells, 2))
    height = max(y for panel in cells for _, y in panel) + 1
    assert set().union(*cells) == {(x, y) for x in range(24) for y in range(top, height)}
    return height


def test_a_query_of_results_takes_only_current_rows():
    queries = [target["query"] for _, panel in PANELS for target in panel["targets"]]
    queries += [variable["query"] for board in BOARDS.values() for variable in board["templating"]["list"]]
    results = [query for query in queries if re.search(r'FROM "(?!(reading|rig_state|service)")', query)]
    assert len(results) > 40
    assert [query for query in results if '"current" = 1' not in query] == []


def test_the_previews_packages_are_pinned_and_name_no_registry():
    folder = DEPLOYED.parents[1] / "scripts" / "grafana-preview"
    versions = json.loads((folder / "package.json").read_text())["dependencies"].values()
    assert all(re.fullmatch(r"[\d.]+", version) for version in versions)
    assert not any(
        "resolved" in entry for entry in json.loads((folder / "package-lock.json").read_text())["packages"].values()
    )


def test_xy_charts_are_not_migrated():
    versions = [panel["pluginVersion"] for _, panel in PANELS if panel["type"] == "xychart"]
    assert versions
    assert all(tuple(map(int, version.split("."))) >= (11, 1) for version in versions)


def test_every_query_uses_the_provisioned_data_source():
    (provisioned,) = yaml.safe_load((DEPLOYED / "provisioning/datasources/permlab.yaml").read_text())["datasources"]
    assert provisioned == documents.datasource("http://influxdb:8086", "permlab", "$__file{/run/grafana-token/token}")
    sources = [item["datasource"] for _, panel in PANELS for item in (panel, *panel["targets"])]
    sources += [variable["datasource"] for board in BOARDS.values() for variable in board["templating"]["list"]]
    sources += [rule["data"][0]["model"]["datasource"] for rule in documents.rules()]
    assert all(source == {"type": "influxdb", "uid": provisioned["uid"]} for source in sources)


def test_a_query_over_the_time_range_is_aggregated():
    queries = [target["query"] for _, panel in PANELS for target in panel["targets"]]
    ranged = [query for query in queries if "$timeFilter" in query]
    assert ranged
    assert all("GROUP BY time($__interval)" in query for query in ranged)
    assert not [query for query in queries if '"reading"' in query and query not in ranged]


def test_rules_use_no_dashboard_variable():
    for rule in documents.rules():
        assert re.findall(r"\$\w*", json.dumps(rule)) == ["$timeFilter", "$B"]
