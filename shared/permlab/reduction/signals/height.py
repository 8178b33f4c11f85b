"""The specimen's height where it is not read, and the changes in its state that start a stage."""

from collections.abc import Sequence

from permlab.actions import NewStage
from permlab.methods.void_ratio import solids_height
from permlab.sheet import Sheet

HEIGHT_STEP = 0.003  # the least change in height, as a share, that starts a stage
STRESS_STEP, LEAST_STRESS_STEP_PA = 0.1, 3000.0  # and in effective stress: more than a regulator wanders


def stated_height(sheet: Sheet, changes: Sequence[NewStage], at_s: float) -> float | None:
    """The height that the operator last gave by `at_s`, or that a void ratio implies."""
    solids = solids_height(sheet.specimen)
    heights = [
        change.height_m or (solids and change.void_ratio and solids * (1 + change.void_ratio))
        for change in changes
        if change.at_s <= at_s
    ]
    return next((height for height in reversed(heights) if height), sheet.conditions.get("height"))
