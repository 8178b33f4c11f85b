"""Reading the archive, from any thread, while the recorder writes it."""

import json
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from permlab.actions import ReducerAction
from permlab.archive import format_1
from permlab.archive.pages import StoredReadings
from permlab.archive.parsed_results import parse_result
from permlab.archive.raw_readings import readings_sha256
from permlab.archive.records import TEST_COLUMNS, LoggedAction, SetAside, StoredStream, StoredTest
from permlab.archive.schema import open_archive
from permlab.messages.actions import ActionMessage, SourceFile, Start
from permlab.messages.readings import Batch
from permlab.messages.state import ResultMessage
from permlab.messages.topics import DESK
from permlab.readings import Readings, concatenate

_BATCH_COLUMNS = "seq, t_min, t_max, channels, data, test, is_table"
# An upload's readings are dated by when it came, so its sheet has the better date.
_DAY = f"""coalesce(iif(rig = '{DESK}', date(substr(json_extract(sheet, '$.test.started'), 1, 10) || ' 00:00'), NULL),
    date(started, 'unixepoch', 'localtime'))"""
_HAS_WORD = "(instr(folded(rig), ?) OR EXISTS (SELECT 1 FROM json_tree(sheet) WHERE instr(folded(atom), ?)))"
_MAX_WORDS = 20
_PAGE = 4000
_PAGE_BYTES = 2**21


def _folded(text: object) -> str:
    """SQLite's own lower() knows only ASCII."""
    return "" if text is None else str(text).casefold()


class Changes(NamedTuple):
    """What changed after one cursor, up to and including the next."""

    cursor: int
    tests: list[str]  # started, stopped or corrected
    results: list[str]
    specifications: list[str]  # by material
    materials: list[str]


class Archive:
    def __init__(self, path: Path) -> None:
        self._database = open_archive(path)
        self._database.execute("PRAGMA query_only = ON")
        self._database.create_function("folded", 1, _folded, deterministic=True)
        self._lock = threading.Lock()

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def rows(self, query: str, *arguments: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, arguments).fetchall()

    def cursor(self, name: str = "changed") -> int:
        return next((int(row[0]) for row in self.rows("SELECT value FROM cursors WHERE name = ?", name)), 0)

    def changes(self, after: int = 0) -> Changes:
        """Cheap enough to call several times a second."""
        cursor = self.cursor()
        tables = [("id", "tests"), ("test", "results"), ("material", "specifications"), ("material", "materials")]
        query = "SELECT {} FROM {} WHERE changed > ? AND changed <= ? ORDER BY changed"
        return Changes(cursor, *([row[0] for row in self.rows(query.format(*t), after, cursor)] for t in tables))

    def test(self, test: str) -> StoredTest | None:
        rows = self.rows(f"SELECT {TEST_COLUMNS} FROM tests WHERE id = ?", test)
        return StoredTest.from_row(rows[0]) if rows else None

    def tests(
        self,
        *,
        rig: str | None = None,
        material: str | None = None,
        running: bool | None = None,
        search: str | None = None,
        project: str | None = None,
        client: str | None = None,
        since: date | None = None,
        until: date | None = None,
        limit: int = -1,
        offset: int = 0,
    ) -> list[StoredTest]:
        """Newest first. Each word of `search` is sought in the rig's id and all through the sheet.

        `since` and `until` are the first and last days on which a test may have begun, in local time.
        """
        filters = {
            "rig = ?": rig,
            "material = ?": material,
            "project = ?": project,
            "folded(client) = ?": client and _folded(client),
            f"{_DAY} >= ?": since and since.isoformat(),
            f"{_DAY} <= ?": until and until.isoformat(),
        }
        where = [clause for clause, value in filters.items() if value is not None]
        arguments = [value for value in filters.values() if value is not None]
        if running is not None:
            where.append("stopped IS NULL" if running else "stopped NOT NULL")
        for word in _folded(search).split()[:_MAX_WORDS]:
            where.append(_HAS_WORD)
            arguments += [word, word]
        condition = " AND ".join(where) or "1"
        query = f"SELECT {TEST_COLUMNS} FROM tests WHERE {condition} ORDER BY rowid DESC LIMIT ? OFFSET ?"
        return [StoredTest.from_row(row) for row in self.rows(query, *arguments, limit, offset)]

    def projects(self) -> list[str]:
        """The ids of the jobs, that with the newest test first."""
        query = "SELECT project FROM tests WHERE project NOT NULL GROUP BY project ORDER BY max(rowid) DESC"
        return [row[0] for row in self.rows(query)]

    def clients(self) -> list[str]:
        query = "SELECT min(client) FROM tests WHERE client NOT NULL GROUP BY folded(client) ORDER BY folded(client)"
        return [row[0] for row in self.rows(query)]

    def result(self, test: str) -> ResultMessage | None:
        """The newest result. It allows for every action when its revision equals the test's."""
        rows = self.rows("SELECT CAST(message AS BLOB) FROM results WHERE test = ?", test)
        return parse_result(rows[0][0]) if rows else None

    def is_current(self, test: str) -> bool:
        """Whether the stored result allows for every action on the test."""
        query = "SELECT 1 FROM tests JOIN results ON test = id WHERE id = ? AND tests.revision = results.revision"
        return bool(self.rows(query, test))

    def actions(self, test: str | None = None, *, last: int = -1) -> list[LoggedAction]:
        """One test's actions, or the whole lab's, oldest first."""
        where, arguments = ("test = ?", [test]) if test is not None else ("1", [])
        return self._actions(f"{where} ORDER BY number DESC LIMIT ?", *arguments, last)[::-1]

    def action(self, action_id: str) -> LoggedAction | None:
        return next(iter(self._actions("id = ?", action_id)), None)

    def actions_of_kind(self, kinds: Sequence[str], test: str | None = None, *, after: int = 0) -> list[LoggedAction]:
        """Those that took effect, oldest first. Follow them by giving the last one's `number` as `after`."""
        where, arguments = ("AND test = ?", [test]) if test is not None else ("", [])
        kind = f"json_extract(message, '$.action.kind') IN ({', '.join('?' * len(kinds))})"
        query = f"{kind} AND number > ? AND refused IS NULL {where} ORDER BY number"
        return self._actions(query, *kinds, after, *arguments)

    def _actions(self, where: str, *arguments: object) -> list[LoggedAction]:
        rows = self.rows(f"SELECT message, refused, number FROM actions WHERE {where}", *arguments)
        return [LoggedAction(ActionMessage.model_validate_json(text), *rest) for text, *rest in rows]

    def reducer_actions(self, test: str) -> list[ReducerAction]:
        applied = (logged.message.action for logged in self.actions(test) if not logged.refused)
        return [action for action in applied if isinstance(action, ReducerAction)]

    def materials(self) -> list[str]:
        """Every material that a test names, or that has imported results."""
        query = """SELECT material FROM tests WHERE material NOT NULL UNION SELECT material FROM materials
            WHERE report NOT NULL AND material NOT IN (SELECT id FROM tests) ORDER BY 1"""
        return [row[0] for row in self.rows(query)]

    def material_report(self, material: str) -> dict[str, Any] | None:
        """A MaterialReport as JSON."""
        return self._document("SELECT report FROM materials WHERE material = ?", material)

    def specification(self, material: str) -> dict[str, Any] | None:
        """The [specification] table given in the console, or else in the material's newest sheet that has one."""
        if self.rows("SELECT 1 FROM specifications WHERE material = ?", material):
            return self._document("SELECT specification FROM specifications WHERE material = ?", material)
        query = """SELECT json_extract(sheet, '$.specification') AS found FROM tests
            WHERE material = ? AND found NOT NULL AND voided IS NULL ORDER BY rowid DESC LIMIT 1"""
        return self._document(query, material)

    def _document(self, query: str, key: str) -> dict[str, Any] | None:
        rows = self.rows(query, key)
        return json.loads(rows[0][0]) if rows and rows[0][0] else None

    def set_aside(self, last: int = 50) -> list[SetAside]:
        """Bad messages, and rows that InfluxDB refused, newest first."""
        query = "SELECT at, topic, code, reason, payload FROM set_aside ORDER BY id DESC LIMIT ?"
        try:
            return list(starmap(SetAside, self.rows(query, last)))
        except sqlite3.DatabaseError:  # the health page shows these, and must open on a damaged archive
            return []

    def streams(self, rig: str | None = None, *, changed_after: int = -1) -> list[StoredStream]:
        where, key = ("rig = ?", rig) if rig is not None else ("+rig NOT NULL AND changed > ?", changed_after)
        rows = self.rows(f"SELECT id, rig, name, settled, heard FROM streams WHERE {where}", key)
        return list(starmap(StoredStream, sorted(rows)))

    def streams_of(self, test: StoredTest) -> list[StoredStream]:
        """The streams that a test may have rows in, each `settled` no further than the test goes."""
        ends = dict(test.ends)
        query = "SELECT stream, max(seq) + 1 FROM late WHERE test = ? AND state = 'taken' GROUP BY stream"
        for stream, end in self.rows(query, test.id):
            ends[stream] = max(end, ends.get(stream, 0))
        query = "SELECT id, rig, name, heard FROM streams WHERE id IN (SELECT value FROM json_each(?))"
        rows = self.rows(query, json.dumps(list(ends)))
        streams = {id: StoredStream(id, rig, name, ends[id], heard) for id, rig, name, heard in rows}
        if test.stopped is None:
            streams |= {stream.id: stream for stream in self.streams(test.rig)}
        return sorted(streams.values())

    def batches(
        self, stream: int, first: int, end: int, test: StoredTest | None = None, *, tables: bool = False
    ) -> tuple[list[Batch], int]:
        """A page of a stream's batches, and the number to go on from. None is one that came too late for `test`."""
        query = f"""SELECT {_BATCH_COLUMNS} FROM batches {"INDEXED BY batches_of_tables" * tables}
            WHERE stream = ?1 AND seq >= ?2 AND seq < ?3 {"AND is_table" * tables} AND (?5 IS NULL OR coalesce(
                (SELECT state = 'taken' FROM late WHERE late.test = ?4 AND late.stream = ?1 AND late.seq = batches.seq),
                id <= ?5))
            ORDER BY seq LIMIT ?6"""
        sealed = (test.id, test.sealed) if test else (None, None)
        rows = self.rows(query, stream, first, end, *sealed, 8)
        if len(rows) < 8:
            return list(starmap(Batch, rows)), end
        limit = max(1, min(_PAGE, _PAGE_BYTES // (1 + max(len(row[4]) for row in rows))))
        rows += self.rows(query, stream, rows[-1][0] + 1, end, *sealed, limit)
        return list(starmap(Batch, rows)), rows[-1][0] + 1

    def latest_values(self, rig: str) -> dict[str, tuple[float, float]]:
        """The time and value of each channel's newest reading on a rig, whether or not a test is running."""
        latest: dict[str, tuple[float, float]] = {}
        for stream in sorted(self.streams(rig), key=lambda stream: stream.heard)[-8:]:
            for batch in self.batches(stream.id, max(0, stream.settled - 60), stream.settled)[0]:
                readings = batch.readings()
                for name, column in readings.values.items():
                    present = np.flatnonzero(~np.isnan(column))
                    if present.size and readings.t[present[-1]] >= latest.get(name, (0.0,))[0]:
                        latest[name] = (float(readings.t[present[-1]]), float(column[present[-1]]))
        return latest

    def stored_readings(self, test: StoredTest, *, tables: bool = False) -> StoredReadings:
        return StoredReadings(test, self.streams_of(test), partial(self.batches, test=test, tables=tables))

    def readings(self, test: StoredTest) -> Iterator[Readings]:
        """A test's rows in the order that the reducer takes them, a page at a time, in Unix seconds."""
        return filter(len, self.stored_readings(test).pages())

    def hand_rows(self, test: StoredTest) -> Readings | None:
        """The rows read by hand, as they were entered: `reducer_actions` has the mends. No log is read for this."""
        tables = [page for page in self.stored_readings(test, tables=True).pages() if len(page)]
        return concatenate(tables) if tables else None

    def source_file(self, test: StoredTest) -> SourceFile | None:
        """The data file of an uploaded test."""
        log = [logged for logged in self.actions(test.id) if not logged.refused] if test.rig == DESK else []
        start = log[0].message.action if log else None
        return start.source if isinstance(start, Start) and start.source else format_1.source_file(log)

    def sha256(self, test: StoredTest) -> str:
        """Of a test's readings, also once retention has removed them."""
        return test.sha256 or readings_sha256(self.readings(test))
