"""A programme on a rig with no output: it says what to set, and waits until that has been done."""

from typing import Any

from permlab.messages.state import LiveMessage
from permlab_control.observation import Observation, measured_flow, measured_head
from permlab_control.runner import Runner
from permlab_control.step import Hold

_BY_HAND = 0.1  # a person need set a step no nearer than this; k comes from what is measured


class GuidedRunner(Runner):
    _by_hand = False

    def _work(self, seen: Observation, dt_s: float) -> None:
        live = seen.live
        if live is None or live.silent or self.position.state != "running":
            return
        progress = live.progress
        self._by_hand = progress.by_hand
        if self.at_end:
            self._held_s += dt_s
            if not progress.by_hand:
                self._end(seen, progress)
            elif seen.stage and seen.stage.steady:  # whoever is reading it may want more readings
                self._finish("the stage is steady", "stop the test")
            return
        hold = self._hold or self._begin(live)
        if progress.by_hand:
            if hold.is_new(progress) and (self.programme.flows or self._is_near(progress, self._tolerance)):
                self._take_point(live)
        elif hold.reached_s is not None or self._is_set(hold, live):
            self._held_s += dt_s
            hold.note(live, measured_head(self.sheet, live))
            self._judge(hold, live)

    def _begin(self, live: LiveMessage) -> Hold:
        if self.position.setting is None:
            self._log(f"asked for a {self._asked} for {self._step_name}", setting=self._target)
        return self._new_hold(live, self.position.last_point_s)

    def _judge(self, hold: Hold, live: LiveMessage) -> None:
        progress = live.progress
        if hold.is_steady(live) and self._is_this_steps(hold, progress, self._tolerance):
            if self.programme.flows or self._is_near(progress, self._tolerance) or self._is_set(hold, live):
                self._take_point(live)
            else:  # it only passed through this step on its way to another
                self._hold = None
        elif self._is_out_of_time(progress):
            self._give_up_step(progress)

    def _is_set(self, hold: Hold, live: LiveMessage) -> bool:
        measured = measured_head(self.sheet, live) if self.programme.gradients else measured_flow(live)
        if measured is None:  # a running total shows no flow at a glance, but a new point shows that it has changed
            return hold.is_new(live.progress) and live.progress.state != "waiting"
        return abs(measured / self._target - 1) <= self._tolerance or self._is_near(live.progress, self._tolerance)

    @property
    def _tolerance(self) -> float:
        return max(_BY_HAND, self.programme.tolerance)

    @property
    def _asked(self) -> str:
        return f"{self.programme.output} of {self._in_words(self._target)}"

    def _doing(self) -> dict[str, Any]:
        setting = f"{self.programme.output} to {self._in_words(self._target)}"
        if self._by_hand:
            advice = "take another reading" if self.at_end else f"set the {setting}, and take a reading"
        else:
            advice = "" if self.at_end or (self._hold and self._hold.reached_s is not None) else f"set the {setting}"
        return {"state": "guiding", "advice": advice}
