"""One test's reducer, fed from the archive first and then from live messages."""

import asyncio
import time
from dataclasses import dataclass, field

from permlab import __version__
from permlab.archive import Archive, StoredStream, StoredTest
from permlab.archive.pages import StreamCursor, watermark
from permlab.flags import Code
from permlab.messages.readings import Batch
from permlab.messages.state import LiveMessage, ResultMessage
from permlab.readings import Readings
from permlab.reduction import Reducer
from permlab_reduction.checkpoints import Checkpoint
from permlab_reduction.freshness import Freshness

_MAX_EARLY = 200  # messages kept while an earlier one is missing; the archive supplies the rest
_MAX_STREAMS = 1000
# With several streams, rows wait a little for the others. One that still comes too late has the test reloaded.
_HOLD_S = 2.0
_LIVE_FOR_S = 15.0


@dataclass
class _Stream:
    cursor: StreamCursor
    stored: StoredStream | None = None
    arrived: dict[int, Batch] = field(default_factory=dict)
    heard: float = 0.0


class ResultFollower:
    def __init__(self, archive: Archive, test: StoredTest, checkpoint: Checkpoint | None = None) -> None:
        self.test = test
        self._archive = archive
        self._stored = archive.stored_readings(test)
        if checkpoint is None or not self._stored.resume(checkpoint.cursors, checkpoint.merge):
            reducer = Reducer(test.sheet_to_reduce(), archive.reducer_actions(test.id))
            checkpoint = Checkpoint(reducer, [], self._stored.merge, Freshness(), 0, None, None)
        self._reducer, self._freshness = checkpoint.reducer, checkpoint.freshness
        self._first_t, self._last_t = checkpoint.first_t, checkpoint.last_t
        self.rows = self.saved_rows = checkpoint.rows
        self._streams = {s.name: _Stream(self._stored.cursors[s.id], s, heard=s.heard) for s in self._stored.streams}
        self._to_read: set[str] = set()
        self.out_of_order = False  # rows came too late for their place, so only a reload gives the right result

    async def load(self) -> None:
        """Reduces what the archive holds, pausing so that the other rigs carry on."""
        live_since = time.time() - _LIVE_FOR_S if self.test.stopped is None else float("inf")
        paused = time.monotonic()
        for page in self._stored.pages(live_since):
            if len(page):
                self._feed(page)
                self._freshness.note(page)
            if time.monotonic() - paused > 0.02:
                await asyncio.sleep(0.002)
                paused = time.monotonic()
        self.out_of_order = self._stored.out_of_order
        if heard := [stream.heard for stream in self._contributors()]:
            self._freshness.arrive(max(heard))

    def checkpoint(self) -> Checkpoint:
        """Shares the follower's state, so save it at once."""
        cursors = {c.key: c for c in (*self._stored.cursors.values(), *(s.cursor for s in self._streams.values()))}
        state = (self._stored.merge, self._freshness, self.rows, self._first_t, self._last_t)
        self.saved_rows = self.rows
        return Checkpoint(self._reducer, list(cursors.values()), *state)

    def offer(self, name: str, batch: Batch) -> None:
        """A live message, which may be a duplicate or early."""
        stream = self._stream(name)
        if stream and batch.seq >= stream.cursor.next:
            early = batch.seq - stream.cursor.next > len(stream.arrived)
            if not early or len(stream.arrived) < _MAX_EARLY:
                stream.arrived[batch.seq] = batch
                self._to_read.add(name)

    def notice(self, stored: StoredStream) -> None:
        """The archive holds more of a stream, which fills any gap in the live messages."""
        stream = self._stream(stored.name)
        if stream is None or (stream.stored and stream.stored.id < stored.id):
            self.out_of_order = True
        elif stream.stored is None or stream.stored.id == stored.id:
            stream.stored = stored
            if stored.settled > stream.cursor.next:
                self._to_read.add(stored.name)

    def advance(self, now: float) -> bool:
        """Reduces what has come. True if any of it was this test's."""
        names, self._to_read = self._to_read, set()
        taken = [self._read(name, now) for name in names]
        if self._stored.merge:
            for readings in self._stored.merge.release(self._safe_before(now)):
                self._feed(readings)
        return any(taken)

    def live(self, now: float) -> LiveMessage:
        return self._freshness.live(self.test, self.rows, self._reducer.progress(), now)

    def result(self) -> ResultMessage:
        result = self._reducer.result()
        if lost := sum(stream.cursor.window.lost for stream in self._streams.values()):
            flag = Code.READINGS_LOST.flag(f"{lost} message(s) of readings never reached the archive")
            result = result.model_copy(update={"flags": [*result.flags, flag]})
        return ResultMessage(
            test=self.test.id,
            revision=self.test.revision,
            version=__version__,
            first_t=self._first_t,
            last_t=self._last_t,
            result=result,
            progress=self._reducer.progress(),
            trace=self._reducer.trace(),
        )

    def _stream(self, name: str) -> _Stream | None:
        if name not in self._streams and len(self._streams) < len(self._stored.streams) + _MAX_STREAMS:
            self._streams[name] = _Stream(StreamCursor(self.test, name, None))
        return self._streams.get(name)

    def _read(self, name: str, now: float) -> bool:
        stream = self._streams[name]
        end = stream.cursor.next
        batches: list[Batch] = []
        if end not in stream.arrived and stream.stored and stream.stored.settled > end:
            batches, end = self._archive.batches(stream.stored.id, end, stream.stored.settled)
            stream.arrived = {seq: batch for seq, batch in stream.arrived.items() if seq >= end}
        while end in stream.arrived:
            batches.append(stream.arrived.pop(end))
            end += 1
        if stream.stored and stream.stored.settled > end:
            self._to_read.add(name)
        readings = stream.cursor.take(batches, end)
        if readings is None:
            return False
        stream.heard = now
        self._freshness.note(readings)
        self._freshness.arrive(now)
        self.out_of_order |= not self._stored.merge.add(stream.cursor.key, readings)
        return True

    def _contributors(self) -> list[_Stream]:
        return [stream for stream in self._streams.values() if stream.cursor.newest > float("-inf")]

    def _safe_before(self, now: float) -> float:
        streams = self._contributors()
        if len(streams) < 2 or all(now - stream.heard > _HOLD_S for stream in streams):
            return float("inf")
        return watermark([stream.cursor for stream in streams if now - stream.heard < _LIVE_FOR_S]) - _HOLD_S

    def _feed(self, readings: Readings) -> None:
        self._reducer.feed(readings)
        self.rows += len(readings)
        self._first_t = float(readings.t[0]) if self._first_t is None else self._first_t
        self._last_t = float(readings.t[-1])
