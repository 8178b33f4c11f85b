"""What requests carry. An unknown key is an error, and a quantity is a string with its unit."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from permlab.errors import InputError
from permlab.schema import Length, Positive, Table

UNNAMED = "unnamed"


def _one_line(text: str) -> str:
    text = " ".join(text.split())
    if not text or any(character < " " or "\ud800" <= character <= "\udfff" for character in text):
        raise InputError("must be a line of text, and not empty")
    return text


Operator = Annotated[str, Field(max_length=100), AfterValidator(_one_line)]
Words = Annotated[str, Field(max_length=1000), AfterValidator(_one_line)]
Seconds = Annotated[float, Field(ge=0, lt=1e9, strict=True)]


class Detail(BaseModel):
    detail: str


class Body(Table):
    model_config = ConfigDict(defer_build=False)


class Signed(Body):
    operator: Operator = Field(default=UNNAMED, description="Who did it, for the log. A person's token overrides it.")


class StartBody(Signed):
    rig: str
    sheet: dict[str, Any] = Field(description="The sheet's tables, as JSON.")
    recorded: bool = Field(default=False, description="Take only the readings that name this test, as in a replay.")


class StageBody(Signed):
    at_s: Seconds | None = Field(default=None, description="Seconds from the first reading; now, if left out.")
    height: Length | None = Field(default=None, description='The new height, such as "11.2 cm".')
    void_ratio: Positive | None = Field(default=None, description="If it does not follow from the height.")


class ExclusionBody(Signed):
    at_s: Seconds = Field(description="The began_s of the point or stage.")
    reason: Words
    excluded: bool = Field(default=True, description="False takes it back in.")


class CorrectionBody(Signed):
    changes: dict[str, Any] = Field(
        description='Merged into the sheet, as {"specimen": {"dry_mass": "1.52 kg"}}; null removes a key.'
    )
    reason: Words | None = None


class StopTimeBody(Signed):
    stopped: datetime = Field(description="ISO 8601 or Unix seconds. With no zone, it is the console's local time.")
    reason: Words


class VoidBody(Signed):
    reason: Words
    voided: bool = Field(default=True, description="False reinstates it.")


class LateReadingsBody(Signed):
    take: bool = Field(description="True takes them into the test; false leaves them out.")
    reason: Words


class MoveBody(Signed):
    rig: str


class IssueBody(Signed):
    reason: Words | None = Field(default=None, description="Why the last issue is replaced; needed from the second on.")
    appendix: bool = Field(default=False, description="Add the flags, the mended readings and the action log.")
    revision: int | None = Field(default=None, description="The one that was checked. Refused if there is a newer.")


class NoteBody(Signed):
    text: Words


class SpecificationBody(Signed):
    k_at_least: str | None = Field(default=None, description='Such as "1e-4 m/s".')
    k_at_most: str | None = None


class ZeroBody(Signed):
    channel: str


class LoginBody(Body):
    token: str
