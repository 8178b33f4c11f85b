"""The live path gives the offline result, whatever the batching, duplicates, losses or restarts."""

import asyncio
import json
import random
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from permlab.actions import NewStage
from permlab.messages.actions import Start
from permlab.messages.readings import decode_readings
from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_reduction.checkpoints import Checkpoints
from permlab_reduction.follower import ResultFollower
from permlab_sim import scenario
from support.archive import T0, Filler
from support.lab import messages


@cache
def recorded(name):
    rig = scenario(name, 1)
    log, sheet = rig.advance(rig.duration_s)[:1500], rig.sheet("t1")
    reducer = Reducer(parse_sheet(sheet))
    reducer.feed(log)
    return sheet, log, reducer.result()


def loaded(filler, checkpoints=None):
    test = filler.archive.test("t1")
    follower = ResultFollower(filler.archive, test, checkpoints.load(test) if checkpoints else None)
    asyncio.run(follower.load())
    follower.advance(time.time())
    return follower


@settings(max_examples=15)
@given(st.sampled_from(["sand", "sand-balance", "falling-head"]), st.sampled_from([3, 7, 60, 1000]), st.integers(0, 99))
def test_the_follower_agrees_with_the_offline_reducer(name, rows, seed):
    sheet, log, expected = recorded(name)
    assert any(point.status == "steady" for point in expected.stages[0].points)
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder, closing(Filler(Path(folder) / "archive.sqlite")) as filler:
        filler.store.database.execute("PRAGMA synchronous = OFF")
        filler.act("t1", Start(sheet=sheet, started=T0))
        follower, sent = loaded(filler), list(messages(log, T0 + chance.random(), rows))
        checkpoints = Checkpoints(Path(folder), filler.archive)
        for index, message in enumerate(sent):
            # The broker may lose a message, or bring an earlier or a later one.
            for live in chance.choices(sent[max(0, index - 2) : index + 3], k=chance.randrange(3)):
                received = decode_readings(json.dumps(live).encode(), time.time())
                follower.offer(received.stream, received.batch)
            filler.publish("p1", message)
            if chance.random() < 3 / len(sent):
                follower = loaded(filler, checkpoints)
            if chance.random() < 6 / len(sent):
                checkpoints.save(follower.test, follower.checkpoint())
            if chance.random() < 0.3 or message is sent[-1]:
                follower.notice(filler.archive.streams("p1")[0])
                while follower.advance(time.time()):
                    pass
        assert follower.result().result == expected


@pytest.fixture
def saved(filler, tmp_path):
    """A test of ten readings, with its checkpoint."""
    filler.start("t1")
    filler.send(0, range(10))
    checkpoints, follower = Checkpoints(tmp_path / "checkpoints", filler.archive), loaded(filler)
    checkpoints.save(follower.test, follower.checkpoint())
    return checkpoints


def test_a_restart_reduces_only_what_came_after_the_checkpoint(filler, saved):
    filler.send(1, range(10, 15))
    follower = loaded(filler, saved)
    assert (follower.saved_rows, follower.result()) == (10, loaded(filler).result())
    assert follower.rows == 15


@pytest.mark.parametrize("spoiled", ["by an action", "by damage", "by other code", "by a message never stored"])
def test_a_checkpoint_that_no_longer_holds_is_passed_over(filler, saved, tmp_path, monkeypatch, spoiled):
    if spoiled == "by an action":
        filler.act("t1", NewStage(at_s=5))
    elif spoiled == "by damage":
        (path,) = (tmp_path / "checkpoints").iterdir()
        path.write_bytes(path.read_bytes()[:-1])
    elif spoiled == "by other code":
        monkeypatch.setattr("permlab_reduction.checkpoints._code", lambda: b"another release")
        saved = Checkpoints(tmp_path / "checkpoints", filler.archive)
    else:
        follower = loaded(filler)
        message = {"stream": "a", "seq": 1, "t": [T0 + 10], "values": {"head": [1.0]}}
        follower.offer("a", decode_readings(json.dumps(message).encode(), time.time()).batch)
        assert follower.advance(time.time())
        saved.save(follower.test, follower.checkpoint())
    follower = loaded(filler, saved)
    assert (follower.saved_rows, follower.rows) == (0, 10)


def test_a_stream_that_belongs_before_the_checkpoint_is_noticed(filler, saved):
    filler.send(0, [0.5, 1.5], stream="late")
    assert loaded(filler, saved).out_of_order
