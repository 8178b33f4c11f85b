"""The recorder: commits what arrives, tells the producers, and keeps InfluxDB fed."""

import asyncio
import shutil
import sqlite3
import time
from collections import defaultdict
from contextlib import closing, suppress
from itertools import islice

from permlab.archive import Archive
from permlab.bus import Relay, Service
from permlab.messages.control import Resend, Stored
from permlab.messages.readings import ReceivedBatch
from permlab.messages.topics import RESEND, STORED
from permlab.settings import Settings
from permlab.storage import is_damage
from permlab_recorder.alarms import RecordAlarms, check_archive, raise_damage
from permlab_recorder.influxdb.feeder import Feeder
from permlab_recorder.influxdb.forwarder import cursor_names
from permlab_recorder.intake import Arrival, Intake, Refusal
from permlab_recorder.retention import prune
from permlab_recorder.store import Commit, Store

_COMMIT_EVERY_S = 0.2
_COMMIT_SIZE = 5000
_DAMAGE_ALARM_S = 60.0  # other topics are still stored, and must not clear the alarm
_LOW_DISK_BYTES = 500 * 2**20
_MAX_REQUESTS = 800  # messages asked for at once, over all streams: Mosquitto queues 1,000 for a subscriber


async def run(settings: Settings, relay: Relay | None = None) -> None:
    service = Service(settings, "recorder", persistent=True)
    try:
        store = Store(settings.archive_path)
    except sqlite3.DatabaseError as error:  # gateways go on filling their journals, and the console can say why
        raise_damage(service, error)
        service.alarm("archive-failed", "nothing can be stored until the archive is repaired or restored")
        await service.serve()
        return
    with closing(store.database), closing(Archive(settings.archive_path)) as archive:
        recorder = Recorder(service, store, archive, relay or Relay())
        if settings.influxdb:
            Feeder(service, store, archive)
        watch = RecordAlarms(service, store, archive).keep_watching
        await service.serve(recorder.keep_committing, recorder.keep_house, watch, lambda: check_archive(service))


class Recorder:
    def __init__(self, service: Service, store: Store, archive: Archive, relay: Relay) -> None:
        self._service, self._store, self._archive = service, store, archive
        self._intake = Intake(service, relay)
        self._damage_met_at = float("-inf")
        service.counters.update({"rows": 0, "duplicates": 0, "bad-messages": 0, "messages-lost": 0})
        service.before_stop.append(self._commit_the_rest)

    async def keep_committing(self) -> None:
        while True:
            busy = self._intake.mending or len(self._intake.queue) >= _COMMIT_SIZE
            with suppress(TimeoutError):
                async with asyncio.timeout(0.03 if busy else _COMMIT_EVERY_S):
                    await self._intake.urgent.wait()
            self._intake.urgent.clear()
            if not self._commit():
                await asyncio.sleep(1)

    def _commit(self) -> bool:
        service, queue = self._service, self._intake.queue
        if not queue and not self._store.streams.unsettled:
            return True
        count = min(len(queue), _COMMIT_SIZE)
        try:
            self._announce(self._store.commit(islice(queue, count)))
            if time.monotonic() - self._damage_met_at > _DAMAGE_ALARM_S:
                service.clear("archive-failed")
        except sqlite3.Error as error:
            if not is_damage(error):
                words = f"cannot be written ({error}); readings wait: make room on the disk"
                service.alarm("archive-failed", f"{service.settings.archive_path} {words}")
                return False
            raise_damage(service, error)
            self._commit_what_is_sound(list(islice(queue, count)))
        self._intake.remove(count)
        return True

    def _commit_what_is_sound(self, arrivals: list[Arrival]) -> None:
        """Each topic's messages of one kind apart. What cannot be stored stays in its publisher's journal."""
        groups: dict[tuple[str, type], list[Arrival]] = defaultdict(list)
        for arrival in arrivals:
            groups[arrival.topic, type(arrival.content)].append(arrival)
        for (topic, kind), group in groups.items():
            try:
                self._announce(self._store.commit(group))
            except sqlite3.Error:
                if kind is not Refusal:
                    self._damage_met_at = time.monotonic()
                    self._service.alarm("archive-failed", f"{topic} cannot be stored until the archive is repaired")
                if lost := sum(isinstance(a.content, ReceivedBatch) and not a.content.journal for a in group):
                    self._service.count("messages-lost", f"{topic}: the archive is damaged", lost)

    def _announce(self, commit: Commit) -> None:
        """Tells the producers what is stored, and what is missing."""
        service = self._service
        service.counters.update({"rows": commit.rows, "duplicates": commit.duplicates})
        for code, words, number in commit.trouble:
            if words:
                service.count(code, words, number)
            else:
                service.counters[code] += number
        for stream in commit.streams:
            if stream.inbox.journal:
                service.publish(stream.topic + STORED, Stored(stream=stream.name, end=stream.inbox.stored_end))
        gaps = [stream for stream in commit.streams | self._store.streams.unsettled if stream.inbox.wanted]
        self._intake.mending = {stream.topic for stream in gaps if stream.inbox.journal and stream in commit.streams}
        for stream in gaps:
            if wanted := stream.inbox.request(time.monotonic(), max(10, _MAX_REQUESTS // len(gaps))):
                service.publish(stream.topic + RESEND, Resend(stream=stream.name, first=wanted[0], end=wanted[1]))

    async def _commit_the_rest(self) -> None:
        while self._intake.queue and self._commit():
            pass

    async def keep_house(self) -> None:
        pruned_at = float("-inf")
        while True:
            settings = self._service.settings
            free = shutil.disk_usage(settings.lab.data_dir).free
            if free < _LOW_DISK_BYTES:
                self._service.alarm("disk-low", f"{free / 2**20:.0f} MB is left for {settings.lab.data_dir}; make room")
            else:
                self._service.clear("disk-low")
            if settings.lab.keep_readings and time.monotonic() - pruned_at > 3600:
                pruned_at = time.monotonic()
                forwarded = self._store.cursor(cursor_names(settings.influxdb)[0]) if settings.influxdb else None
                with suppress(sqlite3.Error):  # the next commit raises the alarm
                    if removed := await prune(
                        self._store, self._archive, time.time() - settings.lab.keep_readings, forwarded
                    ):
                        self._service.log.info("removed %d batches older than lab.keep_readings", removed)
            await asyncio.sleep(5)
