"""What is known of each channel's sensor: `[sensors.head]` in a sheet, filled in from lab.toml for a live test."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import PlainValidator

from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.schema import Table, parse
from permlab.units import Kind, conversion, example_unit, quantity, split_quantity


@dataclass(frozen=True)
class Tolerance:
    """A ± limit: a share of the value, plus a fixed amount in SI."""

    relative: float = 0.0
    absolute: float = 0.0

    def at(self, value: float) -> float:
        return self.relative * abs(value) + self.absolute


def tolerance(text: object, kind: Kind, span: float | None = None) -> Tolerance:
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
    return Tolerance(absolute=number * conversion(unit, kind).scale)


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


def sensor(channel: str, table: SensorTable) -> StatedSensor:
    """The sensor of `channel` in SI."""
    if channel not in CHANNELS:
        raise InputError(f"unknown channel {channel!r}; {suggest(channel, CHANNELS)}")
    kind, key = CHANNELS[channel], "range"
    try:
        limits = (quantity(table.range[0], kind), quantity(table.range[1], kind)) if table.range else None
        if limits and limits[0] >= limits[1]:
            raise InputError("give the lower limit first")
        key, span = "accuracy", limits[1] - limits[0] if limits else None
        accuracy = None if table.accuracy is None else tolerance(table.accuracy, kind, span)
    except InputError as error:
        raise InputError(f"{channel}.{key}: {error}") from None
    return StatedSensor(accuracy, limits, table.certificate, table.calibration_due)


def _sensors(tables: object) -> dict[str, StatedSensor]:
    if not isinstance(tables, Mapping):
        raise InputError("must hold a table for each channel, such as [sensors.head]")
    return {channel: sensor(channel, parse(SensorTable, table, channel)) for channel, table in tables.items()}


Sensors = Annotated[dict[str, StatedSensor], PlainValidator(_sensors, json_schema_input_type=dict[str, SensorTable])]
