"""What every service does alike: run only once, announce its state, count bad messages, stop cleanly."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Literal
from uuid import uuid4

import aiomqtt
from filelock import FileLock, Timeout

from permlab import __version__
from permlab.bus.bulk import Delivery
from permlab.bus.connection import Connection
from permlab.errors import InputError
from permlab.messages.base import BadMessage, decode
from permlab.messages.state import ServiceStatus
from permlab.messages.topics import Topics
from permlab.settings import Settings
from permlab.settings.changes import OnDisk, fingerprint

ANNOUNCE_EVERY_S = 2.0
Job = Callable[[], Coroutine[Any, Any, None]]

# The services of this process, where something that runs them wants to know: it hands them a changed lab.toml.
SERVING: ContextVar[list["Service"] | None] = ContextVar("serving", default=None)


class AlreadyRunning(InputError):
    """Another copy of a service holds its lock."""


class Service(Connection):
    """A connection with a name. `counters`, `alarms` and `details` go out in its status.

    A `persistent` one has the broker queue for it while it is away. A `passing` one leaves no status behind.
    """

    def __init__(self, settings: Settings, name: str, *, persistent: bool = False, passing: bool = False) -> None:
        super().__init__(settings, name, persistent=persistent)
        self.topics = Topics(settings.lab.id)
        self.counters: Counter[str] = Counter()
        self.alarms: dict[str, str] = {}
        self.details: dict[str, Any] = {"settings": fingerprint(settings, name)}
        self.on_disk = OnDisk(settings)
        self.jobs: list[Job] = []
        self.before_stop: list[Job] = []  # run once the jobs have ended, while still connected
        self.on_settings: list[Callable[[Settings], None]] = []  # called once `settings` holds a changed lab.toml
        self._instance = uuid4().hex[:12]
        self._connections = 0
        self._started = time.time()
        self._rival = False
        self._passing = passing
        self._logged: dict[str, float] = {}
        self.will = self._new_will
        self.on_error = self._handler_failed
        self.on_connect.append(self.announce)
        self.subscribe(self.topics.status(name), self._own_status)

    def alarm(self, code: str, message: str) -> None:
        if code not in self.alarms:
            self.log.error("ALARM %s: %s", code, message)
        self.alarms[code] = message

    def clear(self, code: str) -> None:
        if self.alarms.pop(code, None) is not None:
            self.log.info("alarm %s has cleared", code)

    def count(self, code: str, message: str, by: int = 1) -> None:
        """Counts trouble, and logs each kind at most every ten seconds."""
        self.counters[code] += by
        if time.monotonic() - self._logged.get(code, float("-inf")) > 10:
            self._logged[code] = time.monotonic()
            one_line = "".join(c if c.isprintable() else "?" for c in message[:400])
            self.log.warning("%s (%d so far): %s", code, self.counters[code], one_line)

    def adopt(self, settings: Settings) -> None:
        """Goes on with other rigs and instruments. The lab's id, its folder and its servers are as before."""
        self.settings = settings
        self.details["settings"] = fingerprint(settings, self.name)
        for listener in self.on_settings:
            listener(settings)

    def announce(self) -> None:
        self.publish(self.topics.status(self.name), self._status("running"), retain=True)

    async def serve(self, *jobs: Job) -> None:
        """Connects and runs the jobs until cancelled, or until one returns or fails."""
        with only_copy(self.settings, self.name), _listed(self):
            connection = asyncio.create_task(self.run())
            tasks = [asyncio.create_task(job()) for job in (*jobs, *self.jobs, self._keep_announcing)]
            try:
                done, _ = await asyncio.wait([connection, *tasks], return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
            finally:
                await cancel(*tasks)
                try:
                    for job in self.before_stop:
                        await job()
                    if not self._rival:
                        self.publish(self.topics.status(self.name), self._status("stopped"), qos=1, retain=True)
                    await self.drain(2)
                finally:
                    while not connection.done():  # aiomqtt can swallow a cancel as it connects or disconnects
                        connection.cancel()
                        await asyncio.wait([connection], timeout=1)
                    self.log.info("stopped")

    def _status(self, state: Literal["running", "stopped", "lost"]) -> bytes:
        if self._passing and state != "running":
            return b""
        status = ServiceStatus(
            service=self.name,
            state=state,
            instance=self._instance,
            connection=self._connections,
            started=self._started,
            at=time.time(),
            version=__version__,
            counters=self.counters,
            alarms=self.alarms,
            details=self.details if state == "running" else {},
        )
        return status.model_dump_json().encode()

    def _new_will(self) -> aiomqtt.Will:
        self._connections += 1
        return aiomqtt.Will(self.topics.status(self.name), self._status("lost"), 1, retain=True)

    async def _keep_announcing(self) -> None:
        while not self._rival:
            await asyncio.sleep(ANNOUNCE_EVERY_S if self.connected else 0.2)
            self.announce()
        raise InputError(f"{self.name} is already running elsewhere in this lab; stop that copy first")

    def _own_status(self, delivery: Delivery) -> None:
        with suppress(BadMessage):
            status = decode(ServiceStatus, delivery.payload)
            if status.instance != self._instance and status.started < self._started < status.at:
                # An older copy, alive since this one started. Two copies keep taking each other's connection,
                # so its will counts too, if made after several tries; one late will from a dead copy does not.
                self._rival = self._rival or (self._connections > 2 and status.state != "stopped")
            if status.state == "lost" and not delivery.retained:
                self.announce()

    def _handler_failed(self, delivery: Delivery, error: Exception) -> None:
        code = error.code if isinstance(error, BadMessage) else "handler-failed"
        if code not in self.counters and not isinstance(error, BadMessage):
            self.log.error("a message could not be handled", exc_info=error)
        self.count(code, f"{delivery.topic}: {error}")


@contextmanager
def _listed(service: Service) -> Iterator[None]:
    services = SERVING.get()
    services = [] if services is None else services
    services.append(service)
    try:
        yield
    finally:
        services.remove(service)


@contextmanager
def only_copy(settings: Settings, name: str) -> Iterator[None]:
    """Holds the lock that keeps a second copy of a service off the same data."""
    folder = settings.lab.data_dir
    lock = FileLock(folder / f"{name}.lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise AlreadyRunning(f"{name} is already running on {folder}; stop that copy first") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); check lab.data_dir") from None
    try:
        yield
    finally:
        lock.release()


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancels tasks and waits for them to end."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
