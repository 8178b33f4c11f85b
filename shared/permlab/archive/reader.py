"""Reading the archive, from any thread, while the recorder writes it."""

import hashlib
import json
import threading
from collections.abc import Iterator, Sequence
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from permlab.actions import ReducerAction
from permlab.archive import format_1
from permlab.archive.pages import StoredReadings
from permlab.archive.records import TEST_COLUMNS, LoggedAction, SetAside, StoredStream, StoredTest
from permlab.archive.schema import open_archive
from permlab.messages.actions import ActionMessage, SourceFile, Start
from permlab.messages.readings import Batch
from permlab.messages.state import ResultMessage
from permlab.messages.topics import DESK
from permlab.readings import Readings, concatenate

_BATCH_COLUMNS = "seq, t_min, t_max, channels, data, test, is_table"
_PAGE = 4000
_PAGE_BYTES = 2**21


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
        limit: int = -1,
        offset: int = 0,
    ) -> list[StoredTest]:
        """Newest first. `search` looks in the rig's id and all through the sheet."""
        query = f"""SELECT {TEST_COLUMNS} FROM tests
            WHERE (?1 IS NULL OR rig = ?1) AND (?2 IS NULL OR material = ?2) AND (?3 IS NULL OR (stopped IS NULL) = ?3)
            AND (?4 IS NULL OR instr(lower(rig), lower(?4))
                OR EXISTS (SELECT 1 FROM json_tree(sheet) WHERE instr(lower(atom), lower(?4))))
            ORDER BY rowid DESC LIMIT ?5 OFFSET ?6"""
        return [StoredTest.from_row(row) for row in self.rows(query, rig, material, running, search, limit, offset)]

    def result(self, test: str) -> ResultMessage | None:
        """The newest result. It allows for every action when its revision equals the test's."""
        rows = self.rows("SELECT message FROM results WHERE test = ?", test)
        return ResultMessage.model_validate_json(rows[0][0]) if rows else None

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
        """Every material that a test names."""
        return [row[0] for row in self.rows("SELECT DISTINCT material FROM tests WHERE material NOT NULL ORDER BY 1")]

    def material_report(self, material: str) -> dict[str, Any] | None:
        """A MaterialReport as JSON."""
        return self._document("SELECT report FROM materials WHERE material = ?", material)

    def specification(self, material: str) -> dict[str, Any] | None:
        """The [specification] table given in the console, or else in the material's newest sheet that has one."""
        if self.rows("SELECT 1 FROM specifications WHERE material = ?", material):
            return self._document("SELECT specification FROM specifications WHERE material = ?", material)
        query = """SELECT json_extract(sheet, '$.specification') AS found FROM tests
            WHERE material = ? AND found NOT NULL ORDER BY rowid DESC LIMIT 1"""
        return self._document(query, material)

    def _document(self, query: str, key: str) -> dict[str, Any] | None:
        rows = self.rows(query, key)
        return json.loads(rows[0][0]) if rows and rows[0][0] else None

    def set_aside(self, last: int = 50) -> list[SetAside]:
        """Bad messages, and rows that InfluxDB refused, newest first."""
        query = "SELECT at, topic, code, reason, payload FROM set_aside ORDER BY id DESC LIMIT ?"
        return list(starmap(SetAside, self.rows(query, last)))

    def streams(self, rig: str | None = None, *, changed_after: int = -1) -> list[StoredStream]:
        where, key = ("rig = ?", rig) if rig is not None else ("+rig NOT NULL AND changed > ?", changed_after)
        rows = self.rows(f"SELECT id, rig, name, settled, heard FROM streams WHERE {where}", key)
        return list(starmap(StoredStream, sorted(rows)))

    def batches(self, stream: int, first: int, end: int) -> tuple[list[Batch], int]:
        """A page of a stream's batches, and the number to go on from."""
        query = f"SELECT {_BATCH_COLUMNS} FROM batches WHERE stream = ? AND seq >= ? AND seq < ? ORDER BY seq LIMIT ?"
        rows = self.rows(query, stream, first, end, 8)
        if len(rows) < 8:
            return list(starmap(Batch, rows)), end
        limit = max(1, min(_PAGE, _PAGE_BYTES // (1 + max(len(row[4]) for row in rows))))
        rows += self.rows(query, stream, rows[-1][0] + 1, end, limit)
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

    def readings(self, test: StoredTest) -> Iterator[Readings]:
        """A test's rows in the order that the reducer takes them, a page at a time, in Unix seconds."""
        return filter(len, StoredReadings(test, self.streams(test.rig), self.batches).pages())

    def hand_rows(self, test: StoredTest) -> Readings | None:
        """The rows read by hand, as they were entered: `reducer_actions` has the mends."""
        tables = [page for page in self.readings(test) if page.table]
        return concatenate(tables) if tables else None

    def source_file(self, test: StoredTest) -> SourceFile | None:
        """The data file of an uploaded test."""
        log = [logged for logged in self.actions(test.id) if not logged.refused] if test.rig == DESK else []
        start = log[0].message.action if log else None
        return start.source if isinstance(start, Start) and start.source else format_1.source_file(log)

    def sha256(self, test: StoredTest) -> str:
        """Of a test's readings: the SHA-256 of a line "name hash" for each channel, in order of name.

        A channel's hash covers the time and value of each of its readings, as little-endian doubles.
        """
        if test.sha256:
            return test.sha256
        hashes: dict[str, Any] = {}
        for page in self.readings(test):
            for name, column in page.values.items():
                if pairs := np.column_stack([page.t, column])[~np.isnan(column)].astype("<f8").tobytes():
                    hashes.setdefault(name, hashlib.sha256()).update(pairs)
        lines = "".join(f"{name} {hashes[name].hexdigest()}\n" for name in sorted(hashes))
        return hashlib.sha256(lines.encode()).hexdigest()
