"""The channels' values in a block of rows: each the sum of its columns, in SI."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from permlab.channel_units import BAROMETER, ChannelUnits, atmosphere_for
from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, key_of
from permlab.files.mapping import named_heading
from permlab.files.numbers import NumberReader, unit_in_cell, unit_of
from permlab.files.times import ClockColumn
from permlab.readings import Floats
from permlab.sheet import Sheet
from permlab.sheet.columns import Column
from permlab.sheet.written import head_falls, stated_fluid
from permlab.units import Conversion, is_unit, pressure_unit, split_quantity

_LOGGER_BLANKS = (-6999.0, -7999.0, -9999.0, -99999.0)
_OVER_RANGE = 1e30  # meters write 9.9e37
_SAYS_ABSOLUTE = re.compile(r"(?:^|_)(?:p?abs|absolute?)(?:_|$)")


@dataclass(frozen=True)
class _Term:
    heading: Heading
    unit: str | None  # None where each cell has its own, or there is none
    factor: float
    absolute: bool


class ChannelValues:
    def __init__(self, grid: Grid, sheet: Sheet, headings: Mapping[str, Heading]) -> None:
        self._grid, self._sheet = grid, sheet
        self._terms = {channel: self._terms_of(channel, heading) for channel, heading in headings.items()}
        fluid = stated_fluid(sheet)
        self._units = ChannelUnits(fluid == "mercury", doubt_mercury=fluid is None and head_falls(sheet, headings))
        # In a difference of two absolute pressures, the atmosphere cancels.
        self._atmospheres = {
            channel: sum(term.factor for term in terms if term.absolute)
            for channel, terms in self._terms.items()
            if channel != BAROMETER and any(term.absolute for term in terms)
        }
        absolute = [channel for channel, count in self._atmospheres.items() if count]
        self._atmosphere_pa = atmosphere_for(absolute, {*headings, *sheet.conditions}, sheet.conditions.get(BAROMETER))

    def read(self, numbers: NumberReader, block: RowBlock) -> dict[str, Floats]:
        cells = {term.heading.place: block.column(term.heading) for terms in self._terms.values() for term in terms}
        for term in (term for terms in self._terms.values() for term in terms):
            numbers.learn(term.heading, cells[term.heading.place])
        values: dict[str, Floats] = {}
        for channel in sorted(self._terms, key=lambda channel: channel != BAROMETER):
            values[channel] = self._channel(numbers, channel, block, cells, values.get(BAROMETER))
        return {channel: values[channel] for channel in self._terms}

    def _terms_of(self, channel: str, heading: Heading) -> list[_Term]:
        if (column := self._sheet.columns.get(channel)) is None:
            return [self._term(channel, heading, None, 1.0)]
        return [
            self._term(channel, named_heading(self._grid, name, f"columns.{channel}"), term.unit, sign * term.scale)
            for term in column.terms
            for name, sign in ((term.column, 1), (term.minus, -1))
            if name
        ]

    def _term(self, channel: str, heading: Heading, unit: str | None, factor: float) -> _Term:
        unit = unit or unit_of(self._grid, heading, CHANNELS[channel])
        written = pressure_unit(unit or unit_in_cell(self._grid.first_cell(heading)) or "")
        if unit and not written.datum and is_unit(unit, "pressure") and _SAYS_ABSOLUTE.search(key_of(heading.text)):
            return _Term(heading, f"{unit} abs", factor, absolute=True)
        return _Term(heading, unit, factor, written.datum == "absolute")

    def _channel(
        self,
        numbers: NumberReader,
        channel: str,
        block: RowBlock,
        cells: dict[int, list[str]],
        barometer: Floats | None,
    ) -> Floats:
        terms, atmospheres = self._terms[channel], self._atmospheres.get(channel)
        by_row = _filled(barometer) if atmospheres and barometer is not None else None
        taken_off = (
            None if atmospheres is None else 0.0 if by_row is not None or not atmospheres else self._atmosphere_pa
        )
        units = replace(self._units, atmosphere_pa=taken_off)
        parts = [self._read(numbers, channel, term, block, cells[term.heading.place], units) for term in terms]
        if CHANNELS[channel] == "time" and len(parts) > 1:  # 45 s is written with the minutes left blank
            parts = list(np.where(np.isnan(parts).all(axis=0), np.nan, np.nan_to_num(parts)))
        values = np.asarray(sum(parts[1:], parts[0]))
        if atmospheres and by_row is not None:
            values -= atmospheres * by_row * units.conversion(channel, "Pa").scale
        if channel == "temperature" and (values == 0).any() and not np.nan_to_num(values).any():
            # Loggers write 0 for a channel with no sensor, and a correction from 0 °C would nearly double k.
            self._grid.notes["frozen"] = (
                f"{self._grid.name}: {terms[0].heading.label} reads exactly 0, as an unused channel does, "
                "and was left out; give the temperature under [conditions]"
            )
            values[:] = np.nan
        column = self._sheet.columns.get(channel)
        return values + sum(self._offset(channel, term) for term in column.terms) if column else values

    def _read(
        self, numbers: NumberReader, channel: str, term: _Term, block: RowBlock, cells: list[str], units: ChannelUnits
    ) -> Floats:
        kind, heading = CHANNELS[channel], term.heading
        if kind == "time" and any(":" in cell for cell in cells):
            return self._durations(numbers, channel, term, block, units)

        def convert(unit: str) -> Conversion:
            if term.absolute and channel != BAROMETER and pressure_unit(unit).datum != "absolute":
                raise InputError(f"{unit!r} stands among absolute pressures; write them all one way")
            return units.conversion(channel, unit)

        to_si = numbers.conversion(heading, kind, term.unit, channel, convert)
        values = numbers.read(heading, cells, block.rows, kind, to_si, convert)
        scale, offset = to_si or Conversion(1.0)
        blanks = [blank * scale + offset for blank in _LOGGER_BLANKS]
        values[np.isin(values, blanks) | (np.abs(values) > _OVER_RANGE * scale)] = np.nan
        return values * term.factor

    def _durations(
        self, numbers: NumberReader, channel: str, term: _Term, block: RowBlock, units: ChannelUnits
    ) -> Floats:
        """Under a unit such as [s], "45" may stand beside "1:30"."""
        clock, place = ClockColumn(self._grid, self._sheet.file, term.heading, term.unit), term.heading.place
        if not is_unit(term.unit or "", "time"):
            return clock.durations(block) * term.factor
        values, timed = np.empty(len(block.cells)), np.array([":" in row[place] for row in block.cells])
        values[timed] = clock.durations(block.where(lambda row: ":" in row[place])) * term.factor
        plain = block.where(lambda row: ":" not in row[place])
        values[~timed] = self._read(numbers, channel, term, plain, plain.column(term.heading), units)
        return values

    def _offset(self, channel: str, term: Column) -> float:
        if term.offset is None:
            return 0.0
        if CHANNELS[channel] != "temperature":
            return self._units.quantity(channel, term.offset)
        degrees, unit = split_quantity(term.offset, "degC")  # a difference, so that 1 degF is 5/9 K
        return degrees * self._units.conversion(channel, unit).scale


def _filled(barometer: Floats) -> Floats | None:
    """A barometer is read less often than the rest, and changes slowly."""
    read = np.flatnonzero(~np.isnan(barometer))
    return np.interp(np.arange(len(barometer)), read, barometer[read]) if read.size else None
