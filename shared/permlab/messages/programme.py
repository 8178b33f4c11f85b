"""What is said of a test's programme: the operator's commands, the entries in the log, and its state for the walls."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from permlab.actions import Action

Command = Literal["pause", "resume", "skip", "abort"]
_DONE: dict[Command, str] = {
    "pause": "paused the programme",
    "resume": "resumed the programme",
    "skip": "skipped a step of the programme",
    "abort": "aborted the programme",
}


class Steer(Action):
    """The operator's command to a programme. It changes no result."""

    kind: Literal["steer"] = "steer"
    command: Command
    step: int | None = None  # from 1: the step to skip, so that a skip that comes late cannot take the next one
    reason: str = ""

    @property
    def text(self) -> str:
        return f"{_DONE[self.command]}: {self.reason}" if self.reason else _DONE[self.command]


class Position(BaseModel):
    """Where a programme stands: all that it needs to go on after a restart. Values are in SI."""

    model_config = ConfigDict(frozen=True)

    state: Literal["running", "paused", "halted", "aborted", "finished", "stopping"] = "running"
    index: int = 0  # of the step; the number of steps, once all have been run
    commands: int = 0  # how many of the test's Steer actions have been obeyed
    reason: str = ""
    advice: str = ""
    setting: float | None = None  # the step's, as trimmed
    trims: int = 0
    response: tuple[tuple[float, float], ...] = ()  # the latest settings, each with the head that it gave
    length_m: float | None = None  # head over gradient, where the points show it to differ from the sheet's
    ceiling: float | None = None  # the step at which the flow was seen not to be laminar
    first_point_s: float | None = None  # the began_s of the first step's point, if that was steady
    last_point_s: float | None = None  # and of the point of the step before this one
    last_steady: bool = False


class ProgrammeEntry(Action):
    """What the control service did, for the log. It changes no result."""

    kind: Literal["programme"] = "programme"
    text: str
    position: Position = Position()  # after this


class ProgrammeStatus(BaseModel):
    """A rig's programme now."""

    model_config = ConfigDict(frozen=True)

    test: str
    # running: it sets the output itself. guiding: a person sets it. halted: a fault or a limit holds it until it is
    # resumed. finished: every step was run. If the test has not stopped itself, `reason` says why.
    state: Literal["running", "guiding", "paused", "halted", "aborted", "finished"]
    step: int  # from 1
    steps: int
    summary: str  # "step 2 of 5: gradient 0.4"
    advice: str = ""  # what a person must do, in a few words: "set the head to 8.0 cm". Empty if nothing.
    reason: str = ""  # why it has halted or finished, or what it is waiting for
    setting: float | None = None  # SI: the head or flow that it is setting
    since: float  # Unix seconds: when `state` or `advice` last changed

    @property
    def needs_person(self) -> bool:
        return bool(self.advice)


def programmes_in(details: Mapping[str, Any]) -> dict[str, ProgrammeStatus]:
    """By rig, from the details in the control service's status."""
    table = details.get("programmes")
    try:
        return {rig: ProgrammeStatus.model_validate(s) for rig, s in table.items()} if isinstance(table, dict) else {}
    except ValidationError:
        return {}
