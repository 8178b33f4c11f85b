"""A column of clock times or timestamps, as seconds."""

import re
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from permlab.errors import InputError
from permlab.files.dates import DateColumn
from permlab.files.doubts import Unsettled
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, key_of, tidy
from permlab.files.numbers import is_missing
from permlab.files.retyped import day_taken_for_month, minutes_taken_for_hours
from permlab.files.stamps import BadStamp, Stamps, is_stamp, parse_stamps
from permlab.files.zones import LocalTimes
from permlab.readings import Floats
from permlab.sheet.columns import DateOrder, FileOptions
from permlab.units import conversion, is_unit

_DAY_S = 86400.0
_LATEST_S = 4e9  # 2096
_PAIR_UNITS = {"mm_ss": 1 / 60, "m_ss": 1 / 60, "m_s": 1 / 60, "min_s": 1 / 60, "min_sec": 1 / 60}
_PAIR_UNITS |= dict.fromkeys(("hh_mm", "h_mm", "h_m", "h_min", "hr_min", "hrs_min", "hr_mn"), 1.0)
_RETYPED = "mm_ss_00"
_CLOCK_WORDS = re.compile(r"clock|of_day|24_?h")
_EARLIEST_SHIFT_S = 5 * 3600  # a log whose first time is later than "5:00" is of the clock, and no stopwatch's


def pair_scale(unit: str) -> float | None:
    """By the unit, 1 if "12:30" is hours and minutes, and 1/60 if it is minutes and seconds."""
    if is_unit(unit, "time"):
        return {1.0: 1 / 60, 60.0: 1 / 60, 3600.0: 1.0}.get(conversion(unit, "time").scale)
    return 1 / 60 if key_of(unit) == _RETYPED else _PAIR_UNITS.get(key_of(unit))


class ClockColumn:
    """Times written with colons, with their date in the same cell, in a column of its own, or nowhere."""

    def __init__(
        self, grid: Grid, options: FileOptions, heading: Heading, unit: str | None, date: Heading | None = None
    ) -> None:
        self._grid, self._options, self._heading, self._date = grid, options, heading, date
        self._unit = unit or heading.unit or heading.unit_below or ""
        self._order = options.date_order or _order_in(self._unit) or (date and _order_in(date.unit or date.unit_below))
        self._local = LocalTimes(options.timezone) if options.timezone else None
        self._first: Stamps | None = None
        self._dates = DateColumn(grid, options, date) if date else None
        self._last_s, self._turns = np.nan, 0
        self._channel, self._had_pairs = "time", False
        self._retyped: bool | None = True if key_of(self._unit) == _RETYPED else None
        self._exchanged: bool | None = None
        self.has_seconds = True

    @property
    def started(self) -> datetime | None:
        """The first timestamp, if its date is beyond doubt. It has a zone only if the file or sheet gives one."""
        first = self._first
        if first is None or not first.year[0] or (self._dates and not self._dates.has_year):
            return None
        if self._order is None and first.unordered[0] and first.day[0] != first.month[0]:
            return None
        seconds = float(self._days(first, [0], [""])[0] * _DAY_S + first.seconds[0])
        if not 0 <= seconds < _LATEST_S:
            return None
        moment = datetime.fromtimestamp(seconds, UTC)
        if first.zone_s is None or abs(first.zone_s) >= _DAY_S:
            return moment.replace(tzinfo=self._local.zone if self._local else None)
        return moment.astimezone(timezone(timedelta(seconds=first.zone_s)))

    def durations(self, block: RowBlock) -> Floats:
        """The cells as lengths of time."""
        cells, self._channel = block.column(self._heading), "duration"
        stamps = self._parse(cells, block.rows)
        if stamps.year.any():
            raise self._bad(block.rows, cells, int(stamps.year.argmax()), "is a date; write a length of time")
        return self._clock_seconds(stamps, cells, block.rows)

    def read(self, block: RowBlock) -> Floats:
        """Seconds since the first row's day began."""
        cells = self._cells(block)
        stamps = self._parse(cells, block.rows)
        timed = ~np.isnan(stamps.seconds)
        if not timed.any():
            return stamps.seconds
        self._undo_exchange(stamps, cells, block.rows)
        if self._first is None:
            self._first, self.has_seconds = self._parse([cells[int(timed.argmax())]], block.rows), stamps.has_seconds
            if self._exchanged:
                _exchange(self._first)
            if pair_scale(self._unit) is None and not stamps.minutes_first and self._is_of_the_day(self._first):
                self._unit = "hh:mm"
        if (odd := timed & ((stamps.year > 0) != (self._first.year[0] > 0))).any():
            raise self._bad(block.rows, cells, int(odd.argmax()), "is unlike the first; give every row a date, or none")
        if not self._first.year[0]:
            hourly = stamps.minutes_first or (stamps.two_parts and pair_scale(self._unit) == 1 / 60)
            seconds = self._clock_seconds(stamps, cells, block.rows)
            self._had_pairs |= stamps.two_parts
            return self._unwrap(seconds, hourly, cells, block.rows)
        if self._order is None and stamps.unordered.any():
            self._settle_order(stamps, self._first, cells, block.rows)
        first_day = self._days(self._first, block.rows, cells)[0]
        days = self._days(stamps, block.rows, cells) - first_day
        if stamps.short_year and not self._options.date_order and (np.abs(days[timed]) > 364).any():
            cure = self._grid.cure(
                "write years in full", '[file] date_order = "year-first", "day-first" or "month-first"'
            )
            far = int((timed & (np.abs(days) > 364)).argmax())
            raise Unsettled(str(self._bad(block.rows, cells, far, f"may begin with its year; {cure}")), "date_order")
        seconds = days * _DAY_S + stamps.seconds
        if self._local and self._first.zone_s is None:
            local_s = np.floor(seconds) + first_day * _DAY_S
            seconds += self._local.to_utc(local_s) - local_s
        return np.asarray(np.round(seconds, 6))

    def _cells(self, block: RowBlock) -> list[str]:
        cells = block.column(self._heading)
        return self._dates.timestamps(block, cells) if self._dates else cells

    def _parse(self, cells: list[str], rows: Sequence[int]) -> Stamps:
        try:
            return parse_stamps(cells)
        except BadStamp:
            cells = ["" if is_missing(cell, self._options) else tidy(cell) for cell in cells]
        try:
            return parse_stamps(cells)
        except BadStamp as bad:
            cure = "is not a date or a time; write it as 2024-01-31 14:05:00"
            raise self._bad(rows, cells, bad.index, cure) from None

    def _clock_seconds(self, stamps: Stamps, cells: list[str], rows: Sequence[int]) -> Floats:
        scale = pair_scale(self._unit)
        if scale is None and stamps.minutes_first:
            scale = 1 / 60
        if not stamps.two_parts and (scale != 1 / 60 or self._retyped is False):
            return stamps.seconds
        pairs = np.array([cell.count(":") == 1 and cell.replace(":", "").strip().isdigit() for cell in cells])
        if scale is None:
            fault = "could be hours and minutes, or minutes and seconds"
            cure = self._grid.cure("put [mm:ss] or [hh:mm] in the header", self._entry("mm:ss", "hh:mm"))
            raise self._bad(rows, cells, int(pairs.argmax()), f"{fault}; {cure}")
        triples = np.array([cell.count(":") == 2 for cell in cells])
        if scale != 1 and self._retyped is None and stamps.seconds[triples].any():
            self._retyped = self._was_retyped(stamps, triples, cells, rows)
        return np.where(pairs | (triples & bool(self._retyped)), np.round(stamps.seconds * scale, 6), stamps.seconds)

    def _was_retyped(self, stamps: Stamps, triples: np.ndarray, cells: list[str], rows: Sequence[int]) -> bool:
        has_pairs = self._had_pairs or stamps.two_parts or stamps.minutes_first
        headed, in_workbook = key_of(self._unit) in _PAIR_UNITS, self._grid.source.title is not None
        retyped = minutes_taken_for_hours(stamps.seconds, triples, has_pairs, headed, in_workbook)
        first = int((triples & (stamps.seconds > 0)).argmax())
        if retyped is None:
            cure = self._grid.cure("write it as 1:30, or head it [hh:mm:ss]", self._entry("mm:ss:00", "hh:mm:ss"))
            fault = "may be minutes and seconds to which a spreadsheet has added :00"
            raise self._bad(rows, cells, first, f"{fault}; {cure}")
        if retyped:
            said = self._bad(rows, cells, first, "and its like were read as minutes and seconds, as the header says")
            self._grid.notes[f"retyped {self._heading.place}"] = str(said)
        return retyped

    def _entry(self, unit: str, other: str) -> str:
        return f'[columns] {self._channel} = {{column = {self._heading.in_sheet}, unit = "{unit}"}} (or "{other}")'

    def _is_of_the_day(self, first: Stamps) -> bool:
        """Whether "8:30" with no unit is surely the clock."""
        in_workbook = self._grid.source.title is not None and _EARLIEST_SHIFT_S <= first.seconds[0] < _DAY_S
        return first.two_parts and (in_workbook or bool(_CLOCK_WORDS.search(key_of(self._heading.text))))

    def _undo_exchange(self, stamps: Stamps, cells: list[str], rows: Sequence[int]) -> None:
        """Puts back the days and months that a spreadsheet exchanged."""
        if self._exchanged is None:
            stated = self._options.date_order
            in_workbook = self._grid.source.title is not None
            self._exchanged = in_workbook and stated != "year-first" and day_taken_for_month(stamps)
            if self._exchanged and not stated and not stamps.unordered.any():
                fault = "and the dates after it go by months, as when a spreadsheet takes the day for the month"
                cure = '[file] date_order = "day-first" exchanges them, and "year-first" leaves them'
                raise Unsettled(str(self._bad(rows, cells, 0, f"{fault}; in the sheet, {cure}")), "date_order")
            if self._exchanged:
                self._grid.notes["exchanged"] = (
                    f"{self._grid.name}: a spreadsheet had exchanged day and month in some dates; they were put back"
                )
        if self._exchanged:
            _exchange(stamps)

    def _unwrap(self, seconds: Floats, hourly: bool, cells: list[str], rows: Sequence[int]) -> Floats:
        """Carries a clock with no date past midnight, or one with no hours past the hour."""
        period, timed = 3600.0 if hourly else _DAY_S, ~np.isnan(seconds)
        before = np.concatenate(([self._last_s], seconds[timed][:-1]))
        steps = seconds[timed] - before
        # 17:00 and then 09:00 is no change of the clocks, and no restart from zero.
        if not hourly and (overnight := (steps < -5400) & (steps > -41400) & (seconds[timed] > 3660)).any():
            fault = "is hours before the row above; if it is on a later day, add a date column, or else sort the rows"
            raise self._bad(rows, cells, int(np.flatnonzero(timed)[overnight.argmax()]), fault)
        turns = self._turns + np.cumsum((before < period) & (steps < -period / 2))
        self._last_s, self._turns = float(seconds[timed][-1]), int(turns[-1])
        seconds[timed] += period * turns
        return seconds

    def _settle_order(self, stamps: Stamps, first: Stamps, cells: list[str], rows: Sequence[int]) -> None:
        """Finds whether day or month comes first. Within one day it makes no difference to k."""
        self._order = _order_shown(stamps) or ("day-first" if stamps.dotted else None)
        other_day = stamps.unordered & ((stamps.day != first.day[0]) | (stamps.month != first.month[0]))
        other_day |= (stamps.year > 0) & ((stamps.year != first.year[0]) | (stamps.unordered != first.unordered[0]))
        key = '[file] date_order = "day-first" or "month-first"'
        if self._order is None and other_day.any():
            self._order = self._look_ahead()
            if self._order is None:
                cure = self._grid.cure("write dates as 2024-01-31", key)
                fault = self._bad(
                    rows, cells, int(other_day.argmax()), f"could have its day or its month first; {cure}"
                )
                raise Unsettled(str(fault), "date_order")
        if self._order is None and first.day[0] != first.month[0]:
            self._grid.notes["dates"] = (
                f"{self._grid.name}: {tidy(cells[0])!r} could have its day or its month first. That does not change k, "
                f"but the test has no date until the sheet says {key}"
            )
        else:
            self._grid.notes.pop("dates", None)

    def _look_ahead(self) -> DateOrder | None:
        scout = ClockColumn(self._grid, self._options, self._heading, self._unit, self._date)
        with closing(self._grid.blocks()) as blocks:
            for block in blocks:
                cells = [cell for cell in scout._cells(block) if is_stamp(cell)]
                if cells and (order := _order_shown(scout._parse(cells, block.rows))):
                    return order
        return None

    def _days(self, stamps: Stamps, rows: Sequence[int], cells: list[str]) -> Floats:
        """Days since 1970."""
        year, month, day = stamps.year, stamps.month, stamps.day
        if self._order == "month-first":
            month, day = np.where(stamps.unordered, day, month), np.where(stamps.unordered, month, day)
        elif self._order == "year-first":
            year, day = np.where(stamps.unordered, 2000 + day, year), np.where(stamps.unordered, year - 2000, day)
        months = 12 * (year - 1970) + month - 1
        begins, ends = (
            np.array(m, "datetime64[M]").astype("datetime64[D]").astype(np.int64) for m in (months, months + 1)
        )
        if (bad := (stamps.year > 0) & ((month < 1) | (month > 12) | (day < 1) | (day > ends - begins))).any():
            read_as = f" when read {self._order}" if self._order else ""
            cure = self._grid.cure("correct it", "[file] date_order")
            raise self._bad(rows, cells, int(bad.argmax()), f"is not a date{read_as}; {cure}")
        return np.asarray(begins + day - 1, np.float64)

    def _bad(self, rows: Sequence[int], cells: list[str], index: int, message: str) -> InputError:
        return self._grid.error(rows[index], self._heading, f"{tidy(cells[index])[:40]!r} {message}")


def _exchange(stamps: Stamps) -> None:
    converted = ~stamps.unordered & (stamps.day <= 12)
    stamps.day[converted], stamps.month[converted] = stamps.month[converted], stamps.day[converted]


def _order_shown(stamps: Stamps) -> DateOrder | None:
    telling = stamps.unordered & ((stamps.day > 12) | (stamps.month > 12))
    if not telling.any():
        return None
    return "day-first" if stamps.day[telling.argmax()] > 12 else "month-first"


def _order_in(unit: str | None) -> DateOrder | None:
    """The order in a header such as "Date (dd/mm/yyyy)"."""
    orders: dict[str, DateOrder] = {"dd_mm_yy": "day-first", "mm_dd_yy": "month-first", "yy_mm_dd": "year-first"}
    return orders.get(key_of(unit or "")[:8])
