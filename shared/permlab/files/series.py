"""Streams a log or a table of hand readings out of a grid, in SI."""

import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from permlab.channels import CHANNELS, TABLE_ONLY
from permlab.errors import InputError
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, listing, tidy
from permlab.files.mapping import map_channels, named_heading, unread, unread_time
from permlab.files.numbers import NumberReader
from permlab.files.stamps import is_stamp
from permlab.files.times import ClockColumn, Elapsed
from permlab.readings import Floats, Readings
from permlab.sheet import Sheet

MAX_HAND_READINGS = 10_000
_MANY_HAND_READINGS = 1000  # more, with nothing else to show that they are a table, are a log that lacks its time
_MAX_TIME_S = 1e10
_LOGGER_BLANKS = (-6999.0, -7999.0, -9999.0, -99999.0)
_OVER_RANGE = 1e30  # meters write 9.9e37

Select = Callable[[RowBlock], RowBlock]


class ChannelColumns:
    """The channels of one data file. Each call of `batches` reads the file afresh."""

    def __init__(self, grid: Grid, sheet: Sheet, select: Select | None = None) -> None:
        self._grid, self._sheet, self._select = grid, sheet, select
        found = map_channels(grid, sheet.columns)
        self.headings = {channel: heading for channel, heading in found.items() if channel in CHANNELS}
        if not self.headings:
            raise grid.header_error(
                None,
                f'no column is a channel (found {listing(grid.headings)}); use headers such as "head [cm]" with '
                'commas, semicolons or tabs between, or map the file\'s own in the sheet: [columns] head = "dP (kPa)"',
            )
        self._time, self._date = found.get("time"), found.get("date")
        self._surely_table = sheet.file.kind == "table" or not TABLE_ONLY.isdisjoint(self.headings)
        self.unread = unread(grid, found)
        like_time = unread_time(grid, found)
        self.table = self._is_table(like_time)
        untimed = "head_end" in self.headings and "duration" not in {*self.headings, *sheet.conditions}
        if untimed and (heading := self._time or like_time):
            raise grid.header_error(
                None,
                f'no column is named "duration"; if {heading.label} is how long each fall took, add to the sheet '
                f'[columns] duration = "{heading.text}"',
            )
        self._minus = {
            channel: named_heading(grid, column.minus, f"columns.{channel}.minus")
            for channel, column in sheet.columns.items()
            if column.minus
        }
        self.started: datetime | None = None
        self._has_seconds = True

    def batches(self) -> Generator[Readings]:
        """Readings in order of time. A channel with no value in a batch is left out of it."""
        with closing(self._grid.blocks()) as blocks:
            batches = self._read(map(self._select, blocks) if self._select else blocks)
            first = next(batches, None)
            if first is None:
                raise self._grid.error(None, None, "has no readings under its header; add them, or export it again")
            self._note_if_like_trials(first)
            if self.table or not self._runs_backwards(first):
                yield from chain([first], batches)
                return
            newest = self.started
            for count, batch in enumerate(_reversed(chain([first], batches))):
                if newest and count == 0:
                    self.started = newest - timedelta(seconds=float(first.t[0] - batch.t[0]))
                yield batch

    def _is_table(self, like_time: Heading | None) -> bool:
        kind = self._sheet.file.kind
        if self._surely_table and kind != "log":
            return True
        if self._time:
            self.headings = {
                channel: heading for channel, heading in self.headings.items() if channel not in TABLE_ONLY
            }
            return False
        self._surely_table = not TABLE_ONLY.isdisjoint(self._sheet.conditions)
        if kind == "log" or (like_time and not self._surely_table):
            raise self._no_time(like_time)
        return True

    def _no_time(self, like_time: Heading | None) -> InputError:
        header = like_time.text if like_time else "its header"
        return self._grid.header_error(
            None,
            f'no column is named "time" or "duration". For a log, add to the sheet [columns] time = "{header}"; '
            f'for hand readings, [columns] duration = "{header}" or [file] kind = "table"',
        )

    def _read(self, blocks: Iterable[RowBlock]) -> Iterator[Readings]:
        numbers = NumberReader(self._grid, self._sheet.file)
        time = self._time_reader(numbers, self._time) if self._time and not self.table else None
        numeric = [*self.headings.values(), *self._minus.values()]
        if self._time and isinstance(time, Elapsed):
            numeric.append(self._time)
        count = 0
        for block in map(self._without_remarks, blocks):
            cells = {heading.place: block.column(heading) for heading in numeric}
            for heading in numeric:
                numbers.learn(heading, cells[heading.place])
            values = {channel: self._channel(numbers, channel, block, cells) for channel in self.headings}
            values = {channel: column for channel, column in values.items() if not np.isnan(column).all()}
            if not values:
                continue
            keep = np.asarray(~np.isnan(list(values.values())).all(axis=0))
            if time is None:
                t = count + np.cumsum(keep, dtype=np.float64) - 1
                self._check_length(int(t[-1]) + 1)
            else:
                t = time.read(block)
                keep = self._timed(t, keep, block)
                if count == 0:
                    self.started, self._has_seconds = time.started, time.has_seconds
            if keep.any():
                count += int(keep.sum())
                batch = Readings(t, values, self.table)
                yield batch if keep.all() else batch[keep]

    def _time_reader(self, numbers: NumberReader, heading: Heading) -> ClockColumn | Elapsed:
        grid, unit = self._grid, self._unit("time")
        cells = [tidy(row[heading.place]) for row in grid.sample[:20] if heading.place < len(row)]
        if not any(":" in cell or is_stamp(cell) for cell in cells):
            return Elapsed(grid, numbers, heading, unit)
        has_own_date = any(len(cell) > 8 and is_stamp(cell) and not is_stamp(f"2000-01-01 {cell}") for cell in cells)
        dated = self._date and not has_own_date and grid.first_cell(self._date)
        return ClockColumn(grid, self._sheet.file, heading, unit, self._date if dated else None)

    def _unit(self, channel: str) -> str | None:
        column = self._sheet.columns.get(channel)
        return column.unit if column else None

    def _channel(self, numbers: NumberReader, channel: str, block: RowBlock, cells: dict[int, list[str]]) -> Floats:
        kind, unit = CHANNELS[channel], self._unit(channel)

        def read(heading: Heading) -> Floats:
            if kind == "time" and ":" in self._grid.first_cell(heading):
                return ClockColumn(self._grid, self._sheet.file, heading, unit).durations(block)
            to_si = numbers.conversion(heading, kind, unit, channel)
            values = numbers.read(heading, cells[heading.place], block.rows, kind, to_si)
            scale, offset = to_si or (1.0, 0.0)
            blanks = [blank * scale + offset for blank in _LOGGER_BLANKS]
            values[np.isin(values, blanks) | (np.abs(values) > _OVER_RANGE * scale)] = np.nan
            return values

        values = read(self.headings[channel])
        if channel in self._minus:
            values -= read(self._minus[channel])
        if channel == "temperature" and (values == 0).any() and not np.nan_to_num(values).any():
            # Loggers write 0 for a channel with no sensor, and a correction from 0 °C would nearly double k.
            self._grid.notes["frozen"] = (
                f"{self._grid.name}: {self.headings[channel].label} reads exactly 0, as an unused channel does, "
                "and was left out; give the temperature under [conditions]"
            )
            values[:] = np.nan
        column = self._sheet.columns.get(channel)
        return values * column.scale if column else values

    def _without_remarks(self, block: RowBlock) -> RowBlock:
        """Leaves out rows that are only words in the first cell, such as "pump off" or "End of data"."""

        def is_reading(row: list[str]) -> bool:
            return not row[0][:1].isalpha() or len(row) == 1 or bool("".join(row[1:]).strip())

        return block if block.begins_with_digits() else block.where(is_reading)

    def _timed(self, t: Floats, keep: np.ndarray, block: RowBlock) -> np.ndarray:
        if (wild := np.abs(t) > _MAX_TIME_S).any():
            raise self._grid.error(
                block.rows[int(wild.argmax())], self._time, "is centuries away; check it and its unit"
            )
        if (untimed := keep & np.isnan(t)).any():
            row = block.rows[int(untimed.argmax())]
            self._grid.notes.setdefault(
                "untimed", f"{self._grid.name}: rows with no time were left out, from row {row}"
            )
        return np.asarray(keep & ~untimed)

    def _check_length(self, rows: int) -> None:
        if rows > _MANY_HAND_READINGS and not self._surely_table:
            raise self._no_time(None)
        if rows > MAX_HAND_READINGS:
            raise self._grid.error(
                None,
                None,
                f'has over {MAX_HAND_READINGS:,} hand readings, the limit; if it is a log, set [file] kind = "log"',
            )

    def _note_if_like_trials(self, first: Readings) -> None:
        """Forms often head the length of each trial "Time", and a few of those can rise by chance."""
        collected = not {"volume", "mass"}.isdisjoint(self.headings)
        if self._time and collected and not (self.table or self.started) and len(first) < 20 and first.t[0] > 0:
            self._grid.notes["trials"] = (
                f"{self._grid.name}: {self._time.label} was read as the time in a log; if it is how long each hand "
                f'reading took, add to the sheet [columns] duration = "{self._time.text}"'
            )

    def _runs_backwards(self, first: Readings) -> bool:
        """Whether the newest row is on top. Times that run neither way are an error."""
        steps = np.diff(first.t)
        if not steps.size or (self._sheet.file.kind == "log" and (steps > 0).any()):
            return False
        forward, back = (steps > 0).mean(), (steps < 0).mean()
        if not self._has_seconds and forward + back < 0.75:
            raise self._grid.header_error(
                self._time,
                "many rows share one time, as when a spreadsheet drops the seconds; format the column with seconds and "
                'save it again, or accept it in the sheet: [file] kind = "log"',
            )
        if back > 20 * forward and (self.started or steps.size >= 20):
            return True
        if not forward or back > 0.2 or (steps.size < 50 and forward < 0.7 and not self.started):
            raise self._grid.header_error(
                self._time,
                "does not rise from row to row as a log's time does; sort the rows, or if it is how long each hand "
                f'reading took, add to the sheet [columns] duration = "{self._time.text if self._time else ""}"',
            )
        return False


def _reversed(batches: Iterable[Readings]) -> Iterator[Readings]:
    """Last row first, by way of a scratch file so that memory stays flat."""
    with tempfile.TemporaryFile() as scratch:
        places = []
        for batch in batches:
            places.append(scratch.tell())
            pickle.dump(batch[::-1], scratch)
        for place in reversed(places):
            scratch.seek(place)
            yield pickle.load(scratch)
