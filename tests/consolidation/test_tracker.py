"""Settlement curves here are summed from Terzaghi's series, with no help from the simulator or the tracker."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permlab.readings import Readings, concatenate
from permlab.reduction import Reducer
from permlab.sheet import parse_sheet

HEIGHT, CV, PRIMARY, DAY = 0.02, 3e-8, 8e-4, 86_400.0
BY_HAND = 60 * np.array([0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440])
SQUARES = 60 * np.array([0.25, 1, 2.25, 4, 6.25, 9, 12.25, 16, 25, 36, 49, 64, 100, 144, 240, 1440])
LOGGED = np.arange(0, DAY, 20.0)
# 0.8 mm under 50 kPa, at a mean height of 19.6 mm; water weighs 9789 N/m³ at 20 °C.
MV = 8e-4 / 0.0196 / 50e3
K = CV * MV * 9789


def terzaghi(time_factor):
    m = np.pi * (2 * np.arange(400)[:, None] + 1) / 2
    return np.where(time_factor > 0, 1 - (2 / m**2 * np.exp(-(m**2) * time_factor)).sum(axis=0), 0)


def curve(elapsed, before=0.0, primary=PRIMARY, cv=CV, faces=2, immediate=0.0, creep=lambda time_factor: 0):
    time_factor = cv * elapsed / ((HEIGHT - before - primary / 2) / faces) ** 2
    return before + primary * (terzaghi(time_factor) + immediate * (elapsed > 0) + creep(time_factor))


def log(elapsed, settlement, stress=100e3, start=0.0, **others):
    values = {"settlement": settlement, "stress": stress, "temperature": 20.0, **others}
    return Readings(start + elapsed, {name: np.zeros(len(elapsed)) + value for name, value in values.items()})


def tracker(**tables):
    sheet = {
        "test": {"id": "oed", "method": "consolidation"},
        "specimen": {"diameter": "63.5 mm", "height": "20 mm", "void_ratio": 1.0},
        "apparatus": {"drainage": "double"},
        "conditions": {"stress": "50 kPa"},
    }
    return Reducer(parse_sheet(sheet | tables))


def stages(*batches, **tables):
    tracking = tracker(**tables)
    for batch in batches:
        tracking.feed(batch)
    return tracking.result().stages


def codes(stage):
    return {flag.code for flag in stage.flags + stage.points[0].flags}


def three_steps(elapsed=LOGGED):
    """50 to 100 to 200 kPa, and back to 50, with noise, spikes and holes."""
    rng = np.random.default_rng(1)
    rows = concatenate(
        [
            log(elapsed, curve(elapsed)),
            log(elapsed, curve(elapsed, PRIMARY), 200e3, DAY + 1),
            log(elapsed, curve(elapsed, 2 * PRIMARY, -2e-4), 50e3, 2 * DAY + 2),
        ]
    )
    for name, noise in (("settlement", 1e-6), ("stress", 200.0)):
        column, draw = rows.values[name], rng.random(len(rows))
        column += rng.normal(0, noise, len(rows))
        column[draw < 0.005] *= 5
        column[draw > 0.98] = np.nan
    return rows


@pytest.mark.parametrize("elapsed", [LOGGED, BY_HAND, SQUARES], ids=["logged", "doubling", "squares"])
def test_both_constructions_recover_cv_mv_and_k(elapsed):
    (stage,) = stages(log(elapsed - elapsed[0], curve(elapsed)))
    step = stage.consolidation
    assert step.cv_root_time_m2_s == pytest.approx(CV, rel=0.015)
    assert step.cv_log_time_m2_s == pytest.approx(CV, rel=0.015)
    assert step.t50_s == pytest.approx(0.197 * 0.0098**2 / CV, rel=0.015)
    assert step.t90_s == pytest.approx(0.848 * 0.0098**2 / CV, rel=0.015)
    assert step.mv_per_pa == pytest.approx(MV, rel=0.01)
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)
    assert stage.k_ref_ci95_m_s[0] < K < stage.k_ref_ci95_m_s[1]
    assert (step.void_ratio_start, stage.void_ratio, step.void_ratio_end) == pytest.approx((1, 0.96, 0.92), abs=1e-3)
    assert codes(stage) == set()


@pytest.mark.parametrize("elapsed", [LOGGED, BY_HAND], ids=["logged", "doubling"])
@pytest.mark.parametrize(
    "creep",
    [
        lambda time_factor: 0.05 * np.log10(np.maximum(time_factor, 1)),
        lambda time_factor: 0.05 * np.log10(np.maximum(time_factor / 2, 1)),
        lambda time_factor: 0.05 * np.log10(1 + time_factor),
    ],
    ids=["after primary", "well after", "throughout"],
)
def test_immediate_and_secondary_compression_are_kept_out_of_k(elapsed, creep):
    (stage,) = stages(log(elapsed, curve(elapsed, immediate=0.15, creep=creep)))
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.035)
    assert stage.consolidation.settlement_m > 1.2 * PRIMARY


def test_single_drainage_and_a_height_channel():
    heights = HEIGHT - curve(LOGGED, faces=1)
    (stage,) = stages(log(LOGGED, np.nan, height=heights), apparatus={"drainage": "single"})
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_k_is_corrected_for_temperature():
    (stage,) = stages(log(BY_HAND, curve(BY_HAND), temperature=10.0))
    assert stage.k_ref_m_s / stage.k_m_s == pytest.approx(1.306 / 1.002, rel=0.002)


def test_assumptions_are_flagged():
    (stage,) = stages(log(BY_HAND, curve(BY_HAND), 50e3, temperature=np.nan), apparatus={}, conditions={})
    assert codes(stage) == {"initial-stress-assumed", "drainage-assumed", "no-temperature"}
    assert stage.k_m_s == stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_a_log_that_joins_a_loaded_specimen_is_not_trusted():
    (stage,) = stages(log(BY_HAND, curve(BY_HAND, before=2e-3)), conditions={})
    assert stage.k_ref_m_s is None
    assert "initial-stress-unknown" in codes(stage)


def test_a_stage_for_each_load_and_unloading_is_only_a_guide():
    first, second, unloading = stages(three_steps())
    assert first.k_ref_m_s == pytest.approx(K, rel=0.01)
    assert second.k_ref_m_s == pytest.approx(CV * 8e-4 / 0.0188 / 100e3 * 9789, rel=0.01)
    assert second.void_ratio == pytest.approx(0.88, abs=1e-3)
    assert "spikes-ignored" in codes(first)
    assert (unloading.k_ref_m_s, unloading.points[0].status) == (None, "rejected")
    assert "unloading" in codes(unloading)
    assert unloading.points[0].k_ref_m_s == pytest.approx(CV * 2e-4 / 0.0185 / 150e3 * 9789, rel=0.03)


def test_a_seating_load_is_no_stage_and_a_ramp_is_one():
    seated, elapsed = np.arange(100.0), np.arange(20_000.0)
    ramp = np.minimum(50e3 + 5e3 * (elapsed + 1), 100e3)
    (stage,) = stages(log(seated, 0.0, 50e3), log(elapsed, curve(np.maximum(elapsed - 5, 0)), ramp, 100), conditions={})
    assert stage.consolidation.stress_start_pa == 50e3
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_a_knock_on_the_load_cell_does_not_split_the_step():
    elapsed = np.arange(20_000.0)
    (stage,) = stages(log(elapsed, curve(elapsed), np.where((elapsed > 900) & (elapsed < 910), 0, 100e3)))
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_stress_need_only_be_logged_when_it_changes():
    (stage,) = stages(log(BY_HAND, curve(BY_HAND), np.where(BY_HAND == 0, 100e3, np.nan)))
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)


def test_hand_readings_in_any_order_with_a_slip_of_the_pen():
    elapsed = BY_HAND[[0, 2, 1, *range(3, 15)]]
    settlement = curve(elapsed)
    settlement[7] += 1e-4
    rows = log(np.arange(15.0), settlement, duration=elapsed)
    (stage,) = stages(Readings(rows.t, rows.values, table=True))
    assert stage.k_ref_m_s == pytest.approx(K, rel=0.01)
    assert codes(stage) == {"spikes-ignored"}


@pytest.mark.parametrize(
    ("settlement", "code"),
    [
        (curve(LOGGED, cv=CV / 100), "primary-unfinished"),
        (curve(LOGGED, cv=CV / 30), "primary-unfinished"),
        (curve(LOGGED, cv=CV * 60), "too-fast"),
        (curve(np.minimum(LOGGED, 1800)), "frozen-sensor"),
        (curve(np.minimum(LOGGED, 600)), "frozen-sensor"),
        (-curve(LOGGED), "wrong-direction"),
        (0 * LOGGED, "no-compression"),
        (1000 * curve(LOGGED), "out-of-range"),
        (curve(LOGGED) + 4e-4 * (LOGGED > 5000) + 2e-6 * np.sin(LOGGED), "poor-fit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused_and_why(settlement, code):
    (stage,) = stages(log(LOGGED, np.round(settlement, 6)))
    assert stage.k_ref_m_s is None
    assert stage.points[0].status != "steady"
    assert code in codes(stage)


def test_secondary_compression_alone_gives_no_k():
    (stage,) = stages(log(LOGGED, 1e-4 * np.log10(1 + LOGGED)))
    assert stage.k_ref_m_s is None


def test_the_log_cut_at_steady_at_gives_the_verdict_and_no_earlier_cut_does():
    rows = three_steps()
    at = stages(rows)[0].points[0].steady_at_s
    assert 2 < CV * at / 0.0098**2 < 3
    assert stages(rows[rows.t <= at])[0].k_ref_m_s == pytest.approx(K, rel=0.02)
    assert stages(rows[rows.t < at])[0].k_ref_m_s is None


def test_progress_says_what_it_waits_for_and_how_long():
    tracking, rows = tracker(), log(LOGGED, curve(LOGGED))
    assert tracking.progress().state == "waiting"
    tracking.feed(rows[:100])
    waiting = tracking.progress()
    tracking.feed(rows[100:])
    assert waiting.state == "settling"
    assert "82% done" in waiting.reason
    assert waiting.elapsed_s + waiting.steady_in_s == pytest.approx(
        tracking.result().stages[0].points[0].steady_at_s, rel=0.15
    )
    assert (tracking.progress().state, tracking.progress().steady_points) == ("steady", 1)


def test_stated_tolerances_enter_the_budget():
    (stage,) = stages(
        log(BY_HAND, curve(BY_HAND)), sensors={"stress": {"accuracy": "3 %"}}, tolerances={"height": "1 %"}
    )
    assert [item.source for item in stage.budget[:2]] == ["stress sensor", "height"]
    assert stage.budget[0].relative == pytest.approx(0.03 * 1.96 / 3**0.5)


@settings(max_examples=3)
@given(st.lists(st.integers(0, 1296), max_size=40))
def test_batching_looking_and_pickling_change_nothing(cuts):
    rows, tracking = three_steps(LOGGED[::10]), tracker()
    edges = [0, *sorted([*cuts, 432, 433, 434, 435]), len(rows)]
    for n, (start, end) in enumerate(itertools.pairwise(edges)):
        tracking.feed(rows[start:end])
        if n % 8 == 0:
            tracking.progress()
            tracking = pickle.loads(pickle.dumps(tracking))
    assert tracking.result().stages == stages(rows)


def test_memory_does_not_grow_with_the_readings():
    tracking = tracker()
    tracking.feed(log(LOGGED, curve(LOGGED)))
    size = len(pickle.dumps(tracking))
    tracking.feed(log(np.arange(300_000.0), PRIMARY, start=DAY))
    assert len(pickle.dumps(tracking)) < size + 100


ANY = st.one_of(st.floats(), st.floats(0, 1e-3), st.sampled_from([0.0, 1e-4]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.floats(0, 1e5), ANY, st.sampled_from([100e3] * 12 + [0.0, -5e4, np.nan, np.inf]), ANY),
        min_size=8,
        max_size=40,
    ),
    st.booleans(),
    st.booleans(),
)
def test_any_numbers_give_a_finite_result(rows, table, rising):
    waits, settlement, stress, other = np.array(rows).T
    values = {"settlement": np.sort(settlement) if rising else settlement, "stress": stress, "temperature": other}
    tracking = tracker()
    tracking.feed(Readings(np.cumsum(waits), values | {"duration": np.cumsum(waits)}, table))
    for record in (tracking.progress(), *tracking.result().stages):
        assert not any(word in repr(record) for word in ("=nan", "=inf", "inf)", "=-inf"))
