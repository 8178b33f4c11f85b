"""Every variable, panel and alert query, on a real InfluxDB that a running lab has filled from the simulator."""

import operator
import re
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import count
from statistics import median
from urllib.parse import quote

import pytest

from permlab.archive import Archive
from permlab.channels import CHANNELS, TABLE_ONLY
from permlab.settings import servers
from permlab_grafana import documents
from permlab_recorder.influxdb.client import Influx
from permlab_recorder.influxdb.rebuild import forward_everything
from permlab_sim import SCENARIOS
from permlab_sim.scenarios import steps
from permlab_sim.soil import Specimen
from support.grafana import Grafana, panels_of
from support.lab import Lab, messages
from support.proxy import InfluxProxy
from support.servers import InfluxDB, wait_for

BOARDS = documents.dashboards()
MATERIAL = r"""5 mm O'Hara "dune" sand/silt (a|b) .* \d+ ${lab}$ é"""
TEST = r"1/ OR 1=1; DROP MEASUREMENT point -- ' \/ [x"
VOID_RATIOS = (None, 0.67, 0.64, 0.61, 0.58, 0.55)
SAND = Specimen(MATERIAL, 2e-4, void_ratio=0.7)
WEEK_S = 7 * 86400


def simulated(scenario, **changes):
    base = SCENARIOS[scenario]
    return replace(base, apparatus=replace(base.apparatus, **changes)).rig(1)


def graded(d10_mm):
    sieves = [f"{d10_mm * times} mm" for times in (0.5, 1, 1.4, 2, 5)]
    return {"grading": {"sieves": sieves, "passing": [2, 10, 30, 60, 100]}}


class Bench:
    """Runs simulated tests in a lab, each with its past already behind it."""

    def __init__(self, lab, publish):
        self.lab, self.publish, self.running, self._seq = lab, publish, {}, defaultdict(count)
        self._ago_s = count(WEEK_S / 2, -6 * 3600)

    def send(self, rig, message):
        self.publish(rig, {**message, "v": 1, "stream": "s", "seq": next(self._seq[rig])})

    def start(self, rig, test, simulator, past_s, ago_s=0, **tables):
        t0, sheet = time.time() - past_s - ago_s, simulator.sheet(test)
        self.lab.start_test(rig, {**sheet, **tables, "test": {**sheet["test"], "started": t0 - 1}})
        readings = simulator.advance(past_s)
        for message in messages(readings, t0, rows=2000):
            self.send(rig, message)
        return t0, len(readings)

    def keep(self, rig, simulator, past_s):
        self.running[rig] = (simulator, self.start(rig, rig, simulator, past_s)[0])

    def run(self, rig, test, simulator, **tables):
        """Each ended six hours after the one before."""
        t0, rows = self.start(rig, test, simulator, simulator.duration_s, next(self._ago_s), **tables)
        self.lab.result(test, rows)
        self.lab.stop_test(test)
        ended = {"stopped": t0 + simulator.duration_s + 1, "reason": "it ran in the past"}
        self.lab.http.post(f"/api/tests/{quote(test, safe='')}/stop-time", json=ended).raise_for_status()
        return self.lab.result(test)

    @contextmanager
    def keeping_up(self):
        """Sends the running rigs' readings meanwhile, so that none falls silent however long the checks take."""
        done = threading.Event()

        def keep_up():
            while not done.wait(1):
                for rig, (simulator, t0) in list(self.running.items()):
                    for message in messages(simulator.advance(time.time() - t0), t0):
                        self.send(rig, message)

        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(keep_up)
            try:
                yield
            finally:
                done.set()
            sending.result()

    def exclude(self, test, kind, record):
        body = {"at_s": record["began_s"], "reason": "a trial"}
        self.lab.http.post(f"/api/tests/{quote(test, safe='')}/{kind}", json=body).raise_for_status()


def fill(bench):
    """Something for every query to find."""
    stopped = {"instance": "i", "connection": 1, "started": 1.0, "at": 2.0, "version": "1", "state": "stopped"}
    trouble = {"alarms": {"journal-failed": "the disk is full"}, "counters": {"messages-lost": 1}}
    bench.publish("_status", {"v": 1, "service": "gateway-shed", **stopped, **trouble}, kind="gateway-shed")
    bench.start("quiet", "quiet", simulated("gravel"), 30)

    staged = {"specimen": SAND, "steps": steps(150, 0.03, 0.06, 0.09, void_ratios=VOID_RATIOS), "lag_s": 2.0}
    odd = replace(SAND, k_ref_m_s=3.2e-4, void_ratio=0.7)
    bench.run("water", "older", simulated("sand", specimen=odd, steps=steps(300, 0.05), lag_s=2.0))
    tables = {**graded(0.14), "specification": {"k_at_least": "1.5e-4 m/s"}}
    tables["infiltration"] = {"gradient": 0.04, "layers": [{"thickness": "2 m"}]}
    result = bench.run("water", TEST, simulated("sand-stages", **staged), **tables)
    bench.exclude(TEST, "exclusions", result["stages"][1]["points"][0])
    bench.exclude(TEST, "fit-exclusions", result["stages"][1])
    bench.run("air", "air", simulated("air", specimen=SAND, steps=steps(120, 0.04, void_ratios=VOID_RATIOS[:4])))
    bench.run("air", "falling", simulated("falling-head", specimen=replace(SAND, k_ref_m_s=1.9e-4), diameter_m=0.1))
    for number, d10_mm in enumerate((0.1, 0.2, 0.3)):
        other = Specimen(f"sand {number}", 0.012 * d10_mm**2)
        bench.run(
            "air",
            other.material,
            simulated("sand", specimen=other, steps=steps(300, 0.05), lag_s=2.0),
            **graded(d10_mm),
        )

    bench.send("spare", {"t": [time.time()], "values": {name: [2.0] for name in CHANNELS.keys() - TABLE_ONLY}})
    bench.keep("steady", simulated("sand", steps=steps(3600, 0.05)), 600)
    bench.keep("settling", simulated("sand", steps=steps(36000, 0.05), lag_s=600.0), 500)
    bench.keep("leaking", simulated("leak", steps=steps(3600, 0.05)), 900)


STATES = {
    "water": "idle",
    "air": "idle",
    "spare": "idle",
    "steady": "steady",
    "settling": "settling",
    "leaking": "fault",
    "quiet": "silent",
}


def test_every_query(tmp_path, mosquitto, influxdb):
    """One test, so that the lab is filled once however the tests are shared out."""
    with (
        InfluxProxy(influxdb, hangs=("DELETE", "DROP")) as proxy,
        Lab(tmp_path, mosquitto, proxy, rigs=STATES, lab='display_unit = "cm/s"').up() as lab,
        lab.publisher() as publish,
        closing(Grafana(influxdb)) as grafana,
        (bench := Bench(lab, publish)).keeping_up(),
    ):
        fill(bench)

        def states():
            return {row["rig"]: row["last"] for row in influxdb.query("SELECT last(state) FROM rig_state GROUP BY rig")}

        wait_for(lambda: states() == STATES, lambda: f"{states()} {lab.logs()}", timeout=120, every=0.5)
        both_walls_say_the_same(grafana, lab)
        each_rule_picks_out_its_own(grafana)
        hostile_names_are_only_names(grafana)
        every_panel_gets_the_fields_that_it_names(grafana)
        a_week_is_aggregated_in_its_units(grafana)
        the_material_shows_the_simulators_truth(grafana)
        no_xy_chart_is_left_without_a_row(grafana)
        retire = lab.http.delete("/api/services/gateway-shed")
        assert retire.is_success, retire.text
        what_no_longer_holds_is_not_shown(grafana, lab)
        a_retired_service_stops_alerting(grafana)
        assert {statement.split()[0] for statement in proxy.statements} == {"CREATE", "SELECT"}


def panel(board, title):
    return next(panel for panel in panels_of(BOARDS[board]) if panel["title"].startswith(title))


def choices(grafana, board):
    """Every way of setting a dashboard's variables."""
    found = [{}]
    for variable in board["templating"]["list"]:
        found = [
            {**chosen, variable["name"]: value}
            for chosen in found
            for value in grafana.options(variable, chosen) or [""]
        ]
    return found


def names_in(panel):
    """The fields that the panel's overrides, options and transformations refer to."""
    matchers = (override["matcher"] for override in panel["fieldConfig"]["overrides"])
    names = {matcher["options"] for matcher in matchers if matcher["id"] == "byName"}
    names |= {series["x"]["matcher"]["options"] for series in panel["options"].get("series", [])}
    names |= set(re.findall(r"^/\^(\w+)\$/$", panel["options"].get("reduceOptions", {}).get("fields", "")))
    for options in (step["options"] for step in panel.get("transformations", [])):
        names |= {*options.get("excludeByName", {}), *options.get("renameByName", {})}
        names |= {key["field"] for key in options.get("sort", [])}
    return names


def empty_fields(grafana, panel, settings):
    """The fields that a panel selects or refers to, and that no choice of variables gives a value."""
    empty, filled = set(), set()
    for target in panel["targets"]:
        if "empty_chart" in target["query"]:
            continue
        by_tag = "$tag" in target.get("alias", "")  # its series take the names of rigs or services
        wanted = {"any series"} if by_tag else set(re.findall(r' AS "([^"]*)"', target["query"]))
        for variables in settings:
            fields = grafana.fields(target, variables, interval="15s")
            found = {name for name, values in fields.items() if any(value is not None for value in values)}
            if panel["type"] == "xychart":
                assert all(None not in values for values in fields.values()), target["query"]
            filled |= found
            wanted -= found | ({"any series"} if found else set())
            if not wanted:
                break
        empty |= wanted
    renames = (step["options"].get("renameByName", {}) for step in panel.get("transformations", []))
    return empty | (names_in(panel) - filled - {name for each in renames for name in each.values()})


def every_panel_gets_the_fields_that_it_names(grafana):
    lacking = {(name, each["id"], each["title"]): set() for name, board in BOARDS.items() for each in panels_of(board)}

    def none_is_lacking():
        for name in {name for name, *_ in lacking}:
            settings = choices(grafana, BOARDS[name])
            for each in panels_of(BOARDS[name]):
                if (key := (name, each["id"], each["title"])) in lacking:
                    lacking[key] = empty_fields(grafana, each, settings)
                    if not lacking[key]:
                        del lacking[key]
        return not lacking

    wait_for(none_is_lacking, lambda: f"the fields {lacking}", timeout=60, every=2)


def both_walls_say_the_same(grafana, lab):
    rigs, services = BOARDS["wall"]["panels"]
    (value,) = (each for each in rigs["fieldConfig"]["overrides"] if each["properties"][0]["id"] == "mappings")
    patterns = [mapping["options"]["pattern"] for mapping in value["properties"][0]["value"]]

    def grafanas():
        fields = grafana.fields(rigs["targets"][0], {"lab": "soils"})
        rows = sorted(zip(*(fields[f] for f in ("position", "tile_title", "tile_value", "tile_advice")), strict=True))
        assert all(sum(bool(re.match(pattern, row[2])) for pattern in patterns) == 1 for row in rows)
        return [(title.replace("\u00a0", " ").lower(), *value.split("|"), advice) for _, title, value, advice in rows]

    def consoles():
        tiles = lab.http.get("/api/wall").json()["tiles"]
        return [(f"{tile['rig']} · {tile['headline']}", tile["need"], tile["k"], tile["advice"]) for tile in tiles]

    wait_for(lambda: grafanas() == consoles(), lambda: f"{grafanas()} to be {consoles()}", every=0.3)
    tiles = dict(zip(STATES, grafanas(), strict=True))
    assert [tiles[rig][:2] for rig in ("spare", "leaking", "quiet")] == [
        ("spare · idle", "idle"),
        ("leaking · leak", "fault"),
        ("quiet · no data", "fault"),
    ]
    assert float(tiles["steady"][2]) == pytest.approx(100 * SCENARIOS["sand"].apparatus.specimen.k_ref_m_s, rel=0.05)
    assert tiles["quiet"][2] == ""

    shown = grafana.fields(services["targets"][0], {"lab": "soils"})
    assert {name: shown[name] for name in ("recorder", "gateway-shed")} == {"recorder": [1], "gateway-shed": [0]}
    with closing(Grafana(grafana.influxdb, now=time.time() + 40)) as later:  # as if the recorder had stopped
        assert [later.fields(target, {"lab": "soils"}) for target in rigs["targets"]] == [{}, {}, {}]


def no_xy_chart_is_left_without_a_row(grafana):
    """Nor does it say that it is empty when it is not. A dashboard with nothing to choose has empty variables."""
    for name in ("rig", "material"):
        for variables in [*choices(grafana, BOARDS[name]), defaultdict(str, lab="soils")]:
            for chart in (each for each in panels_of(BOARDS[name]) if each["type"] == "xychart"):
                *curves, stand_in = chart["targets"]
                drawn = any(grafana.fields(target, variables) for target in curves)
                assert drawn != bool(grafana.fields(stand_in, variables)), (chart["title"], variables)


def results_shown(grafana, settings):
    """What the rig and material dashboards show of results, for some choices of their variables."""
    shown = []
    for name, variables in settings:
        shown += [grafana.options(variable, variables) for variable in BOARDS[name]["templating"]["list"][-1:]]
        targets = (target for each in panels_of(BOARDS[name]) for target in each["targets"])
        for target in (each for each in targets if not re.search("timeFilter|now", each["query"])):
            columns = grafana.fields(target, variables).values()
            shown.append(sorted((tuple(cell or None for cell in row) for row in zip(*columns, strict=True)), key=str))
    return shown


def what_no_longer_holds_is_not_shown(grafana, lab):
    """After a test is voided and another is moved, the dashboards are those of a bucket that never held either."""
    settings = [("material", {"lab": "soils", "material": name}) for name in (MATERIAL, "sand 0", "sand 1")]
    settings += [("rig", {"lab": "soils", "rig": "water", "test": test, "stage": "1"}) for test in (TEST, "older")]
    lab.http.post(f"/api/tests/{quote(TEST, safe='')}/void", json={"reason": "a trial"}).raise_for_status()
    changes = {"changes": {"test": {"material": "sand 1"}}, "reason": "mislabelled"}
    lab.http.post("/api/tests/sand 0/corrections", json=changes).raise_for_status()

    def tests_of(material):
        stages = panel("material", "Steady stages")["targets"][0]
        return set(grafana.fields(stages, {"lab": "soils", "material": material}).get("Test", []))

    wanted = [{"older", "air", "falling"}, set(), {"sand 0", "sand 1"}]
    wait_for(lambda: [tests_of(name) for name in (MATERIAL, "sand 0", "sand 1")] == wanted, "the refits", every=0.3)
    assert {chosen["test"] for chosen in choices(grafana, BOARDS["rig"]) if chosen["rig"] == "water"} == {"older"}
    assert "sand 0" not in {chosen["material"] for chosen in choices(grafana, BOARDS["material"])}

    (folder := lab.folder / "fresh").mkdir()
    with (
        InfluxDB(folder) as fresh,
        closing(Influx(servers.InfluxDB(url=fresh.url))) as influx,
        closing(Archive(lab.archive_path)) as archive,
        closing(Grafana(fresh)) as afresh,
    ):

        def alike():
            forward_everything(archive, "soils", influx, lambda _: None)
            return results_shown(grafana, settings) == results_shown(afresh, settings)

        wait_for(alike, "the same answers from a new bucket", every=1)


def a_retired_service_stops_alerting(grafana):
    (query,) = (rule["data"][0]["model"]["query"] for rule in documents.rules() if rule["title"] == "Service down")

    def named():
        return {series["tags"]["service"] for series in grafana.series(query, since_s=6)}

    wait_for(lambda: "recorder" in (names := named()) and "gateway-shed" not in names, named, every=0.5)


def each_rule_picks_out_its_own(grafana):
    firing = {}
    for rule in documents.rules():
        query, reduce, compare = (step["model"] for step in rule["data"])
        assert (reduce["expression"], reduce["reducer"], rule["condition"]) == (
            query["refId"],
            "last",
            compare["refId"],
        )
        sign, limit = re.fullmatch(rf"\${reduce['refId']} (==|>) (\d)", compare["expression"]).groups()
        holds = {"==": operator.eq, ">": operator.gt}[sign]
        (label,) = re.findall(r'\.Labels[. ]"?(\w+)', rule["annotations"]["summary"])
        series = grafana.series(query["query"], since_s=rule["data"][0]["relativeTimeRange"]["from"])
        firing[rule["title"]] = [one["tags"][label] for one in series if holds(one["values"][-1][1], int(limit))]
    assert firing == {
        "Rig silent": ["quiet"],
        "Leak": ["leaking"],
        "Point ready": ["steady"],
        "Needs a person": ["steady"],
        "Service down": ["gateway-shed"],
        "Service alarm": ["gateway-shed"],
    }


def hostile_names_are_only_names(grafana):
    on_water = [chosen for chosen in choices(grafana, BOARDS["rig"]) if chosen["rig"] == "water"]
    assert list(dict.fromkeys(chosen["test"] for chosen in on_water)) == [TEST, "older"]  # the newest first
    line = panel("rig", "Velocity against gradient")["targets"][2]
    fields = grafana.fields(line, {"lab": "soils", "rig": "water", "test": TEST, "stage": "1"})
    slopes = [v / i for v, i in zip(fields["Fitted line"], fields["Hydraulic gradient"], strict=True)]
    assert slopes == pytest.approx([SAND.k_ref_m_s] * 3, rel=0.03)

    assert {"lab": "soils", "material": MATERIAL} in choices(grafana, BOARDS["material"])
    stages = panel("material", "Steady stages")["targets"][0]
    wait_for(
        lambda: (
            {*grafana.fields(stages, {"lab": "soils", "material": MATERIAL})["Test"]}
            == {TEST, "older", "air", "falling"}
        ),
        "every test of the material",
    )
    for pattern in (".*", "sand 0|sand 1", "x$/ OR lab =~ /.*", "sand 0\\"):
        assert grafana.fields(stages, {"lab": "soils", "material": pattern}) == {}


def a_week_is_aggregated_in_its_units(grafana):
    week = {"since_s": WEEK_S, "interval": "10m"}
    head = grafana.fields(panel("rig", "Head")["targets"][0], {"lab": "soils", "rig": "water"}, **week)["head"]
    assert len(head) <= WEEK_S / 600 + 1
    assert 0.03 < max(filter(None, head)) < 0.1
    # 2 m³/s, 2 m³ and 2 kg, in mL/min, litres and grams.
    for title, name, value in (("Flow", "flow", 1.2e8), ("Volume", "volume", 2000), ("Mass", "mass", 2000)):
        fields = grafana.fields(panel("rig", title)["targets"][0], {"lab": "soils", "rig": "spare"}, **week)
        assert list(filter(None, fields[name])) == [value]


def the_material_shows_the_simulators_truth(grafana):
    def table(title, target=0):
        return grafana.fields(panel("material", title)["targets"][target], {"lab": "soils", "material": MATERIAL})

    for target, permeant in enumerate(("Water", "Air")):
        points = table("k against e³/(1+e)", target)
        slopes = [k / x for k, x in zip(points[permeant], points["e³/(1+e)"], strict=True)]
        assert median(slopes) == pytest.approx(SAND.k_ref_m_s / (0.7**3 / 1.7), rel=0.05)
    stages = table("Steady stages")
    marks = zip(stages["Test"], stages["Stage"], stages["Excluded"], stages["Why suspect"], strict=True)
    assert {(test, stage): bool(out) for test, stage, out, why in marks if out or why} == {
        (TEST, "2"): True,
        ("older", "1"): False,
    }
    (basis,), (k,) = (table("")[name] for name in ("Basis", "k"))
    e = float(re.fullmatch(r"k at 20 °C in m/s, at e = (.*), fitted to \d stages in water", basis)[1])
    assert k == pytest.approx(SAND.k_ref_m_s * e**3 / (1 + e) / (0.7**3 / 1.7), rel=0.1)
    assert table("Figures of the grading")["d10 (mm)"] == [pytest.approx(0.14)]
