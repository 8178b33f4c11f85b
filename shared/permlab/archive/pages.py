"""Reads one test's rows out of its rig's streams."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from permlab.archive.merge import Merge
from permlab.archive.records import StoredStream, StoredTest
from permlab.archive.window import StreamWindow
from permlab.messages.readings import Batch
from permlab.readings import Readings

ReadPage = Callable[[int, int, int], tuple[list[Batch], int]]


class StreamCursor:
    """How far one stream has been read for one test."""

    def __init__(self, test: StoredTest, key: str, stream: int | None) -> None:
        self.key = key  # orders rows of equal time
        self.window = StreamWindow(test, stream)
        self.next = self.window.first
        self.newest = float("-inf")  # of the rows taken

    def take(self, batches: list[Batch], end: int) -> Readings | None:
        self.next = end
        readings = self.window.take(batches)
        if readings is not None:
            self.newest = float(readings.t[-1])
        return readings


class StoredReadings:
    """Reads a test's streams side by side. Afterwards `cursors` and `merge` can go on with live readings."""

    def __init__(self, test: StoredTest, streams: list[StoredStream], read_page: ReadPage) -> None:
        self._read_page = read_page
        self.streams = streams
        self.merge = Merge()
        self.out_of_order = False  # only after `resume`: rows belong before some that had been released
        self.cursors: dict[int, StreamCursor] = {}
        uses: Counter[str] = Counter()  # a publisher that numbers from 0 again starts a new stream of the same name
        for stream in streams:
            self.cursors[stream.id] = StreamCursor(test, stream.name + "\0" * uses[stream.name], stream.id)
            uses[stream.name] += 1

    def resume(self, cursors: list[StreamCursor], merge: Merge) -> bool:
        """Goes on from an earlier reading, unless that took messages which the archive lacks."""
        streams = {self.cursors[stream.id].key: stream for stream in self.streams}
        if any(cursor.next > (streams[cursor.key].settled if cursor.key in streams else 0) for cursor in cursors):
            return False
        self.cursors |= {streams[cursor.key].id: cursor for cursor in cursors if cursor.key in streams}
        self.merge = merge
        return True

    def pages(self, live_since: float = float("inf")) -> Iterator[Readings]:
        """Rows in order. Some pages are empty, so that a caller can share its thread.

        A stream heard since `live_since` may yet send more, so rows after its newest stay in `merge`.
        """
        ends = {stream.id: stream.settled for stream in self.streams}
        live = [self.cursors[stream.id] for stream in self.streams if stream.heard > live_since]
        while unread := {n: c for n, c in self.cursors.items() if c.next < ends[n]}:
            number, cursor = min(unread.items(), key=lambda item: item[1].newest)
            yield from self.merge.release(min(cursor.newest, watermark(live))) or [Readings(np.empty(0), {})]
            if (readings := cursor.take(*self._read_page(number, cursor.next, ends[number]))) is not None:
                self.out_of_order |= not self.merge.add(cursor.key, readings)
        yield from self.merge.release(watermark(live))


def watermark(cursors: list[StreamCursor]) -> float:
    """The time before which none of these streams can add a row, leaving out those that have given none."""
    return min((cursor.newest for cursor in cursors if cursor.newest > float("-inf")), default=float("inf"))
