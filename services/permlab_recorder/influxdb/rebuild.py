"""Writes the whole archive to InfluxDB again, and withdraws the results there that the archive does not hold."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from permlab.archive import Archive
from permlab_recorder.influxdb.client import Influx, Refused, quoted
from permlab_recorder.influxdb.forwarder import Owner, changed_owners, newest_batch
from permlab_recorder.influxdb.line_protocol import row
from permlab_recorder.influxdb.marker import marker_line
from permlab_recorder.influxdb.rows import empty_lab_row, readings_after
from permlab_recorder.influxdb.withdrawal import Shape, merged, replacing, shape_of

_PATIENCE_S = 120


def forward_everything(
    archive: Archive, lab: str, influx: Influx, progress: Callable[[float], None]
) -> tuple[int, list[Refused]]:
    """Returns how many rows were sent. Writing a row twice does no harm."""
    influx.prepare()
    written, refused = 0, []
    for lines in _all_lines(archive, lab, influx, progress):
        written += lines.count(b"\n")
        refused += influx.write(lines) if lines else []
    return written, refused


def _all_lines(archive: Archive, lab: str, influx: Influx, progress: Callable[[float], None]) -> Iterator[bytes]:
    cursor, newest = 0, newest_batch(archive)
    while cursor < newest and (page := readings_after(archive, lab, cursor))[1] > cursor:
        lines, cursor = page
        yield lines
        progress(min(1.0, cursor / newest))
    there = _current_shapes(influx, lab)
    for owner in dict.fromkeys([*changed_owners(archive, 0)[0], *there]):
        yield replacing(merged(there.get(owner, {}), owner.shape(archive)), owner.rows(archive, lab))
    yield empty_lab_row(lab, time.time()).line() + marker_line(lab)


def _current_shapes(influx: Influx, lab: str) -> dict[Owner, Shape]:
    """What InfluxDB holds as current, which after a restore is more than the archive knows of."""
    shapes: dict[Owner, Shape] = defaultdict(dict)
    for listed in influx.query("SHOW MEASUREMENTS") or []:
        for measurement in {values[0] for values in listed["values"]} - {"reading", "rig_state", "service"}:
            statement = f'SELECT * FROM {quoted(measurement, chr(34))} WHERE "lab" = {quoted(lab)} AND "current" = 1'
            for series in influx.query(f"{statement} GROUP BY *", _PATIENCE_S) or []:
                tags = series.get("tags", {})
                owner = Owner("test", tags["test"]) if tags.get("rig") else Owner("material", tags.get("material", ""))
                for time_ns, *values in series["values"] if owner.name else []:
                    fields = dict(zip(series["columns"][1:], values, strict=True))
                    held = {name: value for name, value in fields.items() if name not in ("current", "withdrawn")}
                    shapes[owner] |= shape_of([row(measurement, tags, held, 0)._replace(time_ns=time_ns)])
    return shapes
