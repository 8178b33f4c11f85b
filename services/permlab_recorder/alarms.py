"""The recorder's alarms about the record itself: each holds until a person has seen to it."""

import asyncio
import sqlite3
import time
from contextlib import closing, suppress

from permlab.archive import Archive
from permlab.archive.revisions import held_readings
from permlab.archive.schema import open_archive
from permlab.bus import Service
from permlab.display import format_duration
from permlab.messages.topics import DESK
from permlab.storage import is_damage
from permlab_recorder.store import Store

_EVERY_S = 1.0
_CLOCK_HEARD_S = 600.0  # a slow clock's alarm outlasts its last reading by this long
_SLOW_S = 30.0  # less is a message on its way as the test began


class RecordAlarms:
    def __init__(self, service: Service, store: Store, archive: Archive) -> None:
        self._service, self._store, self._archive = service, store, archive
        self._raised: set[str] = set()

    async def keep_watching(self) -> None:
        while True:
            with suppress(sqlite3.Error):  # a commit, or the check of the whole file, raises the alarm
                alarms = self._holding()
                for code in self._raised - alarms.keys():
                    self._service.clear(code)
                for code, words in alarms.items():
                    self._service.alarm(code, words)
                if self._raised != alarms.keys():
                    self._service.announce()
                self._raised = set(alarms)
            await asyncio.sleep(_EVERY_S)

    def _holding(self) -> dict[str, str]:
        alarms = {}
        for held in held_readings(self._archive):
            alarms[f"late-readings {held.test}"] = (
                f"{held.rows:,} reading(s) came for {held.test!r} after it was stopped, and are held apart. They are "
                f"dated {format_duration(max(held.late_s, 0))} before they came: check the clock of rig {held.rig}, "
                "then take them in or leave them out on the test's page"
            )
        rigs = {DESK, *(rig.id for rig in self._service.settings.rigs)}
        for test, rig in self._archive.rows("SELECT id, rig FROM tests WHERE stopped IS NULL"):
            clock = self._store.slow_clocks.get(rig)
            if rig not in rigs:
                alarms[f"rig-missing {test}"] = (
                    f"{test!r} is running on rig {rig}, which is no longer in lab.toml; move it or stop it on its page"
                )
            elif clock and clock.test == test and clock.late_s > _SLOW_S and time.time() - clock.heard < _CLOCK_HEARD_S:
                alarms[f"clock-{rig}"] = (
                    f"the clock of rig {rig} seems {format_duration(clock.late_s)} slow, so its readings are dated "
                    f"before {test!r} began. They are stored: set the clock, or correct the test's start"
                )
        return alarms


def raise_damage(service: Service, problem: object) -> None:
    service.alarm(
        "archive-damaged",
        f"{service.settings.archive_path} is damaged ({problem}); what is sound runs on. Stop the lab, and save all "
        "that can be read with `permlab repair`, or put back a backup with `permlab restore FILE`",
    )


async def check_archive(service: Service) -> None:
    """Reads the whole file once after each start, so that damage is found before its rows are needed."""
    with closing(open_archive(service.settings.archive_path)) as database:
        check = asyncio.ensure_future(asyncio.to_thread(_problem_in, database))
        try:
            problem = await asyncio.shield(check)
        finally:
            while not check.done():
                database.interrupt()
                await asyncio.wait([check], timeout=0.1)
    if problem:
        raise_damage(service, problem)
    await asyncio.Event().wait()


def _problem_in(database: sqlite3.Connection) -> str | None:
    try:
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        return str(error) if is_damage(error) else None
    return None if verdict == "ok" else str(verdict).splitlines()[-1]
