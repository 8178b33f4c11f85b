"""The archive's streams while they are being written: their numbering, cached and saved with each commit."""

import json
import sqlite3
from dataclasses import dataclass

from permlab.bus.inbox import Inbox
from permlab.messages.topics import kind_of, rig_of

_JITTER_S = 2.0


@dataclass(eq=False)
class Stream:
    id: int
    topic: str
    name: str
    inbox: Inbox
    pruned: int = 0
    heard: float = 0.0
    latest: float = 0.0
    test: str | None = None  # that its newest batch was tagged with
    steady_lag_s: float = 0.0  # how late its readings come, while they keep pace with our clock; else 0
    _lag: tuple[float, float] = (float("inf"), 0.0)  # and since when

    def time_arrival(self, at: float, t: float) -> None:
        """A backlog catches up with the present. A slow clock stays as far behind as it was."""
        if abs(at - t - self._lag[0]) > _JITTER_S:
            self._lag = (at - t, at)
        self.steady_lag_s = self._lag[0] if at - self._lag[1] >= 2 * _JITTER_S else 0.0

    @property
    def of_readings(self) -> bool:
        return kind_of(self.topic) == "readings"


class Streams:
    """Valid only while every transaction commits; after a rollback, make another."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._cache: dict[tuple[str, str], Stream] = {}
        self.touched: set[Stream] = set()
        gaps = database.execute("SELECT topic, name FROM streams WHERE settled < end").fetchall()
        self.unsettled = {self.get(topic, name) for topic, name in gaps}

    def get(self, topic: str, name: str) -> Stream:
        """The newest stream of that name, made if there is none."""
        if (stream := self._cache.get((topic, name))) is None:
            query = """SELECT id, journal, end, settled, missing, pruned, heard, latest FROM streams
                WHERE topic = ? AND name = ? ORDER BY id DESC LIMIT 1"""
            if row := self._database.execute(query, (topic, name)).fetchone():
                number, journal, end, settled, missing, *rest = row
                inbox = Inbox(bool(journal), end, settled, [(a, b) for a, b in json.loads(missing)])
                stream = self._cache[topic, name] = Stream(number, topic, name, inbox, *rest)
            else:
                stream = self.begin(topic, name)
        return stream

    def begin(self, topic: str, name: str) -> Stream:
        rig = rig_of(topic) if kind_of(topic) == "readings" else None
        row = self._database.execute("INSERT INTO streams (topic, rig, name) VALUES (?, ?, ?)", (topic, rig, name))
        stream = self._cache[topic, name] = Stream(row.lastrowid or 0, topic, name, Inbox())
        return stream

    def save(self, changed: int) -> None:
        query = """UPDATE streams SET journal = ?, end = ?, settled = ?, missing = ?, pruned = ?, heard = ?, latest = ?,
            changed = ? WHERE id = ?"""
        rows = []
        for stream in self.touched:
            inbox = stream.inbox
            numbering = (inbox.journal, inbox.end, inbox.settled, json.dumps(inbox.missing))
            rows.append((*numbering, stream.pruned, stream.heard, stream.latest, changed, stream.id))
        self._database.executemany(query, rows)

    def finish_commit(self) -> set[Stream]:
        """The streams that the commit touched."""
        touched, self.touched = self.touched, set()
        self.unsettled = {s for s in self.unsettled | touched if s.inbox.settled < s.inbox.end}
        if len(self._cache) > 10_000:
            self._cache = {key: s for key, s in self._cache.items() if s in touched or s in self.unsettled}
        return touched
