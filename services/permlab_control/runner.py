"""A programme's course from step to step. It has no clock and does no I/O, so it runs as well on simulated time."""

from abc import ABC, abstractmethod
from typing import Any

from permlab.display import format_duration, format_number
from permlab.messages.programme import Position, ProgrammeEntry, ProgrammeStatus, Steer
from permlab.messages.state import LiveMessage
from permlab.results import Progress
from permlab.sheet import Sheet
from permlab.sheet.programme import setting_in_words
from permlab_control.ending import ending
from permlab_control.observation import Observation, measured_head
from permlab_control.step import Hold, step_limit_s
from permlab_control.trim import HeadWatch

_OVER = ("aborted", "finished")
_ALIKE = 2.5  # tolerances: a step as near as this to the one before cannot be told from it by its gradient


class Runner(ABC):
    """Call `tick` about twice a second. After it, log `entries`, and command the output to `setting`."""

    def __init__(self, sheet: Sheet, position: Position | None = None) -> None:
        assert sheet.programme
        self.sheet, self.programme = sheet, sheet.programme
        self.position = position or Position()
        self.entries: list[ProgrammeEntry] = []
        self.setting: float | None = None  # None leaves the output safe
        self._steps = self.programme.steps
        self._per_step = self.programme.setting_per_step(sheet)
        self._hold: Hold | None = None
        self._held_s = 0.0  # at this step, for its time limit
        self._patience = 0  # the readings that the head takes to level off
        self._point_s: float | None = None  # the point under way

    @abstractmethod
    def _work(self, seen: Observation, dt_s: float) -> None: ...

    @abstractmethod
    def _doing(self) -> dict[str, Any]:
        """The status of a programme that is running."""

    @property
    def at_end(self) -> bool:
        return self.position.index >= len(self._steps)

    def tick(self, seen: Observation, dt_s: float) -> None:
        """`dt_s` is the time since the last call."""
        if seen.live:
            self._point_s = seen.live.progress.point_began_s
        if self.position.state not in _OVER:
            self._work(seen, dt_s)
        if self.position.state in (*_OVER, "halted"):
            self.setting = None

    def obey(self, steer: Steer) -> None:
        """The log has the command itself. The position goes in too, so that it is never obeyed twice."""
        self._move(commands=self.position.commands + 1)
        state = self.position.state
        if state in (*_OVER, "stopping"):
            return
        if steer.command == "abort":
            self.abort()
        elif steer.command == "pause" and state == "running":
            self._log(f"is holding {self._step_name}", state="paused")
        elif steer.command == "resume" and state != "running":
            self._log(f"is going on with {self._step_name}", state="running", reason="", advice="")
            self._resumed()
        elif steer.command == "skip" and not self.at_end and steer.step in (None, self.position.index + 1):
            self._leave_step(f"left {self._step_name} unfinished", steady=False)

    def abort(self) -> None:
        if self.position.state not in (*_OVER, "stopping"):
            self._log(f"ended the programme at {self._step_name}{self._let_go}", state="aborted", reason="", advice="")
            self.setting = None

    def status(self, since: float) -> ProgrammeStatus:
        position, number = self.position, self._index + 1
        said: dict[str, Any] = {"state": position.state, "reason": position.reason, "advice": position.advice}
        if position.state in ("running", "stopping"):
            said = self._doing()
        elif position.state == "paused":
            said["advice"] = f"resume at step {number}"
        return ProgrammeStatus(
            test=self.sheet.test.id,
            step=number,
            steps=len(self._steps),
            summary=f"{self._step_name}: {self.programme.step_in_words(self._index)}",
            setting=self.setting,
            since=since,
            **said,
        )

    def _resumed(self) -> None:  # noqa: B027
        """The operator has looked at whatever held the programme."""

    @property
    def _let_go(self) -> str:
        """What the log adds when the programme leaves off."""
        return ""

    @property
    def _index(self) -> int:
        return min(self.position.index, len(self._steps) - 1)

    @property
    def _step_name(self) -> str:
        return f"step {self._index + 1} of {len(self._steps)}"

    @property
    def _target(self) -> float:
        """The head or the flow that the specimen is to see."""
        return self._steps[self._index] * (self.position.length_m or self._per_step)

    def _in_words(self, value: float) -> str:
        return setting_in_words(self.programme.output, value)

    def _move(self, **changes: Any) -> None:
        self.position = self.position.model_copy(update=changes)

    def _log(self, text: str, **changes: Any) -> None:
        self._move(**changes)
        self.entries.append(ProgrammeEntry(text=text, position=self.position))

    def _new_hold(self, live: LiveMessage, point_before_s: float | None) -> Hold:
        self._hold = Hold(point_before_s, HeadWatch(measured_head(self.sheet, live), self._target, self._patience))
        return self._hold

    def _is_near(self, progress: Progress, tolerance: float) -> bool:
        gradient = progress.gradient if self.programme.gradients else None
        return gradient is not None and abs(gradient / self._steps[self._index] - 1) <= tolerance

    def _is_this_steps(self, hold: Hold, progress: Progress, tolerance: float) -> bool:
        """Whether the current point speaks for this step. One under 2% from the last begins no new point."""
        index = self._index
        alike = index > 0 and abs(self._steps[index] / self._steps[index - 1] - 1) <= _ALIKE * tolerance
        if not alike and self._is_near(progress, tolerance):
            return True
        return (alike or hold.is_new(progress)) and hold.is_judged_alone(progress)

    def _take_point(self, live: LiveMessage) -> None:
        """Ends a step whose point is steady."""
        progress, position = live.progress, self.position
        if position.index == 0:
            self._move(first_point_s=progress.point_began_s)
        self._learn_length(live)
        at = f" at a gradient of {format_number(progress.gradient)}" if progress.gradient else ""
        if not progress.laminar and position.ceiling is None:
            self._move(ceiling=self._steps[self._index])
        self._leave_step(f"found {self._step_name} steady{at}", steady=True)

    def _learn_length(self, live: LiveMessage) -> None:
        """The reducer's gradient allows for the stone and for a new height, which the sheet's length does not."""
        head, gradient = self._hold.heads.level if self._hold else None, live.progress.gradient
        if self.programme.gradients and head and head > 0 and gradient:
            length = self.position.length_m or self._per_step
            if abs(head / gradient / length - 1) > self.programme.tolerance / 2:
                self._move(length_m=head / gradient)

    def _is_out_of_time(self, progress: Progress) -> bool:
        return self._held_s > step_limit_s(self.programme, progress)

    def _give_up_step(self, progress: Progress) -> None:
        limit = format_duration(step_limit_s(self.programme, progress))
        self._leave_step(f"left {self._step_name} at its time limit of {limit}: {progress.reason}", steady=False)

    def _leave_step(self, text: str, *, steady: bool) -> None:
        index = following = self.position.index + 1
        ceiling, last = self.position.ceiling, len(self._steps) - self.programme.repeat_first
        while ceiling and index < last and self._steps[index] > ceiling:
            index += 1
        if index > following:
            which = f"step {index}" if index == following + 1 else f"steps {following + 1} to {index}"
            text += f"; the flow is no longer laminar, so {which} will not be run"
        self._move(index=index, last_point_s=self._point_s, last_steady=steady)
        if not self.at_end:  # the last setting is held until the test has stopped
            self._move(setting=None, trims=0)
            self._hold = None
        self._held_s = 0.0
        self._log(text)

    def _end(self, seen: Observation, progress: Progress) -> None:
        found = ending(self.sheet, self.position, seen.stage, self._is_out_of_time(progress))
        if found and found.stop:
            self._log(f"ran the last step; {found.words}", state="stopping")
        elif found:
            self._finish(found.words, "look at the result, then stop the test")

    def _finish(self, reason: str, advice: str) -> None:
        self._log(f"ran the last step{self._let_go}; {reason}", state="finished", reason=reason, advice=advice)
