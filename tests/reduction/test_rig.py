"""What a record shows about its rig is corrected for, said, and put in the budget."""

import numpy as np
import pytest

from permlab.reduction import Reducer
from permlab_sim import troubles
from support.logs import K, codes, fed, log, metered, noisy, reduced, sheet, staircase, table

FLOW, DAY = 2.5e-7, 86_400.0


def assert_corrected(result, code, source=None, within=0.01, k=K):
    [stage] = result.stages
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(k, rel=within, abs=0))
    assert code is None or code in codes(stage, *stage.points)
    assert source is None or source in [item.source for item in stage.budget]
    assert stage.k_ref_ci95_m_s[0] < k < stage.k_ref_ci95_m_s[1]


def with_rests():
    t, head, flow = staircase((0, 0.05, 0.05, 0))
    return log(t, head=head + 5e-5 * np.random.default_rng(2).standard_normal(len(t)), flow=flow)


@pytest.mark.parametrize(("first", "last"), [(0.008, 0.008), (-0.006, -0.006), (0.005, 0.0058)])
def test_a_heads_zero_shows_at_rest(first, last):
    result = reduced(troubles.zero_out(with_rests(), "head", first, last))
    assert_corrected(result, "zero-corrected", "head zero")
    assert len(result.stages[0].points) == 1


def test_a_meters_zero_shows_at_rest():
    assert_corrected(reduced(troubles.zero_out(with_rests(), "flow", 0.1 * FLOW)), "zero-corrected", "flow zero")


def test_a_head_behind_a_shut_valve_is_no_zero():
    t, head, flow = staircase((0.02, 0.05, 0.1))
    result = reduced(log(t, head=head, flow=flow * (t >= 600)))
    assert_corrected(result, "no-flow")
    assert "zero-corrected" not in codes(*result.stages)


def test_evaporation_shows_before_the_valve_is_opened():
    t, head, flow = staircase((0, 0.05, 0.05))
    rows = troubles.evaporating(log(t, head=head, mass=998.2 * flow.cumsum()), 0.15 * 998.2 * FLOW)
    assert_corrected(reduced(rows), "evaporation-corrected", "evaporation")


@pytest.mark.parametrize("stone", [{}, {"stone_thickness": "1 cm", "stone_k": "5e-5 m/s"}])
def test_the_empty_rigs_loss_is_taken_out_and_a_stone_in_it_counted_once(stone):
    """K in series with a rig that reads 4 K shows 0.8 K."""
    result = reduced(metered(k=0.8 * K), apparatus={"k_limit": "4e-4 m/s", **stone})
    assert_corrected(result, "rig-loss-corrected", "empty rig")


def test_taps_within_the_specimen_leave_the_rig_out():
    result = reduced(
        table(head=0.025, flow=FLOW), apparatus={"k_limit": "4e-4 m/s"}, specimen={"gauge_length": "10 cm"}
    )
    assert result.stages[0].k_ref_m_s == pytest.approx(K)


@pytest.mark.parametrize("value", [85.0, -127.0])
def test_a_probe_that_fails_is_stood_in_for_by_its_last_sound_value(value):
    assert_corrected(
        reduced(troubles.stuck(metered(), "temperature", 100, value)), "readings-ignored", "temperature held"
    )


@pytest.mark.parametrize(("from_s", "value"), [(0, 85.0), (100, 35.0), (100, 5.0)])
def test_a_temperature_that_jumps_or_never_was_sound_withholds_the_verdict(from_s, value):
    reducer = fed(troubles.stuck(metered(), "temperature", from_s, value))
    assert not reducer.result().stages[0].steady
    assert reducer.progress().code == "temperature-fault"


def test_hot_water_is_believed_within_a_stated_range():
    """Water's viscosity is 0.4660 mPa·s at 60 °C, and 1.0016 at 20."""
    rows, sensors = troubles.stuck(metered(), "temperature", 0, 60.0), {"temperature": {"range": ["0 degC", "90 degC"]}}
    assert reduced(rows, sensors=sensors).stages[0].k_ref_m_s == pytest.approx(K * 0.4660 / 1.0016, rel=0.005)


def test_with_no_temperature_the_stage_and_the_wall_say_so():
    t, head, flow = staircase()
    reducer = fed(log(t, head=head, flow=flow, temperature=None))
    assert not reducer.result().stages[0].temperature_corrected
    assert not reducer.progress().temperature_corrected


def test_a_daily_swing_in_a_slow_clay():
    t = np.arange(0, 7 * DAY, 300)
    celsius = 20 + 1.5 * np.sin(2 * np.pi * t / DAY)
    passed = 5e-11 * 0.05 * 300 * (1 + 0.0245 * (celsius - 20)).cumsum()
    eye = 1e-9 * np.random.default_rng(0).standard_normal((2, len(t)))
    rows = log(
        t,
        head=noisy(np.ones(len(t)), 0.002),
        inflow_volume=passed + eye[0],
        volume=passed + eye[1],
        temperature=celsius,
    )
    assert_corrected(reduced(troubles.swelling_lines(rows, celsius, 1e-4, 2e-4)), "expansion-corrected", k=5e-11)


def written_on_change(whole_rows):
    t = np.arange(1800.0)
    head, into = 0.03 * (1 + t // 600), t % 600
    flow = 5e-6 * (head - 0.03 * np.exp(-into / 10))
    return troubles.on_change(
        log(t, head=head, flow=flow), {"head": 2e-4, "flow": 1e-9, "temperature": 0.1}, whole_rows
    )


@pytest.mark.parametrize("whole_rows", [True, False])
def test_a_logger_that_writes_only_on_change(whole_rows):
    rows = written_on_change(whole_rows)
    result = reduced(rows)
    assert len(rows) < 150
    assert_corrected(result, "values-held")
    assert [point.status for point in result.stages[0].points] == ["steady"] * 3
    singly = Reducer(sheet())
    for row in range(len(rows)):
        singly.feed(rows[row : row + 1])
    assert singly.result() == result


def test_a_tipping_bucket():
    t, head, flow = staircase(seconds=1200, noise=0.001)
    assert_corrected(reduced(log(t, head=head, volume=flow.cumsum() // 1.1e-5 * 1.1e-5)), None)


def test_a_siphon():
    t, head, flow = staircase(seconds=1200)
    assert_corrected(
        reduced(troubles.siphoned(log(t, head=head, volume=flow.cumsum()), "volume", 3e-5, 15)), "total-reset"
    )


@pytest.mark.parametrize("channel", ["head", "flow"])
@pytest.mark.parametrize(("from_s", "until_s"), [(1000, 1500), (1400, 1800)])
def test_a_clean_stretch_beside_a_disturbed_one(channel, from_s, until_s):
    assert_corrected(reduced(troubles.knocked(metered(seconds=1800), channel, from_s, until_s, 0.7, 0)), None)


@pytest.mark.parametrize("t", [[0, 40, 110, 190], [0, 5, 10, 20, 40, 80, 160], [0, 30, 60, 90, 120]])
def test_a_few_readings_of_one_run(t):
    t = np.array(t, dtype=float)
    tables = {"test": {"method": "falling-head"}, "apparatus": {"standpipe_area": "10 cm2"}}
    assert_corrected(reduced(log(t, head=np.exp(-t / 200).round(3)), **tables), None)


def test_a_wet_mass_and_its_water_content_give_the_void_ratio():
    """1,000 cm³ holding 1,855 g / 1.12 of grains at 2.65 g/cm³, which is 625 cm³."""
    specimen = {"area": "100 cm2", "height": "10 cm", "specific_gravity": 2.65}
    result = reduced(table(head=0.05, flow=FLOW), specimen=specimen | {"wet_mass": "1855 g", "water_content": "12 %"})
    assert result.stages[0].void_ratio == pytest.approx(0.6)
