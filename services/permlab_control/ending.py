"""Once every step has been run: whether the test may stop itself."""

from dataclasses import dataclass

from permlab.display import format_percent
from permlab.flags import Code
from permlab.messages.programme import Position
from permlab.results import Point, Stage
from permlab.sheet import Sheet


@dataclass(frozen=True, slots=True)
class Ending:
    stop: bool
    words: str


def ending(sheet: Sheet, position: Position, stage: Stage | None, out_of_time: bool) -> Ending | None:
    """None while holding the last step may still make the stage steady."""
    if stage is None:
        return Ending(False, "the test has no result") if out_of_time else None
    last = _steady_point(stage, position.last_point_s) if position.last_steady else None
    if position.last_steady and last is None and not out_of_time:
        return None  # the stored result is a moment behind the live one
    words = "the stage is steady"
    if sheet.programme and sheet.programme.repeat_first:
        first = _steady_point(stage, position.first_point_s)
        if not (first and first.k_ref_m_s and last and last.k_ref_m_s):
            return Ending(False, "the first step and its repeat were not both steady, so they cannot be compared")
        change = last.k_ref_m_s / first.k_ref_m_s - 1
        compared = f"k at the first step has {'risen' if change > 0 else 'fallen'} by {format_percent(abs(change))}"
        if abs(change) > sheet.steady.run_tolerance:
            return Ending(False, f"{compared}, so the specimen has changed")
        words = f"{compared}, which is within {format_percent(sheet.steady.run_tolerance)}, and {words}"
    if stage.steady:
        return Ending(True, words)
    if last and not out_of_time and all(flag.code != Code.POINTS_DISAGREE for flag in stage.flags):
        return None
    return Ending(False, "the stage is not steady" + (f": {stage.flags[0].message}" if stage.flags else ""))


def _steady_point(stage: Stage, began_s: float | None) -> Point | None:
    return next((point for point in stage.points if point.began_s == began_s and point.status == "steady"), None)
