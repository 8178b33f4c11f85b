"""Withdraws plateaus that the rest of the log shows in another light."""

from collections.abc import Sequence

from permlab.flags import Code
from permlab.reduction.steady.determination import Determination

_IDLE_HEAD = 0.05  # of the test's greatest: a sensor's zero error, and no head


def unless_stuck(found: Determination, name: str, since_s: float, until_s: float) -> Determination:
    """Withdraws a point whose whole window came from a sensor that later proved to be frozen."""
    if found.status != "steady" or not (found.measured and since_s <= found.measured.start_s <= until_s):
        return found
    message = f"the {name} sensor kept this same value even when the head was changed: it is frozen"
    return found.rejected(Code.FROZEN_SENSOR.flag(message))


def without_idling(determinations: Sequence[Determination]) -> list[Determination]:
    """No flow under next to no head is a rig at rest, and no fault."""
    heads = [found.measured.head_m if found.measured else found.head_m for found in determinations]
    least = _IDLE_HEAD * max((head or 0.0 for head in heads), default=0.0)
    return [
        found
        for found, head in zip(determinations, heads, strict=True)
        if found.status == "steady"
        or found.flags[0].code in (Code.NO_HEAD, Code.FROZEN_SENSOR, Code.OUT_OF_RANGE)
        or (head or least) >= least
    ]
