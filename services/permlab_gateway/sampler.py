"""Runs each driver on its own thread, so that a slow or dead instrument delays no other."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from permlab.messages.readings import EARLIEST, MAX_AHEAD_S
from permlab_gateway.backlog import StallFilter
from permlab_gateway.clock import steady
from permlab_gateway.driver import Fault, InstrumentError, NoAnswer, OutputDriver, Sample
from permlab_gateway.outputs.setpoint import Setpoint
from permlab_gateway.outputs.writer import OutputWriter
from permlab_gateway.wiring import WiredInstrument

_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 4.0
_LAST_OUTPUT_RETRY_S = 1.0  # it may be waiting for its safe value
_OUTPUTS_EVERY_S = 0.05
_STOP_WITHIN_S = 3.0
_log = logging.getLogger("permlab.gateway")


@dataclass(frozen=True)
class Trouble:
    reason: str
    lost: bool  # the connection is gone, rather than one answer missed


@dataclass(frozen=True)
class DroppedReply:
    reason: str


@dataclass(frozen=True)
class Cursor:
    value: str


News = Sample | Trouble | DroppedReply | Cursor


class Event(NamedTuple):
    at: float  # on the steady clock
    instrument: str
    news: News


class Samplers:
    """All of a gateway's threads, and the one queue that they fill in time order."""

    def __init__(self) -> None:
        self._running: dict[str, tuple[WiredInstrument, threading.Thread]] = {}
        self._events: list[Event] = []
        self._lock = threading.Lock()

    def start(self, instrument: WiredInstrument, setpoints: Iterable[Setpoint] = ()) -> None:
        """Its outputs are only looked at, unless its driver is `driving`."""
        name = instrument.table.id
        sampler = _Sampler(instrument, setpoints, partial(self._put, instrument))
        # A daemon, since a driver that hangs must not keep the process from ending.
        thread = threading.Thread(target=sampler.run, name=name, daemon=True)
        self._running[name] = (instrument, thread)
        thread.start()

    def take(self) -> list[Event]:
        with self._lock:
            events, self._events = self._events, []
        return events

    def stop(self, names: Iterable[str] | None = None) -> None:
        """Blocks until these drivers, or all, have closed. Their last samples are then ready to take."""
        stopping = {name: one for name, one in list(self._running.items()) if names is None or name in names}
        for instrument, _ in stopping.values():
            instrument.driver.context.stopping.set()
        deadline = steady() + _STOP_WITHIN_S
        for name, (_, thread) in stopping.items():
            thread.join(max(0.0, deadline - steady()))
            with self._lock:
                self._running.pop(name, None)

    def _put(self, instrument: WiredInstrument, *news: News) -> None:
        with self._lock:
            now, name = steady(), instrument.table.id
            if name in self._running and self._running[name][0] is instrument:  # not one that hung, and was replaced
                self._events += [Event(now, name, item) for item in news]


class _Sampler:
    """One driver's life: opened, read, closed when it fails, and opened again."""

    def __init__(self, instrument: WiredInstrument, setpoints: Iterable[Setpoint], put: Callable[..., None]) -> None:
        self._driver = driver = instrument.driver
        self._table = instrument.table
        self._writers = [OutputWriter(driver, one) for one in setpoints] if isinstance(driver, OutputDriver) else []
        self._put = put
        self._working = False  # it has given a sample since it was opened
        self._traced = False

    def run(self) -> None:
        driver, stopping = self._driver, self._driver.context.stopping
        delay_s, longest_s = _FIRST_RETRY_S, _LAST_OUTPUT_RETRY_S if self._writers else _LAST_RETRY_S
        while not stopping.is_set():
            self._working = False
            try:
                driver.open()
                self._keep_reading()
            except Exception as error:  # no driver may stop the gateway
                if not stopping.is_set():
                    reason = self._explain(error)
                    for writer in self._writers:
                        writer.lose(reason)
                    # Many devices hang up on an idle connection, so one that was working is down only if it stays so.
                    self._put(Trouble(reason, lost=not self._working))
            finally:
                with suppress(Exception):
                    driver.close()
            delay_s = _FIRST_RETRY_S if self._working else min(2 * delay_s, longest_s)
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
            self._keep_outputs()
            if steady() >= due:
                self._read(backlog)
                if driver.polled:
                    due = max(due + self._table.interval, steady())
            stopping.wait(min(due - steady(), _OUTPUTS_EVERY_S) if self._writers else due - steady())

    def _keep_outputs(self) -> None:
        for writer in self._writers:
            problem = writer.setpoint.problem
            answered = writer.keep()
            if self._driver.sources:
                continue
            if answered:  # with no channel, this is its only sign of life
                self._working = True
                self._put(Sample({}))
            elif writer.setpoint.problem not in (None, problem):
                self._put(Trouble(writer.setpoint.problem or "", lost=False))

    def _read(self, backlog: StallFilter) -> None:
        driver = self._driver
        try:
            if driver.timed:
                self._read_timed()
            else:
                for sample in self._samples() if driver.polled else backlog.sift(self._samples()):
                    self._put(sample)
        except NoAnswer as missed:
            self._put(Trouble(str(missed), lost=False))
        while driver.context.dropped:
            self._put(DroppedReply(driver.context.dropped.popleft()))

    def _samples(self) -> Iterator[Sample]:
        """Whatever is wrong with a sample is found here, on the driver's own thread."""
        for sample in self._driver.read():
            if sample.t is not None and not EARLIEST <= sample.t < time.time() + MAX_AHEAD_S:
                raise ValueError(f"{sample.t} is not a time in Unix seconds")
            values = {key: raw if isinstance(raw, Fault) else float(raw) for key, raw in sample.values.items()}
            self._working = True
            yield replace(sample, values=values)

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
