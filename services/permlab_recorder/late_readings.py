"""Readings that come for a test after its stop. Each batch joins it as a revision's cause, or is held apart."""

import sqlite3

from permlab.archive import StoredTest
from permlab.archive.revisions import CauseKind
from permlab.errors import InputError
from permlab.messages.readings import Batch
from permlab_recorder.revisions import Revisions
from permlab_recorder.streams import Stream

_ON_THE_WAY_S = 10.0  # from a reading to its arrival, by a clock that is right
_BEHIND_THE_STOP_S = 2.0  # a message of any date can be overtaken by the stop for this long
# A stream that is steadily later than this has a slow clock. A gateway may be following a logger's buffered file.
_SLOW_CLOCK_S = {False: 5.0, True: 120.0}  # by whether it has a journal


class LateReadings:
    def __init__(self, database: sqlite3.Connection, revisions: Revisions) -> None:
        self._run = database.execute
        self._revisions = revisions

    def arrive(self, test: StoredTest, stream: Stream, batch: Batch, at: float, *, in_order: bool) -> bool:
        """True if the batch joins the test. `stream.latest` must not yet allow for it."""
        assert test.until is not None
        cause = self._cause(test, stream, batch, at, in_order)
        named = batch.test is not None
        rows = batch.rows if named or batch.t_max < test.until else int((batch.readings().t < test.until).sum())
        if cause:
            self.take(test, stream, batch, at)
            self._revisions.add_cause(test.id, cause, rows=rows or batch.rows)
        elif rows:
            self._note(test, stream, batch, at, "held", rows)
        return cause is not None

    def _cause(self, test: StoredTest, stream: Stream, batch: Batch, at: float, in_order: bool) -> CauseKind | None:
        assert test.until is not None
        journal = stream.inbox.journal
        if in_order and (stream.steady_lag_s > _SLOW_CLOCK_S[journal] or self._is_holding(test, stream)):
            return None
        if at - batch.t_max <= _ON_THE_WAY_S:
            return "on-the-way"
        if at - test.until <= _BEHIND_THE_STOP_S and not self._revisions.newest(test.id):
            return "on-the-way"
        clock_went_back = in_order and batch.test is None and stream.latest >= test.until
        return "backlog" if journal and not clock_went_back else None

    def _is_holding(self, test: StoredTest, stream: Stream) -> bool:
        query = "SELECT 1 FROM late INDEXED BY late_held WHERE test = ? AND stream = ? AND state = 'held'"
        return self._run(query, (test.id, stream.id)).fetchone() is not None

    def take(self, test: StoredTest, stream: Stream, batch: Batch, at: float) -> None:
        self._note(test, stream, batch, at, "taken", batch.rows)
        self._revisions.ask_for_result(test.id)

    def _note(self, test: StoredTest, stream: Stream, batch: Batch, at: float, state: str, rows: int) -> None:
        row = (test.id, stream.id, batch.seq, state, rows, batch.t_min, batch.t_max, at)
        self._run("REPLACE INTO late VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)

    def decide(self, test: StoredTest, *, take: bool, arrived_by: float) -> None:
        """Readings that were left out can still be taken in."""
        among = "state != 'taken'" if take else "state = 'held'"
        query = f"UPDATE late SET state = ? WHERE test = ? AND arrived <= ? AND {among}"
        if not self._run(query, ("taken" if take else "left-out", test.id, arrived_by)).rowcount:
            raise InputError(f"no readings are held apart from {test.id!r}")
