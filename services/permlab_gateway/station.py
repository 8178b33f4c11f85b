"""A gateway's instruments at work: their samples become rows, and their state becomes the service's status."""

import asyncio
import time
from collections import deque
from datetime import date

from permlab.bus import Delivery, Outbox, Service
from permlab.errors import InputError
from permlab.messages.actions import ZeroCommand
from permlab.messages.base import decode
from permlab.messages.readings import encode_readings
from permlab.messages.topics import rig_of
from permlab_gateway.clock import WallClock, steady
from permlab_gateway.driver import Sample
from permlab_gateway.health import InstrumentMonitor
from permlab_gateway.rows import RAW, Rows
from permlab_gateway.sampler import Cursor, Event, Samplers, Trouble
from permlab_gateway.wiring import WiredInstrument
from permlab_gateway.zeroing import Zeroing, Zeros, zeros_path

BATCH_S = 0.4
_MAX_HELD = 200_000  # rows kept in memory while the clock is unset


class _Streams:
    """An outbox, and the rows on their way to it."""

    def __init__(self, service: Service, instruments: list[WiredInstrument], name: str | None = None) -> None:
        channels: dict[str, list[str]] = {}
        for instrument in instruments:
            for channel in instrument.channels.values():
                channels.setdefault(channel.rig, []).append(channel.name)
        self._topics = {rig: service.topics.readings(rig) for rig in channels}
        self.outbox = Outbox(service, self._topics.values(), name=name)
        self.rows = {rig: Rows(names) for rig, names in channels.items()}

    def send(self) -> None:
        for rig, rows in self.rows.items():
            if readings := rows.take():
                for body in encode_readings(readings):
                    self.outbox.send(self._topics[rig], body)


class Station:
    def __init__(self, service: Service, instruments: list[WiredInstrument]) -> None:
        self._service = service
        self._samplers = Samplers(instruments)
        self._health = {one.table.id: InstrumentMonitor(one) for one in instruments}
        self._clock = WallClock()
        self._zeros = Zeros(zeros_path(service.settings, service.name), instruments)
        self._zeroing = Zeroing(self._zeros, instruments)
        self._live = _Streams(service, [one for one in instruments if not one.driver.timed])
        # Rows with their own times come late. In the live rows' stream they would look like a step of the clock.
        self._timed = {one.table.id: _Streams(service, [one], one.table.id) for one in instruments if one.driver.timed}
        for name, streams in self._timed.items():
            self._health[name].instrument.driver.cursor = streams.outbox.kept("cursor")
        self._held: deque[tuple[float, str, str, dict[str, float]]] = deque(maxlen=_MAX_HELD)
        self._alarms: dict[str, str] = {}
        self._announced: object = None
        service.details["rigs"] = list(dict.fromkeys(rig for one in instruments for rig in one.rigs))
        for rig in service.details["rigs"]:
            service.subscribe(service.topics.zero(rig), self._on_zero)
        for key in self._zeros.lapsed:
            service.log.warning("the zero of %s no longer applies, since its table has changed; zero it again", key)
        service.before_stop.insert(0, self._stop)

    async def run(self) -> None:
        self._samplers.start()
        while True:
            contested = self._gather()
            self._report()
            if contested:
                raise InputError("\n".join(contested))
            await asyncio.sleep(BATCH_S)

    async def _stop(self) -> None:
        await asyncio.to_thread(self._samplers.stop)
        self._gather()
        if self._held:
            self._service.log.error("%d rows are lost, since the clock was never set", len(self._held))

    def _on_zero(self, delivery: Delivery) -> None:
        if not delivery.retained and delivery.payload:
            self._zeroing.ask(rig_of(delivery.topic), decode(ZeroCommand, delivery.payload, 4096))

    def _gather(self) -> list[str]:
        """Sends what the samplers have read. Returns what is said of each port that another program holds."""
        contested, cursors = [], {}
        for event in self._samplers.take():
            health = self._health[event.instrument]
            match event.news:
                case Sample() as sample:
                    self._add(event, sample)
                case Cursor(value):
                    cursors[event.instrument] = value
                case Trouble() as trouble:
                    if not trouble.lost and health.status.state == "up":
                        self._service.count("reads-missed", f"{event.instrument}: {trouble.reason}")
                    health.troubled(trouble)
                    if trouble.contested:
                        contested.append(f"instrument {event.instrument!r}: {trouble.reason}")
        self._stamp()
        for streams in (self._live, *self._timed.values()):
            streams.send()
        for name, cursor in cursors.items():
            self._timed[name].outbox.keep("cursor", cursor)
        return contested

    def _add(self, event: Event, sample: Sample) -> None:
        health, timed = self._health[event.instrument], self._timed.get(event.instrument)
        t = time.time() if sample.t is None else sample.t
        measured = steady() - (time.time() - t) if timed else event.at
        rows: dict[str, dict[str, float]] = {}
        for key, (raw, value) in health.sampled(sample, event.at).items():
            channel = health.instrument.channels[key]
            self._zeroing.hear(key, value, measured)
            rows.setdefault(channel.rig, {}).update(
                {channel.name: self._zeros.apply(key, value), channel.name + RAW: raw}
            )
        for rig, row in rows.items():
            if timed:
                timed.rows[rig].add(t, event.instrument, row)
            else:
                if len(self._held) == _MAX_HELD:
                    self._service.count("rows-lost", "the clock is not set and memory is full")
                self._held.append((event.at, event.instrument, rig, row))

    def _stamp(self) -> None:
        if step_s := self._clock.look():
            self._service.count("clock-steps", f"this computer's clock stepped by {step_s:+.1f} s")
            for rows in self._live.rows.values():
                rows.clock_stepped(step_s)
        while self._held and self._clock.is_set:
            at, instrument, rig, row = self._held.popleft()
            self._live.rows[rig].add(self._clock.unix(at), instrument, row)

    def _report(self) -> None:
        service = self._service
        self._zeroing.review()
        for health in self._health.values():
            health.review()
        alarms = self._current_alarms()
        for code in self._alarms.keys() - alarms.keys():
            service.clear(code)
        for code, message in alarms.items():
            service.alarm(code, message)
        self._alarms = alarms
        service.details["instruments"] = {name: health.status.model_dump() for name, health in self._health.items()}
        service.details["zeros"] = self._zeros.details()
        service.details["zeroing"] = self._zeroing.outcomes
        news = (set(alarms), [health.status.state for health in self._health.values()], list(self._zeroing.outcomes))
        if news != self._announced:
            self._announced = news
            service.announce()

    def _current_alarms(self) -> dict[str, str]:
        alarms, today = {}, date.fromtimestamp(time.time())  # noqa: DTZ012
        if not self._clock.is_set:
            alarms["clock-unset"] = "this computer's clock is not set, so its readings wait in memory; set the clock"
        for name, health in self._health.items():
            status = health.status
            if status.problem:
                alarms[f"instrument-{name}"] = f"{name}{' is down' * (status.state == 'down')}: {status.problem}"
            for key, channel in health.instrument.channels.items():
                code, label = f"{channel.rig}-{channel.name}", f"{channel.name} on {channel.rig}"
                if key in status.faults:
                    alarms[f"channel-{code}"] = f"{label}: {status.faults[key]}"
                if (due := channel.table.calibration_due) and due < today:
                    alarms[f"calibration-{code}"] = f"{label} was due for calibration on {due}"
        return alarms
