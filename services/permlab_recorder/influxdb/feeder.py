"""The recorder's three jobs for InfluxDB. Each runs by itself, so that a slow one holds up no other."""

import asyncio
import sqlite3
import time
from contextlib import suppress

from permlab.archive import Archive
from permlab.bus import Service
from permlab_recorder.influxdb.client import InfluxError, Refused
from permlab_recorder.influxdb.forwarder import Forwarder, behind
from permlab_recorder.influxdb.marker import Marker
from permlab_recorder.influxdb.monitor import Monitor
from permlab_recorder.store import Store

_FORWARD_EVERY_S = 0.5
_MONITOR_EVERY_S = 5.0
_MARKER_EVERY_S = 10.0


class Feeder:
    def __init__(self, service: Service, store: Store, archive: Archive) -> None:
        assert service.settings.influxdb
        lab = service.settings.lab.id
        self._service, self._archive, self._settings = service, archive, service.settings.influxdb
        self._forwarder = Forwarder(store, archive, lab, self._settings, self._on_refused)
        self._marker = Marker(store, self._forwarder, lab, self._settings)
        self._monitor = Monitor(service, archive)
        service.jobs += [self._keep_forwarding, self._keep_monitoring, self._keep_checking]
        service.before_stop.append(self._forward_the_rest)

    def _on_refused(self, refused: Refused) -> None:
        self._service.count("influxdb-refused", refused.reason, refused.rows)

    async def _keep_forwarding(self) -> None:
        delay_s = 0.25
        while True:
            try:
                began = time.time()
                if not (more := await self._forwarder.step()):
                    self._service.details["forwarded_at"] = began  # all that was archived by then is in InfluxDB
                self._service.clear("influxdb-down")
                delay_s, pause_s = 0.25, 0.005 if more else _FORWARD_EVERY_S
            except InfluxError as error:
                self._raise_alarm(error)
                pause_s = delay_s = min(2 * delay_s, 5.0)
            except sqlite3.Error:
                pause_s = 5.0  # the next commit raises the alarm
            with suppress(sqlite3.Error):
                self._service.details["influxdb_behind"] = behind(self._archive, self._settings)
            await asyncio.sleep(pause_s)

    async def _keep_monitoring(self) -> None:
        await asyncio.sleep(_MONITOR_EVERY_S / 2)  # until the other services have been heard
        while True:
            await self._until_ready()
            try:
                rows = await asyncio.to_thread(self._monitor.rows)
                await self._forwarder.write(b"".join(row.line() for row in rows))
            except InfluxError as error:
                self._raise_alarm(error)
            except sqlite3.Error:
                pass  # the next commit raises the alarm
            await asyncio.sleep(_MONITOR_EVERY_S)

    async def _keep_checking(self) -> None:
        while True:
            await self._until_ready()
            with suppress(InfluxError, sqlite3.Error):  # the other jobs raise those alarms
                if await self._marker.check():
                    self._service.log.warning("InfluxDB's bucket is new or was emptied; filling it from the archive")
            await asyncio.sleep(_MARKER_EVERY_S)

    async def _until_ready(self) -> None:
        while not self._forwarder.influx.ready:
            await asyncio.sleep(0.2)

    def _raise_alarm(self, error: InfluxError) -> None:
        self._service.alarm("influxdb-down", f"{error}. The archive keeps everything meanwhile")

    async def _forward_the_rest(self) -> None:
        with suppress(InfluxError, sqlite3.Error, TimeoutError):
            async with asyncio.timeout(5):
                while await self._forwarder.step():
                    pass
        self._forwarder.influx.close()
