"""What a unit means for one channel of one test: absolute pressures, and heads read on mercury."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.fluids import ATMOSPHERE_PA
from permlab.units import (
    PA_PER_M_WATER,
    Conversion,
    conversion,
    example_unit,
    is_unit,
    mercury_length,
    pressure_unit,
    quantity,
    split_quantity,
)

MERCURY_UNDER_WATER = 12.57  # ρHg/ρw − 1 at 20 °C: the head of water that a length of mercury stands for
BAROMETER = "barometric_pressure"
GAUGES = frozenset({"inlet_pressure", "outlet_pressure", "cell_pressure", "pore_pressure"})
_FALLS = frozenset({"head_start", "head_end"})


@dataclass(frozen=True)
class ChannelUnits:
    """mercury: heads are held as lengths of mercury under water, which the reducer turns into heads of water.
    doubt_mercury: the head is a falling column, and the sheet does not say of what.
    atmosphere_pa: what to take off an absolute pressure; without it, one is refused.
    """

    mercury: bool = False
    doubt_mercury: bool = False
    atmosphere_pa: float | None = None

    def conversion(self, channel: str, unit: str) -> Conversion:
        kind, written = CHANNELS[channel], pressure_unit(unit)
        if channel == BAROMETER and written.datum == "gauge":
            raise InputError(f"{unit!r} is a gauge pressure, and a barometer's is absolute; use {written.plain!r}")
        if written.datum != "absolute" or not (channel in (BAROMETER, *GAUGES) or kind == "head"):
            to_si = conversion(unit, kind)
        elif channel == BAROMETER:
            to_si = conversion(written.plain, kind)
        elif self.atmosphere_pa is None:
            raise InputError(
                f"{unit!r} is an absolute pressure, and {channel} is a gauge one; give barometric_pressure too, or "
                f"take it off and give the rest in {written.plain!r}"
            )
        else:
            per_pa = 1 / PA_PER_M_WATER if kind == "head" else 1.0
            to_si = Conversion(conversion(written.plain, kind).scale, -self.atmosphere_pa * per_pa)
        return self._as_column(unit, to_si) if kind == "head" else to_si

    def quantity(self, channel: str, text: object) -> float:
        """The value of a number with its unit, as the reducer takes it."""
        if CHANNELS[channel] not in ("head", "pressure"):
            return quantity(text, CHANNELS[channel])
        number, unit = split_quantity(text, example_unit(CHANNELS[channel]))
        scale, offset = self.conversion(channel, unit)
        if abs(number * scale) == float("inf"):
            raise InputError(f"{text!r} is too large; check the number")
        return number * scale + offset

    def _as_column(self, unit: str, to_si: Conversion) -> Conversion:
        length = mercury_length(unit)
        if length and self.doubt_mercury:
            raise InputError(
                f"{unit!r} needs to be explained for a falling head. If it is a column of mercury under water, add "
                '[apparatus] manometer_fluid = "mercury"; if a gauge read the pressure of a column of water, add '
                'manometer_fluid = "water"'
            )
        if not self.mercury or is_unit(unit, "length"):
            return to_si
        if length and not to_si.offset:
            return length
        return Conversion(to_si.scale / MERCURY_UNDER_WATER, to_si.offset / MERCURY_UNDER_WATER)


def atmosphere_for(absolute: Collection[str], known: Collection[str], barometer_pa: float | None) -> float | None:
    """What to take off the `absolute` channels, among those that are `known`.

    With no barometer any atmosphere will do, so long as it cancels: when every gauge is absolute. The air method then
    assumes the same one, and says so.
    """
    if barometer_pa is not None:
        return barometer_pa
    cancels = set(absolute) == GAUGES.intersection(known) and "inlet_pressure" in absolute
    return ATMOSPHERE_PA if cancels else None


def written_values(
    cells: Mapping[str, object], fluid: str | None, falling: bool = False, stated: Mapping[str, float] | None = None
) -> dict[str, float]:
    """Quantities by channel, such as a row of hand readings, in SI.

    `fluid` is the sheet's `manometer_fluid` if it gives one, and `stated` holds its [conditions].
    """
    for channel in cells:
        if channel not in CHANNELS:
            raise InputError(f"unknown channel {channel!r:.60}; {suggest(str(channel), CHANNELS)}")
    falling = falling or not _FALLS.isdisjoint(cells)
    units = ChannelUnits(mercury=fluid == "mercury", doubt_mercury=falling and fluid is None)

    def value(channel: str) -> float:
        try:
            return units.quantity(channel, cells[channel])
        except InputError as error:
            raise InputError(f"{channel}: {error}") from None

    barometer_pa = value(BAROMETER) if BAROMETER in cells else (stated or {}).get(BAROMETER)
    absolute = [channel for channel, text in cells.items() if channel != BAROMETER and _is_absolute(text)]
    units = replace(units, atmosphere_pa=atmosphere_for(absolute, {*cells, *(stated or ())}, barometer_pa))
    return {channel: value(channel) for channel in cells}


def _is_absolute(text: object) -> bool:
    try:
        return pressure_unit(split_quantity(text, "kPa")[1]).datum == "absolute"
    except InputError:
        return False
