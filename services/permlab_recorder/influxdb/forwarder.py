"""Feeds InfluxDB from the archive by cursor, so that an outage only delays it. It only ever writes."""

import asyncio
import json
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from permlab.archive import Archive
from permlab.settings.servers import InfluxDB
from permlab_recorder.influxdb.client import Influx, Refused
from permlab_recorder.influxdb.line_protocol import Row
from permlab_recorder.influxdb.rows import empty_lab_row, material_rows, readings_after, result_rows
from permlab_recorder.influxdb.withdrawal import Shape, merged, newest_time_ns, read_shape, replacing, shape_of
from permlab_recorder.intake import Refusal
from permlab_recorder.store import Store

_OWNERS_A_STEP = 100  # so that years of results neither fill the memory nor keep readings waiting


class Owner(NamedTuple):
    """A test or a material, whose rows are replaced together."""

    kind: Literal["test", "material"]
    name: str

    @property
    def key(self) -> str:
        return f"{self.kind} {self.name}"

    def rows(self, archive: Archive, lab: str) -> list[Row]:
        if self.kind == "test":
            return result_rows(archive, lab, self.name)
        # Format 1 stamped a fit with its minute, and those rows are overwritten too, not left behind as the newest.
        taken = newest_time_ns(self.shape(archive))
        return [row._replace(time_ns=max(row.time_ns, taken)) for row in material_rows(archive, lab, self.name)]

    def shape(self, archive: Archive) -> Shape:
        found = archive.rows("SELECT shape FROM forwarded WHERE owner = ?", self.key)
        return read_shape(found[0][0]) if found else {}


def changed_owners(archive: Archive, after: int) -> tuple[list[Owner], int]:
    """With the cursor that follows them."""
    changes = archive.changes(after)
    query = """SELECT substr(owner, 6) AS name FROM forwarded
        WHERE owner GLOB 'test *' AND name NOT IN (SELECT id FROM tests)"""
    discarded = [name for (name,) in archive.rows(query)] if changes.cursor > after else []  # unfinished uploads
    tests = [Owner("test", name) for name in dict.fromkeys([*changes.results, *changes.tests, *discarded])]
    return [*tests, *(Owner("material", name) for name in changes.materials)], changes.cursor


def cursor_names(settings: InfluxDB) -> tuple[str, str]:
    """For readings and for results. Another server or bucket has cursors of its own, and so is filled afresh.

    Format 1 wrote results without `current` under another name, so after an upgrade they are written again.
    """
    target = f"{settings.url} {settings.bucket}"
    return f"influxdb readings {target}", f"influxdb current results {target}"


def behind(archive: Archive, settings: InfluxDB) -> int:
    """How many batches, results and material reports InfluxDB has yet to be given."""
    readings, results = (archive.cursor(name) for name in cursor_names(settings))
    query = """SELECT max(0, coalesce((SELECT max(id) FROM batches), 0) - ?1)
        + (SELECT count(*) FROM results WHERE changed > ?2) + (SELECT count(*) FROM materials WHERE changed > ?2)"""
    return int(archive.rows(query, readings, results)[0][0])


def newest_batch(archive: Archive) -> int:
    return int(archive.rows("SELECT coalesce(max(id), 0) FROM batches")[0][0])


class Forwarder:
    def __init__(
        self, store: Store, archive: Archive, lab: str, settings: InfluxDB, refused: Callable[[Refused], None]
    ):
        self._store, self._archive, self._lab = store, archive, lab
        self._readings_cursor, self._results_cursor = cursor_names(settings)
        self._refused = refused
        self._waiting: list[Owner] = []
        self._waiting_through = 0  # the results' cursor, once those have been written
        self._empty_lab: Row | None = None
        self._fills = 0
        self.influx = Influx(settings)

    def start_again(self) -> None:
        """For a bucket that lacks what was sent before."""
        with self._store.writing():
            self._store.set_cursor(self._readings_cursor, 0)
            self._store.set_cursor(self._results_cursor, 0)
        self._waiting, self._empty_lab, self._fills = [], None, self._fills + 1

    async def step(self) -> bool:
        """Forwards a page of readings and of changed results. True if more is waiting; raises InfluxError."""
        if not self.influx.ready and await asyncio.to_thread(self.influx.prepare):
            self.start_again()
        fills, resumed = self._fills, bool(self._waiting)
        before, newest = self._store.cursor(self._readings_cursor), newest_batch(self._archive)
        lines, cursor = readings_after(self._archive, self._lab, before)
        if (empty_lab := empty_lab_row(self._lab, time.time())) != self._empty_lab:
            lines += empty_lab.line()
        if not resumed:
            self._waiting, self._waiting_through = changed_owners(
                self._archive, self._store.cursor(self._results_cursor)
            )
        owners = self._waiting[:_OWNERS_A_STEP]
        replacements, trimmed = await self._replacements(owners)
        await self.write(lines + replacements)
        if fills != self._fills:
            return True
        self._waiting, self._empty_lab = self._waiting[len(owners) :], empty_lab
        if cursor > before or owners:
            with self._store.writing():
                self._save(trimmed)
                self._store.set_cursor(self._readings_cursor, cursor)
                if owners and not self._waiting:
                    self._store.set_cursor(self._results_cursor, self._waiting_through)
        return cursor < newest or resumed or bool(self._waiting)

    async def write(self, lines: bytes) -> None:
        for refused in await asyncio.to_thread(self.influx.write, lines) if lines else []:
            self._set_aside(refused)

    def _set_aside(self, refused: Refused) -> None:
        with self._store.writing():
            self._store.set_aside("InfluxDB", time.time(), Refusal("influxdb-refused", refused.reason, refused.lines))
        self._refused(refused)

    async def _replacements(self, owners: list[Owner]) -> tuple[bytes, dict[Owner, Shape]]:
        """Their lines, and the shapes that lose a row once those are written.

        A new row is noted before it is written, so that it can be withdrawn however the write ends.
        """
        lines, grown, trimmed = [], {}, {}
        for owner in owners:
            await asyncio.sleep(0)
            try:
                rows = owner.rows(self._archive, self._lab)
            except ValueError as error:
                self._set_aside(Refused(1, f"the {owner.kind} {owner.name!r} cannot be read: {error}", b""))
                continue
            old, new = owner.shape(self._archive), shape_of(rows)
            lines.append(replacing(old, rows))
            if (both := merged(old, new)) != old:
                grown[owner] = both
            if len(both) > len(new) or not new:
                trimmed[owner] = {key: both[key] for key in new}
        if grown:
            with self._store.writing():
                self._save(grown)
        return b"".join(lines), trimmed

    def _save(self, shapes: dict[Owner, Shape]) -> None:
        for owner, shape in shapes.items():
            if shape:
                text = json.dumps(shape, separators=(",", ":"))
                self._store.database.execute("REPLACE INTO forwarded VALUES (?, ?)", (owner.key, text))
            else:
                self._store.database.execute("DELETE FROM forwarded WHERE owner = ?", (owner.key,))
