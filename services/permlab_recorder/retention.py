"""Removes raw readings older than lab.keep_readings. Results, actions and open tests are never touched."""

import asyncio

from permlab.archive import Archive
from permlab_recorder.store import Store

_STEP = 2000  # batches to a transaction, so that new readings are not kept waiting


async def prune(store: Store, archive: Archive, cutoff: float, forwarded: int | None) -> int:
    """Returns how many batches went. With InfluxDB, `forwarded` is its cursor: what it still lacks is kept."""
    for (name,) in archive.rows("SELECT id FROM tests WHERE stopped < ? AND NOT pruned", cutoff):
        if (test := archive.test(name)) and archive.is_current(name):
            sha256 = await asyncio.to_thread(archive.sha256, test)
            with store.writing():
                query = "UPDATE tests SET pruned = 1, sha256 = ? WHERE id = ? AND revision = ?"
                if store.database.execute(query, (sha256, name, test.revision)).rowcount:
                    store.database.execute("DELETE FROM late WHERE test = ?", (name,))
                store.register.forget()
    removed = 0
    for stream in archive.streams():
        while count := _prune_step(store, stream.id, cutoff, forwarded):
            removed += count
            await asyncio.sleep(0.02)
    return removed


def _prune_step(store: Store, stream: int, cutoff: float, forwarded: int | None) -> int:
    """Takes from the front of a stream only, so that a clock stepping back in an open test costs it nothing."""
    run = store.database.execute
    topic, name, rig, settled = run("SELECT topic, name, rig, settled FROM streams WHERE id = ?", (stream,)).fetchone()
    query = "SELECT id, started, recorded FROM tests WHERE NOT pruned AND (rig = ? OR json_extract(ends, ?) NOT NULL)"
    kept = run(query, (rig, f'$."{stream}"')).fetchall()  # with those that were moved from the rig
    horizon = min([cutoff, *(started for _, started, recorded in kept if not recorded)])
    names = {test for test, _, _ in kept}
    query = "SELECT id, seq, t_max, test FROM batches WHERE stream = ? AND seq < ? ORDER BY seq LIMIT ?"
    end = None
    for number, seq, t_max, test in run(query, (stream, settled, _STEP)).fetchall():
        if t_max >= horizon or test in names or (forwarded is not None and number > forwarded):
            break
        end = seq + 1
    if end is None:
        return 0
    with store.writing():
        newest = store.streams.get(topic, name)
        if newest.id == stream:
            newest.pruned = end
            store.streams.touched.add(newest)
        return run("DELETE FROM batches WHERE stream = ? AND seq < ?", (stream, end)).rowcount
