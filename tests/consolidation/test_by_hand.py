"""Records as technicians write them. The truth is the simulator's, or Casagrande's construction on the exact curve."""

from dataclasses import replace

import numpy as np
import pytest

from permlab.actions import MendRow
from permlab.readings import Readings
from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_sim.hand_oedometer import SOFT_CLAY, USUAL_MINUTES, HandReadOedometer
from permlab_sim.oedometer import Load, degree_of_consolidation

RIG = HandReadOedometer()
USUAL = np.array(USUAL_MINUTES[1:])


def columns(rig=RIG):
    rows = rig.rows()
    return {name: np.array([row.values[name] for row in rows]) for name in rows[0].values}


def reducer(values, t=None, actions=(), **tables):
    """A table of hand readings or, with times `t`, a log."""
    sheet = RIG.sheet("oed")
    for name, table in tables.items():
        sheet[name] = {key: value for key, value in (sheet.get(name, {}) | table).items() if value is not None}
    reducing = Reducer(parse_sheet(sheet), actions)
    reducing.feed(Readings(np.arange(len(values["stress"]), dtype=float) if t is None else t, values, table=t is None))
    return reducing


def stages(*args, **options):
    return reducer(*args, **options).result().stages


def flags(stage):
    return {flag.code: flag.message for flag in stage.points[0].flags}


def assert_true(found, rig=RIG):
    truth = rig.truth.stages
    assert [stage.steady for stage in found] == [True] * len(truth)
    assert [stage.k_ref_m_s for stage in found] == pytest.approx([true.k_ref_m_s for true in truth], rel=0.04)
    assert [stage.void_ratio for stage in found] == pytest.approx([true.void_ratio for true in truth], abs=0.01)


@pytest.mark.parametrize("rezeroed", [False, True])
@pytest.mark.parametrize("minutes", [USUAL_MINUTES, USUAL_MINUTES[1:]], ids=["from zero", "no zero row"])
def test_each_load_on_its_own_clock_with_the_gauge_zeroed_each_time_or_never(minutes, rezeroed):
    found = stages(columns(HandReadOedometer(minutes=minutes, rezeroed=rezeroed)))
    assert_true(found)
    assert ("dial-converted" in flags(found[1])) == rezeroed


@pytest.mark.parametrize("rezeroed", [False, True])
@pytest.mark.parametrize("column", ["time", "duration"])
def test_one_clock_for_the_whole_test(column, rezeroed):
    values, t = columns(replace(RIG, rezeroed=rezeroed)), np.array([row.at_s for row in RIG.rows()])
    del values["duration"]
    assert_true(stages(values, t) if column == "time" else stages(values | {"duration": t}))


def test_a_load_that_goes_on_long_after_the_last_reading_and_the_overnight_reading():
    rig = HandReadOedometer(replace(SOFT_CLAY, secondary=0.12), minutes=(*USUAL_MINUTES[:-2], 1440))
    values = columns(rig)
    t = values.pop("duration") + 3 * 86_400 * np.log2(values["stress"] / 25e3)
    found = stages(values, t)
    assert [stage.k_ref_m_s for stage in found] == pytest.approx([s.k_ref_m_s for s in rig.truth.stages], rel=0.06)
    assert sum(stage.consolidation.settlement_m for stage in found) == pytest.approx(values["settlement"][-1])
    assert not any("spikes-ignored" in flags(stage) for stage in found)


@pytest.mark.parametrize(
    ("zero", "sign", "tables"),
    [
        (8.5e-3, -1, {}),
        (0.0, -1, {}),
        (25e-3, 1, {}),
        (-3e-3, 1, {}),
        (5e-3, 1, {"apparatus": {"dial_zero": "5 mm"}}),
        (12e-3, -1, {"apparatus": {"dial_counts": "down"}}),
    ],
)
def test_a_raw_dial(zero, sign, tables):
    values = columns()
    assert_true(stages(values | {"settlement": zero + sign * values["settlement"]}, **tables))


def test_a_dial_that_is_wound_back_when_its_travel_runs_out():
    values = columns()
    assert_true(stages(values | {"settlement": values["settlement"] - 1.2e-3 * (values["stress"] > 60e3)}))


@pytest.mark.parametrize(
    ("change", "first_asked", "key"),
    [
        (lambda values: values["settlement"] + 5e-3, 0, 'apparatus.dial_zero to "5 mm"'),
        (lambda values: values["settlement"] + 6e-3 * (values["stress"] > 30e3), 1, "apparatus.dial_rezeroed"),
    ],
)
def test_a_gauge_that_could_mean_two_things_is_asked_about(change, first_asked, key):
    values = columns()
    found = stages(values | {"settlement": change(values)})
    assert [stage.steady for stage in found] == [n < first_asked for n in range(3)]
    assert key in flags(found[-1])["dial-unclear"]


def test_one_load_that_moves_the_wrong_way_may_be_swelling():
    values = {name: column[:15] for name, column in columns().items()}
    values["settlement"] = 8.5e-3 - values["settlement"]
    (asked,), (told,) = stages(values), stages(values, apparatus={"dial_counts": "down"})
    assert asked.points[0].k_ref_m_s is None
    assert 'apparatus.dial_counts to "down"' in flags(asked)["wrong-direction"]
    assert told.k_ref_m_s == pytest.approx(RIG.truth.stages[0].k_ref_m_s, rel=0.04)


def test_loads_with_no_stress_of_their_own_are_asked_about():
    (stage,) = stages(columns() | {"stress": np.full(45, 25e3)})
    assert not stage.steady
    assert "Did another load go on?" in flags(stage)["bad-reading"]


def test_a_forgotten_row_entered_last_goes_to_its_load():
    order = [*range(6), *range(7, 45), 6]
    found = stages({name: column[order] for name, column in columns().items()})
    assert_true(found)
    assert 240 in found[0].consolidation.times_s


def test_a_slip_in_the_last_reading_moves_no_later_load_and_can_be_mended():
    values = columns()
    right = float(values["settlement"][14])
    values["settlement"][14] *= 10
    found, mended = stages(values), stages(values, actions=[MendRow(at_s=14, values={"settlement": right})])
    assert_true(found)
    assert "spikes-ignored" in flags(found[0])
    assert mended == stages(columns())


@pytest.mark.parametrize("rezeroed", [False, True])
def test_seven_loads_with_unloading_that_is_read_only_at_its_end(rezeroed):
    loads = tuple(Load(1e3 * kpa) for kpa in (25, 50, 100, 200, 400, 100, 25))
    rig = HandReadOedometer(replace(SOFT_CLAY, loads=loads, immediate=0.2), rezeroed=rezeroed)
    kept = [*range(90), 104]
    found = stages({name: column[kept] for name, column in columns(rig).items()})
    truth = rig.truth.stages
    assert [stage.k_ref_m_s for stage in found[:5]] == pytest.approx([s.k_ref_m_s for s in truth[:5]], rel=0.04)
    assert [stage.steady for stage in found[5:]] == [False, False]
    assert "unloading" in flags(found[5])
    assert [stage.void_ratio for stage in found] == pytest.approx([s.void_ratio for s in truth], abs=0.01)


def test_the_wall_says_when_the_next_reading_is_due():
    progress = reducer({name: column[:23] for name, column in columns().items()}).progress()
    assert (progress.state, progress.by_hand, progress.reading_interval_s) == ("settling", True, (15 - 8) * 60)


def test_the_drawn_lines_meet_where_the_constructions_say():
    values = columns()
    step = stages(values | {"settlement": 9e-3 - values["settlement"]})[1].consolidation
    assert step.times_s == pytest.approx(60 * USUAL)
    assert step.settlements_m == pytest.approx(values["settlement"][16:30] - values["settlement"][14], abs=1e-8)
    root, log = step.root_time, step.log_time
    start, flatter = (np.polyfit(np.sqrt(line.times_s), line.settlements_m, 1) for line in root.lines)
    assert start[0] / flatter[0] == pytest.approx(1.15, abs=0.005)
    assert np.polyval(flatter, np.sqrt(step.t90_s)) == pytest.approx(root.settlement_m, rel=1e-3)
    tangent, secondary = (np.polyfit(np.log10(line.times_s), line.settlements_m, 1) for line in log.lines)
    assert np.polyval(tangent, np.roots(tangent - secondary)[0]) == pytest.approx(log.end_m, rel=1e-3)
    assert log.settlement_m == pytest.approx((log.zero_m + log.end_m) / 2, rel=1e-4)


def layered(x, decades):
    """Terzaghi's curve for a specimen whose parts have cv spread evenly over this range either way."""
    return np.mean([degree_of_consolidation(0.197 * x * 10**shift) for shift in np.linspace(-decades, decades, 9)], 0)


# Movement, as a share of the primary compression, against time over t50.
SHAPES = {
    "creep throughout": lambda x: layered(x, 0) + 0.3 * np.log10(1 + x / 2),
    "creep afterwards": lambda x: layered(x, 0) + 0.3 * np.log10(np.maximum(x / 5, 1)),
    "creep that quickens": lambda x: layered(x, 0) + 0.04 * np.log10(1 + x / 5) + 0.03 * np.log10(1 + x / 5) ** 2,
    "layered": lambda x: layered(x, 0.7) + 0.05 * np.log10(1 + x / 5),
    "hyperbolic": lambda x: x / (1 + x) + 0.08 * np.log10(1 + x / 5),
    "peat": lambda x: x**0.75 / (1 + x**0.75) + 0.2 * np.log10(1 + x / 3),
}


def casagrande(shape, t50):
    """Primary compression and t50 in minutes, from the exact curve between the first and last readings."""
    t = np.geomspace(0.1, 1440, 4000)
    d, log_t = shape(t / t50), np.log10(t)
    slope = np.gradient(d, log_t)
    steepest, tail = np.argmax(slope * (t < 10 * t50)), t > min(30 * t50, 480)
    tangent = np.array([slope[steepest], d[steepest] - slope[steepest] * log_t[steepest]])
    end = np.polyval(tangent, np.roots(tangent - np.polyfit(log_t[tail], d[tail], 1))[0])
    early = np.array([max(t50 / 5, 0.1) / t50])
    zero = (2 * shape(early) - shape(4 * early))[0]
    return end - zero, np.interp((zero + end) / 2, d, t)


def one_load(shape, t50, primary_m=4e-4, minutes=USUAL):
    settlement = np.round(np.r_[0, primary_m * (0.3 + shape(minutes / t50))], 6)
    values = {"duration": 60 * np.r_[0, minutes], "settlement": settlement}
    values |= {"stress": np.full(len(settlement), 112.5e3), "temperature": np.full(len(settlement), 20.0)}
    return stages(values)[0], 0.02 - settlement[-1] / 2


@pytest.mark.parametrize("t50", [0.4, 3, 20])
@pytest.mark.parametrize("name", SHAPES)
def test_curves_that_are_not_terzaghis_give_casagrandes_k_within_the_interval(name, t50):
    stage, height = one_load(SHAPES[name], t50)
    primary, t50_min = casagrande(SHAPES[name], t50)
    k = 0.197 * (height / 2) ** 2 / (60 * t50_min) * 4e-4 * primary / height / 100e3 * 9789
    low, high = stage.k_ref_ci95_m_s
    assert stage.steady
    assert stage.k_ref_m_s == pytest.approx(k, rel=0.2)
    assert low < k < high
    step = stage.consolidation
    for cv, drawn in ((step.cv_root_time_m2_s, step.root_time), (step.cv_log_time_m2_s, step.log_time)):
        assert low < cv * (drawn.end_m - drawn.zero_m) / height / 100e3 * 9789 < high


@pytest.mark.parametrize(
    ("shape", "t50", "code"),
    [
        (lambda x: 0.2 * np.log10(1 + x), 0.05, "too-fast"),
        (SHAPES["creep throughout"], 600, "primary-unfinished"),
        (SHAPES["hyperbolic"], 0.03, "too-fast"),
        (lambda x: layered(x, 0) + 0.4 * (x > 20), 2, "poor-fit"),
    ],
    ids=["creep alone", "too slow", "too fast", "knocked"],
)
def test_curves_on_which_nothing_can_be_drawn_give_no_k(shape, t50, code):
    stage, _ = one_load(shape, t50)
    assert not stage.steady
    assert code in flags(stage)
