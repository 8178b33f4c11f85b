"""A load step with all that is known of it, and whether it gives a k."""

from typing import NamedTuple

from permlab.flags import Code
from permlab.reduction.consolidation.dial import Settlement, joined_late
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.verdict import LEAST_MOVEMENT, LoadStepVerdict, Objection

_UNDER_WAY = (Code.TOO_FEW_READINGS, Code.PRIMARY_UNFINISHED)


class JudgedStep(NamedTuple):
    step: LoadStep
    verdict: LoadStepVerdict
    settlement: Settlement

    @property
    def against_the_load(self) -> bool:
        step, verdict, settlement = self
        return step.direction * settlement.sign * verdict.moved_m < -LEAST_MOVEMENT * step.height_m

    def objection(self) -> Objection | None:
        """Why the step gives no steady k, or None if it gives one."""
        step, verdict, settlement = self
        if max(settlement.before_m, settlement.after_m) >= step.height_m:
            message = "the settlement is more than the specimen's height"
            return Objection(Code.OUT_OF_RANGE, message, "check its unit", fault=True)
        if step.stress_pa == (step.from_pa or 0.0):
            return Objection(Code.NO_LOAD, "there is no load on the specimen", "apply the first load")
        if self.against_the_load:
            return _wrong_direction(step, settlement)
        if step.direction < 0 and (step.over or not verdict.objection or verdict.objection.code not in _UNDER_WAY):
            message = "the specimen is swelling after unloading, so any k is a guide only and is left out of the fits"
            return Objection(Code.UNLOADING, message, "go on to the next step")
        if verdict.objection:
            return verdict.objection
        if joined_late(step, settlement):
            message = (
                f"the gauge starts at {settlement.start_reading_m * 1000:.4g} mm. "
                "Had the specimen already settled under an earlier stress, or is that the gauge's zero?"
            )
            return Objection(Code.INITIAL_STRESS_UNKNOWN, message, "set specimen.initial_stress or apparatus.dial_zero")
        if settlement.question:
            return settlement.question
        if step.steady_at_s is None:
            message = "primary consolidation looks over; later readings must confirm it"
            return Objection(Code.CONFIRMING, message, "wait")
        return None


def _wrong_direction(step: LoadStep, settlement: Settlement) -> Objection:
    moved = "swelled under more" if step.direction > 0 else "shrank under less"
    other = "down" if settlement.sign > 0 else "up"
    message = f"the specimen {moved} load, unless its gauge counts {other} as it settles"
    return Objection(Code.WRONG_DIRECTION, message, f'if it does, set apparatus.dial_counts to "{other}"', fault=True)
