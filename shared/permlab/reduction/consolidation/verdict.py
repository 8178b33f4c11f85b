"""Whether a load step's primary consolidation is demonstrably over, and if not, why."""

import math
from dataclasses import dataclass

import numpy as np

from permlab.flags import Code
from permlab.readings import Floats
from permlab.reduction.consolidation import constructions, terzaghi
from permlab.reduction.consolidation.constructions import Construction
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.terzaghi import Curve

OVER_AT = 2.0  # the time factor of 99.4% consolidation
LEAST_MOVEMENT = 2e-4  # of the specimen's height
_BEDDING = 0.02  # of the height: the most that a specimen settles before its first load
_MOST_MISFIT = 0.02
_MOST_UNCERTAINTY = 0.25


@dataclass(frozen=True)
class Objection:
    code: Code
    message: str
    advice: str
    fault: bool = False  # waiting longer will not cure it


@dataclass(frozen=True)
class LoadStepVerdict:
    objection: Objection | None
    curve: Curve | None = None
    root_time: Construction | None = None
    log_time: Construction | None = None

    @property
    def constructions(self) -> list[Construction]:
        return [drawn for drawn in (self.root_time, self.log_time) if drawn]

    @property
    def disagreement(self) -> float:
        """The natural logarithm of the ratio between the two constructions' values of k."""
        if not (self.root_time and self.log_time):
            return 0.0
        root, log = (drawn.primary_m / drawn.time_scale_s for drawn in (self.root_time, self.log_time))
        return math.log(root / log)


def direction(step: LoadStep) -> int:
    return -1 if step.stress_pa < (step.from_pa or 0.0) else 1


def joined_late(step: LoadStep) -> bool:
    """Whether the first reading shows more settlement than bedding in would explain."""
    return abs(step.first_m or 0.0) > _BEDDING * step.height_m


def objection_to(step: LoadStep, verdict: LoadStepVerdict) -> Objection | None:
    """Why the step gives no steady k, or None if it gives one."""
    if max(step.last_m or 0.0, step.before_m or 0.0) >= step.height_m:
        return Objection(Code.OUT_OF_RANGE, "the settlement is more than the specimen's height", "check its unit", True)
    if step.stress_pa == (step.from_pa or 0.0):
        return Objection(Code.NO_LOAD, "there is no load on the specimen", "apply the first load")
    if verdict.objection:
        return verdict.objection
    if step.from_pa is None and joined_late(step):
        message = "the specimen had already settled when the readings began, and its stress until then is not known"
        return Objection(Code.INITIAL_STRESS_UNKNOWN, message, "give it as stress under [conditions]")
    if direction(step) < 0:
        message = "the specimen is swelling after unloading, so this k is a guide only and is left out of the fits"
        return Objection(Code.UNLOADING, message, "go on to the next step")
    if step.steady_at_s is None:
        return Objection(Code.CONFIRMING, "primary consolidation looks over; later readings must confirm it", "wait")
    return None


def flattening(t: Floats, movement: Floats) -> bool:
    """Whether the curve has turned well past its steepest against log time. Cheap, so it is asked first."""
    if len(t) < terzaghi.FEWEST_READINGS:
        return False
    gains = movement - np.interp(np.log(t / 2), np.log(t), movement)
    return bool(min(gains[-2:]) < 0.6 * gains.max())


def judge(step: LoadStep) -> LoadStepVerdict:
    t, settlement, counts = step.readings()
    movement = direction(step) * settlement
    if len(t) < terzaghi.FEWEST_READINGS:
        message = f"this load step has {len(t)} timed readings, and needs at least {terzaghi.FEWEST_READINGS}"
        return LoadStepVerdict(Objection(Code.TOO_FEW_READINGS, message, "keep reading the gauge"))
    moved = float(np.median(movement[-3:]) - np.median(movement[:3]))
    if abs(moved) < LEAST_MOVEMENT * step.height_m:
        message = f"the specimen has moved only {abs(moved) * 1000:.3f} mm since it was loaded"
        return LoadStepVerdict(Objection(Code.NO_COMPRESSION, message, "check the load and the gauge"))
    if moved < 0:
        message = (
            f"the specimen {'swelled under more' if direction(step) > 0 else 'shrank under less'} load; "
            "settlement must count compression as positive"
        )
        return LoadStepVerdict(Objection(Code.WRONG_DIRECTION, message, "check the gauge's sign", fault=True))
    curve = terzaghi.fit(t, movement, counts, step.latest_delay_s or (0.0 if step.by_hand else 3 * float(t[0])))
    if curve is None:
        return LoadStepVerdict(_poor_fit("the readings do not follow a consolidation curve"))
    drawn = LoadStepVerdict(None, curve, constructions.root_time(curve), constructions.log_time(curve))
    return LoadStepVerdict(
        _objection(step, drawn, curve, flattening(t, movement)), curve, drawn.root_time, drawn.log_time
    )


def _poor_fit(message: str) -> Objection:
    return Objection(Code.POOR_FIT, message, "look at the settlement curve", fault=True)


def _objection(step: LoadStep, drawn: LoadStepVerdict, curve: Curve, flattened: bool) -> Objection | None:
    reached = curve.time_factor
    if constructions.early_readings(curve).sum() < 3:
        message = "most of the consolidation was over by the third reading, so its rate cannot be measured"
        return Objection(Code.TOO_FAST, message, "read sooner after loading", fault=True)
    stopped_at = (step.still_since_s + curve.delay_s) / curve.time_scale_s
    left = 1 - terzaghi.degree(np.array([max(stopped_at, 0.0)]))[0]
    if (reached > stopped_at).sum() >= 3 and left > max(0.02, 3 * step.resolution_m / curve.primary):
        message = "the gauge stopped dead while the specimen was still consolidating"
        return Objection(Code.FROZEN_SENSOR, message, "check the gauge and its travel", fault=True)
    if reached[-1] < OVER_AT or (reached >= constructions.TAIL_FROM).sum() < 2 or not flattened:
        # Until the curve bends, nothing shows how far there is to go.
        done = min(terzaghi.degree(reached[-1:])[0], 0.99)
        extent = f"about {done:.0%} done" if done > 0.7 else "not yet slowing"
        return Objection(Code.PRIMARY_UNFINISHED, f"primary consolidation is {extent}", "leave the load on")
    if curve.misfit > _MOST_MISFIT or len(drawn.constructions) < 2:
        return _poor_fit(f"the readings stray from Terzaghi's curve by {curve.misfit:.1%} of the primary compression")
    if 2 * curve.scatter > _MOST_UNCERTAINTY:
        message = f"the readings scatter too much to fix k within {_MOST_UNCERTAINTY:.0%}"
        return Objection(Code.TOO_NOISY, message, "use a finer gauge or a larger load")
    return None
