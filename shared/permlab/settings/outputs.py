"""A rig's outputs: a head or a flow that permlab sets. Keys that are not listed here belong to the driver."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from permlab.errors import InputError, suggest
from permlab.schema import Duration, parse
from permlab.settings.instruments import CalibratedTable
from permlab.units import Kind, example_unit, quantity

_ROUNDING = 1e-9  # of the span: "0.2 m" and "20 cm" may differ in their last digit


class OutputTable(CalibratedTable):
    kind: ClassVar[Kind]

    limits: tuple[float, float]  # SI
    safe: float | None  # SI; None is "hold", which leaves the last setting alone
    lease: Annotated[Duration, Field(ge=2, le=600)] = 10.0

    def allows(self, value: float) -> bool:
        low, high = self.limits
        return low - _ROUNDING * (high - low) <= value <= high + _ROUNDING * (high - low)

    @field_validator("limits", mode="before")
    @classmethod
    def _read_limits(cls, given: object) -> tuple[float, float]:
        if not isinstance(given, list | tuple) or len(given) != 2:
            unit = example_unit(cls.kind)
            raise InputError(f'give the least and the most that may be set, such as ["0 {unit}", "20 {unit}"]')
        low, high = (quantity(text, cls.kind) for text in given)
        if low >= high:
            raise InputError("give the lower limit first")
        return low, high

    @field_validator("safe", mode="before")
    @classmethod
    def _read_safe(cls, given: object) -> float | None:
        return None if str(given).strip().lower() == "hold" else quantity(given, cls.kind)

    @model_validator(mode="after")
    def _safe_is_allowed(self) -> Self:
        if self.safe is not None and not self.allows(self.safe):
            raise InputError('safe is outside limits, and so could never be set; widen limits, or write safe = "hold"')
        return self


class _HeadOutput(OutputTable):
    kind = "head"


class _FlowOutput(OutputTable):
    kind = "flow"


_TABLES: dict[str, type[OutputTable]] = {"head": _HeadOutput, "flow": _FlowOutput}


def _outputs(tables: Any) -> dict[str, OutputTable]:
    if not isinstance(tables, Mapping):
        raise InputError("must hold a table for each output, such as [rig.outputs.head]")
    for name in tables:
        if name not in _TABLES:
            raise InputError(f"permlab cannot set {name!r}; {suggest(str(name), _TABLES)}")
    return {name: parse(_TABLES[name], table, name) for name, table in tables.items()}


Outputs = Annotated[dict[str, SerializeAsAny[OutputTable]], BeforeValidator(_outputs)]
