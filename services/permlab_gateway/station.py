"""A gateway's instruments at work: their samples become rows, and their state becomes the service's status."""

import asyncio
import time
from collections import deque
from datetime import date

from permlab.bus import Delivery, Service
from permlab.messages.actions import ZeroCommand
from permlab.messages.base import decode
from permlab.messages.topics import rig_of
from permlab_gateway.clock import WallClock, steady
from permlab_gateway.driver import OutputDriver, Sample
from permlab_gateway.health import InstrumentMonitor
from permlab_gateway.outputs.guard import OutputGuard
from permlab_gateway.outputs.setpoint import Setpoint
from permlab_gateway.rows import RAW, RowStreams
from permlab_gateway.sampler import Cursor, DroppedReply, Event, Samplers, Trouble
from permlab_gateway.wiring import WiredInstrument
from permlab_gateway.zeroing import Zeroing, Zeros, zeros_path

BATCH_S = 0.4
_MAX_HELD = 200_000  # rows kept in memory while the clock is unset


class Station:
    def __init__(self, service: Service, instruments: list[WiredInstrument]) -> None:
        self._service = service
        self._samplers = Samplers()
        self._health: dict[str, InstrumentMonitor] = {}
        self._setpoints: dict[str, Setpoint] = {}
        self._guard = OutputGuard(service, self._health)
        self._clock = WallClock()
        self._zeros = Zeros(zeros_path(service.settings, service.name), [])
        self._zeroing = Zeroing(self._zeros, [])
        self._live = RowStreams(service)
        # Rows with their own times come late. In the live rows' stream they would look like a step of the clock.
        self._timed: dict[str, RowStreams] = {}
        self._held: deque[tuple[float, str, str, dict[str, float]]] = deque(maxlen=_MAX_HELD)
        self._alarms: dict[str, str] = {}
        self._announced: object = None
        self._subscribed: set[str] = set()
        self._changes: asyncio.Queue[list[WiredInstrument]] = asyncio.Queue()
        self._unstarted = self._install(instruments)
        service.jobs += [self._guard.run, self._keep_rewiring]
        service.before_stop.insert(0, self._stop)

    def rewire(self, instruments: list[WiredInstrument]) -> None:
        """Goes on with these instruments. Those that have not changed are not disturbed, nor is any unchanged lease."""
        self._changes.put_nowait(instruments)

    async def run(self) -> None:
        self._start(self._unstarted)
        while True:
            self._gather()
            self._report()
            await asyncio.sleep(BATCH_S)

    def _install(self, instruments: list[WiredInstrument]) -> list[WiredInstrument]:
        """Makes all ready for these instruments, and returns those that are not running yet."""
        service, new = self._service, [one for one in instruments if one.table.id not in self._health]
        self._zeros.rewire(instruments)
        self._zeroing.rewire(instruments)
        for key in self._zeros.lapsed:
            service.log.warning("the zero of %s no longer applies, since its table has changed; zero it again", key)
        self._live.carry(one for one in instruments if not one.driver.timed)
        for one in new:
            name = one.table.id
            if one.driver.timed:
                if name not in self._timed:
                    self._timed[name] = RowStreams(service, name)
                self._timed[name].carry([one])
                one.driver.cursor = self._timed[name].outbox.kept("cursor")
            setpoints = [self._setpoints.setdefault(key, Setpoint(output)) for key, output in one.outputs.items()]
            self._health[name] = InstrumentMonitor(one, setpoints)
            for setpoint in setpoints:
                self._guard.add(setpoint)
        service.details["rigs"] = rigs = list(dict.fromkeys(rig for one in instruments for rig in one.rigs))
        for rig in set(rigs) - self._subscribed:
            self._subscribed.add(rig)
            service.subscribe(service.topics.zero(rig), self._on_zero)
        return new

    def _start(self, instruments: list[WiredInstrument]) -> None:
        for one in instruments:
            if isinstance(one.driver, OutputDriver):
                one.driver.driving = True
            self._samplers.start(one, [self._setpoints[key] for key in one.outputs])

    async def _keep_rewiring(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                wanted = await self._changes.get()
                await self._let_go({one.table.id: one for one in wanted})
                running = len(self._service.jobs)
                self._start(self._install(wanted))
                for job in self._service.jobs[running:]:  # a new outbox's
                    tasks.create_task(job())

    async def _let_go(self, wanted: dict[str, WiredInstrument]) -> None:
        """Stops the instruments that are not among these as they stand, first making safe each output that changes."""
        now = {name: health.instrument for name, health in self._health.items()}
        changed = {name: one for name, one in now.items() if name not in wanted or wanted[name].tables != one.tables}
        leaving = [key for name, one in changed.items() for key in one.outputs_unlike(wanted.get(name))]
        await self._guard.retire([self._setpoints[key] for key in leaving], "it was changed in lab.toml")
        await asyncio.to_thread(self._samplers.stop, changed)
        self._gather()
        for key in leaving:
            del self._setpoints[key]
        for name in changed:
            del self._health[name]

    async def _stop(self) -> None:
        await self._guard.retire(self._setpoints.values(), "the gateway has stopped")
        await asyncio.to_thread(self._samplers.stop)
        self._gather()
        if self._held:
            self._service.log.error("%d rows are lost, since the clock was never set", len(self._held))

    def _on_zero(self, delivery: Delivery) -> None:
        if not delivery.retained and delivery.payload:
            self._zeroing.ask(rig_of(delivery.topic), decode(ZeroCommand, delivery.payload, 4096))

    def _gather(self) -> None:
        """Sends what the samplers have read."""
        cursors = {}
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
                case DroppedReply(reason):
                    self._service.count("replies-dropped", f"{event.instrument}: {reason}")
        self._stamp()
        for streams in (self._live, *self._timed.values()):
            streams.send()
        for name, cursor in cursors.items():
            self._timed[name].outbox.keep("cursor", cursor)

    def _add(self, event: Event, sample: Sample) -> None:
        health = self._health[event.instrument]
        timed = self._timed[event.instrument] if health.instrument.driver.timed else None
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
        alarms, today = self._guard.alarms(), date.fromtimestamp(time.time())  # noqa: DTZ012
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
