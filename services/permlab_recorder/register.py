"""The register of tests: applying the operator's actions, and finding the tests that a batch touches."""

import json
import sqlite3

from permlab.archive.records import TEST_COLUMNS, StoredTest
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage, Correct, EnterRows, Remark, Specify, Start, Stop
from permlab.messages.programme import Steer
from permlab.messages.readings import Batch
from permlab.messages.topics import DESK
from permlab.sheet import parse_sheet


class RegisterOfTests:
    """Valid only while every transaction commits; after a rollback, make another."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._recent: dict[str, list[StoredTest]] = {}
        self._revised: set[str] = set()

    def get(self, test: str | None) -> StoredTest | None:
        return next(iter(self._select("id = ?", test)), None)

    def touched_by(self, rig: str, stream: int, batch: Batch, in_order: bool) -> list[StoredTest]:
        """The tests that may hold rows of this batch, newest first."""
        if batch.test is not None:
            return self._select("id = ? AND rig = ?", batch.test, rig)
        if rig not in self._recent:
            self._recent[rig] = self._select("rig = ? AND NOT recorded ORDER BY rowid DESC LIMIT 2", rig)
        tests = self._recent[rig]
        if tests and not (in_order and batch.t_min >= (tests[-1].until or 0)):
            tests = self._select("rig = ? AND NOT recorded AND NOT pruned ORDER BY rowid DESC LIMIT 50", rig)
        return [
            test
            for test in tests
            if batch.t_max >= test.opens
            and batch.seq >= test.after.get(stream, 0)
            and (test.until is None or batch.t_min < test.until or batch.seq < test.through.get(stream, 0))
        ]

    def revise(self, test: str) -> None:
        """Has the test's result computed again."""
        self._revised.add(test)

    def revise_since(self, rig: str, t: float) -> None:
        query = "SELECT id FROM tests WHERE rig = ? AND (stopped IS NULL OR stopped >= ?)"
        self._revised.update(row[0] for row in self._database.execute(query, (rig, t)))

    def save(self, changed: int) -> None:
        query = "UPDATE tests SET revision = revision + 1, changed = ? WHERE id = ? AND NOT pruned"
        self._database.executemany(query, [(changed, test) for test in self._revised])
        self._revised.clear()

    def record(self, message: ActionMessage, changed: int) -> bool:
        """Logs an action and applies it, or logs why not. True if it took effect."""
        if self._database.execute("SELECT 1 FROM actions WHERE id = ?", (message.id,)).fetchone():
            return False
        try:
            self._apply(message, changed)
            refused = None
        except InputError as error:
            refused = str(error)
        row = (message.id, message.test, message.model_dump_json(), refused)
        self._database.execute("INSERT INTO actions (id, test, message, refused) VALUES (?, ?, ?, ?)", row)
        self._recent.clear()
        return refused is None

    def _apply(self, message: ActionMessage, changed: int) -> None:
        action = message.action
        if isinstance(action, Start):
            self._start(message, action)
        elif isinstance(action, Specify):
            table = None if action.specification is None else json.dumps(action.specification)
            self._database.execute("REPLACE INTO specifications VALUES (?, ?, ?)", (action.material, changed, table))
        elif isinstance(action, Steer):
            if (test := self.get(message.test)) is None or test.stopped is not None:
                raise InputError(f"{message.test!r} is not running")
        elif not isinstance(action, Remark):
            test = self.get(message.test)
            if test is None:
                raise InputError(f"there is no test {message.test!r}")
            if isinstance(action, Stop):
                self._stop(test, message.at)
            elif test.pruned:
                raise InputError(
                    f"the readings of {test.id!r} were removed under lab.keep_readings; its result is final"
                )
            elif isinstance(action, Correct):
                self._correct(test, action)
            if not isinstance(action, EnterRows):
                self.revise(test.id)

    def _start(self, message: ActionMessage, action: Start) -> None:
        about, rig = parse_sheet(action.sheet).test, message.rig
        if rig is None or about.id != message.test:
            raise InputError("a start must name its rig and its sheet's test")
        if self.get(about.id):
            raise InputError(f"there is already a test {about.id!r}; give this one another id")
        if rig != DESK and (running := self._select("rig = ? AND stopped IS NULL", rig)):
            raise InputError(f"rig {rig} is running {running[0].id!r}; stop that test first")
        after = self._ends(rig) if action.recorded else {}
        if not action.recorded and (previous := self._previous(rig)):
            after = previous.through
            self._end_backlog(previous, action.started)
        query = """INSERT INTO tests (id, rig, material, sheet, started, recorded, after, revision, changed)
            VALUES (?, ?, ?, ?, ?, ?, ?, 0, 0)"""
        row = (about.id, rig, about.material, json.dumps(action.sheet), action.started, action.recorded)
        self._database.execute(query, (*row, json.dumps(after)))
        self.revise(about.id)

    def _stop(self, test: StoredTest, at: float) -> None:
        if test.stopped is not None:
            raise InputError(f"{test.id!r} has already been stopped")
        query = "UPDATE tests SET stopped = ?1, until = ?1, through = ?2 WHERE id = ?3"
        self._database.execute(query, (at, json.dumps(self._ends(test.rig)), test.id))

    def _correct(self, test: StoredTest, action: Correct) -> None:
        about = parse_sheet(action.sheet).test
        if about.id != test.id:
            raise InputError("a correction cannot change the test's id")
        started = test.started if action.started is None else action.started
        if not test.recorded and (previous := self._previous(test.rig, before=test.id)):
            self._end_backlog(previous, started)
        query = "UPDATE tests SET sheet = ?, material = ?, started = ? WHERE id = ?"
        self._database.execute(query, (json.dumps(action.sheet), about.material, started, test.id))

    def _previous(self, rig: str, before: str | None = None) -> StoredTest | None:
        earlier = "(?2 IS NULL OR rowid < (SELECT rowid FROM tests WHERE id = ?2))"
        found = self._select(f"rig = ?1 AND NOT recorded AND {earlier} ORDER BY rowid DESC LIMIT 1", rig, before)
        return found[0] if found else None

    def _end_backlog(self, previous: StoredTest, next_started: float) -> None:
        """Keeps the next test's readings out of this one, when the next is dated before this one's stop."""
        until = min(previous.stopped or next_started, next_started)
        if until != previous.until:
            self._database.execute("UPDATE tests SET until = ? WHERE id = ?", (until, previous.id))
            self.revise(previous.id)

    def _ends(self, rig: str) -> dict[int, int]:
        return dict(self._database.execute("SELECT id, end FROM streams WHERE rig = ?", (rig,)))

    def _select(self, where: str, *arguments: object) -> list[StoredTest]:
        rows = self._database.execute(f"SELECT {TEST_COLUMNS} FROM tests WHERE {where}", arguments)
        return [StoredTest.from_row(row) for row in rows]
