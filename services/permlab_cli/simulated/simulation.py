"""Publishes simulated rigs' readings, on the wall clock."""

import asyncio
import time
import zlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from permlab.bus import Outbox, Service
from permlab.errors import InputError
from permlab.messages.readings import encode_readings
from permlab.readings import Readings
from permlab.settings import Settings
from permlab_cli.lab.console_client import ConsoleClient
from permlab_cli.lab.running import Job
from permlab_sim import SimulatedRig, scenario

_PREFIX = "sim-"
_BATCH_S = 0.5


async def feed(simulated: SimulatedRig, t0: float, until_s: float | None = None) -> AsyncIterator[Readings]:
    """A rig that began at Unix time `t0`: its past at once and then in real time, or only up to `until_s`."""
    began = time.monotonic() - (time.time() - t0)
    while True:
        readings = simulated.advance(time.monotonic() - began if until_s is None else until_s)
        if len(readings):
            yield Readings(readings.t + t0, readings.values)
        if until_s is not None:
            return
        await asyncio.sleep(_BATCH_S)


def simulated_rigs(settings: Settings) -> dict[str, SimulatedRig]:
    """A fresh one for each rig with `simulate` in lab.toml."""
    rigs = {}
    for rig in settings.rigs:
        if rig.simulate:
            try:
                rigs[rig.id] = scenario(rig.simulate, zlib.crc32(rig.id.encode()))
            except InputError as error:
                raise InputError(f"{settings.source}: rig {rig.id}: simulate: {error}") from None
    return rigs


def simulator(settings: Settings) -> Job:
    """The service that runs each simulated rig, starting a test on it."""
    if not simulated_rigs(settings):
        raise InputError(f'{settings.source}: no rig is simulated; add simulate = "sand" to a [[rig]]')

    async def run() -> None:
        service = Service(settings, "simulator")
        async with ConsoleClient(settings, "simulator") as console:
            await service.serve(_Simulation(service, console).follow_settings)

    return run


class _Simulation:
    def __init__(self, service: Service, console: ConsoleClient) -> None:
        self._service, self._console = service, console
        self._outbox = Outbox(service, [service.topics.readings(rig) for rig in self._scenarios()])
        self._changed = asyncio.Event()
        service.on_settings.append(lambda _: self._changed.set())

    def _scenarios(self) -> dict[str, str]:
        return {rig.id: rig.simulate for rig in self._service.settings.rigs if rig.simulate}

    async def follow_settings(self) -> None:
        """A rig whose scenario is unchanged goes on undisturbed."""
        running: dict[tuple[str, str], asyncio.Task[None]] = {}
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    self._changed.clear()
                    wanted, fresh = self._scenarios(), simulated_rigs(self._service.settings)
                    self._service.details["rigs"] = list(wanted)
                    for old in running.keys() - wanted.items():
                        running.pop(old).cancel()
                    for rig, name in wanted.items() - running.keys():
                        running[rig, name] = tasks.create_task(self._publish(rig, fresh[rig]))
                    await self._changed.wait()
        except* InputError as errors:
            raise errors.exceptions[0] from None

    async def _publish(self, rig: str, simulated: SimulatedRig) -> None:
        topic = self._service.topics.readings(rig)
        self._outbox.follow(topic)
        async for readings in _with_test(self._console, rig, simulated):
            for body in encode_readings(readings):
                self._outbox.send(topic, body)


async def _with_test(console: ConsoleClient, rig: str, simulated: SimulatedRig) -> AsyncIterator[Readings]:
    """The simulation starts over at each start, so its last test is stopped. An operator's test is left alone."""
    await console.ready()
    running = await console.running(rig)
    if running and running[0].startswith(_PREFIX):
        await console.stop(running.pop())
    t0 = time.time()
    if not running:
        test = f"{_PREFIX}{rig}-{datetime.fromtimestamp(t0, UTC):%Y%m%d-%H%M%S}"
        await console.start(rig, simulated.sheet(test), t0 - 0.001)
    async for readings in feed(simulated, t0):
        yield readings
