import hashlib
import sqlite3
import struct
from contextlib import closing

import pytest

from permlab.actions import NewStage
from permlab.messages.actions import Correct
from permlab.messages.control import Heartbeat
from support.archive import T0, Filler, sheet


def test_a_test_holds_the_rows_from_its_start_to_its_stop(filler):
    filler.send(0, [1, 2, 3])
    filler.start("t1", started=3)
    filler.send(1, [4, 5])
    filler.stop("t1", at=5.5)
    filler.send(2, [6, 7])
    assert filler.heads("t1") == [3, 4, 5]


def test_duplicates_are_dropped_and_disorder_is_put_right(filler):
    filler.start("t1")
    duplicates = sum(filler.send(seq, [seq]).duplicates for seq in (0, 2, 2, 1, 0, 3))
    assert (filler.heads("t1"), duplicates) == ([0, 1, 2, 3], 2)


def test_a_backlog_that_comes_after_the_stop_joins_the_test_and_revises_it(filler):
    filler.start("t1")
    filler.send(0, [1])
    filler.stop("t1", at=10)
    filler.start("t2", started=11)
    revision = filler.archive.test("t1").revision
    filler.send(1, [8, 9, 10.5, 12], journal=True)
    assert (filler.heads("t1"), filler.heads("t2")) == ([1, 8, 9], [12])
    assert filler.archive.test("t1").revision > revision


def test_back_dated_tests_on_one_rig_keep_to_their_own_readings(filler):
    filler.start("t1")
    filler.send(0, [1, 2])
    filler.stop("t1", at=1000)
    filler.start("t2")
    filler.send(0, [1.5, 2.5], stream="b")
    assert (filler.heads("t1"), filler.heads("t2")) == ([1, 2], [1.5, 2.5])


def test_a_clock_that_steps_back_to_before_the_start_loses_nothing(filler):
    filler.start("t1", started=100)
    filler.send(0, [100, 101])
    filler.send(1, [-3498, -3497])
    assert (filler.readings("t1").t - T0).tolist() == [100, 101, 102, 103]


def test_a_publisher_that_restarts_under_the_same_name_loses_nothing(filler):
    filler.start("t1")
    for seq, t in [(0, 1), (1, 2), (0, 3), (1, 4), (2, 5), (1, 2)]:
        filler.send(seq, [t])
    assert filler.heads("t1") == [1, 2, 3, 4, 5]


def test_streams_are_merged_by_time(filler):
    filler.start("t1")
    for seq in range(30):
        filler.send(seq, [2 * seq], stream="even")
    filler.send(0, range(1, 60, 2), stream="odd")
    assert filler.heads("t1") == list(range(60))


def test_a_recorded_test_takes_only_the_readings_that_name_it_on_its_own_rig(filler):
    filler.start("t1", recorded=True)
    filler.send(0, [1])
    filler.send(0, [2], stream="replay", test="t1")
    filler.send(0, [3], rig="p2", test="t1")
    assert filler.heads("t1") == [2]


def test_an_absurd_number_is_set_aside_and_the_stream_goes_on(filler):
    filler.start("t1")
    for seq, t in [(0, 1), (10**15, 2), (1, 3)]:
        filler.send(seq, [t])
    assert filler.heads("t1") == [1, 3]
    assert [entry.code for entry in filler.archive.set_aside()] == ["bad-number"]


def test_what_a_journal_has_lost_is_reported(filler):
    filler.start("t1")
    filler.send(0, [1], journal=True)
    filler.send(4, [5], journal=True)
    assert filler.heads("t1") == [1]
    commit = filler.arrive("p1/readings", Heartbeat(stream="a", first=4, end=5))
    assert [(code, count) for code, _, count in commit.trouble] == [("messages-lost", 3)]
    assert filler.heads("t1") == [1, 5]


def test_actions_that_cannot_apply_are_logged_with_the_reason(filler):
    assert filler.start("t1") is None
    assert "already a test" in filler.start("t1", rig="p2")
    assert "is running 't1'" in filler.start("t2")
    assert "no test 't9'" in filler.act("t9", NewStage(at_s=1))
    assert "cannot change" in filler.act("t1", Correct(sheet=sheet("t3")))
    assert filler.stop("t1", at=5) is None
    assert "already been stopped" in filler.stop("t1", at=6)
    assert [test.id for test in filler.archive.tests()] == ["t1"]


def test_a_corrected_start_changes_the_rows_but_edits_none(filler):
    filler.send(0, [1, 2, 3])
    filler.start("t1", started=3)
    filler.act("t1", Correct(sheet=sheet("t1"), started=T0 + 2))
    assert filler.heads("t1") == [2, 3]


def test_the_hash_follows_its_documented_recipe(filler):
    filler.start("t1")
    filler.send(0, [1, 2], values={"head": [0.5, None]})
    inner = hashlib.sha256(struct.pack("<dd", T0 + 1, 0.5)).hexdigest()
    assert filler.archive.sha256(filler.archive.test("t1")) == hashlib.sha256(f"head {inner}\n".encode()).hexdigest()


def test_a_failed_commit_leaves_no_trace_and_can_be_repeated(filler, tmp_path):
    filler.start("t1")
    pages = filler.store.database.execute("PRAGMA page_count").fetchone()[0]
    filler.store.database.execute(f"PRAGMA max_page_count = {pages}")
    with pytest.raises(sqlite3.OperationalError, match="full"):
        filler.send(0, range(5000))
    filler.store.database.execute("PRAGMA max_page_count = 100000")
    assert filler.send(0, range(5000)).rows == 5000
    with closing(Filler(tmp_path / "data" / "archive.sqlite")) as reopened:
        assert reopened.send(0, range(5000)).duplicates == 1
