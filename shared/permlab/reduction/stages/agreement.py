"""Whether successive runs agree. One run can look steady while the soil is still wetting up or clogging."""

import math
from collections.abc import Sequence

import numpy as np

from permlab.flags import Code
from permlab.reduction.points.finding import Finding
from permlab.regression import straight_line
from permlab.results import Flag
from permlab.sheet import Sheet

_LONGEST = 50  # runs compared at once, which bounds the work
_USABLE = 0.25  # the widest relative half-width at which a run still shows where k is heading


def settle_runs(sheet: Sheet, findings: Sequence[Finding]) -> tuple[list[Finding], Flag | None]:
    """Withdraws the runs that later ones contradict. The flag says why the stage is not steady yet."""
    method, needed = sheet.method, sheet.steady.agreeing_runs
    wetting = method.wets_up
    rows = [
        row
        for row, found in enumerate(findings)
        if found.point.status == "steady" and found.is_run and (wetting or not found.by_hand)
    ]
    settled = list(findings)
    if not wetting and (moving := _moving(sheet, findings)):
        for row in rows:
            settled[row] = settled[row].refused(moving)
        return settled, moving
    if not rows:
        return settled, None
    k = np.log([findings[row].point.k_ref_m_s or 1.0 for row in rows]).tolist()
    widths = [findings[row].random or 0.0 for row in rows]
    agreeing = _agreeing(k, widths, sheet.steady.run_tolerance, sheet.steady.tolerance)
    first = len(rows) - agreeing
    waiting = None
    if agreeing >= needed:
        while (wetting or first) and len(k) - first > needed and _lags(k[first:], widths[first], sheet):
            first += 1
        if not wetting and not _heads_one_way(k[: first + 1], sheet.steady.tolerance):
            first = 0
    elif wetting:
        message = f"{agreeing} of the {needed} successive runs needed agree so far; refill and run again"
        waiting = Code.RUNS_NOT_AGREED.flag(message)
        changed = widths[0] and abs(k[-1] - k[0]) > max(sheet.steady.tolerance / 2, math.hypot(widths[0], widths[-1]))
        if first or changed or not method.first_runs_count:
            first = len(rows)
    elif len(rows) >= 3 and _heads_one_way(k[-_LONGEST:], sheet.steady.run_tolerance):
        waiting = Code.RUNS_NOT_AGREED.flag("k is still changing from run to run; refill and run again")
        first = len(rows)
    else:
        first = 0
    for row in rows[:first]:
        message = waiting.message if waiting else "k had not settled yet: the later runs agree on another value"
        settled[row] = settled[row].refused(Code.RUNS_NOT_AGREED.flag(message))
    if wetting and not waiting:
        # An earlier run is out by at least its distance from the last, which may itself have a little way to go.
        for row, value in zip(rows[first:], k[first:], strict=True):
            if apart := abs(value - k[-1]) + abs(k[-1] - k[-2]):
                settled[row] = settled[row].widened("run against run", apart)
    if (not method.first_runs_count or (wetting and first)) and not waiting:
        agreed_at = findings[rows[first + needed - 1]].point.steady_at_s
        for row in rows[first : first + needed - 1]:
            settled[row] = settled[row].amended(steady_at_s=agreed_at)
    return settled, waiting


def _moving(sheet: Sheet, findings: Sequence[Finding]) -> Flag | None:
    """The flag for logged runs whose k moves one way from each to the next, and is not levelling off."""
    runs = [f for f in findings[-_LONGEST:] if f.is_run and not f.by_hand and f.point.status != "rejected"]
    runs = [found for found in runs if (found.random or 0.0) < _USABLE]
    if len(runs) < 2:
        return None
    k = np.log([found.point.k_ref_m_s or 1.0 for found in runs])
    middles = np.array([((found.point.start_s or 0.0) + (found.point.end_s or 0.0)) / 2 for found in runs])
    change = float(k[-1] - k[0])
    paces = np.sign(change) * np.diff(k) / np.maximum(np.diff(middles), 1e-6)
    # The runs must show the drift within themselves as well, or they merely differ.
    within = np.sign(change) * sum(found.point.drift or 0.0 for found in runs)
    doubt = math.hypot(runs[0].random or 0.0, runs[-1].random or 0.0) / 2
    if abs(change) - doubt <= sheet.steady.run_tolerance or paces.min() <= paces.max() / 4 or within < abs(change) / 8:
        return None
    moved = f"by {abs(math.expm1(min(change, 5.0))):.0%} over {len(runs)} runs and is not levelling off"
    if change < 0:
        return Code.CLOGGING.flag(f"k fell {moved}: the specimen or a filter is clogging")
    return Code.PIPING.flag(f"k rose {moved}: piping, flow along the wall, or very slow saturation")


def _agreeing(k: list[float], widths: list[float], spread: float, drift: float) -> int:
    """How many of the latest runs lie within `spread` of each other, and do not all move one way by over `drift`."""
    low = high = k[-1]
    count = 1
    for value, width in zip(k[-2::-1], widths[-2::-1], strict=True):
        low, high = min(low, value + width / 2), max(high, value - width / 2)
        if high - low > spread or (2 <= count < _LONGEST and _creeps(k[-count - 1 :], drift)):
            break
        count += 1
    return count


def _lags(k: list[float], width: float, sheet: Sheet) -> bool:
    """Whether the first of these runs stands clear of the rest, as the last of an approach to them would."""
    later = np.array(k[1 : _LONGEST + 1])
    return bool(abs(k[0] - later.mean()) > max(width, 3 * float(later.std(ddof=1)), sheet.steady.tolerance / 3))


def _creeps(k: list[float], limit: float) -> bool:
    """Whether k moves one way at every run, and has not slowed so far that what remains is within `limit`."""
    steps = np.diff(k)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    if abs(k[-1] - k[0]) > limit:
        return True
    ratio = steps[-1] / steps[-2]
    return bool(abs(steps[-1]) > limit / 4 and abs(steps[-1]) * ratio > limit * (1 - ratio))


def _heads_one_way(k: list[float], limit: float) -> bool:
    """Whether the runs trend by more than `limit`, as against merely scattering."""
    fit = straight_line(range(len(k)), k)
    return fit is not None and abs(fit.slope) * (len(k) - 1) > limit and abs(fit.r or 0.0) > 0.7
