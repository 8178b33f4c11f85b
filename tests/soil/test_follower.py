"""When the fitting service refits, on a real archive and a clock of the test's own."""

from contextlib import closing

import pytest

from permlab.messages.actions import Void
from permlab_fitting.follower import REFINEMENT_WAIT_S, ArchiveFollower
from support.archive import Filler
from support.graded_lab import add_graded_test, give_k, settle


@pytest.fixture
def filler(tmp_path):
    with closing(Filler(tmp_path / "archive.sqlite")) as made:
        made.start("a")
        yield made


def ks(follower, now):
    return [stage["k_m_s"] for message in follower.updates(now) for stage in message.report["stages"]]


def test_a_refinement_waits_but_a_change_or_a_stop_does_not(filler):
    follower = ArchiveFollower(filler.archive, pytest.fail)
    give_k(filler, "a", 1e-4)
    assert ks(follower, 0) == [1e-4]
    give_k(filler, "a", 1.001e-4)
    assert (ks(follower, 1), ks(follower, 1 + REFINEMENT_WAIT_S)) == ([], [1.001e-4])
    give_k(filler, "a", 1.1e-4)
    assert ks(follower, 40) == [1.1e-4]
    give_k(filler, "a", 1.101e-4)
    filler.stop("a", 100)
    assert ks(follower, 41) == [1.101e-4]


def test_a_stage_is_fitted_only_once_it_is_steady(filler):
    follower = ArchiveFollower(filler.archive, pytest.fail)
    give_k(filler, "a", 1e-4, steady=False)
    assert ks(follower, 0) == [None]
    give_k(filler, "a", 1e-4)
    assert ks(follower, 1) == [1e-4]


def test_a_restart_sends_only_what_the_archive_lacks(filler):
    give_k(filler, "a", 1e-4)
    [message] = ArchiveFollower(filler.archive, pytest.fail).updates(0)
    assert ArchiveFollower(filler.archive, pytest.fail).updates(0) == [message]
    filler.entry("_lab/materials", message)
    assert ArchiveFollower(filler.archive, pytest.fail).updates(0) == []


def test_a_change_made_while_it_was_down_is_caught_up(filler):
    give_k(filler, "a", 1e-4)
    settle(filler, ArchiveFollower(filler.archive, pytest.fail).updates)
    give_k(filler, "a", 2e-4)
    assert ks(ArchiveFollower(filler.archive, pytest.fail), 0) == [2e-4]


def test_a_voided_test_leaves_the_fit_and_the_lab_model_until_it_is_reinstated(filler):
    filler.stop("a", 0.5)
    for number, material in ((1, 0), (2, 0), (3, 1)):
        add_graded_test(filler, number, material)
    follower = ArchiveFollower(filler.archive, pytest.fail)

    def fitted():
        settle(filler, follower.updates)
        report = filler.archive.material_report("sand 0")
        return [stage["test"] for stage in report["stages"]], report["training"]["n"]

    assert fitted() == (["t1", "t2"], 2)
    for test in ("t2", "t3"):
        filler.act(test, Void(reason="the wrong specimen"))
    assert (fitted(), filler.archive.material_report("sand 1")) == ((["t1"], 1), None)
    filler.act("t3", Void(reason="it was the right one", voided=False))
    assert fitted() == (["t1"], 2)


def test_in_a_large_lab_a_test_renews_only_the_oldest_predictions_and_a_restart_none_that_stand(filler):
    filler.stop("a", 0.5)
    for number in range(1, 61):
        add_graded_test(filler, number, number)
    follower = ArchiveFollower(filler.archive, pytest.fail)
    assert len(settle(filler, follower.updates)) == 61
    add_graded_test(filler, 61, 61)
    renewed = settle(filler, follower.updates)
    assert (renewed[0], len(renewed) < 50) == ("sand 61", True)
    rest = settle(filler, ArchiveFollower(filler.archive, pytest.fail).updates)
    assert sorted(renewed + rest) == sorted(f"sand {number}" for number in range(1, 62))
    assert {filler.archive.material_report(name)["training"]["n"] for name in renewed + rest} == {61}
    assert settle(filler, ArchiveFollower(filler.archive, pytest.fail).updates) == []
