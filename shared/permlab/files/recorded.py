"""A recorded test: its sheet and its data file."""

import hashlib
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any

from permlab.errors import InputError
from permlab.files import ksat, lvm
from permlab.files.advice import columns_to_paste
from permlab.files.document import plain_document, read_document
from permlab.files.doubts import UnknownColumns
from permlab.files.grid import Grid
from permlab.files.headings import listing
from permlab.files.mapping import expected_names
from permlab.files.series import ChannelColumns
from permlab.files.sources import Memory, sources
from permlab.files.text import western
from permlab.files.times import ClockColumn
from permlab.readings import Readings
from permlab.schema import parse
from permlab.sheet import parse_sheet
from permlab.sheet.columns import DataLayout

SheetInput = str | PathLike[str] | Mapping[str, Any]
DataInput = str | PathLike[str] | Mapping[str, Iterable[object]]


def open_grid(data: DataInput, name: str, layout: DataLayout) -> Grid:
    if isinstance(data, str | PathLike):
        candidates = lvm.unwrapped(sources(Path(data), name, layout.file), name)
    else:
        candidates = [Memory(data, name)]
    return Grid(candidates, name, {*expected_names(layout.columns), *ksat.EXPECTED}, keyed=True)


def open_test(
    sheet: SheetInput, data: DataInput | None = None, *, sheet_name: str | None = None, data_name: str | None = None
) -> "RecordedTest":
    """Opens a test from a sheet's path or its structure, and checks the sheet and the top of the data.

    `data` is a path, or columns by header such as a DataFrame. Only if it is None is the sheet's `test.data` followed.
    The two names stand for the paths in errors.
    """
    if isinstance(sheet, Mapping):
        sheet_name, folder = sheet_name or "sheet", Path()
        document = plain_document(sheet, sheet_name)
    else:
        sheet_name, folder = sheet_name or western(str(sheet)), Path(sheet).parent
        document = read_document(sheet, sheet_name)
    if data is None:
        data = _data_path(document, folder, sheet_name)
    return RecordedTest(document, sheet_name, data, data_name)


class RecordedTest:
    """A sheet and its readings.

    document: the sheet as JSON values, with whatever the data's header adds; a live lab given it gets the same result.
    table, channels: whether the rows are hand readings, and the channels that have a column.
    started: the first reading's timestamp, if the file has one; naive unless the file gives its zone.
    """

    def __init__(self, document: dict[str, Any], sheet_name: str, data: DataInput, data_name: str | None) -> None:
        self.document, self.sheet_name = document, sheet_name
        layout = parse(DataLayout, {key: document.get(key, {}) for key in ("columns", "file")}, sheet_name)
        self.data_path = Path(data) if isinstance(data, str | PathLike) else None
        self.data_name = data_name or western(str(self.data_path or "data"))
        self._grid = open_grid(data, self.data_name, layout)
        export = ksat.Ksat(self._grid) if ksat.is_ksat(self._grid) else None
        if export:
            export.complete(document)
        self.sheet = parse_sheet(document, sheet_name)
        try:
            self._series = ChannelColumns(self._grid, self.sheet, export.in_run if export else None)
            with closing(self._series.batches()) as batches:
                first = next(batches)
        except UnknownColumns as error:
            raise self.with_advice(str(error)) from None
        self.table, self.channels = self._series.table, frozenset(self._series.headings)
        self.started = self._export_date(export) if export else self._series.started
        if isinstance(self._grid.source, lvm.Lvm):
            self._read_lvm_header(self._grid.source.read, first)

    @property
    def notes(self) -> list[str]:
        """What was left out or left open, among the rows read so far."""
        return list(self._grid.notes.values())

    @property
    def unread(self) -> str:
        """The headers of the columns that hold no channel, as a list for a message."""
        return listing(self._series.unread)

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Readings]:
        """The readings in SI, a few thousand rows at a time. `progress` is told the share of the file read so far.

        `t` is in seconds from an origin of the file's own; the first reading was taken at `started`.
        """
        with closing(self._series.batches()) as batches:
            for batch in batches:
                yield batch
                if progress:
                    progress(self._grid.source.done)

    def with_advice(self, message: str) -> UnknownColumns:
        """An error about the file's columns, with a [columns] table to paste."""
        error = UnknownColumns(message)
        error.advice = columns_to_paste(self._grid, self.sheet)
        return error

    def sha256(self) -> str | None:
        """The hash of the data file's bytes."""
        if self.data_path is None:
            return None
        with self.data_path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _read_lvm_header(self, header: lvm.LvmRows, first: Readings) -> None:
        if header.started and not self.started:
            self.started = header.started + timedelta(seconds=0 if self.table else float(first.t[0]))
        if header.spacing_s is not None:
            self._grid.notes["spacing"] = (
                f"{self.data_name}: has no times, so its rows were taken as {header.spacing_s:g} s apart, as its "
                "Delta_X says; check that against the clock, since LabVIEW writes 1 s where it does not know"
            )

    def _export_date(self, export: ksat.Ksat) -> datetime | None:
        """A KSAT export is timed by its runtime, so its clock gives only the date."""
        if export.clock is None:
            return None
        clock = ClockColumn(self._grid, self.sheet.file, export.clock, None)
        try:
            with closing(self._grid.blocks()) as blocks:
                clock.read(export.in_run(next(blocks)))
            return clock.started
        except InputError:
            return None


def _data_path(document: dict[str, Any], folder: Path, sheet_name: str) -> Path:
    test = document.get("test")
    written = test.get("data") if isinstance(test, dict) else None
    if not isinstance(written, str) or not written.strip():
        if not isinstance(test, dict) or not test.keys() <= {"id", "method", "material", "data"}:
            parse_sheet(document, sheet_name)  # a misspelt key is the likelier fault
        raise InputError(
            f'{sheet_name}: test.data: is missing; name the data file, as in data = "log.csv", or give --data'
        )
    # A sheet may have been written on Windows or a Mac, where separators, letter case and accents differ.
    for spelling in (written, written.replace("\\", "/")):
        path = folder / spelling
        try:
            if path.exists():
                return path
            alike = [other for other in path.parent.iterdir() if _folded(other.name) == _folded(path.name)]
        except (OSError, ValueError):
            continue
        if len(alike) == 1:
            return alike[0]
    fault = f"{sheet_name}: test.data: there is no file {western(str(folder / written))!r}"
    raise InputError(f"{fault}; give its path relative to the sheet")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
