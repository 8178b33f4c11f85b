"""The sheet's tables for the test, the apparatus and the conditions."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from permlab.channel_units import ChannelUnits, written_values
from permlab.errors import InputError
from permlab.methods import Procedure, method_named
from permlab.schema import Area, Conductivity, Length, Table, Temperature, in_units
from permlab.sheet.specimen import circle_area


def _method(name: str) -> str:
    return method_named(name).name


def _printable(text: str) -> str:
    if not text.strip() or any(character < " " or character == "\x7f" for character in text):
        raise InputError("must be one line of text, and not empty")
    return text.strip()


Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]


class TestTable(Table):
    id: Name
    method: Annotated[str, AfterValidator(_method)]
    material: Name | None = None
    data: str | None = None
    reference_temperature: Temperature = 20.0
    started: datetime | None = None
    criteria: Literal["D5084", "D2434"] | None = None


def _head_offset(text: object, apparatus: ValidationInfo) -> float:
    return ChannelUnits(mercury=apparatus.data.get("manometer_fluid") == "mercury").quantity("head", text)


class Apparatus(Table):
    standpipe_diameter: Length | None = None
    standpipe_area: Area | None = None
    tail_standpipe_area: Area | None = None
    stone_thickness: Length | None = None
    stone_k: Conductivity | None = None
    manometer_fluid: Literal["water", "mercury"] = "water"  # mercury lies under water
    head_offset: Annotated[float, BeforeValidator(_head_offset, json_schema_input_type=str)] = 0.0
    casing_diameter: Length | None = None
    drainage: Literal["single", "double"] | None = None
    dial_zero: Annotated[float, in_units("length")] | None = None  # an oedometer's gauge at the stated height
    dial_counts: Literal["up", "down"] | None = None  # as the specimen settles
    dial_rezeroed: bool | None = None  # at each load
    head_includes_pressures: bool | None = None  # whether a head column already holds inlet less outlet pressure
    k_limit: Conductivity | None = None  # what the rig reads with no specimen in it

    @property
    def standpipe_area_m2(self) -> float | None:
        return self.standpipe_area or circle_area(self.standpipe_diameter)

    @model_validator(mode="after")
    def _consistent(self) -> "Apparatus":
        if self.standpipe_diameter and self.standpipe_area:
            raise InputError("give standpipe_diameter or standpipe_area, not both")
        if (self.stone_thickness is None) != (self.stone_k is None):
            raise InputError("the stone correction needs both stone_thickness and stone_k; give both or neither")
        return self


def _constants(table: object, sheet: ValidationInfo) -> object:
    if not isinstance(table, Mapping):
        return table
    test, apparatus = sheet.data.get("test"), sheet.data.get("apparatus")
    fluid = apparatus.manometer_fluid if apparatus and "manometer_fluid" in apparatus.model_fields_set else None
    falling = bool(test and method_named(test.method).procedure(table.keys()) is Procedure.RUNS)
    constants = written_values(table, fluid, falling)
    if not 0 <= constants.get("temperature", 20) <= 99:
        raise InputError("temperature: must be from 0 to 99 degC; check the number and its unit")
    for channel in ("barometric_pressure", "duration", "height"):
        if constants.get(channel, 1) <= 0:
            raise InputError(f"{channel}: must be more than zero")
    return constants


Conditions = Annotated[dict[str, float], BeforeValidator(_constants)]
