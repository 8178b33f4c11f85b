"""Which rig needs a person, and since when."""

import pytest

from permlab.attention import attention
from permlab.messages.programme import ProgrammeStatus
from permlab.messages.state import LiveMessage
from permlab.results import Progress
from permlab.sheet.specification import Specification

NOW = 1_800_000_000.0
K = {"k_ref_m_s": 1e-9, "k_ref_ci95_m_s": (0.9e-9, 1.1e-9)}
DONE = {"state": "steady", "elapsed_s": 900.0, "needs_person_since_s": 300.0, **K}
BY_HAND = {"state": "settling", "by_hand": True, "determinations_needed": 2, "reading_interval_s": 8 * 3600.0, **K}


def said(progress, *, now=NOW, t=NOW, age_s=0.0, **options):
    live = LiveMessage(test="t", method="m", readings=9, t=t, age_s=age_s, progress=Progress(**progress))
    return attention("t", live, now, **options)


def programme(state, advice=""):
    return ProgrammeStatus(test="t", state=state, step=2, steps=5, summary="step 2", advice=advice, since=NOW - 120)


def test_a_steady_rig_needs_someone_only_if_it_can_go_no_further():
    waiting, falling = said(DONE), said({"state": "steady", **K})
    assert (waiting.need, waiting.since, waiting.timing) == ("person", NOW - 600, "waiting 10 min")
    assert (falling.need, falling.since, falling.headline) == ("nothing", None, "steady")


@pytest.mark.parametrize(
    ("status", "need", "headline"),
    [
        (programme("running"), "programme", "step 2 of 5"),
        (programme("guiding"), "programme", "step 2 of 5"),
        (programme("guiding", "set the head to 8 cm"), "person", "needs you"),
        (programme("paused"), "person", "paused"),
        (programme("halted", "check the seals"), "fault", "halted"),
    ],
)
def test_a_programme_says_what_its_rig_needs(status, need, headline):
    found = said(DONE, programme=status)
    assert (found.need, found.headline, found.advice) == (need, headline, status.advice or "step 2")
    assert found.since == (None if need == "programme" else NOW - 120)


def test_a_test_that_stopped_itself_is_finished_and_not_idle():
    assert attention(None, None, NOW, programme=programme("finished")).need == "finished"
    assert attention(None, None, NOW).need == "idle"


def test_a_fault_is_named_and_keeps_its_start_until_it_is_another():
    leak = said({"state": "fault", "code": "leak"})
    later = said({"state": "fault", "code": "leak"}, now=NOW + 600, before=leak)
    stuck = said({"state": "fault", "code": "frozen-sensor"}, now=NOW + 700, before=later)
    assert (later.need, later.headline, later.since) == ("fault", "leak", NOW)
    wild = said({"state": "steady", "by_hand": True, "code": "outlier", **K})
    assert (wild.need, wild.state, wild.headline) == ("fault", "steady", "outlier")
    assert (stuck.headline, stuck.since) == ("stuck", NOW + 700)


def test_a_rig_read_by_hand_says_when_to_read_it_and_when_to_stop():
    between, overdue = (said(BY_HAND, t=NOW - hours * 3600, age_s=hours * 3600.0) for hours in (5, 60))
    assert (between.need, between.timing) == ("time", "reading due in 3 h")
    assert (overdue.need, overdue.headline, overdue.since) == ("person", "read now", NOW - 52 * 3600)
    assert between.advice == overdue.advice == "2 more determinations needed"
    begun = {"state": "settling", "by_hand": True, "determinations_needed": 4}
    assert [said(begun, t=NOW - hours * 3600).need for hours in (1, 9)] == ["time", "person"]
    done = said(BY_HAND | {"state": "steady", "determinations_needed": 0}, t=NOW - 1e6, age_s=None)
    assert (done.need, done.advice) == ("finished", "it can be stopped")


def test_only_a_steady_stage_passes():
    limit = Specification.model_validate({"k_at_most": "1e-8 m/s"})
    assert said(DONE, specification=limit).outcome == "pass"
    assert said(DONE | {"state": "settling", "point_steady": True}, specification=limit).outcome is None
    assert not said(DONE | {"temperature_corrected": False}).temperature_corrected
