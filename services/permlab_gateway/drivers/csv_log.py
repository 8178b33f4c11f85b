"""A CSV file that a vendor's logger keeps adding to. Each row keeps the logger's own time."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from permlab.errors import InputError
from permlab.files.growing import LoggedTime, LogLayout, logged_time
from permlab.files.times import pair_scale
from permlab.messages.readings import EARLIEST
from permlab.schema import Table
from permlab.sheet.columns import DateOrder
from permlab.units import conversion, is_unit
from permlab_gateway.driver import Context, Driver, InstrumentError, NoAnswer, Sample
from permlab_gateway.drivers.device_time import UtcOffset, is_spreadsheet_now, unix_time
from permlab_gateway.drivers.transport.tail import Place, Tail, lines_of
from permlab_gateway.drivers.transport.text import quoted, reading

_AHEAD_S = 86_400.0
_LONGEST_STEP_S = 26 * 3600.0  # of a clock that is put back: from one end of the time zones to the other
_LONGEST_RUN_S = 1e12
_SAME_RUN_S = 5.0
_FILES_REMEMBERED = 100
_HEADER_LINES = 200
Row = dict[str, str]


def _time_unit(unit: str) -> str:
    if pair_scale(unit) is None:
        conversion(unit, "time")
    return unit


def _is_days(unit: str) -> bool:
    return is_unit(unit, "time") and conversion(unit, "time") == conversion("day", "time")


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class CsvOptions(Table):
    file: Path
    time: Annotated[list[str], BeforeValidator(_listed), Field(min_length=1, max_length=2)]
    time_unit: Annotated[str, AfterValidator(_time_unit)] | None = None  # if the column holds bare numbers
    date_order: DateOrder | None = None
    utc_offset: UtcOffset | None = None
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
    last_cells: list[str] = []
    beginnings: list[float] = []  # the time of each file's first row
    overlapping: bool = False  # in a new file, which may begin with rows that were read from the last one
    begun: bool = True  # a row of this file has been seen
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
        self._tail = Tail(path)
        self._columns = [*options.time, *(source.column for source in sources.values())]
        self._state = _State(file=str(options.file))
        self._layout: LogLayout | None = None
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
            self._try_heading(kept.heading or "")
        else:
            try:
                self._skip_history()
            except OSError as error:
                raise self._unreadable(error) from None
        self._begun = True

    def _skip_history(self) -> None:
        """On the very first start, the rows already there belong to no test."""
        for path in self._tail.files()[-_FILES_REMEMBERED:]:
            self._enter(path)
            for line in self._tail.read():
                if self._pass_over(line):
                    break
        if self._tail.place:
            for line in self._tail.last_lines(skip_to_end=True)[0]:
                self._pass_over(line)

    def _pass_over(self, line: str) -> bool:
        with suppress(NoAnswer):  # the next new row will say so
            if not self._try_heading(line) and (row := self._row(line)) and (t := self._time(row)) is not None:
                self._note_beginning(t)
                self._advance(t, row)
                return True
        return False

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
        # Elapsed time is tied to when the file was written, so an old file that is only touched must not count.
        state = self._state
        elapsed = state.origin is not None or (state.last_t is None and self.options.time_unit is not None)
        if (path := self._tail.successor(growing_only=elapsed)) is None:
            return []
        if lines := self._tail.read():  # written to the old file while we looked for the new one
            return lines
        self._enter(path)
        return self._tail.read()

    def _enter(self, path: Path) -> None:
        self._tail.enter(path)
        state, self._layout = self._state, None
        state.heading, state.elapsed, state.overlapping, state.begun = None, None, True, False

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
                # Lines above the heading, and a row of units under it, are no fault.
                if not self._try_heading(line) and self._layout and (state.begun or any(map(str.isdigit, line))):
                    problem = NoAnswer(f"{quoted(line)} is no row with a time; check time, time_unit and decimal")
                continue
            if not state.begun:
                state.overlapping = self._repeats_rows(t)
                self._note_beginning(t)
            if not (state.overlapping and state.last_t is not None and t <= state.last_t):
                self._advance(t, row)
                decimal = (self._layout and self._layout.decimal) or self.options.decimal
                cells = {key: row[source.column] for key, source in self.sources.items()}
                yield Sample({key: reading(cell, decimal) for key, cell in cells.items() if cell}, t)
        if problem:
            raise problem

    def _repeats_rows(self, first_t: float) -> bool:
        """Whether a new file that begins at this time is an old one, rather than one from a clock that was put back."""
        state = self._state
        if state.last_t is None or first_t > state.last_t:
            return False
        if state.origin is not None or first_t in state.beginnings or first_t < state.last_t - _LONGEST_STEP_S:
            return True
        rows = map(self._row, lines_of(self._tail.present))
        return not state.last_cells or any(row and list(row.values()) == state.last_cells for row in rows)

    def _note_beginning(self, t: float) -> None:
        state = self._state
        if not state.begun and t not in state.beginnings:
            state.beginnings = [*state.beginnings, t][-_FILES_REMEMBERED:]
        state.begun = True

    def _advance(self, t: float, row: Row) -> None:
        state = self._state
        state.last_t, state.last_cells, state.overlapping = t, list(row.values()), False
        if self._tail.place:
            self._tail.place.inode = None

    def _row(self, line: str) -> Row | None:
        return self._layout.row(line) if self._layout else None

    def _try_heading(self, line: str) -> bool:
        if (layout := LogLayout.of([line], self._columns)) is None:
            return False
        with suppress(OSError, InputError):  # LabVIEW gives its decimal mark and units above the heading
            whole = LogLayout.of(list(islice(lines_of(self._tail.present), _HEADER_LINES)), self._columns)
            layout = whole if whole and whole.heading == line else layout
        self._layout, self._state.heading = layout, line
        return True

    def _logged(self, row: Row) -> LoggedTime | None:
        assert self._layout
        options, text = self.options, " ".join(row[column] for column in self.options.time)
        unit = options.time_unit or self._layout.units[options.time[0]]
        if unit and self._state.origin is None and is_spreadsheet_now(text) and not _is_days(unit):
            raise NoAnswer(f'the time {quoted(text)} is a spreadsheet\'s date; give time_unit = "day"')
        try:
            return logged_time(text, unit, options.date_order)
        except InputError as error:
            raise NoAnswer(f"{error} (see time_unit and date_order)") from None

    def _time(self, row: Row) -> float | None:
        if (logged := self._logged(row)) is None:
            return None
        if logged.since != "start":
            t = unix_time(logged, self.options.utc_offset, self._state.last_t)
        else:
            t = self._from_elapsed(logged.seconds) if abs(logged.seconds) < _LONGEST_RUN_S else 0.0
        if t is not None and not EARLIEST <= t <= time.time() + _AHEAD_S:
            text = quoted(" ".join(row[column] for column in self.options.time))
            raise NoAnswer(f"a row's time, {text}, cannot be right; set the logger's clock, date_order or time_unit")
        return t

    def _from_elapsed(self, elapsed: float) -> float:
        state = self._state
        if state.origin is None or state.elapsed is None or elapsed < state.elapsed:
            lines, written = self._tail.last_lines()
            origin = written - next(self._elapsed_times(reversed(lines)), elapsed)
            carries_on = elapsed > 0 and state.origin is not None and abs(origin - state.origin) < _SAME_RUN_S
            if state.origin is None or not carries_on:
                state.origin = origin
        state.elapsed = elapsed
        return state.origin + elapsed

    def _elapsed_times(self, lines: Iterator[str]) -> Iterator[float]:
        for row in filter(None, map(self._row, lines)):
            with suppress(NoAnswer):
                if (logged := self._logged(row)) and logged.since == "start" and abs(logged.seconds) < _LONGEST_RUN_S:
                    yield logged.seconds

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
