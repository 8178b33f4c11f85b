"""Falling heads."""

import numpy as np
import pytest

from support.logs import FALLING, K, codes, fed, log, points, reduced, runs, steady


@pytest.mark.parametrize("noise", [0, 2e-4])
def test_each_run_is_found(noise):
    [stage] = reduced(runs([1, 1, 1], noise=noise), **FALLING).stages
    assert [point.k_ref_m_s for point in stage.points] == pytest.approx([K] * 3, rel=0.002)
    assert [point.began_s for point in stage.points] == [0, 150, 300]
    assert stage.steady
    assert stage.line is None


def test_waits_with_the_valve_shut_are_left_out():
    head = runs([1]).values["head"]
    wait = 2e-4 * np.random.default_rng(1).standard_normal(80)
    head = np.r_[1 + wait, head, head[-1] + wait]
    [point] = steady(reduced(log(np.arange(310.0), head=head), **FALLING))
    assert point.k_ref_m_s == pytest.approx(K, rel=0.005)


def test_a_run_too_noisy_to_stand_alone_is_confirmed_by_the_one_before():
    result = reduced(runs([1, 1], seconds=120, noise=4e-3), **FALLING)
    assert [point.status for point in points(result)] == ["unsteady", "steady"]
    assert result.stages[0].k_ref_m_s == pytest.approx(K, rel=0.02)
    assert not steady(reduced(runs([1, 1.1], seconds=120, noise=4e-3), **FALLING))


@pytest.mark.parametrize(("change", "code"), [(-0.025, "clogging"), (0.025, "piping")])
def test_a_drift_too_slow_for_one_run_shows_across_runs(change, code):
    reducer = fed(runs(1 + change * np.arange(4), within=change), **FALLING)
    assert not steady(reducer.result())
    assert code in codes(*reducer.result().stages)
    assert reducer.progress().code == code


def test_early_runs_give_way_to_later_ones_that_agree():
    result = reduced(runs([0.7, 0.9, 1, 1, 1]), **FALLING)
    assert [point.status for point in points(result)] == ["unsteady"] * 2 + ["steady"] * 3


def test_a_borehole_that_is_still_wetting_up_has_no_steady_run():
    tables = {"test": {"method": "borehole"}, "apparatus": {"casing_diameter": "8 cm"}}
    assert not steady(reduced(runs([1.04, 1]), **tables))
    [stage] = reduced(runs([1.3, 1.04, 1, 1, 1]), **tables).stages
    assert stage.steady
    assert [point.status for point in stage.points] == ["unsteady"] * 2 + ["steady"] * 3


def test_a_wetting_runs_interval_allows_for_what_k_has_yet_to_do():
    result = reduced(runs(1 + 0.2 * 0.3 ** np.arange(5)), **FALLING | {"test": {"method": "infiltration"}})
    assert [point.k_ref_ci95_m_s[0] < K for point in steady(result)] == [True] * 3


@pytest.mark.parametrize("datum_m", [0.08, -0.05])
@pytest.mark.parametrize(("count", "seconds"), [(1, 400), (4, 150)], ids=["a deep run", "several runs"])
def test_a_falling_head_shows_its_own_datum(datum_m, count, seconds):
    rows = runs([1] * count, seconds=seconds)
    rows.values["head"][:] -= datum_m
    [stage] = reduced(rows, **FALLING).stages
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(K, rel=0.01))
    assert "datum-corrected" in codes(stage)
    assert "datum" in [item.source for item in stage.budget]
    stated = FALLING["apparatus"] | {"head_offset": f"{datum_m} m"}
    [stage] = reduced(rows, test=FALLING["test"], apparatus=stated).stages
    assert (stage.k_ref_m_s, "datum-corrected" in codes(stage)) == (pytest.approx(K, rel=0.002), False)


def test_a_bend_that_may_be_a_datum_or_a_drift_gets_no_verdict():
    rows = runs([1], seconds=60, noise=1e-4)
    rows.values["head"][:] -= 0.08
    [stage] = reduced(rows, **FALLING).stages
    assert not stage.steady or stage.k_ref_m_s == pytest.approx(K, rel=0.03)


def test_a_head_that_does_not_fall():
    reducer = fed(runs([1, 0]), **FALLING)
    assert [point.status for point in points(reducer.result())] == ["steady", "rejected"]
    assert reducer.progress().code == "no-flow"
