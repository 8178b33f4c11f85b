"""Streams a log or a table of hand readings out of a grid, in SI."""

import pickle
import re
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from permlab.channels import CHANNELS, TABLE_ONLY
from permlab.errors import InputError
from permlab.files.elapsed import Elapsed
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, listing
from permlab.files.mapping import map_channels, sheet_headings, unread, unread_time
from permlab.files.numbers import NumberReader
from permlab.files.time_column import is_time_since_loading, join_runs, time_as_duration, time_reader
from permlab.files.times import ClockColumn
from permlab.files.values import ChannelValues
from permlab.readings import Floats, Readings
from permlab.sheet import Sheet
from permlab.sheet.written import head_falls

MAX_HAND_READINGS = 10_000
_MANY_HAND_READINGS = 1000  # more, with nothing else to show that they are a table, are a log that lacks its time
_MAX_TIME_S = 1e10
_BURETTES = frozenset({"inflow_level", "outflow_level", "inflow_volume"})
_RESET = re.compile(r"\bre-?(set|fill|zero)|\btopped", re.IGNORECASE)

Select = Callable[[RowBlock], RowBlock]


class ChannelColumns:
    """The channels of one data file. Each call of `batches` reads the file afresh."""

    def __init__(self, grid: Grid, sheet: Sheet, select: Select | None = None) -> None:
        self._grid, self._sheet, self._select = grid, sheet, select
        found = map_channels(grid, sheet.columns, sheet.file.ignore)
        self.headings = {channel: heading for channel, heading in found.items() if channel in CHANNELS}
        if not self.headings:
            headers = listing(grid.headings)
            fault = f"no column is a channel (found {headers})" if headers else "has no header"
            raise grid.header_error(
                None,
                f'{fault}; use headers such as "head [cm]" with '
                'commas, semicolons or tabs between, or map the file\'s own in the sheet: [columns] head = "dP (kPa)"',
            )
        self._time, self._date = found.get("time"), found.get("date")
        self._surely_table = sheet.file.kind == "table" or not TABLE_ONLY.isdisjoint(self.headings)
        self._most_rows: int | None = MAX_HAND_READINGS
        named = {heading.place for heading in sheet_headings(grid, sheet.columns, sheet.file.ignore)}
        self.unread = [heading for heading in unread(grid, found) if heading.place not in named]
        like_time = unread_time(grid, found)
        self.table = self._is_table(like_time)
        untimed = "head_end" in self.headings and "duration" not in {*self.headings, *sheet.conditions}
        if untimed and (heading := self._time or like_time):
            raise grid.header_error(
                None,
                f'no column is named "duration"; if {heading.label} is how long each fall took, add to the sheet '
                f'[columns] duration = "{heading.text}"',
            )
        if not self.table and self._time and is_time_since_loading(grid, sheet, self._time, self.headings):
            self.headings["duration"], self.table, self._most_rows = self._time, True, None
            sheet = time_as_duration(sheet)
        self._values = ChannelValues(grid, sheet, self.headings)
        beside = grid.headings[self._time.place + 1 :][:1] if self._time else []
        self._milliseconds = next((heading for heading in beside if heading.key == "ms"), None)
        self._standpipe = "head" in self.headings and head_falls(sheet, self.headings)
        self._burettes = self._standpipe or not _BURETTES.isdisjoint(self.headings)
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
        time = None
        if self._time and not self.table:
            time = time_reader(self._grid, self._sheet, numbers, self._time, self._date)
        count = 0
        for block in map(RowBlock.without_remarks, blocks):
            if self._time and isinstance(time, Elapsed):
                numbers.learn(self._time, block.column(self._time))
            values = self._values.read(numbers, block)
            values = {channel: column for channel, column in values.items() if not np.isnan(column).all()}
            if not values:
                continue
            keep = np.asarray(~np.isnan(list(values.values())).all(axis=0))
            if time is None:
                t = count + np.cumsum(keep, dtype=np.float64) - 1
                self._check_length(int(t[-1]) + 1)
            else:
                t = time.read(block)
                if self._milliseconds and isinstance(time, ClockColumn):
                    cells = block.column(self._milliseconds)
                    t = t + np.array([int(cell[:9]) if cell.strip().isdecimal() else 0 for cell in cells]) % 1000 / 1000
                if self._burettes:
                    _time_the_resets(t, keep, block)
                if self._standpipe and count == 0 and len(t) < _MANY_HAND_READINGS and "head" in values:
                    t = join_runs(t, values["head"])
                keep = self._timed(t, keep, block)
                if count == 0:
                    self.started, self._has_seconds = time.started, time.has_seconds
            if keep.any():
                count += int(keep.sum())
                batch = Readings(t, values, self.table)
                yield batch if keep.all() else batch[keep]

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
        if self._most_rows is None:
            return
        if rows > _MANY_HAND_READINGS and not self._surely_table:
            raise self._no_time(None)
        if rows > self._most_rows:
            raise self._grid.error(
                None,
                None,
                f'has over {MAX_HAND_READINGS:,} hand readings, the limit; if it is a log, set [file] kind = "log"',
            )

    def _note_if_like_trials(self, first: Readings) -> None:
        """Forms often head the length of each trial "Time", and a few of those can rise by chance."""
        collected = not {"volume", "mass"}.isdisjoint(self.headings)
        collected = collected and not self._burettes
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
        if self._burettes and steps.any() and (self._has_seconds or np.abs(steps[steps != 0]).min() > 60):
            steps = steps[steps != 0]  # a reset is written as two rows at one time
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


def _time_the_resets(t: Floats, keep: np.ndarray, block: RowBlock) -> None:
    """The burettes' levels after a reset are often written under those before it, with the time left blank."""
    for row in np.flatnonzero(keep[1:] & np.isnan(t[1:])) + 1:
        if _RESET.search(" ".join(block.cells[row - 1] + block.cells[row])):
            t[row] = t[row - 1]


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
