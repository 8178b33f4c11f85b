"""Every simulated method, nuisance and fault, against the simulator's truth."""

from functools import cache

import pytest

from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_sim import scenario
from permlab_sim.demo import demo_rigs
from permlab_sim.scenarios import SCENARIOS
from support.logs import codes, points, simulated, steady

FAULTS = {
    "clogging": "clogging",
    "piping": "piping",
    "leak": "leak",
    "frozen": "frozen-sensor",
    "out-of-range": "out-of-range",
    "no-flow": "no-flow",
    "cut-short": "cut-short",
}


@cache
def outcome(name):
    rig = scenario(name, seed=1)
    reducer = simulated(rig)
    return rig.truth, reducer.progress(), reducer.result()


def plateau_of(truth, point):
    return truth.at((point.start_s + point.end_s) / 2)


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "clock-step"])
def test_every_settled_plateau_is_found_and_no_other_is_wrong(name):
    truth, _, result = outcome(name)
    found = [plateau_of(truth, point) for point in steady(result)]
    assert len(set(found)) == len(found)
    assert {plateau for plateau in truth.plateaus if plateau.settled} <= set(found)
    assert [point.k_ref_m_s for point in steady(result)] == pytest.approx([p.k_ref_m_s for p in found], rel=0.03, abs=0)
    assert len(result.stages) == len(truth.stages)
    for stage, true in zip(result.stages, truth.stages, strict=True):
        assert stage.k_ref_m_s == (true.k_ref_m_s and pytest.approx(true.k_ref_m_s, rel=0.03, abs=0))
        if result.method != "borehole":
            assert stage.void_ratio == pytest.approx(true.void_ratio, abs=0.01)


@pytest.mark.parametrize(("name", "code"), FAULTS.items())
def test_a_fault_is_named(name, code):
    truth, progress, result = outcome(name)
    refused = [point for point in points(result) if point.status != "steady"]
    assert {point.flags[0].code for point in refused} == {code}
    if truth.plateaus[-1].fault:
        assert (progress.state, progress.code) == ("fault", code)
        assert progress.advice != "wait"


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("spikes", "spikes-ignored"),
        ("emptied-beaker", "total-reset"),
        ("refilled-burette", "total-reset"),
        ("gap", "clock-gap"),
        ("clock-step", "clock-gap"),
        ("non-darcy", "non-darcy"),
        ("stone", "stone-head-loss"),
        ("air-slip", "gas-slip"),
    ],
)
def test_a_nuisance_is_flagged_and_leaves_k_alone(name, code):
    truth, _, result = outcome(name)
    assert code in codes(result, *result.stages, *points(result))
    assert result.stages[0].k_ref_m_s == pytest.approx(truth.stages[0].k_ref_m_s, rel=0.03, abs=0)


def test_a_clean_log_has_no_flags():
    result = outcome("sand")[2]
    assert not codes(result, *result.stages, *points(result))


@pytest.mark.parametrize("name", ["sand", "sand-balance", "gravel", "clay", "falling-head", "saturating", "drips"])
def test_the_log_cut_at_steady_at_gives_the_same_verdict(name):
    truth, _, result = outcome(name)
    rig = scenario(name, seed=1)
    reducer = Reducer(parse_sheet(rig.sheet("t")))
    for point in steady(result):
        reducer.feed(rig.advance(point.steady_at_s + 1e-6))
        first = steady(reducer.result())[-1]
        assert first.steady_at_s == point.steady_at_s
        assert first.k_ref_m_s == pytest.approx(plateau_of(truth, point).k_ref_m_s, rel=0.05, abs=0)


def test_flexible_wall_gives_what_the_cell_shows():
    cell = SCENARIOS["flexible-wall"].apparatus.cell
    [stage] = outcome("flexible-wall")[2].stages
    assert stage.b_value == pytest.approx(cell.b_value, abs=0.005)
    assert [check.outcome for check in stage.checks] == ["pass"] * 8


@pytest.mark.parametrize("demo", demo_rigs(), ids=lambda demo: demo.test)
def test_the_demo_is_within_three_percent(demo):
    stages = simulated(demo.simulator).result().stages
    true = [
        stage.k_ref_m_s and pytest.approx(stage.k_ref_m_s, rel=0.03, abs=0) for stage in demo.simulator.truth.stages
    ]
    assert [stage.k_ref_m_s for stage in stages] == true
