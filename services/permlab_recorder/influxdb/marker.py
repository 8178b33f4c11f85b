"""Notices a bucket that has been emptied or replaced, by a row that is left in it for that purpose."""

import asyncio
import time

from permlab.settings.servers import InfluxDB
from permlab_recorder.influxdb.client import quoted
from permlab_recorder.influxdb.forwarder import Forwarder
from permlab_recorder.influxdb.line_protocol import row
from permlab_recorder.store import Store

_RENEW_AFTER = "12h"  # well inside any retention policy


def marker_line(lab: str) -> bytes:
    return row("filled", {"lab": lab}, {"marker": 1}, time.time()).line()


class Marker:
    def __init__(self, store: Store, forwarder: Forwarder, lab: str, settings: InfluxDB) -> None:
        self._store, self._forwarder, self._lab = store, forwarder, lab
        self._seen = f"influxdb marker {settings.url} {settings.bucket}"

    async def check(self) -> bool:
        """True if the marker has gone, and the bucket is being filled again. No answer is no evidence."""
        recent = await self._found(f" AND time > now() - {_RENEW_AFTER}")
        found = await self._found("") if recent is False else recent
        if found is None:
            return False
        # Only a marker that was once read back is missed, or a server that finds nothing would be filled for ever.
        lost = not found and bool(self._store.cursor(self._seen))
        if lost:
            self._forwarder.start_again()
        if not recent:
            await self._forwarder.write(marker_line(self._lab))
            found = bool(await self._found(""))
        if found != self._store.cursor(self._seen):
            with self._store.writing():
                self._store.set_cursor(self._seen, found)
        return lost

    async def _found(self, when: str) -> bool | None:
        statement = f'SELECT "marker" FROM "filled" WHERE "lab" = {quoted(self._lab)}{when} LIMIT 1'
        series = await asyncio.to_thread(self._forwarder.influx.query, statement)
        return None if series is None else bool(series)
