"""What an operator did. The console publishes it; it takes effect when the recorder has stored it."""

from typing import Annotated, Any, Literal
from uuid import uuid4

from pydantic import Field, model_validator

from permlab.actions import Action, ReducerAction
from permlab.messages.base import Message
from permlab.messages.programme import ProgrammeEntry, Steer


class SourceFile(Action):
    """The data file of an uploaded test."""

    name: str
    sha256: str


class Start(Action):
    kind: Literal["start"] = "start"
    sheet: dict[str, Any]
    started: float  # Unix seconds
    recorded: bool = False  # replayed or uploaded: it takes only the readings that name it
    source: SourceFile | None = None


class Stop(Action):
    kind: Literal["stop"] = "stop"


class Correct(Action):
    """Replaces the whole sheet, and the start time where one is given."""

    kind: Literal["correct"] = "correct"
    sheet: dict[str, Any]
    started: float | None = None
    reason: str = ""


class Specify(Action):
    """Gives a material a [specification] table, or with None removes it."""

    kind: Literal["specify"] = "specify"
    material: str
    specification: dict[str, Any] | None


class Note(Action):
    """Kept in the log and changes no result: a remark, a sensor zeroed, a file uploaded."""

    kind: Literal["note"] = "note"
    text: str


class EnterRows(Action):
    """Rows read by hand, in SI. The recorder stores them with the action; on a stopped test they are a correction."""

    kind: Literal["enter-rows"] = "enter-rows"
    t: list[float] = Field(min_length=1)  # Unix seconds of entry, rising
    values: dict[str, list[float | None]]
    text: str  # the rows as they were typed
    reason: str = ""

    @model_validator(mode="after")
    def _is_a_table(self) -> "EnterRows":
        if not self.values or any(len(column) != len(self.t) for column in self.values.values()):
            raise ValueError("every channel needs a value, or null, for each row")
        return self


Remark = Note | Steer | ProgrammeEntry  # logged in the words of its `text`, and changes nothing else in the archive
AnyAction = Start | Stop | Correct | EnterRows | ReducerAction | Specify | Remark


class ActionMessage(Message):
    id: str = Field(default_factory=lambda: uuid4().hex)
    at: float
    operator: str
    rig: str | None = None
    test: str | None = None
    action: Annotated[AnyAction, Field(discriminator="kind")]


class ZeroCommand(Message):
    """Asks a gateway to take a channel's present value as zero. It is not journalled: late, it would do harm."""

    id: str = Field(default_factory=lambda: uuid4().hex)
    at: float
    channel: str
