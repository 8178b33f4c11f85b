"""Replacing a test's or a material's rows without deleting any.

InfluxDB merges a new row into the old one of the same series and time. So a field that no longer holds is overwritten
with a blank and named in `withdrawn`, and a row that has gone is blanked whole and loses its `current` mark.
"""

import json
from collections.abc import Iterable

from permlab_recorder.influxdb.line_protocol import Row

Shape = dict[str, dict[str, str]]  # the rows that may be current in InfluxDB: by "series time", each field's blank
NO_TEXT, NO_NUMBER = '""', "0.0"


def shape_of(rows: Iterable[Row]) -> Shape:
    return {
        _key(row): {name: NO_TEXT if value.startswith('"') else NO_NUMBER for name, value in row.fields.items()}
        for row in rows
    }


def read_shape(text: str) -> Shape:
    """Format 1 listed only the fields' names. Of those, the ones that give a k or a verdict are known to be numbers."""
    return {
        key: {name: NO_NUMBER for name in fields if name.endswith("_m_s") or name in ("steady", "best")}
        if isinstance(fields, list)
        else fields
        for key, fields in json.loads(text).items()
    }


def newest_time_ns(shape: Shape) -> int:
    return max((int(key.rpartition(" ")[2]) for key in shape), default=0)


def merged(old: Shape, new: Shape) -> Shape:
    return {key: old.get(key, {}) | new.get(key, {}) for key in old | new}


def replacing(old: Shape, rows: list[Row]) -> bytes:
    """The lines that leave `rows`, and nothing else of `old`, current."""
    kept = {_key(row) for row in rows}
    gone = [_withdrawn(key, blanks) for key, blanks in old.items() if key not in kept]
    return b"".join(row.line() for row in (*gone, *(_current(row, old.get(_key(row), {})) for row in rows)))


def _key(row: Row) -> str:
    return f"{row.series} {row.time_ns}"


def _current(row: Row, blanks: dict[str, str]) -> Row:
    stale = {name: blank for name, blank in blanks.items() if name not in row.fields}
    return row._replace(fields=stale | row.fields | {"current": "1.0", "withdrawn": f'"{" ".join(stale)}"'})


def _withdrawn(key: str, blanks: dict[str, str]) -> Row:
    series, _, time_ns = key.rpartition(" ")
    status = {"status": '"withdrawn"'} if series.startswith("point,") else {}
    return Row(series, blanks | status | {"current": NO_NUMBER, "withdrawn": f'"{" ".join(blanks)}"'}, int(time_ns))
