"""Gathers each rig's samples into rows whose times rise, and sends them."""

import math
from collections.abc import Iterable

import numpy as np

from permlab.bus import Outbox, Service
from permlab.messages.readings import encode_readings
from permlab.readings import Readings
from permlab.timeline import CLOCK_STEP
from permlab_gateway.wiring import WiredInstrument

RAW = "_raw"
_TOGETHER_S = 0.05  # one poll's answers that come this close share a row
_APART_S = 1e-5  # InfluxDB would keep only one of two rows with the same time
_JITTER_S = 1.0


class Rows:
    def __init__(self, channels: list[str]) -> None:
        self.channels = channels
        self._times: list[float] = []
        self._rows: list[dict[str, float]] = []
        self._last_t = -math.inf
        self._last_instrument = ""
        self._step_s = 0.0

    def clock_stepped(self, step_s: float) -> None:
        """The next row reports it."""
        self._step_s += step_s
        self._last_t += step_s
        self._last_instrument = ""

    def add(self, t: float, instrument: str, row: dict[str, float]) -> None:
        together = instrument == self._last_instrument and abs(t - self._last_t) < _TOGETHER_S
        if together and self._rows and self._rows[-1].keys().isdisjoint(row):
            self._rows[-1].update(row)
            return
        if -_JITTER_S < t - self._last_t < _APART_S:  # a logger's clock that went further back is left to be seen
            t = self._last_t + _APART_S
        if self._step_s:
            row[CLOCK_STEP], self._step_s = self._step_s, 0.0
        self._times.append(t)
        self._rows.append(row)
        self._last_t, self._last_instrument = t, instrument

    def take(self) -> Readings | None:
        times, rows = self._times, self._rows
        if not rows:
            return None
        self._times, self._rows = [], []
        columns = [column for name in self.channels for column in (name, name + RAW)]
        columns += [CLOCK_STEP] * any(CLOCK_STEP in row for row in rows)
        values = {name: np.array([row.get(name, math.nan) for row in rows], dtype=np.float64) for name in columns}
        return Readings(np.array(times).round(6), values)


class RowStreams:
    """An outbox, and the rows on their way to it."""

    def __init__(self, service: Service, name: str | None = None) -> None:
        self._topics = service.topics
        self.outbox = Outbox(service, [], name=name)
        self.rows: dict[str, Rows] = {}

    def carry(self, instruments: Iterable[WiredInstrument]) -> None:
        channels: dict[str, list[str]] = {}
        for instrument in instruments:
            for channel in instrument.channels.values():
                channels.setdefault(channel.rig, []).append(channel.name)
        for rig, names in channels.items():
            self.outbox.follow(self._topics.readings(rig))
            self.rows.setdefault(rig, Rows(names)).channels = names

    def send(self) -> None:
        for rig, rows in self.rows.items():
            if readings := rows.take():
                for body in encode_readings(readings):
                    self.outbox.send(self._topics.readings(rig), body)
