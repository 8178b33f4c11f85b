"""Keeps every rig's tile up to date, from live messages, the services' status and the archive."""

import asyncio
import sqlite3
import time
import zlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from itertools import islice

import orjson

from permlab import __version__
from permlab.archive import StoredTest
from permlab.bus import Delivery
from permlab.messages.base import decode
from permlab.messages.state import LiveMessage, ResultMessage
from permlab.messages.topics import rig_of
from permlab.settings import Settings
from permlab.sheet.specification import Specification
from permlab.soils.grain.records import Expected
from permlab.sparkline import sparkline
from permlab_console import health
from permlab_console.lab import Lab
from permlab_console.wall.tiles import Known, Tile, tile

_TICK_S = 0.1
_REVIEW_S = 1.0  # for what changes with no message: ages, and who is alive
_ARCHIVE_S = 0.4
_RESULTS_A_TURN = 3  # a result is large, and only its sparkline is wanted
_HEARTBEAT_S = 1.0


@dataclass(frozen=True)
class Wall:
    now: float
    layout: str  # changes with the rigs or the release, so that a screen knows to load the page again
    unit: str
    problems: list[str]
    tiles: list[Tile]


class Board:
    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.known: dict[str, Known] = {}
        self.on_result: list[Callable[[StoredTest, ResultMessage | None], None]] = []
        self.viewers = 0
        self._tiles: dict[str, Tile] = {}
        self._problems: list[str] = []
        self._touched: set[str] = set()
        self._cursor: int | None = None
        self._unread: dict[str, None] = {}  # rigs whose result has changed, longest ago first
        self._adopt(lab.settings)
        lab.service.on_settings.append(self._adopt)
        lab.service.subscribe(lab.topics.live("+"), self._on_live, qos=0)
        lab.service.jobs.append(self._keep_reading)

    def _adopt(self, settings: Settings) -> None:
        """Takes the rigs of lab.toml, keeping what is known of those that stay."""
        self.known = {rig.id: self.known.get(rig.id) or Known(rig) for rig in settings.rigs}
        for rig in settings.rigs:
            self.known[rig.id].rig = rig
        named = ((rig.id, rig.name) for rig in settings.rigs)
        shown = [__version__, settings.lab.display_unit, settings.lab.name, *named]
        self._layout = f"{zlib.crc32(orjson.dumps(shown)):08x}"
        self._reviewed = float("-inf")
        self._read_all = True

    def wall(self) -> Wall:
        """The wall at this moment."""
        now = time.monotonic()
        if now - self._reviewed >= _REVIEW_S:
            self._review(now)
        while self._touched:
            rig = self._touched.pop()
            if rig in self.known and (new := tile(self.known[rig], now, self._lab.unit)) != self._tiles.get(rig):
                self._tiles[rig] = new
        return Wall(time.time(), self._layout, self._lab.unit, self._problems, [self._tiles[r] for r in self.known])

    async def events(self) -> AsyncIterator[bytes]:
        """Server-sent events: the whole wall, then the tiles that changed. A slow reader skips to the newest."""
        sent: dict[str, Tile] = {}
        sent_at = float("-inf")
        self.viewers += 1
        try:
            while not self._lab.closing:
                wall = self.wall()
                tiles = [each for each in wall.tiles if sent.get(each.rig) is not each]
                if tiles or time.monotonic() - sent_at >= _HEARTBEAT_S:
                    sent.update((each.rig, each) for each in tiles)
                    sent_at = time.monotonic()
                    yield b"data: %b\n\n" % orjson.dumps(replace(wall, tiles=tiles))
                await asyncio.sleep(_TICK_S)
        finally:
            self.viewers -= 1

    def _on_live(self, delivery: Delivery) -> None:
        known = self.known.get(rig_of(delivery.topic))
        if known and not delivery.retained:
            known.live, known.heard = decode(LiveMessage, delivery.payload, 2**16), time.monotonic()
            self._touched.add(known.rig.id)

    def _review(self, now: float) -> None:
        self._reviewed = now
        reduced = self._lab.reduced_rigs() if self._lab.service.connected else set()
        down, programmes = health.down_by_rig(self._lab), self._lab.roster.programmes()
        for rig, known in self.known.items():
            known.reduced, known.down, known.programme = rig in reduced, down.get(rig, []), programmes.get(rig)
        self._problems = health.headlines(self._lab)
        self._touched.update(self.known)

    async def _keep_reading(self) -> None:
        while True:
            try:
                await self._follow_archive()
                self._lab.service.clear("archive-unreadable")
            except (sqlite3.Error, ValueError) as error:
                self._lab.service.alarm("archive-unreadable", f"the archive cannot be read ({error!s:.200})")
            await asyncio.sleep(_ARCHIVE_S)

    async def _follow_archive(self) -> None:
        archive, rigs = self._lab.archive, self.known
        first = self._read_all
        changes = await asyncio.to_thread(archive.changes, archive.cursor() if self._cursor is None else self._cursor)
        if first or changes.tests:
            running = {test.rig: test for test in await asyncio.to_thread(archive.tests, running=True)}
            for rig, known in self.known.items():
                self._begin(known, running.get(rig))
        self._cursor, self._read_all = changes.cursor, self.known is not rigs  # lab.toml may have changed meanwhile
        tests, materials = {*changes.tests, *changes.results}, {*changes.materials, *changes.specifications}
        for rig, known in self.known.items():
            if (test := known.test) and (first or test.id in tests or (test.material or test.id) in materials):
                self._unread[rig] = None
        for rig in list(islice(self._unread, None if first else _RESULTS_A_TURN)):
            del self._unread[rig]
            if rig in self.known and (test := (known := self.known[rig]).test):
                stored, known.expected, known.specification = await asyncio.to_thread(self._read, test)
                known.spark = sparkline(stored.trace) if stored else ()
                self._touched.add(rig)
                for listener in self.on_result:
                    listener(test, stored)

    def _begin(self, known: Known, test: StoredTest | None) -> None:
        if (known.test and known.test.id) != (test and test.id):
            known.heard, known.spark, known.expected, known.specification = time.monotonic(), (), None, None
        known.test = test
        self._touched.add(known.rig.id)

    def _read(self, test: StoredTest) -> tuple[ResultMessage | None, Expected | None, Specification | None]:
        return self._lab.archive.result(test.id), self._lab.expected(test), self._lab.specification(test)
