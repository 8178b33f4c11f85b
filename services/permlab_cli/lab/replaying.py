"""Sends a recorded test through a running lab, as a gateway would."""

import asyncio
import logging
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from uuid import uuid4

import numpy as np

from permlab.bus import Outbox, Roster, Service
from permlab.bus.connection import broker_url
from permlab.bus.service import cancel
from permlab.errors import InputError
from permlab.files import RecordedTest
from permlab.messages.readings import encode_readings
from permlab.readings import Readings
from permlab.settings import Settings
from permlab_cli.lab.console_client import ConsoleClient

_IN_FLIGHT = 20  # messages
_PATIENCE_S = 60.0
log = logging.getLogger("permlab.replay")


class Replayer:
    def __init__(self, service: Service, console: ConsoleClient) -> None:
        self._service, self._console = service, console
        self._outbox = Outbox(service, [service.topics.readings("+")])
        self._roster = Roster(service)

    async def send(
        self,
        test: RecordedTest,
        rig: str,
        *,
        name: str | None = None,
        speed: float | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        """Starts the test and returns once its readings are in the archive. They are dated so as to end on time."""
        first, span, rows = await asyncio.to_thread(_survey, test)  # also finds a bad row before anything is sent
        name, topic = name or test.sheet.test.id, self._service.topics.readings(rig)
        t0 = float(int(time.time() - span + (span / speed if speed else 0)))
        await self._console.start(
            rig, {**test.document, "test": {**test.document["test"], "id": name}}, t0, recorded=True
        )
        began, done = time.monotonic(), 0
        try:
            for page in test.batches():
                async for part in _paced(Readings(page.t - first, page.values, page.table), began, speed):
                    for body in encode_readings(Readings(part.t + t0, part.values, part.table), name):
                        self._outbox.send(topic, body)
                        await self._outbox.stored(but=_IN_FLIGHT)
                    done += len(part)
                    progress(done / rows)
            await self._outbox.stored()
        except BaseException:
            with suppress(InputError):  # or the rig would stay busy
                await self._console.stop(name)
            raise

    async def in_influxdb(self) -> None:
        """Waits until InfluxDB has all that the archive now holds, unless it is down."""
        now, deadline = time.time(), time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            if recorder := self._roster.members().get("recorder"):
                details = recorder.status.details
                if recorder.alive and ("influxdb_behind" not in details or details.get("forwarded_at", 0) > now):
                    return
                if "influxdb-down" in recorder.status.alarms and recorder.status.at > now:
                    break
            await asyncio.sleep(0.1)
        log.warning("InfluxDB is behind; the archive has everything, and will feed it")


@asynccontextmanager
async def replayer(settings: Settings, console: ConsoleClient) -> AsyncIterator[Replayer]:
    with tempfile.TemporaryDirectory(prefix="permlab-replay-") as folder:  # the file itself is the lasting copy
        broker = settings.broker.model_copy(update={"url": broker_url(settings)})
        lab = settings.lab.model_copy(update={"data_dir": Path(folder)})
        service = Service(
            settings.model_copy(update={"broker": broker, "lab": lab}), f"replay-{uuid4().hex[:6]}", passing=True
        )
        connected = asyncio.Event()
        service.on_connect.append(connected.set)
        sender = Replayer(service, console)
        serving = asyncio.create_task(service.serve())
        try:
            try:
                await asyncio.wait_for(connected.wait(), 15)
            except TimeoutError:
                raise InputError(f"the broker at {broker.url} cannot be reached; check [broker] in lab.toml") from None
            yield sender
        finally:
            await cancel(serving)


def _survey(test: RecordedTest) -> tuple[float, float, int]:
    """The earliest time, the time from there to the latest, and the number of rows."""
    spans = [(float(page.t.min()), float(page.t.max()), len(page)) for page in test.batches() if len(page)]
    earliest = min((span[0] for span in spans), default=0.0)
    return earliest, max((span[1] for span in spans), default=0.0) - earliest, sum(span[2] for span in spans)


async def _paced(page: Readings, began: float, speed: float | None) -> AsyncIterator[Readings]:
    start, due = 0, np.maximum.accumulate(page.t)
    while start < len(page):
        end = len(page) if speed is None else int(np.searchsorted(due, (time.monotonic() - began) * speed, "right"))
        if end > start:
            yield page[start:end]
            start = end
        await asyncio.sleep(0 if speed is None else 0.2)
