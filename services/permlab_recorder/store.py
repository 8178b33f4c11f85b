"""Writes the archive: each message once, and many messages to a commit."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from permlab.archive import StoredTest
from permlab.archive.schema import marker_of, open_archive
from permlab.bus.inbox import MAX_LEAP
from permlab.messages.actions import ActionMessage, EnterRows
from permlab.messages.base import Numbered
from permlab.messages.control import Heartbeat
from permlab.messages.readings import Batch, ReceivedBatch, hand_batch
from permlab.messages.state import ResultMessage
from permlab.messages.topics import Topics, rig_of
from permlab.storage import transaction
from permlab_recorder.intake import Arrival, QueuedMessage, Refusal
from permlab_recorder.late_readings import LateReadings
from permlab_recorder.register import RegisterOfTests
from permlab_recorder.revisions import Revisions
from permlab_recorder.streams import Stream, Streams

_KEEP_SET_ASIDE = 1000
_BY_HAND = ""  # the stream of a rig's hand rows; no publisher can use this name


class Commit(NamedTuple):
    streams: set[Stream]
    rows: int
    duplicates: int
    trouble: list[tuple[str, str, int]]  # a counter's code, words for the log, and how many


class SlowClock(NamedTuple):
    """A rig's new readings are dated before its running test began, so that the test gets none of them."""

    test: str
    late_s: float
    heard: float


class Store:
    def __init__(self, path: Path) -> None:
        self.database = open_archive(path)
        self.database.execute("PRAGMA cache_size = -16000")
        with suppress(OSError):  # the first commit raises the alarm for a full disk
            marker_of(path).touch()
        self.slow_clocks: dict[str, SlowClock] = {}  # by rig
        self._forget()

    def _forget(self) -> None:
        self.streams = Streams(self.database)
        self._revisions = Revisions(self.database)
        self._late = LateReadings(self.database, self._revisions)
        self.register = RegisterOfTests(self.database, self._revisions, self._late)
        self._tags: dict[tuple[str | None, ...], int] = {}
        self._changed = self.cursor("changed")
        self._rows = self._duplicates = 0
        self._trouble: list[tuple[str, str, int]] = []

    def cursor(self, name: str) -> int:
        row = self.database.execute("SELECT value FROM cursors WHERE name = ?", (name,)).fetchone()
        return int(row[0]) if row else 0

    def set_cursor(self, name: str, value: int) -> None:
        self.database.execute("REPLACE INTO cursors VALUES (?, ?)", (name, value))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A transaction. If it fails, what was cached is dropped with it."""
        try:
            with transaction(self.database):
                self._changed += 1
                yield
                self.streams.save(self._changed)
                self._revisions.save(self._changed)
                self.set_cursor("changed", self._changed)
        except BaseException:
            self._forget()
            raise

    def commit(self, arrivals: Iterable[Arrival]) -> Commit:
        with self.writing():
            for arrival in arrivals:
                self._store(arrival)
            for stream in self.streams.unsettled:
                # Actions must never be passed over while their journal may still hold them.
                if stream.of_readings or not stream.inbox.journal:
                    settled = stream.inbox.settled
                    self._note_lost(stream, settled, stream.inbox.give_up(time.monotonic()))
        commit = Commit(self.streams.finish_commit(), self._rows, self._duplicates, self._trouble)
        self._rows, self._duplicates, self._trouble = 0, 0, []
        return commit

    def set_aside(self, topic: str, at: float, refusal: Refusal) -> None:
        query = "INSERT INTO set_aside (at, topic, code, reason, payload) VALUES (?, ?, ?, ?, ?)"
        row = self.database.execute(query, (at, topic[:300], refusal.code, refusal.reason[:1000], refusal.payload))
        self.database.execute("DELETE FROM set_aside WHERE id <= ?", ((row.lastrowid or 0) - _KEEP_SET_ASIDE,))

    def _store(self, arrival: Arrival) -> None:
        content = arrival.content
        if isinstance(content, ReceivedBatch):
            if stream := self._stream(arrival, content.stream, content.batch.seq):
                stream.inbox.journal |= content.journal
                self._store_batch(stream, content.batch, arrival.at)
        elif isinstance(content, Heartbeat):
            if stream := self._stream(arrival, content.stream, content.end):
                settled = stream.inbox.settled
                self._note_lost(stream, settled, stream.inbox.heartbeat(content.first, content.end))
        elif isinstance(content, QueuedMessage):
            if self._take_number(arrival, content.number):
                self._store_entry(arrival, content)
        elif content.number is None or self._take_number(arrival, content.number):
            self.set_aside(arrival.topic, arrival.at, content)

    def _stream(self, arrival: Arrival, name: str, seq: int) -> Stream | None:
        stream = self.streams.get(arrival.topic, name)
        if seq > stream.inbox.end + MAX_LEAP:
            reason = f"seq {seq} is absurdly far past {stream.inbox.end}"
            self.set_aside(arrival.topic, arrival.at, Refusal("bad-number", reason, b""))
            self._trouble += [("bad-number", f"{arrival.topic}: {reason}", 1), ("bad-messages", "", 1)]
            return None
        self.streams.touched.add(stream)
        return stream

    def _take_number(self, arrival: Arrival, number: Numbered) -> bool:
        """Whether this message is the one to store now. One that is early will be asked for again in its turn."""
        if (stream := self._stream(arrival, number.stream, number.seq)) is None:
            return False
        inbox = stream.inbox
        inbox.journal |= number.journal
        if not inbox.is_new(number.seq):
            self._duplicates += 1
            return False
        if number.seq > inbox.settled and inbox.journal and not stream.of_readings:
            inbox.hear_of(number.seq + 1)
            return False
        inbox.add(number.seq)
        return True

    def _store_entry(self, arrival: Arrival, entry: QueuedMessage) -> None:
        message = entry.message
        if isinstance(message, ActionMessage):
            self.streams.save(self._changed)  # a stop notes how far each stream has come
            if self.register.record(message, arrival.at, self._changed) and isinstance(message.action, EnterRows):
                self._store_rows(arrival, message, message.action)
        elif isinstance(message, ResultMessage):
            if (test := self.register.get(message.test)) and test.rig == rig_of(arrival.topic):
                self._revisions.store_result(test, message, arrival.at, self._changed)
        else:
            report = None if message.report is None else json.dumps(message.report)
            query = "REPLACE INTO materials VALUES (?, ?, ?, ?)"
            self.database.execute(query, (message.material, arrival.at, self._changed, report))

    def _store_rows(self, arrival: Arrival, message: ActionMessage, rows: EnterRows) -> None:
        test = self.register.get(message.test)
        assert test
        stream = self.streams.get(Topics(arrival.topic.split("/")[1]).readings(test.rig), _BY_HAND)
        self.streams.touched.add(stream)
        self._store_batch(stream, hand_batch(stream.inbox.end, rows.t, rows.values, test.id), arrival.at)

    def _store_batch(self, stream: Stream, batch: Batch, at: float) -> None:
        rig = rig_of(stream.topic)
        if not stream.inbox.is_new(batch.seq):
            query = """SELECT t_min, t_max FROM batches
                WHERE seq = ? AND stream IN (SELECT id FROM streams WHERE topic = ? AND name = ?)"""
            spans = self.database.execute(query, (batch.seq, stream.topic, stream.name)).fetchall()
            if not batch.data or batch.seq < stream.pruned or (batch.t_min, batch.t_max) in spans:
                self._duplicates += 1
                return
            if spans:
                stream = self._begin_again(stream, batch)
        inbox = stream.inbox
        in_order, late = batch.seq >= inbox.end, batch.seq < inbox.settled
        inbox.add(batch.seq)
        if in_order and batch.data:
            stream.time_arrival(at, batch.t_max)
        owner = self._owner(stream, batch, at, in_order=in_order, late=late)
        fold = 1 + batch.seq * 37 % 999 if in_order and batch.t_min <= stream.latest else 0
        stream.heard, stream.test = at, owner.id if owner else None
        if batch.data:
            stream.latest = max(stream.latest, batch.t_max)
        tags = self._tags_id(rig, stream.test, owner.material if owner else None)
        row = (batch.seq, batch.t_min, batch.t_max, batch.channels, batch.data, batch.test, batch.table, tags, fold)
        self.database.execute("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", (stream.id, *row))
        self._rows += batch.rows

    def _owner(self, stream: Stream, batch: Batch, at: float, *, in_order: bool, late: bool) -> StoredTest | None:
        """The newest test that takes the batch. Each that it changes is reduced again."""
        rig, takers = rig_of(stream.topic), []
        for test in self.register.touched_by(rig, stream.id, batch, in_order):
            if test.stopped is None:
                if late:
                    self._revisions.ask_for_result(test.id)
            elif stream.name == _BY_HAND:
                self._late.take(test, stream, batch, at)
            elif not (batch.data and self._late.arrive(test, stream, batch, at, in_order=in_order)):
                continue
            takers.append(test)
        if in_order and batch.data and batch.test is None and (running := self.register.running_on(rig)):
            if running in takers:
                self.slow_clocks.pop(rig, None)
            elif stream.test == running.id:  # its clock has stepped back to before the test began
                takers.append(running)
            elif batch.t_max < running.opens and (stream.steady_lag_s or not stream.inbox.journal):
                self.slow_clocks[rig] = SlowClock(running.id, at - batch.t_max, at)
        return takers[0] if takers else None

    def _begin_again(self, old: Stream, batch: Batch) -> Stream:
        """A number came twice with different readings: the publisher restarted under the same stream name."""
        stream = self.streams.begin(old.topic, old.name)
        stream.inbox.journal = old.inbox.journal
        stream.inbox.end = stream.inbox.settled = batch.seq
        self.streams.touched.add(stream)
        self._revisions.ask_for_running(rig_of(old.topic))
        self._trouble.append(("stream-reused", f"{old.topic}: stream {old.name!r} numbers from {batch.seq} again", 1))
        return stream

    def _note_lost(self, stream: Stream, first: int, count: int) -> None:
        if not count:
            return
        self.streams.touched.add(stream)
        self._trouble.append(("messages-lost", f"{stream.topic}: {count} messages from seq {first} never came", count))
        if stream.of_readings:
            self._revisions.ask_for_running(rig_of(stream.topic))

    def _tags_id(self, *key: str | None) -> int:
        if key not in self._tags:
            row = self.database.execute("INSERT INTO tags VALUES (NULL, ?, ?, ?)", key)
            self._tags[key] = row.lastrowid or 0
        return self._tags[key]
