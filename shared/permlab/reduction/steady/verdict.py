"""Whether k is steady, and if not, why not. The same test serves plateaus and falling-head runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from permlab.reduction.points.finding import Measurement
from permlab.reduction.signals.channel import Channel
from permlab.reduction.steady.trend import Trend

State = Literal["waiting", "settling", "steady", "fault"]

REJECTING = frozenset({"leak", "frozen-sensor", "out-of-range", "no-flow", "no-head", "stone-limits-flow"})
_MATURE_S = 300.0  # before this, a plain trend is judged by what it would add up to in this time
_BLOCKED_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Verdict:
    """One look at a plateau or run. `code` is the flag that its point carries unless it is steady."""

    at_s: float
    state: State
    code: str | None
    reason: str
    advice: str = "wait"
    measured: Measurement | None = None
    age_s: float = 0.0
    pace: float = 0.0  # the conductance's change per second
    steady_in_s: float | None = None
    steady_at_s: float | None = None
    called: float | None = None  # the conductance when it was last called steady; it outlives a withdrawal

    def __deepcopy__(self, memo: object) -> "Verdict":
        return self

    def but(self, state: State, code: str, reason: str, advice: str = "wait") -> "Verdict":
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


def explain(verdict: Verdict, trend: Trend, tolerance: float, history: Sequence[Verdict], increments: bool) -> Verdict:
    """Says why k is not steady, and how long it may take."""
    age = verdict.age_s
    if abs(trend.drift) <= trend.drift_width and not trend.curved:
        reason = f"k could still be drifting by {min(trend.bound, 9.99):.1%}; the tolerance is {tolerance:.1%}"
        growth = (trend.drift_width / (0.7 * tolerance)) ** (2 / 3 if increments else 2)
        wait = age * max(growth - 1, 0.1) if growth < 30 else None
        return replace(verdict.but("settling", "too-noisy", reason), steady_in_s=wait)

    drift = trend.late_drift if trend.curved and not trend.dying else trend.drift
    moved = (
        f"k {'rose' if drift > 0 else 'fell'} by {min(abs(drift), 9.99):.1%} over the last {format_duration(age / 2)}"
    )
    earlier = next((old for old in reversed(history) if old.age_s <= 0.6 * age), history[0] if history else verdict)
    kept_pace = abs(verdict.pace) > (0.85 if drift > 0 else 0.5) * abs(earlier.pace) or verdict.pace * earlier.pace < 0
    levelling = trend.dying or (drift > 0 and trend.curved and trend.late_drift < 0.9 * trend.drift)
    persistent = kept_pace and not levelling and trend.plain_drift > tolerance / 2
    if persistent and (verdict.called is not None or age >= _MATURE_S):
        if drift < 0:
            reason = f"{moved} and is not levelling off: the specimen or a filter is clogging"
            return verdict.but("fault", "clogging", reason, "check for fines, air or growth")
        reason = f"{moved} and is not levelling off: piping, flow along the wall, or very slow saturation"
        return verdict.but("fault", "piping", reason, "check the outflow for fines; lower the head")

    cause = (
        "saturating or catching up with the head" if drift > 0 else "swelling, clogging or catching up with the head"
    )
    verdict = verdict.but("settling", "still-settling", f"{moved}: the specimen is still {cause}")
    slowing = trend.late_drift / trend.drift if trend.curved and trend.drift else 1.0
    if not 0 < slowing < 0.95:
        return verdict
    time_constant = age / 8 / -math.log(slowing)
    folds = max(math.log(abs(trend.drift) / (tolerance / 2)), 0.3)
    return replace(verdict, steady_in_s=2 * time_constant * folds)


def too_soon(verdict: Verdict, what: str, least_s: float, may_call: bool) -> Verdict | None:
    """The verdict if a plateau or run (`what`) is within tolerance, but may not be called steady yet."""
    if verdict.age_s < least_s:
        reason = f"k looks steady, but the {what} has lasted under the minimum of {format_duration(least_s)}"
        return replace(verdict.but("settling", "too-short", reason), steady_in_s=least_s - verdict.age_s)
    if not may_call:
        reason = "k has only just come within tolerance; a few more readings would tell"
        return verdict.but("settling", "too-short", reason)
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
        return verdict.but("fault", "out-of-range", reason, f"bring the {name} into range, or check its sensor")
    return None


def frozen(verdict: Verdict, name: str) -> Verdict:
    reason = f"the {name} sensor repeats one value: it is frozen, or at the end of its range"
    return verdict.but("fault", "frozen-sensor", reason, f"check the {name} sensor")


def format_duration(seconds: float) -> str:
    for unit, size, below in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48)):
        if seconds < size * below:
            return f"{seconds / size:.2g} {unit}" if seconds < 10 * size else f"{seconds / size:.0f} {unit}"
    return f"{seconds / 86400:.1f} days"
