"""A test's channels, thinned for charts. Only the readings that are new since the last request are read."""

import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, Field

from permlab.archive import Archive, StoredTest
from permlab.archive.pages import StreamCursor
from permlab.channels import CHANNELS
from permlab.readings import Floats, Readings

_KEPT = 8000  # buckets over the whole test, and as many of its newest readings
_TESTS_KEPT = 8
_READ_FOR_S = 1.0
# A bucket is a row of these. Means need sums and a count; the extremes keep a spike visible.
_T, _VALUE, _COUNT, _LOW, _HIGH = range(5)


class ChannelSeries(BaseModel):
    """In SI. Each entry stands for one reading, or for all those in a span of time."""

    t_s: list[float]
    mean: list[float]
    low: list[float]
    high: list[float]


class Channels(BaseModel):
    complete: bool = Field(description="False while a long test is still being read; ask again.")
    channels: dict[str, ChannelSeries]


def _thin(buckets: Floats, width_s: float) -> Floats:
    """Joins the buckets that fall in the same span of time."""
    spans = np.floor(buckets[:, _T] / buckets[:, _COUNT] / width_s)
    order = np.argsort(spans, kind="stable")
    buckets, starts = buckets[order], np.flatnonzero(np.diff(spans[order], prepend=-np.inf))
    sums = np.add.reduceat(buckets[:, :_LOW], starts)
    low, high = np.minimum.reduceat(buckets[:, _LOW], starts), np.maximum.reduceat(buckets[:, _HIGH], starts)
    return np.column_stack([sums, low, high])


@dataclass
class _Series:
    width_s: float = 2.0**-10
    whole: Floats = field(default_factory=lambda: np.empty((0, 5)))
    newest: Floats = field(default_factory=lambda: np.empty((0, 5)))

    def add(self, t: Floats, values: Floats) -> None:
        buckets = np.column_stack([t, values, np.ones(len(t)), values, values])
        self.whole = _thin(np.vstack([self.whole, buckets]), self.width_s)
        while len(self.whole) > _KEPT:
            self.width_s *= 2
            self.whole = _thin(self.whole, self.width_s)
        newest = np.vstack([self.newest, buckets])
        self.newest = newest[np.argsort(newest[:, _T], kind="stable")[-_KEPT:]]

    def between(self, first: float, last: float, origin: float, points: int) -> ChannelSeries:
        buckets = self.newest if first >= self.newest[0, _T] else self.whole
        t = buckets[:, _T] / buckets[:, _COUNT]
        inside = (t >= first) & (t <= last)
        buckets, t = buckets[inside], t[inside]
        if len(t) > points and t[-1] > t[0]:
            buckets = _thin(buckets, (t[-1] - t[0]) / (points - 2))
        t, mean = (buckets[:, :_COUNT] / buckets[:, _COUNT, None]).T
        low, high = buckets[:, _LOW].tolist(), buckets[:, _HIGH].tolist()
        return ChannelSeries(t_s=np.round(t - origin, 3).tolist(), mean=mean.tolist(), low=low, high=high)


class _Followed:
    def __init__(self, test: StoredTest) -> None:
        self.test = test
        self.lock = threading.Lock()
        self.cursors: dict[int, StreamCursor] = {}
        self.series: dict[str, _Series] = {}
        self.first_t = float("inf")

    def catch_up(self, archive: Archive) -> bool:
        """False if there is more to read than one request should wait for."""
        deadline = time.monotonic() + _READ_FOR_S
        for stream in archive.streams_of(self.test):
            cursor = self.cursors.setdefault(stream.id, StreamCursor(self.test, stream.name, stream.id))
            while cursor.next < stream.settled:
                if time.monotonic() > deadline:
                    return False
                page = archive.batches(stream.id, cursor.next, stream.settled, self.test)
                if (readings := cursor.take(*page)) is not None:
                    self._add(readings)
        return True

    def _add(self, readings: Readings) -> None:
        self.first_t = min(self.first_t, float(readings.t[0]))
        for name, values in readings.values.items():
            present = np.abs(values) < 1e30  # leaves out NaN, and an instrument's overload code
            if name in CHANNELS and not readings.table and present.any():
                self.series.setdefault(name, _Series()).add(readings.t[present] - self.test.started, values[present])


class Thinner:
    """Remembers the tests most lately asked for. Call it from a worker thread."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._lock = threading.Lock()
        self._followed: OrderedDict[tuple[object, ...], _Followed] = OrderedDict()

    def channels(self, test: StoredTest, from_s: float, to_s: float, points: int) -> Channels:
        key = (test.id, test.started, test.rig, test.stopped and test.revision)  # these decide which readings are its
        with self._lock:
            followed = self._followed.setdefault(key, _Followed(test))
            self._followed.move_to_end(key)
            if len(self._followed) > _TESTS_KEPT:
                self._followed.popitem(last=False)
        with followed.lock:
            complete = followed.catch_up(self._archive)
            origin = followed.first_t - test.started
            channels = {
                name: followed.series[name].between(origin + from_s, origin + to_s, origin, points)
                for name in CHANNELS
                if name in followed.series
            }
        return Channels(complete=complete, channels=channels)
