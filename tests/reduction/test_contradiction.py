"""Plateaus that are each steady, and cannot all be right."""

import numpy as np
import pytest

from permlab.actions import Exclude
from permlab.reduction import Reducer
from support.logs import K, codes, log, metered, reduced, sheet, staircase, steady

HEADS = (0.03, 0.05, 0.075, 0.1)


def skewed(skew_s):
    t, head, flow = staircase(HEADS)
    return log(t, head=head, flow=np.interp(t - skew_s, t, flow, left=np.nan, right=np.nan))


@pytest.mark.parametrize("skew_s", [-300, -100, 100, 300])
def test_flow_timed_by_another_clock_gives_k_from_where_the_two_are_in_step(skew_s):
    [stage] = reduced(skewed(skew_s)).stages
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(K, rel=0.01))
    assert [point.k_ref_m_s for point in stage.points if point.status == "steady"] == pytest.approx([K] * 4, rel=0.01)
    assert "clocks-differ" in codes(*stage.points)


@pytest.mark.parametrize("skew_s", [-600, 600, 900])
def test_clocks_a_step_or_more_apart_leave_the_stage_provisional(skew_s):
    assert not reduced(skewed(skew_s)).stages[0].steady


@pytest.mark.parametrize("skew_s", [-300, -100, -30, 30, 100, 300])
def test_skewed_clocks_never_put_a_wrong_steady_k_on_the_wall(skew_s):
    rows, reducer, shown = skewed(skew_s), Reducer(sheet()), []
    for start in range(0, len(rows), 6):
        reducer.feed(rows[start : start + 6])
        if (progress := reducer.progress()).state == "steady":
            shown.append(progress.k_ref_m_s)
    assert len(shown) > 100
    assert shown == pytest.approx([K] * len(shown), rel=0.04)


@pytest.mark.parametrize("heads", [HEADS, HEADS[:2]], ids=["a line", "a mean"])
def test_excluding_the_odd_plateau_makes_the_stage_steady(heads):
    readings = metered(heads, k=lambda t: K * np.where(t // 600 == 1, 0.7, 1))
    assert not reduced(readings).stages[0].steady
    [stage] = reduced(readings, [Exclude(at_s=900, reason="air in the line")]).stages
    assert (stage.steady, codes(stage)) == (True, set())
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_a_wrong_zero_is_no_contradiction():
    t, head, flow = staircase(HEADS)
    result = reduced(log(t, head=head - 0.01, flow=flow))
    [stage] = result.stages
    assert steady(result)[0].k_ref_m_s == pytest.approx(1.5 * K, rel=0.01)
    assert (stage.steady, codes(stage)) == (True, {"poor-line"})
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_plateaus_a_few_percent_apart_are_no_contradiction():
    [stage] = reduced(metered(HEADS, k=lambda t: K * (1 + 0.03 * (-1) ** (t // 600)))).stages
    assert stage.steady
    assert "points-disagree" not in codes(stage)
