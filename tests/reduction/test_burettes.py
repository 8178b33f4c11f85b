"""A flexible wall as a technician reads it, against hand calculation and the simulator's truth."""

import math
from random import Random

import numpy as np
import pytest

from permlab.channels import READ_AT, RESET
from permlab.readings import Readings
from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_sim import bench_sheets
from permlab_sim.bench_sheets import LINER, Technician
from support.logs import FALLING, K, codes, fed, log, points, reduced, runs, table

HOURS = 3600.0 * np.array([0, 8, 24, 32, 48, 56, 72])
PRESSURES = {"inlet_pressure": "309.80665 kPa", "outlet_pressure": "300 kPa"}  # a metre of water
CELL = {"test": {"method": "flexible-wall"}, "conditions": PRESSURES}
SLOW = 1e-9  # through 100 cm² and 20 cm under 1 m: 0.18 mL an hour
PASSED = 0.18e-6 * HOURS / 3600


def stage_of(record):
    reducer = Reducer(parse_sheet(record.sheet("t")))
    reducer.feed(record.readings())
    [stage] = reducer.result().stages
    return stage


@pytest.mark.parametrize("levels", [True, False], ids=["method C", "method A"])
@pytest.mark.parametrize("seed", range(3))
def test_two_weeks_of_weekday_readings_with_resets(levels, seed):
    who = Technician(Random(seed))
    record = bench_sheets.burettes(who, LINER, bench_sheets.visits(who.chance, 12), levels)
    stage = stage_of(record)
    assert record.resets
    assert (stage.steady, stage.k_ref_m_s) == (True, pytest.approx(LINER.k_ref_m_s, rel=0.02))
    assert all(0.75 < point.flow_ratio < 1.25 for point in stage.points if point.in_fit)


@pytest.mark.parametrize("levels", [True, False])
def test_a_leak_shows_in_the_balance_of_either_method(levels):
    who = Technician(Random(0))
    stage = stage_of(bench_sheets.burettes(who, LINER, bench_sheets.visits(who.chance, 5), levels, outflow_share=0.5))
    assert (stage.steady, "leak" in codes(stage)) == (False, True)


@pytest.mark.parametrize("inflow", [PASSED, 25e-6 - PASSED], ids=["up", "down"])
def test_a_burette_may_be_graduated_either_way(inflow):
    [stage] = reduced(log(HOURS, inflow_volume=inflow, volume=PASSED), **CELL).stages
    assert [point.k_ref_m_s for point in stage.points] == pytest.approx([SLOW] * 6, rel=1e-6, abs=0)
    assert [point.duration_s for point in stage.points] == np.diff(HOURS).tolist()


def test_a_slipped_reading_is_named_and_its_neighbours_are_joined():
    volume = PASSED * [1, 1, 1, 10, 1, 1, 1]
    [stage] = reduced(log(HOURS, inflow_volume=PASSED, volume=volume), **CELL).stages
    assert [point.flags[0].code for point in stage.points if point.status != "steady"] == ["outlier"]
    assert [point.k_ref_m_s for point in stage.points if point.in_fit] == pytest.approx([SLOW] * 5, rel=1e-6, abs=0)


def test_volumes_that_are_not_running_totals_are_questioned():
    [stage] = reduced(log(HOURS, volume=np.diff(PASSED, prepend=-1e-6)), **CELL).stages
    assert not stage.steady


def test_typed_rows_are_taken_in_the_order_that_they_were_read_and_a_reset_begins_afresh():
    read = 1.8e9 + np.array([0, 24, 8, 24.1, 48.1]) * 3600
    volume, reset = 0.18e-6 * np.array([0, 24, 8, 30, 54]), np.array([0, 0, 0, 1, 0.0])
    reducer = fed(Readings(1.81e9 + np.arange(5.0), {"volume": volume, READ_AT: read, RESET: reset}, True), **CELL)
    found = points(reducer.result())
    assert [(point.began_s, point.duration_s / 3600) for point in found] == [(1, 16), (2, 8), (4, pytest.approx(24))]
    assert [point.k_ref_m_s for point in found] == pytest.approx([SLOW] * 3, rel=1e-6, abs=0)
    assert (reducer.progress().by_hand, reducer.progress().reading_interval_s) == (True, 8 * 3600)


@pytest.mark.parametrize(
    ("head", "includes", "total", "code"),
    [(0.25, None, 1.25, "pressures-added"), (1.25, None, 1.25, "pressures-included"), (1.25, False, 2.25, None)],
)
def test_a_head_beside_applied_pressures(head, includes, total, code):
    apparatus = {} if includes is None else {"head_includes_pressures": includes}
    [stage] = reduced(table(head=head, flow=5e-11 * total), apparatus=apparatus, **CELL).stages
    assert stage.k_ref_m_s == pytest.approx(SLOW, rel=1e-6, abs=0)
    assert codes(stage) & {"pressures-added", "pressures-included"} == {code} - {None}


def test_mercury_under_water():
    """Methods E and F: a centimetre of mercury is 12.57 of water."""
    mercury = {"manometer_fluid": "mercury"}
    [point] = points(reduced(table(head=0.1, flow=5e-11 * 1.257), apparatus=mercury))
    assert (point.k_ref_m_s, point.gradient) == pytest.approx((SLOW, 1.257 / 0.2), rel=1e-6, abs=0)
    tables = {"test": FALLING["test"], "apparatus": FALLING["apparatus"] | mercury}
    assert reduced(table(head_start=0.1, head_end=0.1 / math.e, duration=200), **tables).stages[
        0
    ].k_ref_m_s == pytest.approx(K / 12.57)
    assert reduced(runs([1]), **tables).stages[0].k_ref_m_s == pytest.approx(K / 12.57, rel=0.002)


@pytest.mark.parametrize(("outflow_share", "steady"), [(1.0, True), (0.5, False)])
def test_logged_levels_give_the_head_and_the_balance(outflow_share, steady):
    t = np.arange(200.0)
    fallen = 1.2 * (1 - np.exp(-t / 200)) / (1 + outflow_share)  # of a head of 0.2 m and a metre applied
    rows = log(t, inflow_level=0.7 - fallen, outflow_level=0.5 + outflow_share * fallen)
    [stage] = reduced(rows, apparatus={"standpipe_area": "20 cm2", "tail_standpipe_area": "20 cm2"}, **CELL).stages
    assert (stage.steady, stage.points[0].flow_ratio) == (steady, pytest.approx(outflow_share, rel=0.01))
    assert stage.points[0].k_ref_m_s == pytest.approx(K, rel=0.005)


def test_a_negative_volume_is_refused():
    [point] = points(reduced(table(head=0.05, volume=-94e-6, duration=60)))
    assert point.flags[0].code == "bad-reading"
