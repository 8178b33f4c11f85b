"""What is known of each channel's sensor: `[sensors.head]` in a sheet, filled in from lab.toml for a live test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from permlab.channel_units import ChannelUnits
from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.fluids import ATMOSPHERE_PA
from permlab.schema import Table, parse
from permlab.units import Conversion, Kind, conversion, example_unit, split_quantity


@dataclass(frozen=True)
class Tolerance:
    """A ± limit: a share of the value, plus a fixed amount in SI."""

    relative: float = 0.0
    absolute: float = 0.0

    def at(self, value: float) -> float:
        return self.relative * abs(value) + self.absolute


def tolerance(
    text: object, kind: Kind, span: float | None = None, convert: Callable[[str], Conversion] | None = None
) -> Tolerance:
    """Reads "0.5 %" (of the value), "0.25 %FS" (of the span) or "1 mm"."""
    number, unit = split_quantity(text, "%")
    if number < 0:
        raise InputError(f"{text!r} is negative; give the ± limit as a positive number")
    if unit == "%":
        return Tolerance(relative=number / 100)
    if unit.replace(" ", "").upper() == "%FS":
        if span is None:
            raise InputError(f'{text!r} needs a range, such as ["0 {example_unit(kind)}", "50 {example_unit(kind)}"]')
        return Tolerance(absolute=number / 100 * span)
    return Tolerance(absolute=number * (convert(unit) if convert else conversion(unit, kind)).scale)


class SensorTable(Table):
    """A sensor as it is written; its quantities take their kind from the channel."""

    accuracy: Any = None
    range: tuple[Any, Any] | None = None
    certificate: str | None = None
    calibration_due: date | None = None


@dataclass(frozen=True)
class StatedSensor:
    accuracy: Tolerance | None = None
    range: tuple[float, float] | None = None
    certificate: str | None = None
    calibration_due: date | None = None


def sensor(channel: str, table: SensorTable, mercury: bool = False) -> StatedSensor:
    """The sensor of `channel` in SI."""
    if channel not in CHANNELS:
        raise InputError(f"unknown channel {channel!r}; {suggest(channel, CHANNELS)}")
    kind, key = CHANNELS[channel], "range"
    units = ChannelUnits(mercury=mercury, atmosphere_pa=ATMOSPHERE_PA)  # near enough for a sensor's limits
    try:
        ends = [units.quantity(channel, text) for text in table.range or ()]
        limits = (ends[0], ends[1]) if ends else None
        if limits and limits[0] >= limits[1]:
            raise InputError("give the lower limit first")
        key, span = "accuracy", limits[1] - limits[0] if limits else None
        convert = partial(units.conversion, channel)
        accuracy = None if table.accuracy is None else tolerance(table.accuracy, kind, span, convert)
    except InputError as error:
        raise InputError(f"{channel}.{key}: {error}") from None
    return StatedSensor(accuracy, limits, table.certificate, table.calibration_due)


def _sensors(tables: object, sheet: ValidationInfo) -> dict[str, StatedSensor]:
    if not isinstance(tables, Mapping):
        raise InputError("must hold a table for each channel, such as [sensors.head]")
    mercury = "apparatus" in sheet.data and sheet.data["apparatus"].manometer_fluid == "mercury"
    return {name: sensor(name, parse(SensorTable, table, name), mercury) for name, table in tables.items()}


Sensors = Annotated[dict[str, StatedSensor], PlainValidator(_sensors, json_schema_input_type=dict[str, SensorTable])]
