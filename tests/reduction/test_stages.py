"""Intervals, criteria and the operator's actions."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from permlab.actions import Exclude, ExcludeStage, NewStage
from support.logs import (
    FALLING,
    K,
    codes,
    half_width,
    log,
    metered,
    points,
    reduced,
    staircase,
    steady,
    table,
)

RECTANGULAR = 1.96 / math.sqrt(3)


def test_the_budget_adds_stated_tolerances_and_ranks_them():
    [stage] = reduced(
        metered(),
        tolerances={"area": "2 cm2", "height": "1 mm"},
        sensors={
            "head": {"accuracy": "0.5 %FS", "range": ["0 cm", "30 cm"]},
            "flow": {"accuracy": "1 %"},
            "temperature": {"accuracy": "0.5 degC"},
        },
    ).stages
    limits = {"head sensor": 0.03, "area": 0.02, "temperature sensor": 0.0122, "flow sensor": 0.01, "height": 0.005}
    for record in (stage, *stage.points):
        assert [item.source for item in record.budget[:5]] == list(limits)
        sizes = [RECTANGULAR * limit for limit in limits.values()]
        assert [item.relative for item in record.budget[:5]] == pytest.approx(sizes, rel=0.01)
        assert half_width(record) == pytest.approx(math.hypot(*sizes), rel=0.01)


def test_a_diameter_counts_twice_and_a_wrong_scale_cancels_in_a_falling_head():
    rows = table(head_start=1.0, head_end=0.5, duration=[100, 101])
    tables = {"tolerances": {"diameter": "1 %"}, "sensors": {"head": {"accuracy": "2 %"}}}
    budget = {item.source: item.relative for item in reduced(rows, **FALLING, **tables).stages[0].budget}
    assert budget["diameter"] == pytest.approx(0.02 * RECTANGULAR)
    assert "head sensor" not in budget


def test_hand_readings_take_students_interval():
    rows = table(head=0.05, flow=2.5e-7 * np.array([0.98, 1.0, 1.02]))
    assert half_width(reduced(rows).stages[0]) == pytest.approx(math.hypot(4.303 * 0.02 / 3**0.5, 0.002), rel=1e-3)
    [single] = reduced(rows[:1]).stages
    assert single.k_ref_ci95_m_s is None
    assert "single-reading" in codes(single)


def test_the_scatter_allows_for_autocorrelation():
    """Readings treated as independent would hold the true k in about one case in three."""
    held = []
    for seed in range(30):
        t, head, flow = staircase(seconds=900, noise=0)
        wander = lfilter([0.01 * 0.19**0.5], [1, -0.9], np.random.default_rng(seed).standard_normal(len(t)))
        [point] = points(reduced(log(t, head=head, flow=flow * (1 + wander))))
        scatter = next(item.relative for item in point.budget if item.source == "scatter")
        held.append(abs(point.k_ref_m_s / K - 1) <= scatter)
    assert sum(held) >= 25


def checks(rows, criteria, **tables):
    test = tables.pop("test", {}) | {"criteria": criteria}
    return {check.name: check for check in reduced(rows, test=test, **tables).stages[0].checks}


def test_d5084_lists_each_check_with_its_value():
    flow = 2.5e-7 * np.array([1.0, 1.1, 0.9, 1.0])
    found = checks(table(head=0.05, flow=0.9 * flow, inflow=flow), "D5084", specimen={"b_value": 0.9})
    values = {name: check.value for name, check in found.items()}
    assert values == pytest.approx(
        {
            "determinations": 4,
            "spread about the mean": 0.1,
            "trend": -0.06,
            "outflow over inflow": 0.9,
            "B-value": 0.9,
            "gradient": 0.25,
            "k, for the standard's scope": 0.95 * K,
            "temperature": 20,
        }
    )
    assert [name for name, check in found.items() if check.outcome != "pass"] == [
        "B-value",
        "k, for the standard's scope",
    ]


@pytest.mark.parametrize(
    ("flows", "failed"),
    [([1, 1, 1], "determinations"), ([1, 1.5, 0.9, 1], "spread about the mean"), ([1, 0.95, 0.9, 0.85], "trend")],
)
def test_d5084_failures(flows, failed):
    found = checks(table(head=0.05, flow=2.5e-7 * np.array(flows)), "D5084", limits={"max_k": "1 cm/s"})
    assert [name for name, check in found.items() if check.outcome == "fail"] == [failed]
    assert found["B-value"].outcome == "not checked"


def test_d5084_limits_the_fall_of_the_head():
    check = checks(table(head_start=1.0, head_end=0.7, duration=60), "D5084", **FALLING)
    assert check["head left after a determination"].value == pytest.approx(0.7)
    assert check["head left after a determination"].outcome == "fail"


def test_d2434():
    head = np.array([0.02, 0.04, 0.06])
    found = checks(
        table(head=head, flow=5e-6 * head),
        "D2434",
        specimen={"largest_particle": "20 mm"},
        grading={"sieves": ["2 mm", "0.425 mm", "0.075 mm"], "passing": [100, 60, 12]},
    )
    assert [check.outcome for check in found.values()] == ["pass", "fail", "fail", "fail"]
    assert [check.value for check in found.values()] == pytest.approx([3, 5.642, 0.12, 20], rel=1e-3)


def test_a_new_stage_splits_a_plateau():
    stages = reduced(metered(seconds=1200), [NewStage(at_s=600, height_m=0.19)]).stages
    assert [(stage.began_s, stage.void_ratio) for stage in stages] == [(0, 0.6), (600, pytest.approx(0.52))]
    assert [stage.k_ref_m_s for stage in stages] == pytest.approx([K, 0.95 * K], rel=0.003)
    assert reduced(metered(), [NewStage(at_s=300, void_ratio=0.5)]).stages[1].void_ratio == 0.5


def test_a_point_is_excluded_and_taken_back():
    rows, out = metered((0.05, 0.08, 0.1)), Exclude(at_s=700, reason="air in the line")
    result = reduced(rows, [out])
    assert len(steady(result)) == 2
    assert "air in the line" in points(result)[1].flags[0].message
    assert result.stages[0].line is None
    assert reduced(rows, [out, Exclude(at_s=700, reason="it was fine", excluded=False)]) == reduced(rows)


def test_an_excluded_stage_keeps_its_k():
    [stage] = reduced(metered(), [ExcludeStage(at_s=0, reason="cracked")]).stages
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.003)
    assert codes(stage) == {"excluded-from-fit"}
