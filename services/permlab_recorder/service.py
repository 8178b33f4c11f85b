"""The recorder: commits what arrives, tells the producers, and keeps InfluxDB fed."""

import asyncio
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from itertools import islice

from permlab.archive import Archive
from permlab.bus import Relay, Service
from permlab.messages.control import Resend, Stored
from permlab.messages.topics import RESEND, STORED
from permlab.settings import Settings
from permlab_recorder.influxdb.client import InfluxError, Refused
from permlab_recorder.influxdb.forwarder import Forwarder, behind, cursor_names
from permlab_recorder.influxdb.monitor import Monitor
from permlab_recorder.intake import Intake
from permlab_recorder.retention import prune
from permlab_recorder.store import Store

_COMMIT_EVERY_S = 0.2
_COMMIT_SIZE = 5000
_FORWARD_EVERY_S = 0.5
_MONITOR_EVERY_S = 5.0
_LOW_DISK_BYTES = 500 * 2**20
_MAX_REQUESTS = 800  # messages asked for at once, over all streams: Mosquitto queues 1,000 for a subscriber


async def run(settings: Settings, relay: Relay | None = None) -> None:
    service = Service(settings, "recorder", persistent=True)
    store = Store(settings.archive_path)
    with closing(store.database), closing(Archive(settings.archive_path)) as archive:
        recorder = Recorder(service, store, archive, relay or Relay())
        if settings.influxdb:
            Feeder(service, store, archive)
        await service.serve(recorder.keep_committing, recorder.keep_house)


class Recorder:
    def __init__(self, service: Service, store: Store, archive: Archive, relay: Relay) -> None:
        self._service, self._store, self._archive = service, store, archive
        self._intake = Intake(service, relay)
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
            commit = self._store.commit(islice(queue, count))
        except sqlite3.Error as error:
            words = f"{service.settings.archive_path} cannot be written ({error}); readings wait: make room on the disk"
            service.alarm("archive-failed", words)
            return False
        self._intake.remove(count)
        service.clear("archive-failed")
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
        return True

    async def _commit_the_rest(self) -> None:
        while self._intake.queue and self._commit():
            pass

    async def keep_house(self) -> None:
        settings, pruned_at = self._service.settings, float("-inf")
        while True:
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


class Feeder:
    """Runs the forwarder and the monitor as a job of the service."""

    def __init__(self, service: Service, store: Store, archive: Archive) -> None:
        assert service.settings.influxdb
        self._service, self._archive, self._settings = service, archive, service.settings.influxdb
        self._forwarder = Forwarder(store, archive, service.settings.lab.id, self._settings, self._on_refused)
        self._monitor = Monitor(service, archive)
        service.jobs.append(self._keep_forwarding)
        service.before_stop.append(self._forward_the_rest)

    def _on_refused(self, refused: Refused) -> None:
        self._service.count("influxdb-refused", refused.reason, refused.rows)

    async def _keep_forwarding(self) -> None:
        delay_s, monitored_at = 0.25, time.monotonic() - _MONITOR_EVERY_S / 2
        while True:
            try:
                began = time.time()
                if not (more := await self._forwarder.step()):
                    self._service.details["forwarded_at"] = began  # all that was archived by then is in InfluxDB
                if time.monotonic() - monitored_at > _MONITOR_EVERY_S:
                    monitored_at = time.monotonic()
                    await self._forwarder.write(b"".join(row.line() for row in self._monitor.rows()))
                self._service.clear("influxdb-down")
                delay_s, pause_s = 0.25, 0.005 if more else _FORWARD_EVERY_S
            except InfluxError as error:
                self._service.alarm("influxdb-down", f"{error}. The archive keeps everything meanwhile")
                pause_s = delay_s = min(2 * delay_s, 5.0)
            except sqlite3.Error:
                pause_s = 5.0  # the next commit raises the alarm
            self._service.details["influxdb_behind"] = behind(self._archive, self._settings)
            await asyncio.sleep(pause_s)

    async def _forward_the_rest(self) -> None:
        with suppress(InfluxError, sqlite3.Error, TimeoutError):
            async with asyncio.timeout(5):
                while await self._forwarder.step():
                    pass
        self._forwarder.influx.close()
