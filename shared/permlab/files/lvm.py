"""LabVIEW's measurement files (.lvm), as a plain log.

A file header is followed by segments. Each has a header, with a cell for every channel, and then a row of names.
"""

import re
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from datetime import datetime, timedelta

from permlab.errors import InputError
from permlab.files.headings import Heading, tidy
from permlab.files.sources import Row, Source
from permlab.units import is_unit

_MARK, _TIME = "LabVIEW Measurement", "X_Value"
_SAME_TIME_S = 1.0


def is_lvm(first_row: Row) -> bool:
    return bool(first_row) and tidy(first_row[0]) == _MARK


def unwrapped(candidates: Sequence[Source], name: str) -> Sequence[Source]:
    """The candidates, or if they are ways to cut a measurement file, the one that reads it."""
    for source in candidates:
        with suppress(InputError), closing(source.rows()) as rows:
            if is_lvm(next(rows, [])) and len(next(rows, [])) > 1:
                return [Lvm(source, name)]
    return candidates


class LvmRows:
    """Takes a file's rows in order. Its first row of names gains the units, and each reading its time in seconds."""

    def __init__(self) -> None:
        self.names: Row = []
        self.started: datetime | None = None  # at time 0
        self.decimal = "."
        self.spacing_s: float | None = None  # where the file has no times, and they were counted from Delta_X
        self._header: dict[str, Row] = {}
        self._written: Row = []
        self._special = False
        self._shift_s = self._first_x0 = 0.0
        self._count = 0
        self._segment_time: datetime | None = None
        self._time_places: list[int] = []

    def take(self, row: Row) -> Row:
        """The row of names, a row of readings, or no cells for any other row."""
        first = row[0].strip() if row else ""
        if first in ("***Start_Special***", "***End_Special***"):
            self._special = "Start" in first
        if self._special or not "".join(row).strip():
            return []
        if first == _TIME:
            return self._begin_segment(row)
        if first[:1].isalpha() or first[:1] == "*":
            self._header[first] = [cell.strip() for cell in row[1:]]
            return []
        return self._timed(row) if self.names else []

    def _begin_segment(self, row: Row) -> Row:
        self.decimal = "," if self._setting("Decimal_Separator") == "," else "."
        x0, began = _number(self._setting("X0")) or 0.0, self._moment()
        self._count = 0
        if self.names:
            if [*map(tidy, row)] != self._written:
                raise InputError("the channels change here; save each set of channels as a file of its own")
            if began and self.started and began != self._segment_time:  # its times may begin again
                self._shift_s = (began - self.started).total_seconds() - x0
            self._segment_time = began
            return []
        self._written, self._segment_time = [*map(tidy, row)], began
        self.started = began - timedelta(seconds=x0) if began and abs(x0) < 1e9 else None
        self._time_places = [place for place, cell in enumerate(row) if cell.strip() == _TIME][1:]
        units = ["s", *self._header.get("Y_Unit_Label", []), *[""] * len(row)]
        self.names = [
            f"{_TIME} {place + 1}" if place in self._time_places else _with_unit(cell, unit)
            for place, (cell, unit) in enumerate(zip(row, units, strict=False))
        ]
        return self.names

    def _timed(self, row: Row) -> Row:
        x = _number(row[0])
        if not row[0].strip() and self._setting("X_Columns") == "No":
            self.spacing_s = _number(self._setting("Delta_X")) or 0.0
            x = (_number(self._setting("X0")) or 0.0) + self._count * self.spacing_s
            self._count += 1
        elif x is None:
            return row
        others = (_number(row[place]) for place in self._time_places if place < len(row))
        if any(other is not None and abs(other - x) > _SAME_TIME_S for other in others):
            raise InputError("its channels were read at different times; save it with one time column")
        cells = [f"{x + self._shift_s:.6f}".replace(".", self.decimal), *row[1:]]
        return cells + [""] * (len(self.names) - len(cells)) if len(cells) == len(self.names) - 1 else cells

    def _setting(self, key: str) -> str:
        return next(filter(None, self._header.get(key, [])), "")

    def _moment(self) -> datetime | None:
        text = f"{self._setting('Date').replace('/', '-')}T{self._setting('Time')}"
        with suppress(ValueError):
            return datetime.fromisoformat(text).replace(tzinfo=None)
        return None


class Lvm:
    def __init__(self, whole: Source, name: str) -> None:
        self._whole, self._name = whole, name
        self.delimiter, self.title, self.done = whole.delimiter, whole.title, 0.0
        self.read = LvmRows()  # what the latest pass has learnt

    def rows(self) -> Generator[Row]:
        self.read = read = LvmRows()
        with closing(self._whole.rows()) as rows:
            for number, row in enumerate(rows, 1):
                self.done = self._whole.done
                try:
                    yield read.take(row)
                except InputError as error:
                    raise InputError(f"{self._name}: row {number}: {error}") from None


def _with_unit(name: str, unit: str) -> str:
    """LabVIEW labels a channel "Volts" until told otherwise, so a unit in its name comes first."""
    return f"{name} [{unit}]" if is_unit(unit) and not is_unit(Heading.parse(0, name).unit or "") else name


def _number(cell: str) -> float | None:
    text = cell.strip().replace(",", ".")
    return float(text) if re.fullmatch(r"[-+]?\d{1,20}\.?\d*([eE][-+]?\d{1,2})?", text) else None
