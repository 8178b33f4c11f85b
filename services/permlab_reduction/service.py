"""The reduction service: keeps a follower for each running test, and publishes what it finds."""

import asyncio
import sqlite3
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress

from permlab.archive import Archive
from permlab.bus import Delivery, Relay, Service
from permlab.errors import InputError, suggest
from permlab.fluids import water_viscosity
from permlab.messages.base import BadMessage
from permlab.messages.readings import ReceivedBatch, decode_readings
from permlab.messages.topics import DESK, rig_of
from permlab.settings import Settings
from permlab_reduction.announcer import Announcer, Running
from permlab_reduction.catching_up import catching_up
from permlab_reduction.checkpoints import Checkpoints
from permlab_reduction.follower import ResultFollower

CHECKPOINT_ROWS = 4000
_TICK_S = 0.05
_ADVANCE_EVERY_S = 0.25  # at the most, for one test: a batch costs much the same whatever its size
_CATCHING_UP_EVERY_S = 1.0
_SLICE_S = 0.003
_FEW = 5  # messages in a slice
_GIVE_WAY_S = 0.03  # at a time, so that a flood slows the other rigs and does not stop them
_BACKLOG_ROWS = 100  # taken at one tick


async def run(settings: Settings, rigs: Sequence[str] | None = None, relay: Relay | None = None) -> None:
    """Follows `rigs`, or all of them. The instance that has the lab's first rig also takes uploaded tests."""
    known = [rig.id for rig in settings.rigs]
    for rig in rigs or ():
        if rig not in known:
            raise InputError(f"--rigs: lab.toml has no rig {rig!r}; {suggest(rig, known)}")
    water_viscosity(20.0)  # builds its table now, and not amid the first readings
    service = Service(settings, f"reduction-{rigs[0]}" if rigs else "reduction")
    service.details["rigs"] = list(rigs or known)
    with closing(Archive(settings.archive_path)) as archive:
        reduction = Reduction(service, archive, set(known) - set(rigs or known), known)
        reduction.listen(relay)
        if not rigs:  # it takes every rig, those that lab.toml gains too
            service.on_settings.append(lambda new: service.details.update(rigs=[rig.id for rig in new.rigs]))
        await service.serve(reduction.follow)


class Reduction:
    def __init__(self, service: Service, archive: Archive, others: set[str], known: list[str]) -> None:
        self._service, self._archive = service, archive
        # Past tests may be on rigs that have left lab.toml; they go with the uploads.
        self._takes_the_rest = not known or known[0] not in others
        self._known, self._others = set(known), others
        self._running: dict[str, dict[str, Running]] = defaultdict(dict)  # by rig, then test
        self._loading: dict[str, float] = {}  # when each began to load, or was last shown as catching up
        self._again: set[str] = set()
        self._checkpoints = Checkpoints(service.settings.checkpoints_path, archive)
        self._turns = asyncio.Semaphore(3)
        self._cursor = self._offered = 0
        self._announcer = Announcer(service)

    def listen(self, relay: Relay | None) -> None:
        if relay:
            relay.listeners.append(self._offer)
            return
        for rig in filter(self._is_mine, (*self._known, DESK)) if self._others else ["+"]:
            self._service.subscribe(self._service.topics.readings(rig), self._on_readings, qos=0)

    def _is_mine(self, rig: str) -> bool:
        return rig not in self._others if rig in self._known else self._takes_the_rest

    def _on_readings(self, delivery: Delivery) -> None:
        if self._running.get(rig := rig_of(delivery.topic)):
            with suppress(BadMessage):  # the recorder counts it and sets it aside
                self._offer(rig, decode_readings(delivery.payload, time.time()))

    def _offer(self, rig: str, received: ReceivedBatch) -> None:
        self._offered += 1
        for running in self._running.get(rig, {}).values():
            running.follower.offer(received.stream, received.batch)

    async def follow(self) -> None:
        async with asyncio.TaskGroup() as self._loads:
            while True:
                try:
                    self._follow_archive()
                    self._show_those_catching_up()
                    self._service.clear("archive-unreadable")
                except sqlite3.Error as error:  # the tests that are loaded carry on
                    self._service.alarm("archive-unreadable", f"the archive cannot be read ({error})")
                tests = [running for by_test in self._running.values() for running in by_test.values()]
                started = paused = time.monotonic()
                for running in tests:
                    if started - running.live_at < _ADVANCE_EVERY_S:
                        continue
                    if time.monotonic() - paused > _SLICE_S:
                        await self._give_way()
                        paused = time.monotonic()
                    test = running.follower.test
                    try:
                        if self._running[test.rig].get(test.id) is running:
                            self._advance(running, len(tests))
                    except Exception as error:
                        self._failed(test.id, error)
                self._service.details["loading"] = sorted(self._loading)
                # Under load, longer rests make for larger batches, which cost less a row.
                await asyncio.sleep(max(_TICK_S, min(0.25, time.monotonic() - started)))

    async def _give_way(self) -> None:
        """Taking readings off the broker comes first, since it keeps only so many."""
        until = time.monotonic() + _GIVE_WAY_S
        await asyncio.sleep(0)
        while self._offered > _FEW and time.monotonic() < until:
            self._offered = 0
            await asyncio.sleep(_SLICE_S)
        self._offered = 0

    def _follow_archive(self) -> None:
        if self._archive.cursor() == self._cursor:
            return
        changes = self._archive.changes(self._cursor)
        for stored in self._archive.streams(changed_after=self._cursor):
            for running in self._running.get(stored.rig, {}).values():
                running.follower.notice(stored)
        for name in changes.tests:
            for rig, stopped in self._archive.rows("SELECT rig, stopped FROM tests WHERE id = ?", name):
                for former in self._running.keys() - {rig}:
                    self._running[former].pop(name, None)
                # An upload has no result until all of it has come, and a stopped test's is a record.
                due = rig != DESK if stopped is None else not self._archive.is_current(name)
                if due and self._is_mine(rig):
                    self._reload(name)
        self._cursor = changes.cursor

    def _show_those_catching_up(self) -> None:
        """Weeks of readings take a while to reduce, and meanwhile the wall must still show a gateway that has died."""
        now = time.monotonic()
        for name in [name for name, shown in self._loading.items() if now - shown >= _CATCHING_UP_EVERY_S]:
            self._loading[name] = now
            with suppress(InputError):  # its load raises the alarm
                if (test := self._archive.test(name)) and test.stopped is None and name not in self._running[test.rig]:
                    live = catching_up(self._archive, test, time.time())
                    self._service.publish(self._service.topics.live(test.rig), live)

    def _reload(self, name: str) -> None:
        self._again.add(name)
        if name not in self._loading:
            self._loading[name] = time.monotonic()
            self._loads.create_task(self._load(name))

    async def _load(self, name: str) -> None:
        """Reduces a test afresh. Until that is done its old follower keeps the wall live."""
        rest_s = 0.0
        while name in self._again:
            await asyncio.sleep(rest_s)
            async with self._turns:
                self._again.discard(name)
                started = time.monotonic()
                try:
                    test = self._archive.test(name)
                    assert test
                    follower = ResultFollower(self._archive, test, self._checkpoints.load(test))
                    await follower.load()
                    if follower.out_of_order:
                        follower = ResultFollower(self._archive, test)
                        await follower.load()
                    self._take_over(follower)
                except Exception as error:
                    self._failed(name, error)
                rest_s = min(30.0, 2 * (time.monotonic() - started))
        del self._loading[name]

    def _take_over(self, follower: ResultFollower) -> None:
        test = follower.test
        self._service.clear(f"reduction-failed {test.id}")
        if test.stopped is None:
            self._running[test.rig][test.id] = Running(follower)
            for stored in self._archive.streams(test.rig):
                follower.notice(stored)
        else:
            self._running[test.rig].pop(test.id, None)
            self._checkpoints.remove(test.id)
            self._announcer.send_result(follower)

    def _advance(self, running: Running, tests: int) -> None:
        follower, now = running.follower, time.monotonic()
        rows = follower.rows
        if follower.advance(time.time()) or follower.rows > rows:
            running.fed_at = now
        self._announcer.offer_live(running, now)
        if follower.out_of_order:
            if follower.test.id not in self._loading:
                self._reload(follower.test.id)
            return
        behind = follower.rows - rows >= _BACKLOG_ROWS  # a result or checkpoint would soon be replaced
        if follower.rows - follower.saved_rows >= CHECKPOINT_ROWS * (4 if behind else 1):
            self._checkpoints.save(follower.test, follower.checkpoint())
        self._announcer.offer_result(running, now, tests, behind=behind)

    def _failed(self, name: str, error: Exception) -> None:
        """A fault in one test must not stop the others. It is tried again at its next action or restart."""
        if isinstance(error, sqlite3.Error):
            words = f"its part of the archive cannot be read ({error})"
        elif isinstance(error, InputError):
            words = f"correct its sheet ({error})"
        else:
            words = "its readings are kept"
            self._service.log.error("test %r could not be reduced", name, exc_info=error)
        self._service.alarm(f"reduction-failed {name}", f"test {name!r} could not be reduced; {words}")
        self._checkpoints.remove(name)
        for by_test in self._running.values():
            by_test.pop(name, None)
