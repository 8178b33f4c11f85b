"""The sheet's [programme] table: the steps that a test runs through."""

from typing import Annotated

from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.schema import Positive, Table, in_units

Flow = Annotated[float, Field(gt=0), in_units("flow")]


class Programme(Table):
    gradients: list[Positive] = Field(default=[], max_length=100)
    flows: list[Flow] = Field(default=[], max_length=100)

    @model_validator(mode="after")
    def _has_one_kind_of_step(self) -> "Programme":
        if bool(self.gradients) == bool(self.flows):
            raise InputError('give gradients, such as [0.2, 0.4, 0.6], or flows, such as ["1 mL/h", "2 mL/h"]')
        return self
