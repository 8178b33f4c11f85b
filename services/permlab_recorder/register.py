"""The register of tests: applying the operator's actions, and finding the tests that a batch touches."""

import hashlib
import json
import sqlite3

from permlab.archive.records import StoredTest
from permlab.errors import InputError
from permlab.messages.actions import (
    ActionMessage,
    Correct,
    CorrectStop,
    DecideLateReadings,
    DiscardUpload,
    EnterRows,
    Issue,
    Move,
    Remark,
    Specify,
    Start,
    Stop,
    Void,
)
from permlab.messages.programme import Steer
from permlab.messages.readings import Batch
from permlab.messages.topics import DESK
from permlab.sheet import Sheet, parse_sheet
from permlab_recorder.late_readings import LateReadings
from permlab_recorder.revisions import Revisions, bears_on_k
from permlab_recorder.spans import Spans, select_tests

_LOGGED_ON_RIG = "rig = ? AND NOT recorded AND NOT pruned AND voided IS NULL ORDER BY coalesce(stopped, 1e99) DESC"


class RegisterOfTests:
    """Valid only while every transaction commits; after a rollback, make another."""

    def __init__(self, database: sqlite3.Connection, revisions: Revisions, late: LateReadings) -> None:
        self._database, self._revisions, self._late = database, revisions, late
        self._run = database.execute
        self._spans = Spans(database)
        self._recent: dict[str, list[StoredTest]] = {}

    def get(self, test: str | None) -> StoredTest | None:
        return next(iter(select_tests(self._database, "id = ?", test)), None)

    def forget(self) -> None:
        """After `tests` has been changed from outside."""
        self._recent.clear()

    def running_on(self, rig: str) -> StoredTest | None:
        """The test that takes the rig's log."""
        return next((test for test in self._latest(rig) if test.stopped is None), None)

    def _latest(self, rig: str) -> list[StoredTest]:
        if rig not in self._recent:
            self._recent[rig] = select_tests(self._database, f"{_LOGGED_ON_RIG} LIMIT 2", rig)
        return self._recent[rig]

    def touched_by(self, rig: str, stream: int, batch: Batch, in_order: bool) -> list[StoredTest]:
        """The tests that rows of this batch are dated within, newest first."""
        if batch.test is not None:
            return select_tests(self._database, "id = ? AND rig = ? AND NOT pruned", batch.test, rig)
        tests = self._latest(rig)
        if tests and not (in_order and batch.t_min >= (tests[-1].until or 0)):
            dated = f"started <= ? AND (stopped IS NULL OR stopped >= ?) AND {_LOGGED_ON_RIG}"
            older = select_tests(self._database, dated, batch.t_max + 1, batch.t_min, rig)
            tests = list({test.id: test for test in (*tests, *older)}.values())
        return [
            test
            for test in tests
            if batch.t_max >= test.opens
            and batch.seq >= test.after.get(stream, 0)
            and (test.until is None or batch.t_min < test.until or batch.seq < test.through.get(stream, 0))
        ]

    def record(self, message: ActionMessage, arrived: float, changed: int) -> bool:
        """Logs an action and applies it, or logs why not. True if it took effect."""
        if self._run("SELECT 1 FROM actions WHERE id = ?", (message.id,)).fetchone():
            return False
        self._run("SAVEPOINT action")
        try:
            self._apply(message, arrived, changed)
            refused = None
        except InputError as error:
            self._run("ROLLBACK TO action")
            refused = str(error)
        self._run("RELEASE action")
        test = None if isinstance(message.action, DiscardUpload) else message.test
        row = (message.id, test, message.model_dump_json(exclude={"action": {"files"}}), refused)
        self._run("INSERT INTO actions (id, test, message, refused) VALUES (?, ?, ?, ?)", row)
        self._recent.clear()
        return refused is None

    def _apply(self, message: ActionMessage, arrived: float, changed: int) -> None:
        action, test = message.action, self.get(message.test)
        if isinstance(action, Start):
            self._start(message, action)
        elif isinstance(action, Specify):
            self._specify(action, changed)
        elif isinstance(action, Steer):
            if test is None or test.stopped is not None:
                raise InputError(f"{message.test!r} is not running")
        elif isinstance(action, Remark):
            pass
        elif test is None:
            raise InputError(f"there is no test {message.test!r}")
        elif isinstance(action, Issue):
            self._issue(test, action, message.id)
        elif isinstance(action, DiscardUpload):
            self._discard(test)
        elif isinstance(action, DecideLateReadings) and not action.take:
            self._late.decide(test, take=False, arrived_by=message.at)
        else:
            self._change(test, message, arrived)
            self._revise(test, message, arrived, changed)

    def _change(self, test: StoredTest, message: ActionMessage, arrived: float) -> None:
        """What an action does to the test itself. Those that only the reducer reads need nothing but the log."""
        action = message.action
        if test.pruned and bears_on_k(action, test):
            raise InputError(f"the readings of {test.id!r} were removed under lab.keep_readings; its result is final")
        match action:
            case Stop() if test.stopped is not None:
                raise InputError(f"{test.id!r} has already been stopped")
            case Stop():
                self._spans.stop(test, message.at, arrived)
            case CorrectStop():
                self._spans.move_stop(test, action.stopped, message.at)
            case Correct():
                self._correct(test, action)
            case DecideLateReadings():
                self._late.decide(test, take=True, arrived_by=message.at)
            case Void():
                self._void(test, action, message.at, arrived)
            case Move() if test.stopped is not None:
                raise InputError(f"{test.id!r} has stopped, so it needs no rig")
            case Move():
                self._check_idle(action.rig)
                self._spans.move_to_rig(test, action.rig)

    def _revise(self, before: StoredTest, message: ActionMessage, arrived: float, changed: int) -> None:
        test, revisions = self.get(before.id), self._revisions
        assert test
        if test.stopped is not None:
            revisions.add_cause(test.id, "action", action=message.id)
        if before.stopped is not None and revisions.is_current(test.id) and not bears_on_k(message.action, before):
            revisions.restate(test, message.action, arrived, changed)
        elif not isinstance(message.action, EnterRows):  # those are stored next, like any other readings
            revisions.ask_for_result(test.id)

    def _check_idle(self, rig: str) -> None:
        if running := select_tests(self._database, "rig = ? AND stopped IS NULL", rig):
            raise InputError(f"rig {rig} is running {running[0].id!r}; stop that test first")

    def _start(self, message: ActionMessage, action: Start) -> None:
        sheet, rig = parse_sheet(action.sheet), message.rig
        about = sheet.test
        if rig is None or about.id != message.test:
            raise InputError("a start must name its rig and its sheet's test")
        if self.get(about.id):
            raise InputError(f"there is already a test {about.id!r}; give this one another id")
        if rig != DESK:
            self._check_idle(rig)
        stated = action.started if about.started else None  # the console's own clock may have been put back
        after = self._spans.stream_ends(rig) if action.recorded else self._spans.begin(rig, stated)
        query = """INSERT INTO tests
            (id, rig, material, sheet, started, recorded, after, specification, revision, changed)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0, 0)"""
        row = (about.id, rig, about.material, json.dumps(action.sheet), action.started, action.recorded)
        self._run(query, (*row, json.dumps(after), self._specification_for(sheet)))
        self._revisions.ask_for_result(about.id)

    def _specification_for(self, sheet: Sheet) -> str | None:
        """The material's, or else that of its newest sheet in the same job. Another client's is never borrowed."""
        material, job = sheet.test.material, sheet.project
        query = """SELECT json_extract(sheet, '$.specification') AS found FROM tests WHERE material = ? AND id != ?
            AND found NOT NULL AND voided IS NULL AND project IS nullif(trim(?), '') AND client IS nullif(trim(?), '')
            ORDER BY rowid DESC LIMIT 1"""
        row = self._run("SELECT specification FROM specifications WHERE material = ?", (material,)).fetchone()
        if row is None and sheet.specification is None:
            row = self._run(query, (material, sheet.test.id, job.id, job.client)).fetchone()
        return row[0] if row else None

    def _specify(self, action: Specify, changed: int) -> None:
        table = None if action.specification is None else json.dumps(action.specification)
        self._run("REPLACE INTO specifications VALUES (?, ?, ?)", (action.material, changed, table))
        query = "UPDATE tests SET specification = ?, changed = ? WHERE material = ? AND stopped IS NULL"
        self._run(query, (table, changed, action.material))

    def _correct(self, test: StoredTest, action: Correct) -> None:
        sheet = parse_sheet(action.sheet)
        if sheet.test.id != test.id:
            raise InputError("a correction cannot change the test's id")
        if action.started is not None:
            self._spans.move_start(test, action.started)
        if sheet.test.material != test.material:
            self._run("UPDATE tests SET specification = ? WHERE id = ?", (self._specification_for(sheet), test.id))
        query = "UPDATE tests SET sheet = ?, material = ? WHERE id = ?"
        self._run(query, (json.dumps(action.sheet), sheet.test.material, test.id))

    def _void(self, test: StoredTest, action: Void, at: float, arrived: float) -> None:
        if action.voided == (test.voided is not None):
            raise InputError(f"{test.id!r} is {'void already' if action.voided else 'not void'}")
        if test.stopped is None:
            self._spans.stop(test, at, arrived)
        elif not action.voided:
            self._spans.check_free(test, test.stopped)
        self._run("UPDATE late SET state = 'left-out' WHERE test = ? AND state = 'held'", (test.id,))
        self._run("UPDATE tests SET voided = ? WHERE id = ?", (action.reason if action.voided else None, test.id))

    def _issue(self, test: StoredTest, action: Issue, action_id: str) -> None:
        if not self._revisions.is_current(test.id) or action.revision != self._revisions.newest(test.id):
            raise InputError(f"{test.id!r} changed while its report was being made; check it, and issue it again")
        (issued,) = self._run("SELECT count(*) FROM issues WHERE test = ?", (test.id,)).fetchone()
        if action.number != issued + 1:
            raise InputError(f"issue {issued} of {test.id!r} has been made meanwhile; look at it first")
        self._run("INSERT INTO issues VALUES (?, ?, ?, ?)", (test.id, action.number, action.revision, action_id))
        for format, content in action.files.items():
            row = (test.id, action.number, format, hashlib.sha256(content).hexdigest(), content)
            self._run("INSERT INTO issued_files VALUES (?, ?, ?, ?, ?)", row)

    def _discard(self, test: StoredTest) -> None:
        """Frees its id. The lab's log still shows the attempt."""
        if test.rig != DESK or test.stopped is not None:
            raise InputError(f"{test.id!r} is not an unfinished upload")
        self._run("DELETE FROM tests WHERE id = ?", (test.id,))
        self._run("DELETE FROM results WHERE test = ?", (test.id,))
        self._run("UPDATE actions SET test = NULL WHERE test = ?", (test.id,))
