"""Wires simulated rigs to a gateway, on the wall clock."""

import asyncio
import time
import zlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from permlab.errors import InputError
from permlab.readings import Readings
from permlab.settings import Settings
from permlab_cli.lab.console_client import ConsoleClient
from permlab_cli.lab.running import Job
from permlab_gateway import service as gateway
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


def simulator(settings: Settings) -> Job:
    """The service that runs each rig with `simulate` in lab.toml, starting a test on it."""
    rigs = {}
    for rig in settings.rigs:
        if rig.simulate:
            try:
                rigs[rig.id] = scenario(rig.simulate, zlib.crc32(rig.id.encode()))
            except InputError as error:
                raise InputError(f"{settings.source}: rig {rig.id}: simulate: {error}") from None
    if not rigs:
        raise InputError(f'{settings.source}: no rig is simulated; add simulate = "sand" to a [[rig]]')

    async def run() -> None:
        async with ConsoleClient(settings, "simulator") as console:
            await gateway.run(settings, feeds={rig: _with_test(console, rig, rigs[rig]) for rig in rigs})

    return run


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
