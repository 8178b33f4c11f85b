"""The sheet's tables for the test, the specimen and the apparatus."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from permlab.channels import CHANNELS
from permlab.errors import InputError, suggest
from permlab.methods import method_named
from permlab.schema import Area, Conductivity, Head, Length, Mass, Positive, Table, Temperature
from permlab.units import quantity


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


def _circle(diameter: float | None) -> float | None:
    return math.pi * diameter * diameter / 4 if diameter else None


class SpecimenTable(Table):
    diameter: Length | None = None
    area: Area | None = None
    height: Length | None = None
    gauge_length: Length | None = None
    void_ratio: Positive | None = None
    dry_mass: Mass | None = None
    specific_gravity: Annotated[float, Field(gt=1, lt=8, strict=True)] | None = None
    largest_particle: Length | None = None
    b_value: Annotated[float, Field(ge=0, le=1.1, strict=True)] | None = None

    @property
    def area_m2(self) -> float | None:
        return self.area or _circle(self.diameter)

    @model_validator(mode="after")
    def _consistent(self) -> "SpecimenTable":
        if self.diameter and self.area:
            raise InputError("give diameter or area, not both")
        if self.void_ratio and self.dry_mass:
            raise InputError("give void_ratio or dry_mass, not both")
        if self.dry_mass and not self.specific_gravity:
            raise InputError("dry_mass needs specific_gravity to give a void ratio; add it, as specific_gravity = 2.65")
        if self.gauge_length and self.height and self.gauge_length > self.height * (1 + 1e-9):
            raise InputError("gauge_length is more than height; it is the distance between the manometer taps")
        return self


class Apparatus(Table):
    standpipe_diameter: Length | None = None
    standpipe_area: Area | None = None
    tail_standpipe_area: Area | None = None
    stone_thickness: Length | None = None
    stone_k: Conductivity | None = None
    head_offset: Head = 0.0
    casing_diameter: Length | None = None
    drainage: Literal["single", "double"] | None = None
    k_limit: Conductivity | None = None  # what the rig reads with no specimen in it

    @property
    def standpipe_area_m2(self) -> float | None:
        return self.standpipe_area or _circle(self.standpipe_diameter)

    @model_validator(mode="after")
    def _consistent(self) -> "Apparatus":
        if self.standpipe_diameter and self.standpipe_area:
            raise InputError("give standpipe_diameter or standpipe_area, not both")
        if (self.stone_thickness is None) != (self.stone_k is None):
            raise InputError("the stone correction needs both stone_thickness and stone_k; give both or neither")
        return self


def _constants(table: object) -> object:
    if not isinstance(table, Mapping):
        return table
    constants = {}
    for channel, text in table.items():
        if channel not in CHANNELS:
            raise InputError(f"unknown channel {channel!r}; {suggest(channel, CHANNELS)}")
        try:
            constants[channel] = quantity(text, CHANNELS[channel])
        except InputError as error:
            raise InputError(f"{channel}: {error}") from None
    if not 0 <= constants.get("temperature", 20) <= 99:
        raise InputError("temperature: must be from 0 to 99 degC; check the number and its unit")
    for channel in ("barometric_pressure", "duration", "height"):
        if constants.get(channel, 1) <= 0:
            raise InputError(f"{channel}: must be more than zero")
    return constants


Conditions = Annotated[dict[str, float], BeforeValidator(_constants)]
