"""A stopped test changes only with a revision, for a cause."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permlab import __version__
from permlab.actions import Exclude, ExcludeStage
from permlab.archive.revisions import issued_file, newest_revision, revisions_of
from permlab.messages.actions import (
    ActionMessage,
    CorrectStop,
    DecideLateReadings,
    EnterRows,
    Issue,
    Move,
    Note,
    Specify,
    Stop,
    Void,
)
from permlab.messages.control import Heartbeat
from support.archive import T0
from support.records import Bench

TIGHT, LOOSE = {"k_at_most": "1e-9 m/s"}, {"k_at_most": "1e-3 m/s"}


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path / "archive.sqlite")) as made:
        yield made


@pytest.fixture
def stopped(bench):
    """Test A has 600 readings, from a clock that is right, and was stopped at 600 s."""
    bench.begin("A")
    bench.log(0, range(300), arrives=299)
    bench.log(1, range(300, 600), arrives=599)
    bench.stop("A", at=600.5)
    assert bench.causes("A") == [["action"]]
    return bench


def test_readings_on_their_way_and_a_backlog_are_revisions_with_their_causes(stopped):
    stopped.log(2, [600.2, 601], arrives=601)
    assert stopped.rows("A") == 601
    stopped.log(0, [10.5, 11.5], arrives=90_000, stream="shed", journal=True)
    assert (stopped.rows("A"), stopped.held()) == (603, {})
    assert stopped.causes("A") == [["action"], ["on-the-way"], ["backlog"]]
    first, _, last = revisions_of(stopped.archive, "A")
    assert (first.message.result.readings, last.version, last.causes[0].rows) == (600, __version__, 2)


@pytest.mark.parametrize("journal", [False, True])
def test_a_slow_clock_does_not_feed_the_stopped_test(bench, journal):
    bench.begin("A")
    for seq in range(10):
        bench.log(seq, [seq], arrives=3600 + seq, journal=journal)
    bench.stop("A", at=3609.5)
    bench.begin("B", started=3610)
    for seq in range(10, 20):
        bench.log(seq, [seq], arrives=3600 + seq, k=5e-4, journal=journal)
    assert (bench.rows("A"), bench.held(), bench.causes("A")) == (10, {"A": 10}, [["action"]])
    assert bench.store.slow_clocks["p1"][:2] == ("B", 3600)

    assert bench.act("A", CorrectStop(stopped=T0 + 9.5, reason="by the rig's clock"), T0 + 4000) is None
    assert bench.correct("B", started=10) is None
    assert (bench.rows("A"), bench.rows("B"), bench.held()) == (10, 10, {})


def test_a_gateway_whose_clock_goes_back_a_month_later_is_held(stopped):
    stopped.log(2, [2_600_000], arrives=2_600_000, journal=True)
    stopped.log(3, [100.5], arrives=2_600_001, journal=True)
    assert (stopped.rows("A"), stopped.held()) == (600, {"A": 1})


def test_held_readings_stay_out_of_a_correction_until_they_are_taken_in(stopped):
    stopped.log(2, [599.5, 599.7, 700], arrives=700 + 60)
    stopped.correct("A", specimen={"height": "20 cm"})
    assert (stopped.rows("A"), stopped.held()) == (600, {"A": 2})
    stopped.act("A", DecideLateReadings(take=False, reason="unsure"), T0 + 10_001)
    assert (stopped.rows("A"), stopped.held(), len(stopped.causes("A"))) == (600, {}, 2)
    stopped.act("A", DecideLateReadings(take=True, reason="they are its own"), T0 + 10_002)
    assert (stopped.rows("A"), len(stopped.causes("A"))) == (602, 3)
    assert "no readings are held" in stopped.act("A", DecideLateReadings(take=True, reason="again"), T0 + 10_003)


def test_what_does_not_bear_on_k_is_restated_and_not_reduced_again(stopped):
    before = stopped.archive.result("A").result
    asked = stopped.archive.test("A").revision
    stopped.correct("A", project={"client": "Acme"}, test={"material": "silt"}, specification=TIGHT)
    stopped.act("A", ExcludeStage(at_s=0, reason="segregated"))
    (stage,) = stopped.archive.result("A").result.stages
    assert (stage.flags[-1].code, stage.k_ref_m_s) == ("excluded-from-fit", before.stages[0].k_ref_m_s)
    assert stopped.archive.result("A").result == stopped.reduced("A").result
    stopped.act("A", ExcludeStage(at_s=0, reason="it was not", excluded=False))
    stopped.log(1, [5000], arrives=5000, stream="from one")
    stopped.arrive("p1/readings", Heartbeat(stream="from one", first=1, end=2))
    assert stopped.archive.test("A").revision == asked
    assert stopped.archive.result("A").result == before.model_copy(update={"material": "silt"})
    assert stopped.causes("A") == [["action"]] * 4


def test_a_second_result_for_a_stopped_test_is_ignored(stopped):
    stored = stopped.archive.result("A")
    stopped.entry("p1/results", stored.model_copy(update={"result": stored.result.model_copy(update={"stages": []})}))
    assert stopped.archive.result("A") == stored


def test_a_test_keeps_the_specification_that_it_was_given(stopped):
    def given_to(test):
        return stopped.archive.test(test).specification

    stopped.begin("acme 1", rig="p2", project={"client": "Acme"}, specification=TIGHT)
    stopped.begin("acme 2", rig="p3", project={"client": "Acme"})
    stopped.begin("other", rig="p4", project={"client": "Other"})
    assert [given_to(test) for test in ("A", "acme 2", "other")] == [None, TIGHT, None]
    stopped.stop("acme 2", at=5)
    stopped.act(None, Specify(material="sand", specification=LOOSE))
    assert [given_to(test) for test in ("A", "acme 1", "acme 2", "other")] == [None, TIGHT, TIGHT, LOOSE]


def test_a_start_before_the_last_stop_is_refused_until_that_is_corrected(stopped):
    assert "'A' was on rig p1 until" in stopped.begin("B", started=450)
    assert "not in the future" in stopped.act("A", CorrectStop(stopped=T0 + 9000, reason="typo"), T0 + 700)
    assert stopped.act("A", CorrectStop(stopped=T0 + 400, reason="forgot to stop"), T0 + 700) is None
    assert stopped.begin("B", started=450) is None
    assert (stopped.rows("A"), stopped.rows("B")) == (400, 150)
    assert "'A' was on rig p1" in stopped.correct("B", started=350)
    assert "'B' has had rig p1" in stopped.act("A", CorrectStop(stopped=T0 + 500, reason="later"), T0 + 700)
    assert stopped.act("A", CorrectStop(stopped=T0 + 440, reason="later"), T0 + 700) is None
    assert (stopped.rows("A"), stopped.rows("B")) == (440, 150)


def test_a_stop_that_waited_for_the_recorder_takes_nothing_later(bench):
    bench.begin("A")
    bench.log(0, range(100), arrives=500, journal=True)
    bench.entry("_lab/actions", ActionMessage(at=T0 + 50, operator="operator", test="A", action=Stop()), T0 + 501)
    assert bench.rows("A") == 50


def test_a_void_test_gives_up_its_readings(stopped):
    assert stopped.act("A", Void(reason="wrong sheet")) is None
    assert stopped.begin("B", started=0) is None
    assert (stopped.rows("A"), stopped.rows("B")) == (600, 600)
    assert [revision.voided for revision in revisions_of(stopped.archive, "A")] == [None, "wrong sheet"]
    assert "'B' has had rig p1" in stopped.act("A", Void(reason="it was right", voided=False))


def test_a_moved_test_keeps_its_readings(bench):
    bench.begin("A")
    bench.log(0, range(100), arrives=100)
    bench.log(0, range(50), arrives=100, rig="p2")  # from before it was this test's rig
    bench.log(1, range(100, 130), arrives=130, rig="p2")
    assert bench.act("A", Move(rig="p2")) is None
    bench.log(1, [131], arrives=131)
    assert bench.rows("A") == 130
    bench.stop("A", at=140)
    assert bench.rows("A") == 130


def test_hand_rows_after_the_stop_are_one_revision(stopped):
    rows = EnterRows(t=[T0 + 9000], values={"head": [0.1], "volume": [5e-5], "duration": [60]}, text="", reason="found")
    stopped.act("A", rows, T0 + 9000)
    assert (stopped.rows("A"), stopped.causes("A")) == (601, [["action"], ["action"]])
    assert stopped.archive.hand_rows(stopped.archive.test("A")).values["volume"].tolist() == [5e-5]


def test_an_issue_is_of_the_newest_revision_and_can_never_be_altered(stopped):
    def issue(number, revision):
        return stopped.act("A", Issue(number=number, revision=revision, readings_sha256="", files={"pdf": b"\xff%"}))

    assert issue(1, 1) is None
    assert "has been made meanwhile" in issue(1, 1)
    stopped.correct("A", specimen={"height": "20 cm"})
    assert "changed while" in issue(2, 1)
    for statement in ("UPDATE issued_files SET content = ''", "DELETE FROM issues", "DELETE FROM revisions"):
        with pytest.raises(sqlite3.IntegrityError, match="never change"):
            stopped.store.database.execute(statement)
    assert issued_file(stopped.archive, "A", 1, "pdf") == b"\xff%"


_ON_A = st.sampled_from(
    [
        Note(text="a remark"),
        Exclude(at_s=0, reason="wild"),
        ExcludeStage(at_s=0, reason="segregated"),
        Void(reason="a mistake"),
        Void(reason="none", voided=False),
        CorrectStop(stopped=T0 + 30, reason="earlier"),
        CorrectStop(stopped=T0 + 80, reason="later"),
        DecideLateReadings(take=True, reason="its own"),
        DecideLateReadings(take=False, reason="not its own"),
    ]
)
_READINGS = st.tuples(
    st.just("readings"),
    st.sampled_from("abc"),  # the stream
    st.integers(0, 6),  # its number, which may repeat or leave a gap
    st.sampled_from([-3600, -5, 10.5, 58.5, 70, 5000]),  # the rig's clock
    st.booleans(),  # a journal
    st.sampled_from([None, None, "A"]),  # the test that it names
)
_LATER = st.one_of(
    _READINGS,
    _READINGS,
    st.tuples(st.just("act"), _ON_A),
    st.tuples(st.just("start"), st.sampled_from([20, 61, 500])),
    st.tuples(st.just("lost"), st.sampled_from("abc"), st.integers(0, 8)),
    st.tuples(st.sampled_from(["stop", "specify", "restart", "upgrade"])),
)


def _happen(bench, number, now, kind, *details):
    bench.now = T0 + now
    if kind == "readings":
        stream, seq, t, journal, test = details
        bench.log(seq, [t, t + 1, t + 2], now, k=9e-4, stream=stream, journal=journal, test=test)
    elif kind == "act":
        bench.act("A", details[0], T0 + now)
    elif kind == "start":
        bench.begin(f"B{number}", started=details[0], specification=LOOSE)
    elif kind == "lost":
        bench.arrive("p1/readings", Heartbeat(stream=details[0], first=details[1], end=details[1]))
    elif kind == "stop":
        for test in bench.archive.tests(running=True):
            bench.stop(test.id, at=now)
    elif kind == "specify":
        bench.act(None, Specify(material="sand", specification=TIGHT), T0 + now)
    elif kind == "upgrade":  # other software sends another result for the same revision
        stored = bench.archive.result("A")
        bench.entry("p1/results", stored.model_copy(update={"version": "9", "last_t": 1.0}))


def _any_order(result):
    document = result.model_dump()
    for stage in document["stages"]:
        stage["flags"].sort(key=str)
    return document


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from([0.5, 5, 3000]), _LATER), min_size=4, max_size=14))
def test_nothing_later_changes_a_stopped_test_without_a_revision(later):
    def record():
        test = bench.archive.test("A")
        return bench.archive.result("A"), test.specification, test.voided, test.stopped, bench.archive.sha256(test)

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder) / "archive.sqlite")
        bench.begin("A")
        bench.log(0, range(30), arrives=30)
        bench.log(2, range(30, 60), arrives=59)
        bench.stop("A", at=(now := 60))
        bench.reduce()
        journalled = set()
        for number, (pause, (kind, *details)) in enumerate(later):
            before, revisions = record(), revisions_of(bench.archive, "A")
            if kind == "lost" or (kind == "readings" and details[3]):
                journalled.add(details[0])
            if kind == "restart":
                bench = bench.restarted()
            _happen(bench, number, now := now + pause, kind, *details)
            bench.reduce()
            *earlier, newest = revisions_of(bench.archive, "A")
            if newest_revision(bench.archive, "A") == len(revisions):
                assert (record(), [*earlier, newest]) == (before, revisions)
            else:
                assert (earlier, newest.message) == (revisions, record()[0])
                allowed = {"action"} if kind == "act" else set()
                if kind == "readings":
                    allowed |= {"backlog"} if details[0] in journalled else set()
                    allowed |= {"on-the-way"} if now - details[2] <= 12 else set()
                assert set() < {cause.kind for cause in newest.causes} <= allowed
        assert _any_order(bench.reduced("A").result) == _any_order(bench.archive.result("A").result)
        bench.close()
