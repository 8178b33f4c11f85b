"""Stores results. A stopped test's result changes only here, and only together with a revision that has a cause."""

import json
import sqlite3
from collections.abc import Mapping
from typing import Any

from permlab.actions import Action, ExcludeStage
from permlab.archive import StoredTest
from permlab.archive.revisions import CauseKind
from permlab.flags import Code
from permlab.messages.actions import Correct, Void
from permlab.messages.state import ResultMessage

# Keys of the sheet that the reducer does not read, each with all beneath it.
_ONLY_REPORTED = (
    "project.",
    "specification.",
    "programme.",
    "infiltration.",
    "columns.",
    "file.",
    "test.material.",
    "test.data.",
    "test.started.",  # where it moves the first reading, the action says so
    "specimen.final_",
    *(f"specimen.{key}." for key in ("condition", "preparation", "saturation_method", "permeant", "flow_direction")),
)
_ONLY_REPORTED_OF_SENSORS = (".certificate.", ".calibration_due.")
_SAME_TIME_S = 1e-7


def _values(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in table.items():
        values |= _values(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}.": value}
    return values


def bears_on_k(action: Action, test: StoredTest) -> bool:
    """Whether the readings must be reduced again, by software that may have changed since the test was stopped."""
    if not isinstance(action, Correct):
        return not isinstance(action, ExcludeStage | Void)
    old, new = _values(test.document), _values(action.sheet)
    ignored = _ONLY_REPORTED if new.get("test.criteria.") else (*_ONLY_REPORTED, "grading.")  # criteria limit fines
    changed = (key for key in old | new if old.get(key) != new.get(key))
    moved = action.started is not None and not test.recorded
    return moved or any(not (key.startswith(ignored) or key.endswith(_ONLY_REPORTED_OF_SENSORS)) for key in changed)


class Revisions:
    """Valid only while every transaction commits; after a rollback, make another."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._run = database.execute
        self._due: set[str] = set()

    def ask_for_result(self, test: str) -> None:
        """Has the test reduced again."""
        self._due.add(test)

    def ask_for_running(self, rig: str) -> None:
        self._due.update(row[0] for row in self._run("SELECT id FROM tests WHERE rig = ? AND stopped IS NULL", (rig,)))

    def save(self, changed: int) -> None:
        for test in self._due:
            self._run("UPDATE tests SET revision = revision + 1, changed = ? WHERE id = ?", (changed, test))
        self._due.clear()

    def add_cause(self, test: str, kind: CauseKind, *, action: str | None = None, rows: int = 0) -> None:
        """For a stopped test's next revision. Readings of one kind share a cause."""
        more = "UPDATE causes SET rows = rows + ? WHERE test = ? AND revision IS NULL AND kind = ?"
        if action or not self._run(more, (rows, test, kind)).rowcount:
            self._run("INSERT INTO causes VALUES (?, NULL, ?, ?, ?)", (test, kind, action, rows))

    def is_current(self, test: str) -> bool:
        query = "SELECT 1 FROM tests JOIN results ON test = id WHERE id = ? AND tests.revision = results.revision"
        return test not in self._due and self._run(query, (test,)).fetchone() is not None

    def newest(self, test: str) -> int:
        return int(self._run("SELECT coalesce(max(number), 0) FROM revisions WHERE test = ?", (test,)).fetchone()[0])

    def store_result(self, test: StoredTest, message: ResultMessage, at: float, changed: int) -> None:
        """A stopped test takes one result for each time that it was asked for, and none that lacks a later cause."""
        row = self._run("SELECT revision FROM results WHERE test = ?", (test.id,)).fetchone()
        stored = row[0] if row else 0
        if test.stopped is None:
            if stored <= message.revision <= test.revision:
                self._replace(test.id, message.revision, message.model_dump_json(), changed)
        elif stored < message.revision == test.revision and test.id not in self._due:
            self._add_revision(test, message.model_dump_json(), at, changed)

    def restate(self, test: StoredTest, action: Action, at: float, changed: int) -> None:
        """A revision with the numbers as they were. `test` is as the action has left it."""
        (text,) = self._run("SELECT message FROM results WHERE test = ?", (test.id,)).fetchone()
        message = json.loads(text)  # as it was stored: today's models might add to it
        message["result"]["material"] = test.material
        if isinstance(action, ExcludeStage) and (stages := message["result"]["stages"]):
            stage = next((s for s in reversed(stages) if s["began_s"] <= action.at_s + _SAME_TIME_S), stages[0])
            code = Code.EXCLUDED_FROM_FIT.value
            stage["flags"] = [flag for flag in stage["flags"] if flag["code"] != code]
            stage["flags"] += [{"code": code, "message": action.reason}] * action.excluded
        self._run("UPDATE tests SET changed = ? WHERE id = ?", (changed, test.id))
        self._add_revision(test, json.dumps(message), at, changed)

    def _replace(self, test: str, revision: int, message: str, changed: int) -> None:
        self._run("REPLACE INTO results VALUES (?, ?, ?, ?)", (test, revision, changed, message))

    def _add_revision(self, test: StoredTest, message: str, at: float, changed: int) -> None:
        number = self.newest(test.id) + 1
        limits = json.dumps(test.specification) if test.specification else None
        about = (json.dumps(test.document), limits, test.started, test.stopped, test.voided)
        query = "INSERT INTO revisions VALUES (?1, ?2, ?3, json_extract(?9, '$.version'), ?4, ?5, ?6, ?7, ?8, ?9)"
        self._run(query, (test.id, number, at, *about, message))
        self._run("UPDATE causes SET revision = ? WHERE test = ? AND revision IS NULL", (number, test.id))
        self._replace(test.id, test.revision, message, changed)
