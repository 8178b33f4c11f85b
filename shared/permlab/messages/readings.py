"""The readings message, and its limits."""

import math
import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from permlab.messages.base import BadMessage, Numbered, decode
from permlab.readings import Readings

MAX_BYTES = 2**20
MAX_ROWS = 20_000
MAX_CHANNELS = 64
EARLIEST = 946_684_800.0  # the year 2000; anything before it is an unset clock, or elapsed time
MAX_AHEAD_S = 366 * 86_400.0
_CHANNEL = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_RESERVED = frozenset({"time", "lab", "rig", "test", "material"})  # InfluxDB could not tell these from its tags


class _ReadingsMessage(Numbered):
    model_config = ConfigDict(strict=True)

    t: Annotated[list[float], Field(fail_fast=True)]
    values: dict[str, Annotated[list[Annotated[float, Field(allow_inf_nan=True)] | None], Field(fail_fast=True)]]
    test: Annotated[str, Field(max_length=200)] | None = None
    table: bool = False


@dataclass(slots=True)
class Batch:
    """One message's rows, packed as the archive keeps them: little-endian doubles, the time and then each channel."""

    seq: int
    t_min: float
    t_max: float
    channels: str  # comma-separated
    data: bytes
    test: str | None = None  # set where the rows belong to one test whatever their times
    table: bool = False

    @property
    def rows(self) -> int:
        return len(self.data) // (8 * (self.channels.count(",") + 2 if self.channels else 1))

    def readings(self) -> Readings:
        return unpack(self.channels, self.data, self.table)


@dataclass(slots=True)
class ReceivedBatch:
    stream: str
    journal: bool
    batch: Batch
    not_finite: bool  # it held NaN or an infinity, now missing values


def unpack(channels: str, data: bytes, table: bool = False) -> Readings:
    names = channels.split(",") if channels else []
    columns = np.frombuffer(data, "<f8").reshape(-1, len(names) + 1).T.copy()
    return Readings(columns[0], dict(zip(names, columns[1:], strict=True)), table)


@lru_cache(maxsize=1024)
def channel_list(names: tuple[str, ...]) -> str:
    for name in names:
        if not _CHANNEL.fullmatch(name) or name in _RESERVED:
            raise BadMessage("malformed", f"{name!r:.50} cannot name a channel")
    return ",".join(names)


def decode_readings(payload: bytes, now: float) -> ReceivedBatch:
    message = decode(_ReadingsMessage, payload, MAX_BYTES)
    t, values = message.t, message.values
    if len(t) > MAX_ROWS or len(values) > MAX_CHANNELS:
        raise BadMessage("oversize", f"a message may hold {MAX_ROWS:,} rows of {MAX_CHANNELS} channels")
    channels = channel_list(tuple(values))
    for name, column in values.items():
        if len(column) != len(t):
            raise BadMessage("malformed", f"{name} has {len(column)} values for {len(t)} times")
    t_min, t_max = (min(t), max(t)) if t else (now, now)
    if t_min < EARLIEST or t_max > now + MAX_AHEAD_S:
        raise BadMessage("bad-time", "t must be Unix seconds, after the year 2000 and less than a year ahead")
    data, not_finite = _pack([t, *values.values()])
    batch = Batch(message.seq, t_min, t_max, channels, data, message.test, message.table)
    return ReceivedBatch(message.stream, message.journal, batch, not_finite)


def hand_batch(seq: int, t: list[float], values: Mapping[str, list[float | None]], test: str) -> Batch:
    return Batch(seq, min(t), max(t), channel_list(tuple(values)), _pack([t, *values.values()])[0], test, table=True)


def _pack(columns: list[Any]) -> tuple[bytes, bool]:
    """The rows as doubles, and whether any value was NaN or an infinity."""
    cells: list[Any] = [None] * (len(columns) * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place :: len(columns)] = column
    try:  # for a few rows, numpy's overhead is most of its cost
        if math.isfinite(sum(cells)):
            return struct.pack(f"<{len(cells)}d", *cells), False
    except TypeError:  # a null
        pass
    packed = np.array(cells, dtype="<f8")
    missing = ~np.isfinite(packed)
    packed[missing] = np.nan
    return packed.tobytes(), int(missing.sum()) > cells.count(None)


def encode_readings(readings: Readings, test: str | None = None) -> Iterator[dict[str, Any]]:
    """Bodies for Outbox.send, each within the limits. `test` binds the rows to one test."""
    rows = min(2000, MAX_BYTES // (30 * (len(readings.values) + 2)))
    for start in range(0, len(readings), rows):
        part = readings[start : start + rows]
        body: dict[str, Any] = {"t": part.t.tolist(), "values": {n: v.tolist() for n, v in part.values.items()}}
        if test is not None:
            body["test"] = test
        if readings.table:
            body["table"] = True
        yield body
