"""A programme that sets its rig's output: at a limited rate, trimmed to the gradient, and let go at any hazard."""

from typing import Any

from permlab.display import format_number
from permlab.messages.outputs import OutputReport
from permlab.messages.programme import Position
from permlab.messages.state import LiveMessage
from permlab.settings.outputs import OutputTable
from permlab.sheet import Sheet
from permlab_control.hazards import Hazard, blindness, harm
from permlab_control.observation import Observation, measured_head
from permlab_control.runner import Runner
from permlab_control.step import Hold
from permlab_control.trim import learn, setting_for

_MOST_TRIMS = 4  # in one step, so that a coarse regulator is not hunted for ever
_SAME = 1e-6  # of the output's span
_STALLED_S, _STALLED_READINGS = 120.0, 10  # before a person is told that the head has not followed
_PATIENCE_S = 10.0  # for a gateway or a service that is only starting


class DrivenRunner(Runner):
    def __init__(self, sheet: Sheet, output: OutputTable, position: Position | None = None) -> None:
        super().__init__(sheet, position)
        self._output = output
        self._rate = max(self._steps) * self._per_step / self.programme.ramp
        self._blind: Hazard | None = None
        self._blind_s = self._driven_s = 0.0
        self._stalled = self._was_resumed = False

    def _work(self, seen: Observation, dt_s: float) -> None:
        live, report, state = seen.live, seen.report, self.position.state
        in_force = report is not None and report.setting is not None
        self._driven_s = self._driven_s + dt_s if in_force else 0.0
        self._was_resumed &= not in_force
        if state == "halted":
            return
        if state != "stopping" and (hazard := harm(self.sheet, seen, self._driven_s, self._was_resumed)):
            self._halt(hazard)
            return
        self._blind = blindness(seen)
        self._blind_s = self._blind_s + dt_s if self._blind else 0.0
        if self._blind or live is None or report is None:
            if self.setting is not None and self._blind:
                self._log(f"let the {self.programme.output} go to its safe value: {self._blind.reason}")
            self.setting = self._hold = None
        elif state != "running":
            self.setting = report.setting if report.test == self.sheet.test.id else None
        elif self.at_end:
            self.setting = report.setting
            self._held_s += dt_s
            if not in_force:
                self._move(last_steady=False)  # its point is over, so there is nothing to wait for
            self._end(seen, live.progress)
        else:
            self._drive(live, report, dt_s)

    def _drive(self, live: LiveMessage, report: OutputReport, dt_s: float) -> None:
        hold, goal = self._hold, self.position.setting
        if hold is None or goal is None or (hold.reached_s is not None and not self._is_at(report, goal)):
            if not self._output.allows(self._steps[self._index] * self._per_step):  # lab.toml has changed since
                self._halt(Hazard(f"{self._step_name} is beyond the output's limits", "skip the step, then resume"))
                return
            hold, goal = self._begin(live, report)
        self._held_s += dt_s
        self.setting = self._towards(goal, report, dt_s)
        if self._is_at(report, goal):
            hold.note(live, measured_head(self.sheet, live))
            self._judge(hold, live, goal)

    def _begin(self, live: LiveMessage, report: OutputReport) -> tuple[Hold, float]:
        earlier = self.position.setting
        goal = self._allowed(earlier or setting_for(self.position.response, self._target))
        if earlier and self._is_at(report, goal):  # a restart was over before the lease was
            hold = self._new_hold(live, self.position.last_point_s)
            hold.reached_s = live.progress.point_began_s
            return hold, goal
        again = f" again ({report.reason})" if earlier and report.reason else " again" if earlier else ""
        text = f"set the {self.programme.output} to {self._in_words(goal)}{again} for {self._step_name}"
        self._log(
            text + (f", {self.programme.step_in_words(self._index)}" * bool(self.programme.gradients)), setting=goal
        )
        self._held_s = 0.0
        leaves_a_point = live.progress.point_steady and not self._is_at(report, goal)
        return self._new_hold(live, self._point_s if leaves_a_point else None), goal

    def _towards(self, goal: float, report: OutputReport, dt_s: float) -> float:
        """From where the gateway says that the output is, so that after any break the ramp starts from there."""
        present = next(value for value in (report.setting, report.value, self._output.limits[0]) if value is not None)
        return self._allowed(min(max(goal, present - self._rate * dt_s), present + self._rate * dt_s))

    def _judge(self, hold: Hold, live: LiveMessage, goal: float) -> None:
        progress, tolerance = live.progress, self.programme.tolerance
        by_head = bool(self.programme.gradients)
        unfollowed = by_head and hold.heads.level is not None and not hold.heads.followed
        self._stalled = unfollowed and self._held_s > max(_STALLED_S, _STALLED_READINGS * (live.interval_s or 0.0))
        stuck = unfollowed and not self._is_near(progress, tolerance)
        if not stuck and hold.is_steady(live) and self._is_this_steps(hold, progress, tolerance):
            if by_head and not self._is_near(progress, tolerance) and progress.laminar:
                self._learn_length(live)
                if self._trim(hold, live, goal):
                    return
            if by_head and hold.heads.followed and hold.heads.level:
                self._move(response=learn(self.position.response, goal, hold.heads.level))
            self._take_point(live)
        elif self._is_out_of_time(progress):
            if stuck:  # a higher step would come all at once, when it gives
                self._halt(Hazard("the head has not followed its setting", "check the supply, then resume"))
            else:
                self._give_up_step(progress)
        elif by_head and not self._is_near(progress, tolerance) and abs(hold.heads.error() or 0.0) > tolerance:
            self._patience = self._patience or hold.heads.readings
            self._trim(hold, live, goal)

    def _trim(self, hold: Hold, live: LiveMessage, goal: float) -> bool:
        """False where no better setting is to be had."""
        head, position = hold.heads.level, self.position
        if not head or not hold.heads.followed or position.trims >= _MOST_TRIMS:
            return False
        response = learn(position.response, goal, head)
        better = self._allowed(setting_for(response, self._target))
        if abs(better / goal - 1) < self.programme.tolerance / 2:
            return False
        gradient = format_number(head / (position.length_m or self._per_step))
        text = (
            f"trimmed the head to {self._in_words(better)}, since {self._in_words(goal)} gave a gradient of {gradient}"
        )
        self._log(text, setting=better, response=response, trims=position.trims + 1)
        self._new_hold(live, self.position.last_point_s)
        return True

    def _halt(self, hazard: Hazard) -> None:
        text = f"halted at {self._step_name}{self._let_go}: {hazard.reason}"
        self._log(text, state="halted", reason=hazard.reason, advice=hazard.advice)
        self._hold = None

    def _is_at(self, report: OutputReport, goal: float) -> bool:
        low, high = self._output.limits
        return report.setting is not None and abs(report.setting - goal) <= _SAME * (high - low)

    def _allowed(self, value: float) -> float:
        return min(max(value, self._output.limits[0]), self._output.limits[1])

    def _resumed(self) -> None:
        self._was_resumed = True

    @property
    def _let_go(self) -> str:
        return f" and let the {self.programme.output} go to its safe value"

    def _doing(self) -> dict[str, Any]:
        if self._blind and self._blind_s > _PATIENCE_S:
            return {"state": "halted", "reason": self._blind.reason, "advice": self._blind.advice}
        if self._stalled and self._hold and not self.at_end:
            return {"state": "running", "reason": "the head has not followed its setting", "advice": "check the supply"}
        return {"state": "running"}
