"""What a tile says, and when it stops showing numbers."""

from types import SimpleNamespace

import pytest

from permlab.messages.state import LiveMessage
from permlab.results import Progress, Trace
from permlab.settings import Rig
from permlab.sparkline import sparkline
from permlab_console.wall.tiles import Known, tile

STEADY = Progress(state="steady", advice="raise the head", k_ref_m_s=1e-4, k_ref_ci95_m_s=(0.98e-4, 1.02e-4))


def shown(progress=STEADY, *, after_s=0.0, unit="m/s", reduced=True, **changes):
    live = {"test": "t", "method": "constant-head", "readings": 9, "age_s": 0.2, "interval_s": 1.0} | changes
    test = SimpleNamespace(id="t", material="sand")
    known = Known(Rig(id="p1"), test, LiveMessage(**live, progress=progress), 0.0, (1, 2), reduced=reduced)
    return tile(known, after_s, unit)


@pytest.mark.parametrize(("unit", "k"), [("m/s", "1.00e-4"), ("cm/s", "1.00e-2"), ("ft/day", "28.3")])
def test_k_is_in_the_display_unit(unit, k):
    assert (shown(unit=unit).k, shown(unit=unit).interval) == (k, "±2.0%")


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"age_s": 16.0}, "silent"),
        ({"progress": STEADY.model_copy(update={"state": "fault", "code": "channel-silent"})}, "silent"),
        ({"after_s": 9.0}, "unknown"),
        ({"after_s": 2.0, "reduced": False}, "unknown"),
        ({"test": "the one before"}, "waiting"),
    ],
)
def test_numbers_that_are_not_live_are_left_out(changes, state):
    stale = shown(**changes)
    assert (stale.state, stale.k, stale.k_ref_m_s, stale.interval, stale.spark) == (state, "", None, "", ())


def test_a_slow_logger_and_a_hand_rig_are_not_silent():
    assert shown(age_s=500.0, interval_s=600.0).state == shown(age_s=None).state == "steady"


def test_a_settling_rig_says_how_long_it_needs():
    assert shown(Progress(state="settling", steady_in_s=240)).timing == "steady in ~4 min"


def test_a_sparkline_hides_a_swing_and_shows_a_step():
    def line(k):
        return sparkline(Trace(t_s=list(range(len(k))), k_ref_m_s=k))

    assert set(line([1e-4] * 100 + [9e-4, None] + [1e-4] * 100)) == {50}
    stepped = line([2e-4] * 199 + [1e-4])
    assert (stepped[0], stepped[-1]) == (95, 5)
    assert line([None, 1e-4]) == ()
