"""Whether k is steady, and if not, why not. The same test serves plateaus and falling-head runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from permlab.display import format_duration
from permlab.flags import Code
from permlab.methods.measurement import Measurement
from permlab.readings import Floats
from permlab.reduction.signals.channel import Channel
from permlab.reduction.steady.trend import Trend

State = Literal["waiting", "settling", "steady", "fault"]

_MATURE_S = 300.0  # before this, a plain trend is judged by what it would add up to in this time
_AIM = 0.7  # of the tolerance: the noise at which a verdict usually comes, leaving room for chance drift
_HOPELESS = 30.0  # times the plateau's age: a longer wait is not worth estimating
_EARLIER = 0.6  # of the plateau's age: the look with which k's pace is compared
# The share of that pace which k must keep to count as a fault. Saturation fades slowly, and so does a filter cake.
_RISE_KEPT, _FALL_KEPT = 0.85, 0.5
_RISE_SLOWED = 0.9  # of its mean pace: piping never slows, so a rise that has is saturation
_LARGE = 0.2
_SLOWING = 0.95  # above this, a time constant cannot be told from the bend
_BLOCKED_SHARE = 0.1  # of a plateau: a sensor may fail for this much, as a step begins to take it out of range


@dataclass(frozen=True, slots=True)
class Verdict:
    """One look at a plateau or run. `code` is the flag that its point carries unless it is steady."""

    at_s: float
    state: State
    code: Code | None
    reason: str
    advice: str = "wait"
    measured: Measurement | None = None
    age_s: float = 0.0
    pace: float = 0.0  # the conductance's change per second
    steady_in_s: float | None = None
    steady_at_s: float | None = None
    idle_since_s: float | None = None  # when the rig came to need a person, if it does
    called: float | None = None  # the conductance when it was last called steady; it outlives a withdrawal

    def __deepcopy__(self, memo: object) -> "Verdict":
        return self

    def because(self, state: State, code: Code, reason: str, advice: str = "wait") -> "Verdict":
        return replace(self, state=state, code=code, reason=reason, advice=advice, steady_at_s=None)


def pace(measured: Measurement, age_s: float) -> float:
    return measured.conductance_ref * (measured.drift or 0.0) / max(age_s / 2, 1e-6)


def plain_limit(trend: Trend, tolerance: float, age_s: float) -> float:
    """The drift that may remain when there is plainly some.

    A slow approach or a slow clog shows only a little drift while the plateau is young, yet adds up to much more.
    So a trend that is beyond doubt must be far inside the tolerance, unless it is seen to be dying away.
    """
    return tolerance / (2 if trend.dying else 4) * min(1.0, age_s / _MATURE_S)


def still_holds(trend: Trend, tolerance: float) -> bool:
    """A steady point is withdrawn on evidence, and not because chance has taken it just over the line."""
    return trend.bound <= 2 * tolerance and trend.plain_drift <= tolerance * 2 / 3


def explain(
    verdict: Verdict,
    trend: Trend,
    tolerance: float,
    history: Sequence[Verdict],
    increments: bool,
    blocks: Floats,
    lagging: bool = False,
) -> Verdict:
    """Says why k is not steady, and how long it may take. A k that is `lagging` a step is no fault."""
    age = verdict.age_s
    if abs(trend.drift) <= trend.drift_width and not trend.curved:
        reason = f"k could still be drifting by {min(trend.bound, 9.99):.1%}; the tolerance is {tolerance:.1%}"
        growth = (trend.drift_width / (_AIM * tolerance)) ** (2 / 3 if increments else 2)
        wait = age * max(growth - 1, 0.1) if growth < _HOPELESS else None
        return replace(verdict.because("settling", Code.TOO_NOISY, reason), steady_in_s=wait)

    drift = trend.late_drift if trend.curved and not trend.dying else trend.drift
    # A drift is a share of the mean, and a large one says little of where k began and ended.
    change = blocks[-1] / blocks[0] - 1 if abs(drift) > _LARGE and blocks[0] > 0 else drift
    size = min(abs(change), 9.99 if drift > 0 else 1.0)
    moved = f"k {'rose' if drift > 0 else 'fell'} by {size:.1%} over the last {format_duration(age / 2)}"
    earlier = next(
        (old for old in reversed(history) if old.age_s <= _EARLIER * age), history[0] if history else verdict
    )
    kept_pace = (
        abs(verdict.pace) > (_RISE_KEPT if drift > 0 else _FALL_KEPT) * abs(earlier.pace)
        or verdict.pace * earlier.pace < 0
    )
    levelling = trend.dying or (drift > 0 and trend.curved and trend.late_drift < _RISE_SLOWED * trend.drift)
    persistent = kept_pace and not levelling and not lagging and trend.plain_drift > tolerance / 2
    if persistent and (verdict.called is not None or age >= _MATURE_S):
        if drift < 0:
            reason = f"{moved} and is not levelling off: the specimen or a filter is clogging"
            return verdict.because("fault", Code.CLOGGING, reason, "check for fines, air or growth")
        reason = f"{moved} and is not levelling off: piping, flow along the wall, or very slow saturation"
        return verdict.because("fault", Code.PIPING, reason, "check the outflow for fines; lower the head")

    cause = (
        "saturating or catching up with the head" if drift > 0 else "swelling, clogging or catching up with the head"
    )
    verdict = verdict.because("settling", Code.STILL_SETTLING, f"{moved}: the specimen is still {cause}")
    slowing = trend.late_drift / trend.drift if trend.curved and trend.drift else 1.0
    if not 0 < slowing < _SLOWING:
        return verdict
    time_constant = age / 8 / -math.log(slowing)
    folds = max(math.log(abs(trend.drift) / (tolerance / 2)), 0.3)
    return replace(verdict, steady_in_s=2 * time_constant * folds)


def too_soon(verdict: Verdict, what: str, least_s: float, may_call: bool) -> Verdict | None:
    """The verdict if a plateau or run (`what`) is within tolerance, but may not be called steady yet."""
    if verdict.age_s < least_s:
        reason = f"k looks steady, but the {what} has lasted under the minimum of {format_duration(least_s)}"
        return replace(verdict.because("settling", Code.TOO_SHORT, reason), steady_in_s=least_s - verdict.age_s)
    if not may_call:
        reason = "k has only just come within tolerance; a few more readings would tell"
        return verdict.because("settling", Code.TOO_SHORT, reason)
    return None


def sensor_fault(verdict: Verdict, name: str, channel: Channel, began_s: float, until_s: float) -> Verdict | None:
    """The verdict if this sensor has been frozen or out of range for more than the tail end of the time."""
    latest = until_s - _BLOCKED_SHARE * (until_s - began_s)
    if channel.frozen_since_s is not None and channel.frozen_since_s <= latest:
        return frozen(verdict, name)
    outside = channel.ignored["outside"]
    if channel.outside_since_s is not None and channel.outside_since_s > latest:
        outside -= channel.outside_run
    if outside > max(5.0, _BLOCKED_SHARE * channel.accepted):
        reason = f"the {name} sensor is out of range"
        return verdict.because("fault", Code.OUT_OF_RANGE, reason, f"bring the {name} into range, or check its sensor")
    return None


def frozen(verdict: Verdict, name: str) -> Verdict:
    reason = f"the {name} sensor repeats one value: it is frozen, or at the end of its range"
    return verdict.because("fault", Code.FROZEN_SENSOR, reason, f"check the {name} sensor")
