"""A test's raw readings as a CSV file that loses no digit, and the hash that a report gives of them."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.files.text import encoding_of, open_file
from permlab.readings import Readings
from permlab.units import Kind

_SI: dict[Kind, str] = {
    "length": "m",
    "head": "m",
    "volume": "m3",
    "mass": "kg",
    "time": "s",
    "flow": "m3/s",
    "pressure": "Pa",
    "temperature": "degC",
}
_LIMIT_MB = 1_000_000
_ROWS_AT_ONCE = 20_000


def readings_sha256(pages: Iterable[Readings]) -> str:
    """The SHA-256 of a line "name hash" for each channel, in order of name.

    A channel's hash covers the time and value of each of its readings, as little-endian doubles.
    """
    hashes: dict[str, Any] = {}
    for page in pages:
        for name, column in page.values.items():
            if pairs := np.column_stack([page.t, column])[~np.isnan(column)].astype("<f8").tobytes():
                hashes.setdefault(name, hashlib.sha256()).update(pairs)
    lines = "".join(f"{name} {hashes[name].hexdigest()}\n" for name in sorted(hashes))
    return hashlib.sha256(lines.encode()).hexdigest()


def _headings(channels: Sequence[str]) -> list[str]:
    return ["time [s]", *(f"{name} [{_SI[CHANNELS[name]]}]" if name in CHANNELS else name for name in channels)]


def write_csv(channels: Sequence[str], pages: Iterable[Readings]) -> Iterator[bytes]:
    """Unix seconds, then each channel in SI. A missing value is an empty cell."""
    yield ",".join(_headings(channels)).encode() + b"\n"
    for page in pages:
        missing = np.full(len(page), np.nan)
        rows = np.column_stack([page.t, *(page.values.get(name, missing) for name in channels)]).tolist()
        yield "".join(f"{','.join(map(repr, row))}\n" for row in rows).replace("nan", "").encode()


def matches(path: Path, sha256: str) -> bool:
    """Whether that is the hash of the file's bytes, or of the readings in a file from `write_csv`."""
    if not re.fullmatch("[0-9a-f]{64}", sha256 := "".join(sha256.lower().split())):
        raise InputError("the hash must be 64 characters from 0 to 9 and a to f; copy all of it from the report")
    with open_file(path, str(path), _LIMIT_MB) as file:
        encoding, digest = encoding_of(start := file.read(4096)), hashlib.sha256(start)
        while block := file.read(2**20):
            digest.update(block)
        if digest.hexdigest() == sha256:
            return True
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace", newline="") as text:
            try:
                return _hash_of_csv(text) == sha256
            except (csv.Error, ValueError):  # some other file, or a row that is no longer numbers
                return False


def _hash_of_csv(text: Iterable[str]) -> str | None:
    lines = (cells for cells in csv.reader(text) if any(cell.strip() for cell in cells))
    headings = [heading.strip() for heading in next(lines, [])]
    channels = [heading.partition(" [")[0] for heading in headings[1:]]
    if headings != _headings(channels) or len(set(channels)) < len(channels):  # a changed unit is a changed reading
        return None

    def pages() -> Iterator[Readings]:
        while rows := [[float(cell.strip() or "nan") for cell in cells] for cells in islice(lines, _ROWS_AT_ONCE)]:
            t, *columns = np.array(rows).T
            yield Readings(t, dict(zip(channels, columns, strict=True)))

    return readings_sha256(pages())
