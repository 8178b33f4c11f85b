"""Whom a test is for and where its sample came from, as reports need it."""

from datetime import date
from typing import Annotated

from pydantic import ConfigDict, Field

from permlab.schema import Table, in_units

Words = Annotated[str, Field(max_length=200)]
Depth = Annotated[float, Field(ge=0), in_units("length")]


class Project(Table):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: Words | None = None
    name: Words | None = None
    client: Words | None = None
    client_address: Annotated[str, Field(max_length=500)] | None = None
    laboratory: Words | None = None
    operator: Words | None = None
    location: Words | None = None
    sample: Words | None = None
    sample_id: Words | None = None  # unique in the project, as the client's database has it
    sample_type: Words | None = None
    sample_depth: Depth | None = None
    sample_condition: Words | None = None  # as it was received
    received: date | None = None
    specimen: Words | None = None
    specimen_depth: Depth | None = None
    description: Annotated[str, Field(max_length=2000)] | None = None
    standard: Words | None = None  # the method followed, such as "ASTM D5084-16a, method C"
    deviations: Annotated[str, Field(max_length=2000)] | None = None  # from it
    remarks: Annotated[str, Field(max_length=2000)] | None = None
