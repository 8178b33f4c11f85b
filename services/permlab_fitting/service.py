"""Publishes a material's report whenever its tests, its specification or the lab model change."""

import asyncio
import sqlite3
import time
from contextlib import closing

from permlab.archive import Archive
from permlab.bus.outbox import Outbox
from permlab.bus.service import Service
from permlab.settings import Settings
from permlab_fitting.follower import ArchiveFollower

_POLL_S = 0.5
_REST_PER_WORK = 3  # so that a busy lab gives fitting at most a quarter of a core
_MOST_UNSTORED = 20


async def run(settings: Settings) -> None:
    service = Service(settings, "fitting")
    outbox = Outbox(service, [service.topics.materials])
    troubles: list[str] = []

    async def follow() -> None:
        with closing(Archive(settings.archive_path)) as archive:
            follower = ArchiveFollower(archive, troubles.append)
            while True:
                began = time.monotonic()
                try:
                    for message in await asyncio.to_thread(follower.updates, began):
                        outbox.send(service.topics.materials, message)
                        service.counters["reports"] += 1
                    service.clear("archive-unreadable")
                except sqlite3.Error as error:
                    service.alarm("archive-unreadable", f"{settings.archive_path} cannot be read ({error})")
                    follower = ArchiveFollower(archive, troubles.append)  # the old one takes unsent reports for sent
                while troubles:
                    service.count("passed-over", troubles.pop(0))
                await asyncio.sleep(min(max(_POLL_S, _REST_PER_WORK * (time.monotonic() - began)), 10))
                await outbox.stored(but=_MOST_UNSTORED)

    await service.serve(follow)
