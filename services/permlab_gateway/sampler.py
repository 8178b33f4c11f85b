"""Runs each driver on its own thread, so that a slow or dead instrument delays no other."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from permlab.messages.readings import EARLIEST, MAX_AHEAD_S
from permlab_gateway.backlog import StallFilter
from permlab_gateway.clock import steady
from permlab_gateway.driver import Fault, InstrumentError, NoAnswer, PortInUse, Sample
from permlab_gateway.wiring import WiredInstrument

_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 4.0
_STOP_WITHIN_S = 3.0
_log = logging.getLogger("permlab.gateway")


@dataclass(frozen=True)
class Trouble:
    reason: str
    lost: bool  # the connection is gone, rather than one answer missed
    contested: bool = False  # another program had the port from the start


@dataclass(frozen=True)
class Cursor:
    value: str


News = Sample | Trouble | Cursor


class Event(NamedTuple):
    at: float  # on the steady clock
    instrument: str
    news: News


class Samplers:
    """All of a gateway's threads, and the one queue that they fill in time order."""

    def __init__(self, instruments: Iterable[WiredInstrument]) -> None:
        self._instruments = list(instruments)
        self._threads: list[threading.Thread] = []
        self._events: list[Event] = []
        self._lock = threading.Lock()

    def start(self) -> None:
        for instrument in self._instruments:
            sampler = _Sampler(instrument, partial(self._put, instrument.table.id))
            # A daemon, since a driver that hangs must not keep the process from ending.
            thread = threading.Thread(target=sampler.run, name=instrument.table.id, daemon=True)
            self._threads.append(thread)
            thread.start()

    def take(self) -> list[Event]:
        with self._lock:
            events, self._events = self._events, []
        return events

    def stop(self) -> None:
        """Blocks until the drivers have closed. Their last samples are then ready to take."""
        for instrument in self._instruments:
            instrument.driver.context.stopping.set()
        deadline = steady() + _STOP_WITHIN_S
        for thread in self._threads:
            thread.join(max(0.0, deadline - steady()))

    def _put(self, instrument: str, *news: News) -> None:
        with self._lock:
            now = steady()
            self._events += [Event(now, instrument, item) for item in news]


class _Sampler:
    """One driver's life: opened, read, closed when it fails, and opened again."""

    def __init__(self, instrument: WiredInstrument, put: Callable[..., None]) -> None:
        self._driver = instrument.driver
        self._table = instrument.table
        self._put = put
        self._working = False  # it has given a sample since it was opened
        self._traced = False

    def run(self) -> None:
        driver, stopping = self._driver, self._driver.context.stopping
        delay_s, first = _FIRST_RETRY_S, True
        while not stopping.is_set():
            self._working = False
            try:
                driver.open()
                self._keep_reading()
            except Exception as error:  # no driver may stop the gateway
                if not stopping.is_set():
                    # Many devices hang up on an idle connection, so one that was working is down only if it stays so.
                    self._put(Trouble(self._explain(error), not self._working, first and isinstance(error, PortInUse)))
            finally:
                with suppress(Exception):
                    driver.close()
            first = False
            delay_s = _FIRST_RETRY_S if self._working else min(2 * delay_s, _LAST_RETRY_S)
            stopping.wait(delay_s)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, InstrumentError | NoAnswer):
            return str(error)
        if not self._traced:
            _log.error("the driver of %s failed", self._table.id, exc_info=error)
        self._traced = True
        return f"its driver failed ({type(error).__name__}: {error}); see the gateway's log"

    def _keep_reading(self) -> None:
        driver, stopping = self._driver, self._driver.context.stopping
        due, backlog = steady(), StallFilter(self._table.interval)
        while not stopping.is_set():
            try:
                if driver.timed:
                    self._read_timed()
                else:
                    for sample in self._samples() if driver.polled else backlog.sift(self._samples()):
                        self._put(sample)
            except NoAnswer as missed:
                self._put(Trouble(str(missed), lost=False))
            if driver.polled:
                due = max(due + self._table.interval, steady())
                stopping.wait(due - steady())

    def _samples(self) -> Iterator[Sample]:
        """Whatever is wrong with a sample is found here, on the driver's own thread."""
        for sample in self._driver.read():
            if sample.t is not None and not EARLIEST <= sample.t < time.time() + MAX_AHEAD_S:
                raise ValueError(f"{sample.t} is not a time in Unix seconds")
            values = {key: raw if isinstance(raw, Fault) else float(raw) for key, raw in sample.values.items()}
            self._working = True
            yield Sample(values, sample.t)

    def _read_timed(self) -> None:
        driver = self._driver
        cursor, news = driver.cursor, list[News]()
        try:
            for sample in self._samples():
                news.append(sample)
        finally:
            # All at once, so that the cursor is journalled with the rows that it has passed.
            if driver.cursor is not None and driver.cursor != cursor:
                news.append(Cursor(driver.cursor))
            self._put(*news)
