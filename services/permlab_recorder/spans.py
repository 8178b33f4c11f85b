"""Where each test begins and ends in its rig's streams. Two tests on a rig never share a time."""

import json
import sqlite3
from datetime import UTC, datetime

from permlab.archive.records import TEST_COLUMNS, StoredTest
from permlab.errors import InputError

_ROUNDING_S = 1.0  # a form gives a time to the second
_DELAYED_STOP_S = 20.0  # a stop that waited longer for the recorder may have been overtaken by later readings


def _local(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC).astimezone():%Y-%m-%d %H:%M:%S %Z}"


def select_tests(database: sqlite3.Connection, where: str, *arguments: object) -> list[StoredTest]:
    rows = database.execute(f"SELECT {TEST_COLUMNS} FROM tests WHERE {where}", arguments)
    return [StoredTest.from_row(row) for row in rows]


class Spans:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._run = database.execute

    def stream_ends(self, rig: str) -> dict[int, int]:
        return dict(self._run("SELECT id, end FROM streams WHERE rig = ?", (rig,)))

    def begin(self, rig: str, started: float | None, before: str | None = None) -> dict[int, int]:
        """Where the rig's previous test ends. `started` is checked against it, if a person gave it."""
        earlier = "(?2 IS NULL OR rowid < (SELECT rowid FROM tests WHERE id = ?2))"
        where = f"rig = ?1 AND NOT recorded AND voided IS NULL AND {earlier} ORDER BY stopped DESC LIMIT 1"
        for previous in select_tests(self._database, where, rig, before):
            if started is not None and previous.stopped is not None and started < previous.stopped - _ROUNDING_S:
                raise InputError(
                    f"test.started: {previous.id!r} was on rig {rig} until {_local(previous.stopped)}; start after "
                    f"that, or correct the stop time of {previous.id!r} on its page, or void it"
                )
            return previous.through
        return {}

    def move_start(self, test: StoredTest, started: float) -> None:
        after = test.after
        if not test.recorded:
            if test.stopped is not None and started >= test.stopped:
                raise InputError(f"test.started: must be before the test was stopped, at {_local(test.stopped)}")
            own = self.stream_ends(test.rig)
            after = {stream: seq for stream, seq in after.items() if stream not in own}
            after |= self.begin(test.rig, started, before=test.id)
        self._run("UPDATE tests SET started = ?, after = ? WHERE id = ?", (started, json.dumps(after), test.id))

    def stop(self, test: StoredTest, stopped: float, arrived: float) -> None:
        """The test keeps all that has come, whatever its dates."""
        ends = test.ends | self.stream_ends(test.rig)
        if arrived - stopped > _DELAYED_STOP_S and not test.recorded:
            self._cut(test, stopped, ends, ends, self._newest_batch())
        else:
            self._save(test, stopped, ends, ends, self._newest_batch())

    def move_stop(self, test: StoredTest, stopped: float, now: float) -> None:
        if test.stopped is None or test.sealed is None:
            raise InputError(f"{test.id!r} is running; stop it first")
        if test.recorded:
            raise InputError(f"{test.id!r} holds a whole file, whenever it was stopped; exclude points instead")
        if not test.started < stopped <= now:
            raise InputError(f"stopped: must be after the test began, at {_local(test.started)}, and not in the future")
        if stopped > test.stopped:
            self.check_free(test, stopped)
            ends = test.ends | self.stream_ends(test.rig)
            self._cut(test, stopped, ends, ends, self._newest_batch())
        else:
            self._cut(test, stopped, test.through, test.ends, test.sealed)
        named = "EXISTS (SELECT 1 FROM batches WHERE stream = late.stream AND seq = late.seq AND test NOT NULL)"
        self._run(f"DELETE FROM late WHERE test = ? AND t_min >= ? AND NOT {named}", (test.id, stopped))

    def check_free(self, test: StoredTest, until: float) -> None:
        """That no other test was on the rig between this one's start and `until`."""
        where = """rig = ? AND id != ? AND NOT recorded AND voided IS NULL
            AND started < ? AND coalesce(stopped, 1e99) > ? ORDER BY started LIMIT 1"""
        span = (until - _ROUNDING_S, test.started + _ROUNDING_S)
        for other in [] if test.recorded else select_tests(self._database, where, test.rig, test.id, *span):
            raise InputError(
                f"{other.id!r} has had rig {test.rig} since {_local(other.started)}; correct its start, or void it"
            )

    def move_to_rig(self, test: StoredTest, rig: str) -> None:
        """The test keeps what its old rig sent, and takes what the new one has sent since."""
        (latest,) = self._run("SELECT coalesce(max(latest), 0) FROM streams WHERE rig = ?", (test.rig,)).fetchone()
        left = self.begin(rig, None)
        query = "SELECT seq + 1 FROM batches WHERE stream = ? AND t_max <= ? ORDER BY seq DESC LIMIT 1"
        after = dict(test.after)
        for stream in self.stream_ends(rig):
            after[stream] = max([left.get(stream, 0), *(row[0] for row in self._run(query, (stream, latest)))])
        ends = json.dumps(test.ends | self.stream_ends(test.rig))
        self._run("UPDATE tests SET rig = ?, after = ?, ends = ? WHERE id = ?", (rig, json.dumps(after), ends, test.id))

    def _newest_batch(self) -> int:
        return int(self._run("SELECT coalesce(max(id), 0) FROM batches").fetchone()[0])

    def _cut(self, test: StoredTest, at: float, through: dict[int, int], ends: dict[int, int], sealed: int) -> None:
        """Ends each stream at its first row from that time on. Hand rows name their test, and stay with it."""
        through, ends = dict(through), dict(ends)
        query = """SELECT seq, t_min FROM batches WHERE stream = ? AND seq >= ? AND seq < ? AND t_max >= ?
            AND length(data) AND test IS NULL ORDER BY seq LIMIT 1"""
        for stream, end in ends.items():
            for seq, t_min in self._run(query, (stream, test.after.get(stream, 0), end, at)):
                through[stream], ends[stream] = seq, seq + (t_min < at)
        self._save(test, at, through, ends, sealed)

    def _save(self, test: StoredTest, at: float, through: dict[int, int], ends: dict[int, int], sealed: int) -> None:
        query = "UPDATE tests SET stopped = ?1, until = ?1, through = ?2, ends = ?3, sealed = ?4 WHERE id = ?5"
        self._run(query, (at, json.dumps(through), json.dumps(ends), sealed, test.id))
