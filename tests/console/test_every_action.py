"""Every action on every method, from a log and from hand readings, through `permlab.reduce` and the API."""

import numpy as np
import pytest

import permlab
from permlab.actions import Exclude, ExcludeStage, NewStage
from permlab.methods import all_methods
from permlab.results import Result
from permlab_sim import scenario
from permlab_sim.export import write_test
from support.console import api, post

LOGGED = {"constant-head": "sand", "air": "air"}  # the other scenarios are named as their methods are
CELL = {"specimen": {"area": "50 cm2", "height": "10 cm", "void_ratio": 0.8}}
PIPE = {"apparatus": {"standpipe_area": "1 cm2", "casing_diameter": "10 cm"}}
FLOWED = [{"head": "20 cm", "volume": f"{volume} mL", "duration": "60 s"} for volume in (60, 61, 60, 59, 60.5)]
FELL = [{"head_start": "100 cm", "head_end": "80 cm", "duration": f"{s} s"} for s in (600, 605, 600, 595, 600)]
MINUTES = (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440)


def settled(minutes):
    m = np.pi * (np.arange(200) + 0.5)
    return float(1 - (2 / m**2 * np.exp(-(m**2) * minutes / 50)).sum()) if minutes else 0.0


LOADED = [
    {"duration": f"{minutes} min", "stress": f"{stress} kPa", "settlement": f"{before + settled(minutes):.3f} mm"}
    for before, stress in ((0, 50), (1, 100), (2, 200))
    for minutes in MINUTES
]
BY_HAND = {"falling-head": FELL, "infiltration": FELL, "borehole": FELL, "consolidation": LOADED}


class Offline:
    def __init__(self, sheet, data=None):
        self.test, self.actions = (sheet, data), []

    def result(self):
        return permlab.reduce(*self.test, actions=self.actions)

    def act(self, action):
        self.actions.append(action)
        return self.result()


class Online:
    def __init__(self, lab, test):
        self.lab, self.test = lab, test

    def result(self):
        return Result.model_validate(self.lab.result(self.test))

    def act(self, action):
        route = {"exclude": "exclusions", "exclude-stage": "fit-exclusions", "new-stage": "stages"}[action.kind]
        post(self.lab, f"{api(self.test)}/{route}", **action.model_dump(exclude={"kind"}, exclude_none=True))
        return self.result()


def points(result):
    return [point for stage in result.stages for point in stage.points]


def try_every_action(door):
    before = door.result()
    stage = before.stages[-1]
    assert stage.steady
    at_s = stage.points[-1].began_s

    without = door.act(Exclude(at_s=at_s, reason="knocked"))
    point = without.stages[-1].points[-1]
    assert (point.status, point.in_fit, point.flags[0].code) == ("rejected", False, "excluded")
    assert without.stages[-1].k_ref_m_s != stage.k_ref_m_s
    assert without.stages[:-1] == before.stages[:-1]
    assert door.act(Exclude(at_s=at_s, reason="it was sound", excluded=False)) == before

    unfitted = door.act(ExcludeStage(at_s=stage.began_s, reason="disturbed")).stages[-1]
    assert (unfitted.flags[-1].code, unfitted.k_ref_m_s) == ("excluded-from-fit", stage.k_ref_m_s)
    assert door.act(ExcludeStage(at_s=stage.began_s, reason="it was sound", excluded=False)) == before

    last = door.act(NewStage(at_s=at_s, void_ratio=0.5)).stages[-1]
    assert (last.void_ratio, last.began_s, len(last.points)) == (0.5, pytest.approx(at_s), 1)


def logged(method, folder):
    rig = scenario(LOGGED.get(method, method), seed=1)
    rig.tables = {**rig.tables, "test": {**rig.tables.get("test", {}), "method": method}}
    return write_test(rig, folder, f"logged-{method}")


def by_hand(method):
    test = {"id": f"hand-{method}", "method": method}
    return {"test": test, "conditions": {"temperature": "20 degC"}, **CELL, **PIPE}, BY_HAND.get(method, FLOWED)


@pytest.mark.parametrize("method", all_methods())
def test_on_a_log(method, tmp_path):
    try_every_action(Offline(logged(method, tmp_path)))


@pytest.mark.parametrize("method", all_methods())
def test_on_hand_readings(method):
    sheet, rows = by_hand(method)
    columns = {f"{name} [{text.split()[1]}]": [row[name].split()[0] for row in rows] for name, text in rows[0].items()}
    try_every_action(Offline(sheet, columns))


@pytest.mark.parametrize("method", all_methods())
def test_on_a_log_in_a_lab(lab, method, tmp_path):
    sheet = logged(method, tmp_path)
    files = {"sheet": sheet.read_bytes(), "data": ("log.csv", sheet.with_suffix(".csv").read_bytes())}
    lab.http.post("/api/uploads", files=files).raise_for_status()
    try_every_action(Online(lab, sheet.stem))


@pytest.mark.parametrize("method", all_methods())
def test_on_hand_readings_in_a_lab(lab, method):
    sheet, rows = by_hand(method)
    lab.start_test("p1", sheet)
    post(lab, f"{api(sheet['test']['id'])}/readings", rows=rows)
    lab.result(sheet["test"]["id"], len(rows))
    try_every_action(Online(lab, sheet["test"]["id"]))
