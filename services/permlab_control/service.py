"""The control service: a runner for each test with a programme, joined to the bus and to the archive's log."""

import asyncio
import itertools
import sqlite3
import time
from contextlib import closing, suppress

from permlab.actions import Action
from permlab.archive import Archive
from permlab.bus import Delivery, Outbox, Service
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage, Stop
from permlab.messages.base import BadMessage, decode
from permlab.messages.outputs import MAX_BYTES, REPORT_EVERY_S, OutputCommand, OutputReport
from permlab.messages.programme import ProgrammeEntry, Steer
from permlab.messages.state import LiveMessage
from permlab.messages.topics import rig_of
from permlab.settings import Settings
from permlab_control.observation import Observation
from permlab_control.register import OPERATOR, ProgrammeRegister, ProgrammeTest

_TICK_S = 0.5
_LIVE_FOR_S = (6.0, 10.0)  # the least and the most: a running test is spoken of at least every 3 s
_TICKET_FOR_S = 2.0  # the shortest lease; the gateway might refuse an older one
_FIRST_WORD_S = 4.0


async def run(settings: Settings) -> None:
    service = Service(settings, "control")
    with closing(Archive(settings.archive_path)) as archive:
        await service.serve(Control(service, archive).keep_ticking)


class Control:
    def __init__(self, service: Service, archive: Archive) -> None:
        self._service, self._archive = service, archive
        self._outbox = Outbox(service, [service.topics.actions])
        self._register = ProgrammeRegister(service, archive)
        self._live: dict[str, tuple[bytes, float]] = {}  # most are replaced before they are read
        self._reports: dict[tuple[str, str], tuple[OutputReport, float]] = {}  # by rig and output
        self._seq = itertools.count()
        service.subscribe(service.topics.live("+"), self._on_live, qos=0)
        service.subscribe(service.topics.outputs("+"), self._on_report, qos=0)
        service.subscribe(service.topics.actions, self._on_action)
        service.before_stop.append(self._release_all)

    async def keep_ticking(self) -> None:
        await self._outbox.stored()  # the log says where each programme stood, so it must first be whole
        await self._hear_the_rigs()
        last = time.monotonic()
        while True:
            try:
                self._register.follow(self._service.settings)
                self._service.clear("archive-unreadable")
            except sqlite3.Error as error:
                self._service.alarm("archive-unreadable", f"the archive cannot be read ({error})")
            now = time.monotonic()
            # A pause in this loop must not become a jump in a ramp.
            dt_s, last = min(now - last, 2 * _TICK_S), now
            for rig, test in list(self._register.running.items()):
                try:
                    self._tick(rig, test, dt_s)
                except Exception:  # a fault in one programme must not stop the others
                    self._service.log.exception("the programme of %r failed", test.id)
                    self._register.fail(rig, "an error in permlab; see the service's log")
            self._command_outputs()
            self._announce()
            await asyncio.sleep(_TICK_S)

    async def _hear_the_rigs(self) -> None:
        """After a quick restart a lease is still running, and must not be let go for want of a first message."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_FIRST_WORD_S):
                await asyncio.sleep(2 * REPORT_EVERY_S)
                while any(
                    r.setting is not None and rig not in self._live for (rig, _), (r, _) in self._reports.items()
                ):
                    await asyncio.sleep(0.1)

    def _tick(self, rig: str, test: ProgrammeTest, dt_s: float) -> None:
        runner = test.runner
        if test.stop_heard:
            return
        stage = None
        if runner.at_end and runner.position.state == "running":
            with suppress(sqlite3.Error):
                stored = self._archive.result(test.id)
                stage = stored.result.stages[-1] if stored and stored.result.stages else None
        # A silence shorter than the lease, as behind a large upload, must not cost the point that is under way.
        lease_s = test.output.lease if test.output else 0.0
        live = self._live_of(rig, test.id, min(max(lease_s, _LIVE_FOR_S[0]), _LIVE_FOR_S[1]))
        runner.tick(Observation(live, self._report_of(rig, runner.programme.output, lease_s), stage), dt_s)
        self._log(rig, test)
        if runner.position.state == "stopping" and not test.stop_sent:
            test.stop_sent = True  # the setting is held until the stop is stored, so that the last point stays whole
            self._act(rig, test.id, Stop())

    def _log(self, rig: str, test: ProgrammeTest) -> None:
        while test.runner.entries:
            self._act(rig, test.id, test.runner.entries.pop(0))

    def _act(self, rig: str, test: str, action: Action) -> None:
        message = ActionMessage(at=time.time(), operator=OPERATOR, rig=rig, test=test, action=action)
        self._outbox.send(self._service.topics.actions, message)

    def _command_outputs(self, *, release: bool = False) -> None:
        """Renews each setting that a programme wants, and releases every other."""
        for rig, name in self._reports:
            if (report := self._report_of(rig, name, _TICKET_FOR_S)) is None:
                continue
            test = self._register.running.get(rig)
            wanted = test and not (release or test.stop_heard) and test.runner.programme.output == name
            value = test.runner.setting if test and wanted else None
            if value is None and report.setting is None:
                continue
            about = test.id if test and wanted else report.test
            command = OutputCommand(output=name, ticket=report.ticket, seq=next(self._seq), value=value, test=about)
            self._service.publish(self._service.topics.command(rig), command)
            if value is None and not wanted and report.test:
                self._log_release(rig, name, report.test, "the control service has stopped" if release else "")

    def _log_release(self, rig: str, name: str, test: str, why: str) -> None:
        if position := self._register.take_last_position(rig, test):
            text = f"let the {name} go to its safe value" + (f": {why}" if why else "")
            self._act(rig, test, ProgrammeEntry(text=text, position=position))

    async def _release_all(self) -> None:
        self._command_outputs(release=True)

    def _announce(self) -> None:
        statuses = {rig: status.model_dump(mode="json") for rig, status in self._register.statuses(time.time()).items()}
        if statuses != self._service.details.get("programmes"):
            self._service.details["programmes"] = statuses
            self._service.announce()

    def _live_of(self, rig: str, test: str, within_s: float) -> LiveMessage | None:
        payload, heard = self._live.get(rig, (b"", float("-inf")))
        with suppress(BadMessage):
            if time.monotonic() - heard < within_s and (live := decode(LiveMessage, payload, 2**16)).test == test:
                return None if live.catching_up else live
        return None

    def _report_of(self, rig: str, name: str, within_s: float) -> OutputReport | None:
        report, heard = self._reports.get((rig, name), (None, float("-inf")))
        return report if time.monotonic() - heard < within_s else None

    def _on_live(self, delivery: Delivery) -> None:
        rig = rig_of(delivery.topic)
        if not delivery.retained and any(known.id == rig for known in self._service.settings.rigs):
            self._live[rig] = (delivery.payload, time.monotonic())

    def _on_report(self, delivery: Delivery) -> None:
        report, rig = decode(OutputReport, delivery.payload, MAX_BYTES), rig_of(delivery.topic)
        if not delivery.retained and any(
            r.id == rig and report.output in r.outputs for r in self._service.settings.rigs
        ):
            self._reports[rig, report.output] = (report, time.monotonic())

    def _on_action(self, delivery: Delivery) -> None:
        """An abort or a stop is obeyed as it passes, since a rig must be made safe even while the recorder is down."""
        with suppress(BadMessage, InputError):  # the recorder counts it
            message = decode(ActionMessage, delivery.payload)
            test = self._register.running.get(message.rig or "")
            if delivery.retained or test is None or test.id != message.test or message.operator == OPERATOR:
                return
            if isinstance(message.action, Steer) and message.action.command == "abort":
                test.runner.abort()
            elif isinstance(message.action, Stop):
                test.stop_heard = message.id
