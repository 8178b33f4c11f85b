"""When the fitting service refits, on a real archive and a clock of the test's own."""

from contextlib import closing

import pytest

from permlab.messages.state import ResultMessage
from permlab.results import Point, Progress, Result, Stage, Trace
from permlab_fitting.follower import REFINEMENT_WAIT_S, ArchiveFollower
from support.archive import T0, Filler


@pytest.fixture
def filler(tmp_path):
    with closing(Filler(tmp_path / "archive.sqlite")) as made:
        made.start("a")
        yield made


def give_k(filler, k_m_s, steady=True):
    stage = Stage(steady=steady, void_ratio=0.6, k_ref_m_s=k_m_s, points=[Point(status="steady")])
    result = Result(test="a", method="constant-head", reference_temperature_c=20, readings=1, stages=[stage])
    about = {"test": "a", "revision": filler.archive.test("a").revision, "first_t": T0}
    filler.entry("p1/results", ResultMessage(**about, result=result, progress=Progress(state="steady"), trace=Trace()))


def ks(follower, now):
    return [stage["k_m_s"] for message in follower.updates(now) for stage in message.report["stages"]]


def test_a_refinement_waits_but_a_change_or_a_stop_does_not(filler):
    follower = ArchiveFollower(filler.archive, pytest.fail)
    give_k(filler, 1e-4)
    assert ks(follower, 0) == [1e-4]
    give_k(filler, 1.001e-4)
    assert (ks(follower, 1), ks(follower, 1 + REFINEMENT_WAIT_S)) == ([], [1.001e-4])
    give_k(filler, 1.1e-4)
    assert ks(follower, 40) == [1.1e-4]
    give_k(filler, 1.101e-4)
    filler.stop("a", 100)
    assert ks(follower, 41) == [1.101e-4]


def test_a_stage_is_fitted_only_once_it_is_steady(filler):
    follower = ArchiveFollower(filler.archive, pytest.fail)
    give_k(filler, 1e-4, steady=False)
    assert ks(follower, 0) == [None]
    give_k(filler, 1e-4)
    assert ks(follower, 1) == [1e-4]


def test_a_restart_sends_only_what_the_archive_lacks(filler):
    give_k(filler, 1e-4)
    [message] = ArchiveFollower(filler.archive, pytest.fail).updates(0)
    assert ArchiveFollower(filler.archive, pytest.fail).updates(0) == [message]
    filler.entry("_lab/materials", message)
    assert ArchiveFollower(filler.archive, pytest.fail).updates(0) == []
