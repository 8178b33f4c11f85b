"""Whether a load step's readings show its primary consolidation from start to end, and if not, why."""

import math
from dataclasses import dataclass, replace

import numpy as np

from permlab.flags import Code
from permlab.readings import Floats
from permlab.reduction.consolidation import constructions, terzaghi
from permlab.reduction.consolidation.constructions import Construction
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.terzaghi import Curve
from permlab.results import Flag

OVER_AT = 2.0  # the time factor of 99.4% consolidation
LEAST_MOVEMENT = 2e-4  # of the specimen's height
_MOST_UNCERTAINTY = 0.25
_MOST_REPEATS = 2  # a reading may be entered twice; more is another load's schedule
_AGREEMENT = math.log(1.25)  # between the constructions: what draughtsmen differ by
# Terzaghi's curve gains at most 0.69 of its primary compression in a tenfold of time, and real ones are rounder.
_STEEPEST = 1.0
_LEAST_JUMP = 0.04  # of the primary compression: a smaller one hardly moves k


@dataclass(frozen=True)
class Objection:
    code: Code
    message: str
    advice: str
    fault: bool = False  # waiting longer will not cure it

    def flag(self) -> Flag:
        asked = self.message.endswith("?")
        advice = f" {self.advice[0].upper()}{self.advice[1:]}" if asked else f"; {self.advice}"
        return self.code.flag(self.message + advice)


@dataclass(frozen=True)
class LoadStepVerdict:
    """The curve and its constructions count movement as positive whichever way the gauge went."""

    objection: Objection | None
    moved_m: float = 0.0  # by the gauge, with its sign
    last_m: float | None = None  # the gauge's last sound reading
    curve: Curve | None = None
    root_time: Construction | None = None
    log_time: Construction | None = None

    @property
    def constructions(self) -> list[Construction]:
        return [drawn for drawn in (self.root_time, self.log_time) if drawn]

    @property
    def disagreement(self) -> float:
        """The natural logarithm of root time's k over log time's."""
        return math.log(self.root_time.rate_m_s / self.log_time.rate_m_s) if self.root_time and self.log_time else 0.0

    @property
    def agreed(self) -> bool:
        return abs(self.disagreement) <= _AGREEMENT

    @property
    def relied_on(self) -> list[Construction]:
        """Both, if they agree. If not, log time: it is drawn on the whole curve, and root time on its start alone."""
        return self.constructions if self.agreed else self.constructions[1:]

    @property
    def time_scale_s(self) -> float:
        """H²/cv, as well as it is known so far."""
        best = self.log_time or self.curve
        return best.time_scale_s if best else math.inf


def past_steepest(t: Floats, readings: Floats) -> bool:
    """Whether the curve is well past its steepest against log time. Cheap, so it is asked before any fit."""
    if len(t) < terzaghi.FEWEST_READINGS:
        return False
    gains = np.abs(readings - np.interp(np.log(t / 2), np.log(t), readings))
    return bool(t[-1] >= 2 * t[np.argmax(gains)])


def judge(step: LoadStep) -> LoadStepVerdict:
    t, readings, counts = step.readings()
    moved = float(np.median(readings[-3:]) - np.median(readings[:3])) if len(t) else 0.0
    verdict = LoadStepVerdict(None, moved, step.last_m)
    if objection := _unreadable(step, len(t), moved):
        return replace(verdict, objection=objection)
    curve = terzaghi.fit(t, np.sign(moved) * readings, counts, step.delay_limit_s)
    if curve is None:
        return replace(verdict, objection=_poor_fit("the readings do not follow a consolidation curve"))
    if curve.t[-1] < t[-1] + curve.delay_s:  # the last reading was a slip
        verdict = replace(verdict, last_m=float(np.sign(moved) * curve.movement[-1]))
    verdict = replace(verdict, curve=curve, log_time=constructions.log_time(curve))
    verdict = replace(verdict, root_time=constructions.root_time(curve, verdict.time_scale_s))
    return replace(verdict, objection=_objection(step, verdict, curve))


def _unreadable(step: LoadStep, count: int, moved_m: float) -> Objection | None:
    if step.repeats > _MOST_REPEATS:
        message = "the times start again under the same stress. Did another load go on?"
        return Objection(Code.BAD_READING, message, "give each load its stress", fault=True)
    if count < terzaghi.FEWEST_READINGS:
        message = f"this load has {count} of the {terzaghi.FEWEST_READINGS} timed readings that it needs at the least"
        return Objection(Code.TOO_FEW_READINGS, message, "keep reading the gauge")
    if abs(moved_m) < LEAST_MOVEMENT * step.height_m:
        message = f"the specimen has moved only {abs(moved_m) * 1000:.3f} mm since it was loaded"
        return Objection(Code.NO_COMPRESSION, message, "check the load and the gauge")
    return None


def _poor_fit(message: str) -> Objection:
    return Objection(Code.POOR_FIT, message, "look at the settlement curve", fault=True)


def _objection(step: LoadStep, verdict: LoadStepVerdict, curve: Curve) -> Objection | None:
    scale_s, log = verdict.time_scale_s, verdict.log_time
    if _too_fast(curve, scale_s):
        message = "most of the consolidation was over by the first readings, so its rate cannot be measured"
        return Objection(Code.TOO_FAST, message, "read sooner after loading", fault=True)
    if _stopped_dead(step, curve):
        message = "the gauge stopped dead while the specimen was still consolidating"
        return Objection(Code.FROZEN_SENSOR, message, "check the gauge and its travel", fault=True)
    if (reached := curve.t[-1] / scale_s) < OVER_AT:
        # Until the curve bends, nothing shows how far there is to go.
        done = min(terzaghi.degree(np.array([reached]))[0], 0.99)
        extent = f"about {done:.0%} done" if done > 0.7 else "not yet slowing"
        return Objection(Code.PRIMARY_UNFINISHED, f"primary consolidation is {extent}", "leave the load on")
    if constructions.late_readings(curve.t, scale_s).sum() < 2:
        message = "only one reading follows primary consolidation, and the secondary line needs two"
        return Objection(Code.TOO_FEW_READINGS, message, "take another reading")
    if log is None:
        message = "the curve has no clear bend against log time, so the end of primary consolidation cannot be found"
        return Objection(Code.PRIMARY_UNFINISHED, message, "leave the load on, or use a larger one")
    if verdict.root_time is None:
        return _poor_fit("the readings have no straight start against root time")
    if jump_m := _jump(curve, log):
        return _poor_fit(f"the gauge jumps by {jump_m * 1000:.3f} mm, as if it had stuck or been knocked")
    if 2 * curve.scatter > _MOST_UNCERTAINTY:
        message = f"the readings scatter too much to fix k within {_MOST_UNCERTAINTY:.0%}"
        return Objection(Code.TOO_NOISY, message, "use a finer gauge or a larger load")
    return None


def _too_fast(curve: Curve, scale_s: float) -> bool:
    """Three early readings will do, or two if the curve is seen to steepen after them."""
    early = int(constructions.early_readings(curve.t, scale_s).sum())
    slopes = np.diff(curve.movement[:3]) / np.diff(np.log(curve.t[:3]))
    return early < (2 if slopes[1] > slopes[0] else 3)


def _stopped_dead(step: LoadStep, curve: Curve) -> bool:
    stopped_at = (step.still_since_s + curve.delay_s) / curve.time_scale_s
    left = 1 - terzaghi.degree(np.array([max(stopped_at, 0.0)]))[0]
    still = (curve.time_factor > stopped_at).sum() >= 3
    return bool(still and left > max(0.02, 3 * step.resolution_m / curve.primary))


def _jump(curve: Curve, log: Construction) -> float | None:
    """The largest move between two readings that consolidation cannot make: backwards, too fast, or long after it."""
    moves, decades = np.diff(curve.movement), np.diff(np.log10(curve.t))
    late = curve.t[:-1] > constructions.T90 * log.time_scale_s
    fastest = np.where(late, log.first_line.slope, _STEEPEST * log.primary_m + max(log.second_line.slope, 0))
    beyond = np.maximum(moves - fastest * decades, -moves)
    worst = int(np.argmax(beyond))
    return abs(float(moves[worst])) if beyond[worst] > _LEAST_JUMP * log.primary_m + 6 * curve.noise_m else None
