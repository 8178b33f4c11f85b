"""All the channels of a log, with the sheet's constants standing in for those that it lacks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from permlab.channels import FLOWS, TOTALS
from permlab.flags import Code
from permlab.methods.heads import AppliedHead, applied_head, pascals_per_metre
from permlab.methods.measurement import Surroundings
from permlab.readings import Floats, Readings
from permlab.reduction.signals.channel import Channel, Kind
from permlab.reduction.signals.cleaning import quantile
from permlab.reduction.signals.on_change import HELD
from permlab.reduction.signals.ranges import valid_range
from permlab.reduction.signals.saturation import BCheck
from permlab.reduction.signals.thermometer import Thermometer
from permlab.results import BudgetItem, Flag
from permlab.sheet import Sheet

_AROUND = tuple(field.name for field in fields(Surroundings))
_ENDS = ("inlet_pressure", "outlet_pressure")
LOGGED = ("head", *FLOWS, *_AROUND, "settlement")
_STALE_TEMPERATURE_S = 3600.0
_NONE: Floats = np.empty(0)


class Gauges:
    def __init__(self, sheet: Sheet, falling: bool) -> None:
        self.sheet = sheet
        self.channels: dict[str, Channel] = {}
        self.heard: set[str] = set()
        self.stated_height = sheet.conditions.get("height")
        self.b_check = BCheck()
        self._thermometer = Thermometer(bool((probe := sheet.sensors.get("temperature")) and probe.range))
        self._from_levels = False
        self._falling = falling
        self._height = math.nan

    @property
    def head_sources(self) -> tuple[str, ...]:
        """The channels that the head is measured by."""
        if "head" in self.heard:
            return ("head",)
        return () if "head" in self.sheet.conditions else tuple(name for name in _ENDS if name in self.heard)

    def add(self, rows: Readings) -> tuple[Floats, Floats]:
        """Returns the times and heads that have now been accepted."""
        columns = {}
        for name in LOGGED:
            if (column := rows.values.get(name)) is None:
                continue
            missing = np.isnan(column)
            if not missing.any():
                columns[name] = rows.t, column
            elif not missing.all():
                columns[name] = rows.t[~missing], column[~missing]
        self.heard.update(columns)
        if "head" not in self.heard and self.head_sources:
            self._head_from_pressures(columns)
        if "height" in self.heard or "settlement" in self.heard:
            self._hold_height(rows, columns)
        if "pore_pressure" in columns and "cell_pressure" in columns:
            self.b_check.add(columns["cell_pressure"], columns["pore_pressure"], columns.get("head"))
        self._from_levels |= "inflow_level" in rows.values and not np.isnan(rows.values["inflow_level"]).all()
        for name, marks in HELD.items():
            if marks in rows.values and not np.isnan(rows.values[marks]).all():
                self._channel(name).holds = True
                if name in self.head_sources:
                    self._channel("head").holds = True
        accepted = {name: self._channel(name).add(*column) for name, column in columns.items()}
        if "temperature" in columns:
            self._thermometer.watch(columns["temperature"][1], *accepted["temperature"], self.channels["temperature"])
        t, head = accepted.get("head", (_NONE, _NONE))
        return t, head + self.sheet.apparatus.head_offset

    def _channel(self, name: str) -> Channel:
        if name not in self.channels:
            kind: Kind = "total" if name in TOTALS else "rate" if name in FLOWS else "ambient"
            if name == "head" or (name in _ENDS and name in self.head_sources):
                kind = "falling" if self._falling and name == "head" else "level"
            self.channels[name] = Channel(kind, valid_range(self.sheet, name))
        return self.channels[name]

    def _head_from_pressures(self, columns: dict[str, tuple[Floats, Floats]]) -> None:
        """Pairs each reading of the first transducer with the other's latest, if that is fresh."""
        sources = self.head_sources
        if sources[0] not in columns:
            return
        t = columns[sources[0]][0]
        inlet, outlet = (self._pressure(name, t, columns.get(name)) for name in _ENDS)
        head = (inlet - outlet) / pascals_per_metre(self.sheet)
        if (paired := np.isfinite(head)).any():
            columns["head"] = t[paired], head[paired]

    def _pressure(self, name: str, t: Floats, column: tuple[Floats, Floats] | None) -> Floats:
        if name not in self.heard:
            return np.full(len(t), self.sheet.conditions.get(name, math.nan))
        channel, (times, values) = self._channel(name), column or (_NONE, _NONE)
        low, high = valid_range(self.sheet, name)
        values = np.where((values >= low) & (values <= high), values, np.nan)
        if times is t:
            return values
        usual = channel.interval_s or quantile(np.diff(times), 0.5)
        times, values = np.append(channel.latest_s, times), np.append(channel.latest, values)
        latest = np.maximum(times.searchsorted(t, "right") - 1, 0)
        return np.where(t - times[latest] <= 2 * usual, values[latest], np.nan)

    def _hold_height(self, rows: Readings, columns: dict[str, tuple[Floats, Floats]]) -> None:
        """A height may be entered just once a stage, so it holds from row to row until the next."""
        settlement = columns.pop("settlement", None)
        t, height = columns.get("height", (_NONE, _NONE))
        if "height" not in self.heard and settlement:
            t, height = settlement[0], (self.sheet.specimen.height or math.nan) - settlement[1]
        held = np.append(self._height, height)[t.searchsorted(rows.t, "right")]
        self._height = float(held[-1])
        if (known := ~np.isnan(held)).any():
            columns["height"] = rows.t[known], held[known]

    def restart(self, from_s: float) -> None:
        for channel in self.channels.values():
            channel.restart(from_s)

    def temperatures(self, knots: Floats, tapered: bool) -> Floats:
        """For each block. Where none was read, the readings either side stand in."""
        middles = knots[1:-1] if tapered else (knots[1:] + knots[:-1]) / 2
        channel = self.channels.get("temperature")
        if channel is None or not channel.series.count():
            return self.temperature_at(middles)
        means = channel.series.blocks(knots, tapered)
        return np.where(lacking, self.temperature_at(middles), means) if (lacking := np.isnan(means)).any() else means

    def temperature_at(self, times: Floats) -> Floats:
        channel = self.channels.get("temperature")
        if channel and channel.series.count():
            return channel.series.interpolate(times)
        known = self._mean("temperature", 0.0, 0.0)
        return np.full(len(times), self.sheet.test.reference_temperature if known is None else known)

    def warming(self, knots: Floats) -> Floats | None:
        """°C a second, for each tapered block."""
        if (channel := self.channels.get("temperature")) is None or not channel.series.count():
            return None
        rates: Floats = np.diff(channel.series.blocks(knots, tapered=False)) / ((knots[2:] - knots[:-2]) / 2)
        return rates

    def temperature_fault(self, end_s: float) -> str | None:
        channel = self.channels.get("temperature")
        return self._thermometer.fault(channel, end_s, "temperature" in self.sheet.conditions) if channel else None

    def doubts(self, end_s: float) -> tuple[BudgetItem, ...]:
        channel = self.channels.get("temperature")
        doubt = self._thermometer.doubt(channel, end_s) if channel else 0.0
        return (BudgetItem(source="temperature held", relative=doubt),) if doubt else ()

    def applied(self, greatest_m: float) -> AppliedHead:
        """The pressure applied on top of a head that is read as a height. Logged pressures are taken to be in a logged
        head, unless the sheet says that they are not."""
        stated = self.sheet.conditions
        if self._from_levels or not ("head" in self.heard or "head" in stated):
            return AppliedHead()
        asked = self.sheet.apparatus.head_includes_pressures is not None or self._falling
        inlet, outlet = (self._mean(name, -math.inf, math.inf) if asked else stated.get(name) for name in _ENDS)
        return applied_head(self.sheet, greatest_m, inlet, outlet)

    def surroundings(self, start_s: float, end_s: float) -> Surroundings:
        means = {name: self._mean(name, start_s, end_s) for name in _AROUND}
        if "height" not in self.channels:
            means["height"] = self.stated_height
        return Surroundings(**means)

    def _mean(self, name: str, start_s: float, end_s: float) -> float | None:
        channel = self.channels.get(name)
        if channel is None or math.isnan(channel.latest):
            return self.sheet.conditions.get(name)
        mean = channel.series.between(start_s, end_s)[0]
        return channel.latest if math.isnan(mean) else mean

    def head_sizes(self, head_m: float) -> dict[str, float]:
        """What each sensor behind the head measured, for the budget."""
        return {
            name: head_m * (1.0 if name == "head" else pascals_per_metre(self.sheet))
            for name in self.head_sources or ("head",)
        }

    def notes(self, names: Iterable[str], end_s: float) -> Iterator[Flag]:
        """What was left out of these channels, and of the temperature."""
        for name in dict.fromkeys([*names, "temperature"]):
            if (channel := self.channels.get(name)) is None:
                continue
            if count := channel.ignored["spikes"]:
                yield Code.SPIKES_IGNORED.flag(f"{_readings(count, name)} ignored as spikes")
            if count := channel.ignored["outside"]:
                yield Code.READINGS_IGNORED.flag(f"{_readings(count, name)} out of range, and ignored")
            if channel.ignored["jumps"]:
                message = f"{name} jumped, as when a beaker is emptied or a burette refilled; the jump was left out"
                yield Code.TOTAL_RESET.flag(message)
            if channel.holds:
                yield Code.VALUES_HELD.flag()
            if channel.ignored["frozen"] and channel.frozen_since_s is None:
                yield Code.READINGS_IGNORED.flag(f"{name} was frozen for a while; that part was ignored")
        thermometer = self.channels.get("temperature")
        if thermometer and math.inf > end_s - thermometer.latest_s > max(
            _STALE_TEMPERATURE_S, 3 * thermometer.interval_s
        ):
            message = "the temperature has not been read for over an hour, and its last value is used; check the probe"
            yield Code.STALE_TEMPERATURE.flag(message)


def _readings(count: int, name: str) -> str:
    return f"1 {name} reading was" if count == 1 else f"{count} {name} readings were"
