"""The one rule for a stage, on rows and logs whose k is set by hand."""

import numpy as np
import pytest

from permlab.actions import Exclude, MendRow, NewStage
from permlab.sheet.specification import Specification, why_not_judged
from support.logs import FALLING, K, codes, fed, log, metered, points, reduced, runs, staircase, table

FLOW = 2.5e-7  # K through 100 cm² at a gradient of 0.25
D5084 = {"test": {"criteria": "D5084"}}


def trials(*shares, actions=(), **tables):
    [stage] = reduced(table(head=0.05, flow=FLOW * np.array(shares)), actions, **tables).stages
    return stage


def causes(stage):
    return [point.flags[0].code if point.status != "steady" else None for point in stage.points]


def test_k_comes_from_the_final_determinations_that_agree():
    stage = trials(1.5, 1.3, 1.12, 1.0, 1.005, 0.995, 1.0)
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(K, rel=1e-3))
    assert causes(stage) == ["settling"] * 3 + [None] * 4


def test_under_d5084_k_is_the_mean_of_the_last_four():
    stage = trials(0.99, 1.0, 0.98, 1.0, 1.02, 0.99, 1.03, **D5084)
    assert stage.k_ref_m_s == pytest.approx(1.01 * K)
    assert [point.in_fit for point in stage.points] == [False] * 3 + [True] * 4


@pytest.mark.parametrize(("step", "code"), [(0.94, "clogging"), (1.06, "piping")])
def test_a_trend_that_has_not_ended_leaves_its_cause_and_its_best_k(step, code):
    stage = trials(*step ** np.arange(6))
    assert (stage.steady, stage.flags[0].code, stage.k_ref_m_s) == (False, code, pytest.approx(K * step**5))
    assert Specification(k_at_most="1 m/s").outcome(stage) == "not judged"


def test_rows_that_scatter_too_much_do_not_fix_k():
    assert trials(1, 0.75, 1.2, 0.85).flags[0].code == "points-disagree"


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("slip", [10, 0.1])
def test_a_slipped_decimal_is_named_and_kept_out(place, slip):
    shares = np.array([1, 1.01, 0.99, 1.005, 0.995])
    shares[place] *= slip
    stage = trials(*shares)
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(K, rel=0.005))
    assert causes(stage) == ["outlier" if n == place else None for n in range(5)]
    assert "outlier" in codes(stage)


def test_a_wild_row_can_be_mended_or_vouched_for():
    assert causes(trials(1, 1, 10, 1, actions=[MendRow(at_s=2, values={"flow": FLOW})])) == [None] * 4
    stage = trials(1, 1, 10, 1, actions=[Exclude(at_s=2, reason="it was so", excluded=False)])
    assert (stage.steady, "outlier" in causes(stage)) == (False, False)


def test_a_last_row_that_is_wild_by_no_power_of_ten_may_be_the_start_of_piping():
    assert not trials(1, 1.01, 0.99, 1, 1.8).steady


def test_one_or_two_readings_stand_unless_a_standard_asks_for_more():
    assert trials(1, 1.02).steady
    reducer = fed(table(head=0.05, flow=[FLOW, FLOW]), **D5084)
    assert not reducer.result().stages[0].steady
    assert (reducer.progress().state, reducer.progress().determinations_needed) == ("settling", 2)


def test_one_reading_has_no_interval_and_is_not_judged():
    stage = trials(1, tolerances={"area": "0.1 %"})
    assert stage.k_ref_ci95_m_s is None
    assert Specification(k_at_most="1e-9 m/s").outcome(stage) == "not judged"
    assert "one reading" in why_not_judged(stage)


def test_only_criteria_on_the_determinations_make_a_stage_provisional():
    stage = trials(1, 1, 1, 1, specimen={"b_value": 0}, **D5084)
    assert stage.steady
    assert {check.name for check in stage.checks if check.outcome == "fail"} == {
        "B-value",
        "k, for the standard's scope",
    }
    assert trials(1, 1.3, 0.72, 1, **D5084).steady is False
    [hot] = reduced(table(head=0.05, flow=[FLOW] * 4, temperature=40), **D5084).stages
    assert {check.name: check.outcome for check in hot.checks}["temperature"] == "fail"


def test_the_last_saturation_step_gives_the_b_value():
    steps = [{"back_pressure": "100 kPa", "b_value": 0.8}, {"back_pressure": "200 kPa", "b_value": 0.96}]
    assert trials(1, specimen={"saturation": steps}).b_value == 0.96


def test_gradients_that_hardly_differ_bear_no_line():
    head = np.array([0.048, 0.05, 0.053, 0.056])
    [stage] = reduced(table(head=head, flow=FLOW * head / 0.05 * [1.01, 1.0, 1.0, 0.99])).stages
    assert (stage.line, stage.k_ref_m_s) == (None, pytest.approx(K))


@pytest.mark.parametrize("heads", [(0.03, 0.06, 0.09, 0.12), (0.12, 0.09, 0.06, 0.03)])
def test_drift_is_pooled_over_the_plateaus_and_not_taken_for_inertia(heads):
    reducer = fed(metered(heads, k=lambda t: K * (1 - 0.12 * t / 2400)))
    [stage] = reducer.result().stages
    assert (stage.steady, stage.forchheimer, reducer.progress().state) == (False, None, "fault")
    assert "clogging" in codes(stage)


def test_inertia_that_no_sand_has_is_refused():
    heads = np.array([0.03, 0.06, 0.09, 0.12, 0.15])
    [stage] = reduced(metered(heads, k=lambda t: K * (1 - 0.04 * (t // 600)))).stages
    assert (stage.steady, stage.forchheimer) == (False, None)


def test_a_specimen_that_packed_at_the_highest_gradient():
    rows = metered((0.03, 0.06, 0.12, 0.06, 0.03), k=lambda t: K * np.where(t < 1200, 1, 0.85))
    assert not reduced(rows).stages[0].steady
    stages = reduced(rows, [NewStage(at_s=1200)]).stages
    assert [(stage.steady, stage.k_ref_m_s / K) for stage in stages] == [
        (True, pytest.approx(k, rel=0.01)) for k in (1, 0.85)
    ]


def test_a_stage_answers_for_runs_that_say_clogging():
    clogging = runs([1, 0.9, 0.8], within=-0.12)
    first = runs([1.06])
    head = np.r_[first.values["head"], clogging.values["head"][:300]]
    [stage] = reduced(log(np.arange(450.0), head=head), **FALLING).stages
    assert not stage.steady
    assert stage.flags


def test_a_change_of_effective_stress_starts_a_stage_and_a_step_of_the_head_does_not():
    t, head, flow = staircase(seconds=1200, k=lambda t: K * np.where(t < 600, 1, 0.8))
    stages = reduced(log(t, head=head, flow=flow, stress=np.where(t < 600, 50e3, 100e3))).stages
    assert [stage.k_ref_m_s / K for stage in stages] == pytest.approx([1, 0.8], rel=0.01)
    inlet = np.array([310e3, 320e3, 340e3])
    rows = table(inlet_pressure=inlet, outlet_pressure=300e3, cell_pressure=350e3, flow=(inlet - 300e3) * 5e-10)
    assert len(reduced(rows).stages) == 1


def test_a_void_ratio_gives_the_same_k_as_its_height():
    tables = {"specimen": {"height": "17 cm", "void_ratio": 0.7}}
    rows = table(head=0.05, flow=[FLOW, FLOW])
    by_e, by_height = (
        reduced(rows, [NewStage(at_s=1, **given)], **tables).stages[1]
        for given in ({"void_ratio": 0.5}, {"height_m": 0.15})
    )
    assert (by_e.k_ref_m_s, by_height.k_ref_m_s, by_e.height_m) == pytest.approx((0.75 * K, 0.75 * K, 0.15))


def test_a_fall_is_never_over_a_hundred_percent():
    t = np.arange(1200.0)
    [point] = points(reduced(log(t, head=0.05, flow=FLOW * np.exp(-np.maximum(t - 600, 0) / 230))))
    fell = float(point.flags[0].message.partition("fell by ")[2].partition("%")[0])
    assert 85 < fell < 95
