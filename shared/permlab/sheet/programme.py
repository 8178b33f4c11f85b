"""The sheet's [programme] table: the steps that a test runs through."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, StrictBool, model_validator

from permlab.display import format_number
from permlab.errors import InputError
from permlab.methods import Procedure
from permlab.schema import Duration, Positive, Table, in_units
from permlab.sheet.limits import Share
from permlab.units import PA_PER_M_WATER

if TYPE_CHECKING:
    from permlab.sheet import Sheet

Flow = Annotated[float, Field(gt=0), in_units("flow")]
OutputName = Literal["head", "flow"]


class Programme(Table):
    gradients: list[Positive] = Field(default=[], max_length=100)
    flows: list[Flow] = Field(default=[], max_length=100)
    repeat_first: StrictBool = False
    ramp: Duration = 20.0  # the least time in which the output goes from nothing to the largest step
    step_limit: Duration | None = None  # otherwise it goes by k
    tolerance: Share = 0.02  # how near the measured gradient must come

    @model_validator(mode="after")
    def _has_one_kind_of_step(self) -> Programme:
        if bool(self.gradients) == bool(self.flows):
            raise InputError('give gradients, such as [0.2, 0.4, 0.6], or flows, such as ["1 mL/h", "2 mL/h"]')
        return self

    @property
    def output(self) -> OutputName:
        return "head" if self.gradients else "flow"

    @property
    def key(self) -> str:
        return "programme.gradients" if self.gradients else "programme.flows"

    @property
    def steps(self) -> list[float]:
        """Gradients, or flows in m³/s, in the order that they are run."""
        steps = self.gradients or self.flows
        return [*steps, steps[0]] if self.repeat_first else steps

    def setting_per_step(self, sheet: Sheet) -> float:
        """What a step is multiplied by to give its head or flow. Raises an InputError if the method has no steps."""
        method = sheet.method
        if method.procedure({"head", "flow"}) is not Procedure.PLATEAUS:
            raise InputError(f"programme: the {method.name} method holds no head or flow; remove [programme]")
        if self.flows:
            return 1.0
        if not (length := method.flow_length(sheet, sheet.conditions.get("height"))):
            raise InputError(f"{self.key}: the {method.name} method has no gradient; give flows")
        return length

    def step_in_words(self, index: int) -> str:
        step = self.steps[index]
        return f"gradient {step:g}" if self.gradients else f"flow {setting_in_words('flow', step)}"


def setting_in_words(output: OutputName, value: float) -> str:
    """A head in metres of water, or a flow in m³/s, as a technician would set it."""
    if output == "flow":
        per_minute = value * 6e7
        return f"{format_number(per_minute)} mL/min" if per_minute >= 0.5 else f"{format_number(per_minute * 60)} mL/h"
    pressure = f" ({format_number(value * PA_PER_M_WATER / 1000)} kPa)" if value >= 1 else ""
    return f"{format_number(value * 100)} cm{pressure}"
