"""The detector on logs written by hand, each with one difficulty."""

import numpy as np
import pytest

from support.logs import K, codes, fed, log, metered, noisy, points, reduced, staircase, steady


def only_k(result):
    [point] = points(result)
    assert point.status == "steady"
    return point.k_ref_m_s


@pytest.mark.parametrize(("seconds", "interval"), [(40, 0.1), (600, 1), (600, 15), (604_800, 600)])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_any_time_scale_with_or_without_noise(seconds, interval, noise):
    result = reduced(metered((0.05, 0.08, 0.03), seconds, interval, noise=noise))
    assert [point.k_ref_m_s for point in steady(result)] == pytest.approx([K] * 3, rel=0.005)
    assert [point.began_s for point in points(result)] == pytest.approx([0, seconds, 2 * seconds], abs=2 * interval)


def test_failing_to_see_drift_is_not_enough():
    [point] = points(reduced(metered(seconds=200, noise=0.1)))
    assert (point.status, point.flags[0].code) == ("unsteady", "too-noisy")
    assert point.k_ref_m_s == pytest.approx(K, rel=0.05)


def test_a_noisy_plateau_is_judged_on_more_than_its_later_half():
    [point] = steady(reduced(metered(noise=0.08)))
    assert point.start_s < 200
    assert point.k_ref_ci95_m_s[0] < K < point.k_ref_ci95_m_s[1]


def test_tolerance_and_minimum_duration_are_settings():
    readings = metered(noise=0.02)
    assert steady(reduced(readings))[0].steady_at_s < 400
    assert 400 <= steady(reduced(readings, steady={"min_duration": "400 s"}))[0].steady_at_s < 500
    assert not steady(reduced(readings, steady={"tolerance": "0.3 %"}))


def test_a_point_is_refined_and_then_withdrawn_if_k_drifts():
    readings = metered(seconds=2000, k=lambda t: K * (1 - 3e-4 * np.maximum(t - 1000, 0)))
    [early], [later] = (steady(reduced(readings[:rows])) for rows in (200, 1000))
    assert (later.began_s, later.steady_at_s, later.end_s) == (early.began_s, early.steady_at_s, 999)
    [last] = points(reduced(readings))
    assert (last.status, last.steady_at_s, last.flags[0].code) == ("unsteady", None, "clogging")


@pytest.mark.parametrize("change", [-0.08, 0.08])
def test_a_slow_drift_is_refused(change):
    result = reduced(metered(seconds=3000, k=lambda t: K * (1 + change * t / 3000)))
    assert codes(*points(result)) == {"clogging" if change < 0 else "piping"}


def test_while_waiting_it_says_why_and_about_how_long():
    readings = metered(seconds=4000, k=lambda t: K * (1 - 0.5 * np.exp(-t / 400)), noise=0.002)
    progress = fed(readings[:1000]).progress()
    assert (progress.state, progress.elapsed_s, progress.steady_points) == ("settling", 999, 0)
    assert "saturating" in progress.reason
    [point] = steady(reduced(readings))
    assert 1 / 3 < progress.steady_in_s / (point.steady_at_s - 1000) < 3


def test_a_sagging_head_is_one_plateau():
    t, head, flow = staircase(seconds=1200)
    sag = 1 - 0.1 * t / 1200
    assert only_k(reduced(log(t, head=head * sag, flow=flow * sag))) == pytest.approx(K, rel=0.003)


def test_slow_pulsation_of_the_head_is_no_step():
    t, head, flow = staircase((0.05, 0.08), seconds=900)
    stroke = 1 + 0.06 * np.sin(2 * np.pi * t / 27)
    found = points(reduced(log(t, head=head * stroke, flow=flow * stroke)))
    assert [point.status for point in found] == ["steady"] * 2
    assert [point.k_ref_m_s for point in found] == pytest.approx([K, K], rel=0.003)


def test_knocks_that_outlast_a_spike_are_left_out():
    t, head, flow = staircase(seconds=1200)
    flow[700:712] *= 3
    flow[950:960] *= 3
    result = reduced(log(t, head=head, flow=flow))
    assert only_k(result) == pytest.approx(K, rel=0.003)
    assert "disturbance-ignored" in codes(*points(result))


def test_instruments_that_report_in_turn():
    t, head, flow = staircase()
    rows = log(t, head=np.where(t % 2 == 0, head, np.nan), flow=np.where(t % 6 == 1, flow, np.nan))
    assert only_k(reduced(rows)) == pytest.approx(K, rel=0.005)


def test_a_coarse_gauge_on_one_value_is_not_frozen():
    t, head, flow = staircase()
    assert only_k(reduced(log(t, head=head.round(3), flow=flow))) == pytest.approx(K, rel=0.003)


def test_a_gauge_at_rest_on_one_count_adds_half_a_count_to_the_interval():
    t, _, flow = staircase((0.0504,))
    [point] = steady(reduced(log(t, head=(0.0504 * (1 - np.exp(-t / 8))).round(3), flow=flow)))
    assert (point.budget[0].source, point.budget[0].relative) == ("resolution", pytest.approx(0.01))
    assert point.k_ref_ci95_m_s[0] < K < point.k_ref_ci95_m_s[1]


def test_a_meter_that_ignores_a_step_was_frozen_all_along():
    t, head, _ = staircase((0.05, 0.08))
    result = reduced(log(t, head=head, flow=2e-7))
    assert [(point.status, point.flags[0].code) for point in points(result)] == [("rejected", "frozen-sensor")] * 2


@pytest.mark.parametrize("ramp", ["stuck", "even", "coarse"])
def test_a_head_that_stops_on_its_way_up_is_told_from_one_that_arrives(ramp):
    t, _, flow = staircase()
    rising = 0.05 * (1 - np.exp(-t / 4))
    heads = {"stuck": np.minimum(rising, rising[5]), "even": np.minimum(t / 170, 0.05), "coarse": rising.round(4)}
    [point] = points(reduced(log(t, head=heads[ramp], flow=flow)))
    assert (point.status, codes(point)) == (("rejected", {"frozen-sensor"}) if ramp == "stuck" else ("steady", set()))


def test_a_head_held_at_the_top_of_its_range_is_exposed_by_the_flow():
    t, _, flow = staircase((0.05, 0.08, 0.08, 0.08), seconds=500)
    result = reduced(log(t, head=np.minimum(t / 200, 0.04), flow=flow))
    assert [(point.status, point.flags[0].code) for point in points(result)] == [("rejected", "frozen-sensor")]


def test_a_coarse_gauge_that_jittered_and_then_sits_at_its_ceiling():
    t, head, flow = staircase((0.05, 0.08))
    head = np.minimum(head + 5e-5 * np.random.default_rng(1).standard_normal(len(t)), 0.07).round(4)
    found = points(reduced(log(t, head=head, flow=flow)))
    assert [point.status for point in found] == ["steady", "rejected"]


def test_a_reading_one_count_short_of_the_stated_range_is_clipped():
    t, _, flow = staircase()
    result = reduced(log(t, head=0.03998, flow=flow), sensors={"head": {"range": ["0 cm", "4 cm"]}})
    assert "out-of-range" in codes(*points(result))
    assert not steady(result)


def test_a_head_that_freezes_at_the_end_spoils_only_the_next_plateau():
    t, head, flow = staircase((0.05, 0.08))
    head[570:] = head[570]
    result = reduced(log(t, head=head, flow=flow))
    assert [point.status for point in points(result)] == ["steady", "rejected"]
    assert "frozen-sensor" in codes(points(result)[1])


def test_closing_the_valves_at_the_end_keeps_the_point():
    t, head, flow = staircase((0.05, 0.0))
    assert only_k(reduced(log(t, head=head, flow=flow))) == pytest.approx(K, rel=0.003)


def test_a_silent_instrument_is_a_fault_that_keeps_the_point():
    t, head, flow = staircase()
    reducer = fed(log(t, head=head, flow=np.where(t < 500, flow, np.nan)))
    assert reducer.progress().code == "channel-silent"
    assert only_k(reducer.result()) == pytest.approx(K, rel=0.003)


def test_a_channel_that_never_comes_is_named():
    t, head, _ = staircase()
    reducer = fed(log(t, head=head))
    assert reducer.progress().code == "missing-channel"
    assert "missing-channel" in codes(reducer.result())


def test_a_clock_that_steps_back_is_flagged_and_harmless():
    t, head, flow = staircase()
    result = reduced(log(t - 3600 * (t > 400), head=head, volume=flow.cumsum()))
    assert only_k(result) == pytest.approx(K, rel=0.003)
    assert "clock-step" in codes(result)


def test_a_temperature_probe_that_stops():
    t, head, flow = staircase(seconds=20_000, interval=30)
    result = reduced(log(t, head=head, flow=flow, temperature=np.where(t < 1000, 20, np.nan)))
    assert "stale-temperature" in codes(*steady(result))


def test_flexible_wall_quantities():
    t, head, flow = staircase(noise=0.001)
    pressures = {"inlet_pressure": 300e3 + 9806.65 * head, "outlet_pressure": 300e3, "cell_pressure": 400e3}
    [point] = steady(reduced(log(t, inflow=1.02 * flow, flow=0.98 * flow, **pressures)))
    assert point.k_ref_m_s == pytest.approx(K, rel=0.002)
    assert point.flow_ratio == pytest.approx(0.98 / 1.02, rel=0.002)
    assert point.effective_stress_pa == pytest.approx(100e3 - 245, abs=2)
    assert point.pore_volumes == pytest.approx(1.02 * 2.5e-7 * 600 / (0.002 * 0.6 / 1.6), rel=0.01)


@pytest.mark.parametrize(("ratio", "status"), [(0.7, "rejected"), (0.8, "steady"), (1.2, "steady"), (1.3, "rejected")])
def test_the_limits_of_a_leak(ratio, status):
    t, head, flow = staircase()
    [point] = points(reduced(log(t, head=head, inflow=noisy(flow, 0.005, 7), flow=ratio * flow)))
    assert point.status == status
    assert ("leak" in codes(point)) == (status == "rejected")


def test_only_a_lasting_change_in_height_starts_a_stage():
    t, head, flow = staircase(seconds=1200)
    knocked = np.where((t > 600) & (t < 604), 0.19, 0.2)
    assert len(reduced(log(t, head=head, flow=flow, height=knocked)).stages) == 1
    stages = reduced(log(t, head=head, flow=flow, height=np.where(t < 600, 0.2, 0.19))).stages
    assert [stage.void_ratio for stage in stages] == pytest.approx([0.6, 0.52])
    assert [stage.k_ref_m_s for stage in stages] == pytest.approx([K, 0.95 * K], rel=0.003)


def test_the_trace_follows_k():
    trace = fed(metered(seconds=20_000, k=lambda t: K * (1 - t / 40_000))).trace()
    assert 20 < len(trace.t_s) <= 200
    assert trace.t_s[-1] > 19_000
    assert trace.k_ref_m_s == pytest.approx(K * (1 - np.array(trace.t_s) / 40_000), rel=0.02)


def test_a_drift_that_is_beyond_doubt_is_not_steady_even_within_the_tolerance():
    """k rises by 2% over the later half, which the 3% tolerance alone would let through."""
    [point] = points(reduced(metered(k=lambda t: K * (1 + 0.04 * t / 600), noise=0.00002)))
    assert point.drift_bound < 0.03
    assert point.status == "unsteady"


def test_a_young_plateau_must_meet_a_tighter_bound():
    """At 30 s it is a quarter of the age that earns the full 3%, and so must meet half of it."""
    young = [points(reduced(metered(seconds=30, noise=0.005, seed=seed)))[0] for seed in range(40)]
    loose = [point for point in young if 0.02 < point.drift_bound < 0.03]
    assert len(loose) >= 10
    assert sum(point.status == "steady" for point in loose) <= len(loose) / 4
