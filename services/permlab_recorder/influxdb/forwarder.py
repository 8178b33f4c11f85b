"""Feeds InfluxDB from the archive by cursor, so that an outage only delays it."""

import asyncio
import json
import time
from collections.abc import Callable, Iterator
from functools import partial

from permlab.archive import Archive
from permlab.settings.servers import InfluxDB
from permlab_recorder.influxdb.client import Influx, Refused
from permlab_recorder.influxdb.line_protocol import Row
from permlab_recorder.influxdb.rows import material_rows, readings_after, result_rows
from permlab_recorder.intake import Refusal
from permlab_recorder.store import Store

Shape = dict[str, list[str]]  # field names, by "series time"


def cursor_names(settings: InfluxDB) -> tuple[str, str]:
    """For readings and for results. Another server or bucket has cursors of its own, and so is filled afresh."""
    target = f"{settings.url} {settings.bucket}"
    return f"influxdb readings {target}", f"influxdb results {target}"


def behind(archive: Archive, settings: InfluxDB) -> int:
    """How many batches, results and material reports InfluxDB has yet to be given."""
    readings, results = (archive.cursor(name) for name in cursor_names(settings))
    query = """SELECT max(0, coalesce((SELECT max(id) FROM batches), 0) - ?1)
        + (SELECT count(*) FROM results WHERE changed > ?2) + (SELECT count(*) FROM materials WHERE changed > ?2)"""
    return int(archive.rows(query, readings, results)[0][0])


def forward_everything(
    archive: Archive, lab: str, influx: Influx, progress: Callable[[float], None]
) -> tuple[int, list[Refused]]:
    """Writes the whole archive again, and returns how many rows. Writing a row twice does no harm."""
    influx.prepare()
    written, refused = 0, []
    for lines in _all_lines(archive, lab, progress):
        written += lines.count(b"\n")
        refused += influx.write(lines) if lines else []
    return written, refused


def _all_lines(archive: Archive, lab: str, progress: Callable[[float], None]) -> Iterator[bytes]:
    cursor, newest = 0, _newest_batch(archive)
    while cursor < newest and (page := readings_after(archive, lab, cursor))[1] > cursor:
        lines, cursor = page
        yield lines
        progress(min(1.0, cursor / newest))
    changes = archive.changes()
    for rows_of, names in ((result_rows, changes.results), (material_rows, changes.materials)):
        for name in names:
            yield b"".join(row.line() for row in rows_of(archive, lab, name))


def _newest_batch(archive: Archive) -> int:
    return int(archive.rows("SELECT coalesce(max(id), 0) FROM batches")[0][0])


class Forwarder:
    def __init__(
        self, store: Store, archive: Archive, lab: str, settings: InfluxDB, refused: Callable[[Refused], None]
    ):
        self._store, self._archive, self._lab = store, archive, lab
        self._readings_cursor, self._results_cursor = cursor_names(settings)
        self._refused = refused
        self.influx = Influx(settings)

    async def step(self) -> bool:
        """Forwards a page of readings and the changed results. True if more is waiting; raises InfluxError."""
        if not self.influx.ready and await asyncio.to_thread(self.influx.prepare):
            with self._store.writing():  # the database is new, so it lacks all that was sent before
                self._store.set_cursor(self._readings_cursor, 0)
                self._store.set_cursor(self._results_cursor, 0)
        before = self._store.cursor(self._readings_cursor)
        newest = _newest_batch(self._archive)
        lines, cursor = readings_after(self._archive, self._lab, before)
        changed = self._store.cursor(self._results_cursor)
        changes = self._archive.changes(changed)
        for tag, rows_of, names in (
            ("test", result_rows, changes.results),
            ("material", material_rows, changes.materials),
        ):
            for name in names:
                lines += await self._replace(tag, name, partial(rows_of, self._archive, self._lab, name))
        await self.write(lines)
        if cursor > before or changes.results or changes.materials:
            with self._store.writing():
                self._store.set_cursor(self._readings_cursor, cursor)
                self._store.set_cursor(self._results_cursor, changes.cursor)
        return cursor < newest

    async def write(self, lines: bytes) -> None:
        for refused in await asyncio.to_thread(self.influx.write, lines) if lines else []:
            self._set_aside(refused)

    def _set_aside(self, refused: Refused) -> None:
        with self._store.writing():
            self._store.set_aside("InfluxDB", time.time(), Refusal("influxdb-refused", refused.reason, refused.lines))
        self._refused(refused)

    async def _replace(self, tag: str, name: str, make_rows: Callable[[], list[Row]]) -> bytes:
        """The lines of a test or material. InfluxDB merges fields, so a row or field that has gone is deleted first."""
        await asyncio.sleep(0)
        try:
            rows = make_rows()
        except ValueError as error:
            self._set_aside(Refused(1, f"the {tag} {name!r} cannot be read: {error}", b""))
            return b""
        owner = f"{tag} {name}"
        found = self._archive.rows("SELECT shape FROM forwarded WHERE owner = ?", owner)
        old: Shape = json.loads(found[0][0]) if found else {}
        new: Shape = {f"{row.series} {row.time_ns}": sorted(row.fields) for row in rows}
        if new != old:
            if any(not set(fields) <= set(new.get(key, ())) for key, fields in old.items()):
                measurements = {key.partition(",")[0] for key in old}
                if not await asyncio.to_thread(self.influx.delete, measurements, {"lab": self._lab, tag: name}):
                    await self.write(b"".join(_withdrawal(key, old[key], new.get(key)).line() for key in old))
            with self._store.writing():
                self._store.database.execute("REPLACE INTO forwarded VALUES (?, ?)", (owner, json.dumps(new)))
        return b"".join(row.line() for row in rows)


def _withdrawal(key: str, old: list[str], new: list[str] | None) -> Row:
    """For a server that cannot delete: names the fields of a row that no longer hold."""
    series, _, time_ns = key.rpartition(" ")
    fields = {"withdrawn": '"{}"'.format(" ".join(name for name in old if name not in (new or ())))}
    if new is None and series.startswith("point,"):
        fields |= {"status": '"withdrawn"', "steady": "0.0"}
    return Row(series, fields, int(time_ns))
