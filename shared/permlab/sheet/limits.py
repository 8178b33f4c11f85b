"""The sheet's tables that say how strict to be: `[steady]`, `[limits]` and `[tolerances]`."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from permlab.errors import InputError, suggest
from permlab.schema import Conductivity, Duration, Length, Positive, Table, Temperature
from permlab.sheet.sensors import Tolerance, tolerance
from permlab.units import Kind, split_quantity


def _share(text: object) -> float:
    number, unit = split_quantity(text, "%")
    if unit != "%" or not 0 < number <= 100:
        raise InputError(f'{text!r} is not a share; write a percentage above 0 and up to 100, such as "3 %"')
    return number / 100


Share = Annotated[float, BeforeValidator(_share, json_schema_input_type=str)]


class Steady(Table):
    """When k counts as steady."""

    tolerance: Share = 0.03
    min_duration: Duration | None = None
    agreeing_runs: Annotated[int, Field(ge=2, le=50, strict=True)] = 3
    run_tolerance: Share = 0.05


class Limits(Table):
    """The values behind warnings and named sets of criteria."""

    flow_ratio: tuple[Positive, Positive] = (0.75, 1.25)
    max_gradient: Positive | None = None
    determinations: Annotated[int, Field(ge=2, le=50, strict=True)] = 4
    spread: Share = 0.25
    low_k: Conductivity = 1e-10
    low_k_spread: Share = 0.5
    min_head_ratio: Share = 0.75
    min_b_value: Positive = 0.95
    max_fines: Share = 0.10
    min_diameter_ratio: Positive = 8.0
    max_k: Conductivity = 1e-6
    temperatures: tuple[Temperature, Temperature] = (15.0, 30.0)
    max_particle: Length = 0.019

    @model_validator(mode="after")
    def _ratio_holds_one(self) -> "Limits":
        if not self.flow_ratio[0] < 1 < self.flow_ratio[1]:
            raise InputError("flow_ratio must run from below 1 to above 1, such as [0.75, 1.25]")
        return self


_DIMENSIONS: dict[str, Kind] = {
    "diameter": "length",
    "area": "area",
    "height": "length",
    "gauge_length": "length",
    "standpipe_diameter": "length",
    "standpipe_area": "area",
    "casing_diameter": "length",
    "stone_k": "conductivity",
}


def _tolerances(table: object) -> dict[str, Tolerance]:
    if not isinstance(table, Mapping):
        raise InputError('must be a table of dimensions, such as diameter = "0.2 mm"')
    found = {}
    for key, text in table.items():
        if key not in _DIMENSIONS:
            raise InputError(f"unknown key {key!r}; {suggest(str(key), _DIMENSIONS)}")
        try:
            found[key] = tolerance(text, _DIMENSIONS[key])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return found


Tolerances = Annotated[dict[str, Tolerance], PlainValidator(_tolerances, json_schema_input_type=dict[str, str])]
