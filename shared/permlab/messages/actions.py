"""What an operator did. The console publishes it; it takes effect when the recorder has stored it."""

from typing import Annotated, Any, Literal
from uuid import uuid4

from pydantic import ConfigDict, Field, model_validator

from permlab.actions import Action, ReducerAction
from permlab.messages.base import Message
from permlab.messages.imports import ImportAction
from permlab.messages.programme import ProgrammeEntry, Steer
from permlab.messages.readings import channel_list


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


class CorrectStop(Action):
    kind: Literal["correct-stop"] = "correct-stop"
    stopped: float  # Unix seconds
    reason: str


class Void(Action):
    """Strikes out a mistaken test, stopping it if it runs, or reinstates it. All that is stored of it stays."""

    kind: Literal["void"] = "void"
    reason: str = Field(min_length=1)
    voided: bool = True


class DecideLateReadings(Action):
    """Takes the readings that are held apart from a stopped test into it, or leaves them out."""

    kind: Literal["late-readings"] = "late-readings"
    take: bool
    reason: str


class Move(Action):
    """Carries a running test on under another rig's id."""

    kind: Literal["move"] = "move"
    rig: str


class DiscardUpload(Action):
    """Removes the test of an upload that did not finish."""

    kind: Literal["discard-upload"] = "discard-upload"


class Issue(Action):
    """Releases the report of one revision. The log keeps all but the files, which have a table of their own."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    kind: Literal["issue"] = "issue"
    number: int = Field(ge=1, lt=2**31)
    revision: int = Field(ge=1, lt=2**31)
    reason: str = ""
    changes: list[str] = []  # since the issue that it replaces
    appendix: bool = False
    readings_sha256: str
    files: dict[str, bytes] = {}  # by format


class Specify(Action):
    """Gives a material a [specification] table, or with None removes it."""

    kind: Literal["specify"] = "specify"
    material: str
    specification: dict[str, Any] | None


class Note(Action):
    """Kept in the log and changes no result: a remark, a sensor zeroed, a file uploaded."""

    kind: Literal["note"] = "note"
    text: str


class WrittenColumn(Action):
    """How a column of hand readings was written down: value = reading × scale + offset, in SI."""

    unit: str
    scale: float = 1.0
    offset: float = 0.0


class EnterRows(Action):
    """Rows read by hand, in SI. The recorder stores them with the action; on a stopped test they are a correction."""

    kind: Literal["enter-rows"] = "enter-rows"
    t: list[float] = Field(min_length=1)  # Unix seconds of entry, rising
    values: dict[str, list[float | None]]
    text: str  # the rows as they were typed
    columns: dict[str, WrittenColumn] = {}
    reason: str = ""

    @model_validator(mode="after")
    def _is_a_table(self) -> "EnterRows":
        if not self.values or any(len(column) != len(self.t) for column in self.values.values()):
            raise ValueError("every channel needs a value, or null, for each row")
        channel_list(tuple(self.values))
        return self


# Logged in the words of its `text`, and changes nothing else in the archive.
Remark = Note | Steer | ProgrammeEntry | ImportAction
_Change = Stop | Correct | CorrectStop | Void | DecideLateReadings | Move | EnterRows | ReducerAction
AnyAction = Start | _Change | DiscardUpload | Issue | Specify | Remark


class ActionMessage(Message):
    id: str = Field(default_factory=lambda: uuid4().hex)
    at: float
    operator: str
    own_token: bool = False  # the name is that of the token's owner, and was not typed
    rig: str | None = None
    test: str | None = None
    action: Annotated[AnyAction, Field(discriminator="kind")]


class ZeroCommand(Message):
    """Asks a gateway to take a channel's present value as zero. It is not journalled: late, it would do harm."""

    id: str = Field(default_factory=lambda: uuid4().hex)
    at: float
    channel: str
