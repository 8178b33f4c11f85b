"""The specimen's height where it is not read, and the change in it that counts."""

from collections.abc import Sequence

from permlab.actions import NewStage
from permlab.sheet import Sheet

HEIGHT_STEP = 0.003  # the least change in height, as a share, that starts a stage


def stated_height(sheet: Sheet, changes: Sequence[NewStage], at_s: float) -> float | None:
    """The height that the operator last gave, by `at_s`."""
    heights = [change.height_m for change in changes if change.at_s <= at_s and change.height_m]
    return heights[-1] if heights else sheet.conditions.get("height")
