"""InfluxDB's line protocol. Every number is written as a float, so that no field can change type."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from permlab.readings import Floats

Tags = Mapping[str, str | None]
Fields = Mapping[str, float | str | None]
_LOOSE_BACKSLASH = re.compile(r"\\(?=\\*(?:[ ,=]|$))")


class Row(NamedTuple):
    series: str
    fields: dict[str, str]  # as written
    time_ns: int

    def line(self) -> bytes:
        fields = ",".join(f"{name}={value}" for name, value in self.fields.items())
        return f"{self.series} {fields} {self.time_ns}\n".encode()


def tag_text(text: str) -> str:
    """A tag's value as InfluxDB will hold it.

    The protocol cannot carry a line break, nor in every version a backslash just before a separator or the end.
    """
    return _LOOSE_BACKSLASH.sub("∖", re.sub(r"[\x00-\x1f]", " ", text))


def _escape(text: str) -> str:
    return re.sub(r"([ ,=])", r"\\\1", tag_text(text))


def series(measurement: str, tags: Tags) -> str:
    return ",".join([measurement, *(f"{name}={_escape(value)}" for name, value in sorted(tags.items()) if value)])


def row(measurement: str, tags: Tags, fields: Fields, t: float) -> Row:
    written = {}
    for name, value in fields.items():
        if isinstance(value, str):
            text = re.sub(r"[\r\n]", " ", value[:2000]).replace("\\", "\\\\").replace('"', '\\"')
            written[_escape(name)] = f'"{text}"'
        elif value is not None and math.isfinite(value):
            written[_escape(name)] = repr(float(value))
    return Row(series(measurement, tags), written, round(t * 1e6) * 1000)


def reading_lines(key: str, channels: list[str], values: Floats, times_ns: NDArray[np.int64]) -> bytes:
    """A line for each row of `values` that has any, leaving out the missing ones."""
    present = ~np.isnan(values)
    if present.all():
        return _full_lines(key, channels, values, times_ns)
    patterns, pattern_of_row = np.unique(present, axis=0, return_inverse=True)
    parts = []
    for number, pattern in enumerate(patterns):
        rows = pattern_of_row.ravel() == number
        names = [name for name, kept in zip(channels, pattern, strict=True) if kept]
        parts.append(_full_lines(key, names, values[rows][:, pattern], times_ns[rows]))
    return b"".join(parts)


def _full_lines(key: str, channels: list[str], values: Floats, times_ns: NDArray[np.int64]) -> bytes:
    if not channels or not len(times_ns):
        return b""
    # orjson prints a whole column at once, several times faster than repr does value by value.
    width = len(channels) + 1
    cells = [b""] * (width * len(times_ns))
    for index, column in enumerate([*values.T, times_ns]):
        text = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
        cells[index::width] = text[1:-1].split(b",")
    template = f"{key.replace('%', '%%')} {','.join(f'{name}=%b' for name in channels)} %b\n".encode()
    return (template * len(times_ns)) % tuple(cells)
