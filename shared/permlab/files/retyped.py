"""Times that a spreadsheet has taken for something else as they were typed."""

import numpy as np
from numpy.typing import NDArray

from permlab.files.stamps import Stamps
from permlab.readings import Floats

_HOUR_S, _DAY_S = 3600, 86400
_MONTH_DAYS = 27


def minutes_taken_for_hours(
    seconds: Floats, triples: NDArray[np.bool_], has_pairs: bool, headed_mm_ss: bool, in_workbook: bool
) -> bool | None:
    """Whether the cells with three parts are minutes, seconds and a spreadsheet's ":00". None if it could be either.

    Typed into a cell, 1:30 becomes an hour and a half, and is saved as 1:30 or 01:30:00. From 24:00 on it is 24:00:00.
    """
    written = seconds[triples]
    if not written.any() or (written % 60).any():
        return False
    if has_pairs:  # a stopwatch goes on from 59:59 to 1:00:00
        return bool(written[written > 0].min() >= _DAY_S)
    if not headed_mm_ss:
        return False
    return True if in_workbook and written.max() >= _HOUR_S else None


def day_taken_for_month(stamps: Stamps) -> bool:
    """Whether a workbook's dates leap by months where, with day and month exchanged, they would go by days.

    Where dates are typed the other way round from the computer's, it keeps as text only those with a day over 12.
    """
    dated = stamps.year > 0
    converted = ~stamps.unordered[dated]
    year, month, day = stamps.year[dated], stamps.month[dated], stamps.day[dated]
    if not converted.any() or (day[converted] > 12).any():
        return False
    text_swapped = ~converted & (month > 12)
    month, day = np.where(text_swapped, day, month), np.where(text_swapped, month, day)

    def longest_step(months: NDArray[np.int64], days: NDArray[np.int64]) -> float:
        return float(np.abs(np.diff(365.25 * year + 30.44 * months + days)).max(initial=0))

    exchanged = longest_step(np.where(converted, day, month), np.where(converted, month, day))
    return longest_step(month, day) > _MONTH_DAYS > 2 * exchanged
