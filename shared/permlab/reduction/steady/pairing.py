"""Whether a plateau's head and flow belong together. Timed by two clocks, one step's head can meet another's flow."""

import math

from permlab.methods.measurement import Measurement
from permlab.methods.rig_losses import nominal_k
from permlab.sheet import Sheet

_STEP = 0.04  # the least change in k that a step on one side alone must make
_ANSWER = 0.3  # of one side's step: the other side has not followed if it moved by less
_DOUBTED = 0.08  # once they have been out of step, the most that k may differ from its last paired value


class Pairing:
    """Compares each plateau with the last whose head and flow stepped together."""

    def __init__(self) -> None:
        self._paired: Measurement | None = None
        self._out_of_step = False

    def doubt(self, sheet: Sheet, measured: Measurement) -> str | None:
        if (before := self._paired) is None or not nominal_k(sheet, before) > 0 < nominal_k(sheet, measured):
            return None
        change = abs(math.log(nominal_k(sheet, measured) / nominal_k(sheet, before)))
        head, flow = abs(math.log(measured.head_m / before.head_m)), abs(math.log(measured.flow_ref / before.flow_ref))
        rest = "two clocks differ, or the specimen has changed"
        if change > _STEP and min(head, flow) < _ANSWER * max(head, flow):
            stepped, other = ("head", "flow") if head > flow else ("flow", "head")
            return f"the {stepped} has stepped, and the {other} has not: {rest}"
        return (
            f"k has jumped since the head and the flow fell out of step: {rest}"
            if self._out_of_step and change > _DOUBTED
            else None
        )

    def ended(self, measured: Measurement, paired: bool) -> None:
        self._out_of_step = not paired
        if paired:
            self._paired = measured
