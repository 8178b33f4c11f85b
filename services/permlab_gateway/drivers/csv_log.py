"""A CSV file that a vendor's logger keeps adding to. Each row keeps the logger's own time."""

import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field, PlainValidator, ValidationError

from permlab.errors import InputError
from permlab.messages.readings import EARLIEST
from permlab.schema import Table
from permlab.sheet.columns import DateOrder
from permlab.units import conversion
from permlab_gateway.driver import Context, Driver, InstrumentError, NoAnswer, Sample
from permlab_gateway.drivers.csv_rows import Layout, unix_time
from permlab_gateway.drivers.transport.tail import Place, Tail
from permlab_gateway.drivers.transport.text import number, quoted, reading

_AHEAD_S = 86_400.0
_SAME_RUN_S = 5.0


def _utc_offset(text: object) -> float:
    if not (match := re.fullmatch(r"([-+])([01][0-9]):([0-5][0-9])", str(text))):
        raise InputError(f'{text!r} is not an offset from UTC; write it as "+01:00"')
    return float(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3]))


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class CsvOptions(Table):
    file: Path
    time: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1, max_length=2)]
    time_unit: str | None = None  # given if the column holds elapsed time
    date_order: DateOrder | None = None
    utc_offset: Annotated[float, PlainValidator(_utc_offset)] | None = None
    decimal: Literal[".", ","] = "."


class CsvSource(Table):
    column: str


class _State(BaseModel):
    """The cursor."""

    v: Literal[1] = 1
    file: str  # as lab.toml gives it
    place: Place | None = None
    heading: str | None = None
    last_t: float | None = None
    overlapping: bool = False  # in a new file, which may begin with rows that were read from the last one
    origin: float | None = None  # Unix seconds at elapsed time 0
    elapsed: float | None = None  # of the last row from this file


class CsvLog(Driver[CsvOptions, CsvSource]):
    Options = CsvOptions
    Source = CsvSource
    timed = True

    def __init__(self, options: CsvOptions, sources: Mapping[str, CsvSource], context: Context) -> None:
        super().__init__(options, sources, context)
        path = context.settings.folder / options.file.expanduser()
        if not options.file.name or set(str(options.file.parent)) & set("*?"):
            raise InputError("file must name a file, with any * or ? in its last part only")
        self.unit_s = conversion(options.time_unit, "time").scale if options.time_unit else None
        # Elapsed time is tied to when the file was written, so an old file that is only touched must not count.
        self._tail = Tail(path, growing_only=self.unit_s is not None)
        self._columns = [*options.time, *(source.column for source in sources.values())]
        self._state = _State(file=str(options.file))
        self._layout: Layout | None = None
        self._begun = False
        self._busy = False

    @property
    def polled(self) -> bool:
        return False

    def open(self) -> None:
        if self._begun:
            return
        try:
            kept = _State.model_validate_json(self.cursor) if self.cursor else None
        except ValidationError:
            raise InstrumentError("its place in the file was stored by a newer permlab; upgrade permlab") from None
        if kept and kept.file == self._state.file:
            self._state, self._tail.place = kept, kept.place
            self._layout = Layout.of(kept.heading or "", self._columns)
        else:
            try:
                self._skip_history()
            except OSError as error:
                raise self._unreadable(error) from None
        self._begun = True

    def _skip_history(self) -> None:
        """On the very first start, the rows already there belong to no test."""
        if not (files := self._tail.files()):
            return
        self._tail.enter(files[-1])
        for line in self._tail.read():
            self._try_heading(line)
        for line in self._tail.last_lines(skip_to_end=True)[0]:
            if not self._try_heading(line) and (row := self._row(line)):
                self._pass_over(row)

    def _pass_over(self, row: dict[str, str]) -> None:
        try:
            t = self._time(row)
        except NoAnswer:
            return  # the next new row will say so
        if t is not None:
            self._advance(t)

    def read(self) -> Iterator[Sample]:
        self.context.stopping.wait(0.1 if self._busy else min(self.context.instrument.interval / 2, 1.0))
        try:
            lines = self._tail.read() or self._from_next_file()
            self._busy = bool(lines)
            yield from self._samples(lines)
        except OSError as error:
            raise self._unreadable(error) from None
        finally:
            self._state.place = self._tail.place
            self.cursor = self._state.model_dump_json()
        if not lines:
            self._explain_silence()

    def _from_next_file(self) -> list[str]:
        if (path := self._tail.successor()) is None:
            return []
        if lines := self._tail.read():  # written to the old file while we looked for the new one
            return lines
        self._tail.enter(path)
        state, self._layout = self._state, None
        state.heading, state.elapsed, state.overlapping = None, None, True
        return self._tail.read()

    def _samples(self, lines: list[str]) -> Iterator[Sample]:
        state, problem = self._state, None
        for line in lines:
            row = self._row(line)
            try:
                t = self._time(row) if row else None
            except NoAnswer as unread:
                problem = unread
                continue
            if row is None or t is None:
                if not self._try_heading(line) and self._tail.place and self._tail.place.inode is None:
                    problem = NoAnswer(f"{quoted(line)} is no row with a time; check time, time_unit and decimal")
            elif not (state.overlapping and state.last_t is not None and t <= state.last_t):
                self._advance(t)
                cells = {key: row[source.column] for key, source in self.sources.items()}
                yield Sample({key: reading(cell, self.options.decimal) for key, cell in cells.items() if cell}, t)
        if problem:
            raise problem

    def _advance(self, t: float) -> None:
        self._state.last_t, self._state.overlapping = t, False
        if self._tail.place:
            self._tail.place.inode = None

    def _row(self, line: str) -> dict[str, str] | None:
        return self._layout.row(line) if self._layout else None

    def _try_heading(self, line: str) -> bool:
        if layout := Layout.of(line, self._columns):
            self._layout, self._state.heading = layout, line
        return layout is not None

    def _time(self, row: dict[str, str]) -> float | None:
        options, text = self.options, " ".join(row[column] for column in self.options.time)
        if self.unit_s is None:
            if number(text, options.decimal) is not None and len(text) != 14:  # not 20261231235959
                raise NoAnswer(f'the time {quoted(text)} is a bare number; if it is elapsed time, add time_unit = "s"')
            t = unix_time(text, options.date_order, options.utc_offset, self._state.last_t)
        else:
            t = None if (elapsed := self._elapsed(row)) is None else self._from_elapsed(elapsed)
        if t is not None and not EARLIEST <= t <= time.time() + _AHEAD_S:
            raise NoAnswer(f"a row's time, {quoted(text)}, cannot be right; set the logger's clock, or date_order")
        return t

    def _elapsed(self, row: dict[str, str] | None) -> float | None:
        found = number(row[self.options.time[0]], self.options.decimal) if row else None
        return None if found is None or self.unit_s is None or abs(found) > 1e12 else found * self.unit_s

    def _from_elapsed(self, elapsed: float) -> float:
        state = self._state
        if state.origin is None or state.elapsed is None or elapsed < state.elapsed:
            lines, written = self._tail.last_lines()
            times = (self._elapsed(self._row(line)) for line in reversed(lines))
            origin = written - next((last for last in times if last is not None), elapsed)
            carries_on = elapsed > 0 and state.origin is not None and abs(origin - state.origin) < _SAME_RUN_S
            if state.origin is None or not carries_on:
                state.origin = origin
        state.elapsed = elapsed
        return state.origin + elapsed

    def _explain_silence(self) -> None:
        place = self._tail.place
        if place is None and not self._tail.files():
            raise NoAnswer(f"{self._tail.path} is missing or empty; start the logger, or correct file")
        if place and place.offset and self._layout is None:
            wanted = ", ".join(map(repr, dict.fromkeys(self._columns)))
            raise NoAnswer(f"{place.name} has no heading with each of {wanted} once; correct time and each column")

    def _unreadable(self, error: OSError) -> InstrumentError:
        where = error.filename or self._tail.path
        return InstrumentError(f"{where} cannot be read ({error.strerror}); check file, and its permissions")
