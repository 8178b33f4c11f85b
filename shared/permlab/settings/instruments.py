"""The [[instrument]] tables, and a rig's channels. Keys that are not listed here belong to the driver."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from permlab.errors import InputError
from permlab.schema import Duration, Table
from permlab.settings.values import Identifier

Number = Annotated[float, Field(strict=True)]


def gateway_name(gateway: str | None) -> str:
    """The service that reads the instruments with this `gateway`: its name on the bus, and its broker account."""
    return f"gateway-{gateway}" if gateway else "gateway"


class Instrument(Table):
    model_config = ConfigDict(extra="allow")

    id: Identifier
    driver: str
    gateway: Identifier | None = None
    interval: Duration = 1.0  # between polls; for an instrument that sends by itself, how often it does
    timeout: Duration | None = None


class CalibratedTable(Table):
    """What a channel and an output share: an instrument, and the curve from its raw numbers to values."""

    model_config = ConfigDict(extra="allow")

    instrument: Identifier
    unit: str | None = None  # of the calibrated value
    gain: Number | None = None
    offset: Number | None = None
    polynomial: Annotated[list[Number], Field(min_length=2, max_length=10)] | None = None  # the constant first
    table: Annotated[list[tuple[Number, Number]], Field(min_length=2)] | None = None  # [raw, value] pairs
    loop: tuple[Number, Number] | None = None  # the raw values at 4 mA and at 20 mA
    range: tuple[Any, Any] | None = None

    @property
    def has_curve(self) -> bool:
        return any(key is not None for key in (self.gain, self.offset, self.polynomial, self.table))

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        linear = self.gain is not None or self.offset is not None
        if linear + bool(self.polynomial) + bool(self.table) > 1:
            raise InputError("give one calibration: gain and offset, or polynomial, or table")
        if self.gain == 0 or (self.polynomial and not any(self.polynomial[1:])):
            raise InputError("this calibration gives the same value for every reading; correct its coefficients")
        if self.table:
            steps = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(sorted(self.table))]
            if not (all(x > 0 and y > 0 for x, y in steps) or all(x > 0 and y < 0 for x, y in steps)):
                raise InputError("table must rise or fall steadily, with no raw value twice; look for a mistyped pair")
        if self.has_curve and self.unit is None:
            raise InputError('a calibration needs the unit of its result; add it, such as unit = "kPa"')
        if self.loop and self.loop[0] >= self.loop[1]:
            raise InputError("loop gives the raw values at 4 mA and at 20 mA, such as [4, 20] or [4000, 20000]")
        if self.loop and self.range is None and not self.table:
            raise InputError('loop needs the values at 4 and 20 mA; add them, such as range = ["0 kPa", "10 kPa"]')
        return self

    def sensor_table(self) -> dict[str, Any]:
        """What a sheet's [sensors.<channel>] table says of this channel, as JSON."""
        stated = {"range", "accuracy", "certificate", "calibration_due"}
        sensor = self.model_dump(mode="json", include=stated, exclude_none=True)
        if self.table and self.range is None:  # a sensor is trusted only as far as it was calibrated
            values = [value for _, value in self.table]
            sensor["range"] = [f"{min(values)} {self.unit}", f"{max(values)} {self.unit}"]
        return sensor


class ChannelTable(CalibratedTable):
    error_values: list[Number] = Field(default_factory=list)  # raw values by which the instrument says "no reading"
    raw_unit: str | None = None  # as the instrument names it; a reading in any other is a fault
    accuracy: Any = None
    certificate: str | None = None
    calibration_due: date | None = None
