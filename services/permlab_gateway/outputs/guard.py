"""Obeys the commands for a gateway's outputs, has the last word on them, and reports them."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from permlab.bus import Delivery, Service
from permlab.messages.base import decode
from permlab.messages.outputs import MAX_BYTES, REPORT_EVERY_S, OutputCommand, OutputReport, SafeCause
from permlab.messages.state import LiveMessage
from permlab.messages.topics import rig_of
from permlab_gateway.clock import steady
from permlab_gateway.health import InstrumentMonitor
from permlab_gateway.outputs.setpoint import Hazard, Setpoint
from permlab_gateway.outputs.tickets import Tickets

_GRACE_S = 3.0  # for a sensor or a device: one bad reply does not stop a test
_REVIEW_EVERY_S = 0.1
_VERDICT_LASTS_S = 10.0  # a running test's live state comes every 2.5 s at the least
_SAFE_WITHIN_S = 5.0
_SPECIMEN_FAULTS = (SafeCause.PIPING, SafeCause.LEAK)  # which are the flags' codes too


@dataclass
class _Guarded:
    setpoint: Setpoint
    tickets: Tickets
    test: str | None = None
    reported: OutputReport | None = None
    reported_at: float = 0.0
    falls_logged: int = 0


@dataclass(frozen=True)
class _Verdict:
    test: str
    hazard: Hazard
    at: float


class OutputGuard:
    def __init__(self, service: Service, monitors: Mapping[str, InstrumentMonitor]) -> None:
        self._service = service
        self._monitors = monitors
        self._outputs: dict[str, _Guarded] = {}
        self._verdicts: dict[str, _Verdict] = {}
        self._rigs: set[str] = set()
        self._retired: set[Setpoint] = set()

    def add(self, setpoint: Setpoint) -> None:
        service, output = self._service, setpoint.output
        if output.key not in self._outputs or self._outputs[output.key].setpoint is not setpoint:
            self._outputs[output.key] = _Guarded(setpoint, Tickets(output.table.lease))
        if output.rig not in self._rigs:
            self._rigs.add(output.rig)
            service.subscribe(service.topics.command(output.rig), self._on_command, qos=0)
            service.subscribe(service.topics.live(output.rig), self._on_live, qos=0)

    async def retire(self, setpoints: Iterable[Setpoint], reason: str) -> None:
        """Brings outputs to their safe values for good."""
        leaving = set(setpoints)
        self._retired |= leaving
        for setpoint in leaving:
            setpoint.fall(Hazard(SafeCause.SHUTDOWN, reason))
        deadline = steady() + _SAFE_WITHIN_S
        while not all(setpoint.reached for setpoint in leaving) and steady() < deadline:
            await asyncio.sleep(_REVIEW_EVERY_S / 2)
        for key, guarded in list(self._outputs.items()):
            if guarded.setpoint in leaving:
                self._review(self._outputs.pop(key))
                if not guarded.setpoint.reached:
                    problem = guarded.setpoint.problem or "it does not answer"
                    self._service.log.error("%s is NOT at its safe value (%s); make it safe by hand", key, problem)
        self._retired -= leaving

    async def run(self) -> None:
        while True:
            for guarded in self._outputs.values():
                self._review(guarded)
            await asyncio.sleep(_REVIEW_EVERY_S if self._outputs else REPORT_EVERY_S)

    def alarms(self) -> dict[str, str]:
        return {
            f"output-{output.rig}-{output.name}": f"{output.name} on {output.rig} cannot be set or made safe: {problem}"
            for guarded in self._outputs.values()
            if (output := guarded.setpoint.output) and (problem := _lasting_problem(guarded.setpoint))
        }

    def _on_command(self, delivery: Delivery) -> None:
        if not delivery.payload:
            return
        command = decode(OutputCommand, delivery.payload, MAX_BYTES)
        key = f"{rig_of(delivery.topic)}/{command.output}"
        if guarded := self._outputs.get(key):  # if there is none, another gateway may have it
            if refusal := "it was retained" if delivery.retained else self._obey(guarded, command):
                self._service.count("commands-refused", f"{key}: {refusal}")
            self._review(guarded)

    def _obey(self, guarded: _Guarded, command: OutputCommand) -> str | None:
        """Returns why not."""
        setpoint, output = guarded.setpoint, guarded.setpoint.output
        if (ticket := guarded.tickets.redeem(command)) is None:
            return "it is old, or a repeat"
        if command.value is None:
            setpoint.fall(Hazard(SafeCause.RELEASED, "the control service released it"))
            return None
        guarded.test = command.test
        if hazard := self._hazard(guarded):
            return hazard.reason
        if not output.table.allows(command.value):
            reason = f"{output.curve.show(command.value)} is beyond its limits"
            setpoint.fall(Hazard(SafeCause.BEYOND_LIMITS, reason))
            return reason
        if not setpoint.lease(command.value, ticket.issued + output.table.lease, ticket.falls):
            return "it was sent before the output went to its safe value"
        return None

    def _on_live(self, delivery: Delivery) -> None:
        if delivery.retained or not delivery.payload:
            return
        rig, live = rig_of(delivery.topic), decode(LiveMessage, delivery.payload)
        self._verdicts.pop(rig, None)
        if live.progress.code in _SPECIMEN_FAULTS:
            hazard = Hazard(SafeCause(live.progress.code), live.progress.reason or live.progress.code)
            self._verdicts[rig] = _Verdict(live.test, hazard, steady())

    def _hazard(self, guarded: _Guarded) -> Hazard | None:
        setpoint, rig = guarded.setpoint, guarded.setpoint.output.rig
        if setpoint in self._retired:
            return Hazard(SafeCause.SHUTDOWN, "the gateway is letting go of it")
        if not self._service.connected:
            return Hazard(SafeCause.BROKER_LOST, "the gateway lost the broker")
        if problem := _lasting_problem(setpoint):
            return Hazard(SafeCause.OUTPUT_FAILED, problem)
        verdict = self._verdicts.get(rig)
        if verdict and guarded.test in (None, verdict.test) and steady() - verdict.at < _VERDICT_LASTS_S:
            return verdict.hazard
        hazard, driven = _sensor_hazard(self._monitors.values(), rig), setpoint.setting is not None
        if hazard and not (driven and hazard.cause is SafeCause.START_UP):  # as when lab.toml adds a channel
            return hazard
        if not driven and (not setpoint.answered or setpoint.problem):
            return Hazard(SafeCause.START_UP, setpoint.problem or "its device has not answered yet")
        return None

    def _review(self, guarded: _Guarded) -> None:
        service, setpoint, output = self._service, guarded.setpoint, guarded.setpoint.output
        if hazard := self._hazard(guarded):
            setpoint.fall(hazard)
        falls, setting, fall = setpoint.falls, setpoint.setting, setpoint.last_fall
        if guarded.falls_logged != falls:
            guarded.falls_logged = falls
            if fall.cause not in (SafeCause.RELEASED, SafeCause.SHUTDOWN):
                service.count("outputs-made-safe", f"{output.key}: {fall.reason}")
        report = OutputReport(
            output=output.name,
            ticket="",
            setting=setting,
            test=guarded.test,
            cause=fall.cause if setting is None else None,
            value=setpoint.value,
            blocked=hazard.cause if hazard else None,
            reason=(hazard or fall).reason if setting is None else "",
        )
        if report != guarded.reported or steady() - guarded.reported_at >= REPORT_EVERY_S:
            guarded.reported, guarded.reported_at = report, steady()
            ticket = guarded.tickets.issue(falls)
            service.publish(service.topics.outputs(output.rig), report.model_copy(update={"ticket": ticket}))


def _lasting_problem(setpoint: Setpoint) -> str | None:
    return setpoint.problem if steady() - setpoint.problem_since >= _GRACE_S else None


def _sensor_hazard(monitors: Iterable[InstrumentMonitor], rig: str) -> Hazard | None:
    unread = None
    for monitor in monitors:
        status = monitor.status
        for key, channel in monitor.instrument.channels.items() if rig in status.rigs else ():
            if channel.rig == rig and key not in status.values:
                if steady() - monitor.failing_since.get(key, math.inf) >= _GRACE_S:
                    why = status.faults.get(key) or status.problem or "it gives no reading"
                    return Hazard(SafeCause.DEAD_SENSOR, f"{channel.name}: {why}")
                unread = Hazard(SafeCause.START_UP, f"{channel.name} has given no reading yet")
    return unread
