"""Which of a stream's rows belong to a test. The live service and the archive's readers share this rule."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from permlab.archive.records import StoredTest
from permlab.messages.readings import Batch, unpack
from permlab.readings import Readings, concatenate
from permlab.timeline import Timeline


class StreamWindow:
    """Takes one stream's batches in order.

    The test opens at the first row at or after its start, and a clock that steps back does not close it. It keeps
    all that had come when it was stopped, and of the batches that joined it later, the rows from before the stop.
    `Archive.streams_of` and `Archive.batches` say which batches those are.
    """

    def __init__(self, test: StoredTest, stream: int | None) -> None:
        self._test = test
        self.first = test.after.get(stream, 0) if stream is not None else 0
        self._through = test.through.get(stream, 0) if stream is not None else 0
        self._opened = False
        self.lost = 0  # messages missing since the test opened
        self._expected = 0
        self._table: bool | None = None
        self._timeline = Timeline()

    def take(self, batches: Iterable[Batch]) -> Readings | None:
        """The test's rows of these batches, with the clock's steps mended."""
        parts = []
        for (channels, table), run in groupby(self._select(batches), attrgetter("channels", "table")):
            self._table = bool(table) if self._table is None else self._table
            if table == self._table:  # a stream gives a test a log or a table, whichever came first
                parts.append(unpack(channels, b"".join([batch.data for batch in run]), self._table))
        return self._timeline.mend(concatenate(parts)) if parts else None

    def _select(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        test = self._test
        for batch in batches:
            if self._opened:
                self.lost += batch.seq - self._expected
            self._expected = batch.seq + 1
            if not batch.data:
                continue
            if batch.test is not None or test.recorded:
                if batch.test == test.id:
                    yield batch
                continue
            if not (self._opened or batch.t_max >= test.opens):
                continue
            if not self._opened:
                self._opened = True
                batch = _cut(batch, slice(int(np.argmax(batch.readings().t >= test.opens)), None))
            if test.until is not None and batch.seq >= self._through and batch.t_max >= test.until:
                batch = _cut(batch, slice(int(np.argmax(batch.readings().t >= test.until))))
            if batch.data:
                yield batch


def _cut(batch: Batch, rows: slice) -> Batch:
    data = np.frombuffer(batch.data, "<f8").reshape(batch.rows, -1)[rows].tobytes()
    return Batch(batch.seq, batch.t_min, batch.t_max, batch.channels, data, batch.test, batch.table)
