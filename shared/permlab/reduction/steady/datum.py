"""A falling head shows its own datum: the level towards which it falls.

A wrong datum bends ln(head) against time, and so does a k that drifts. They are told apart by the shape of the bend
in a deep run, or by its starting afresh at each refill.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from permlab.flags import Code
from permlab.methods.measurement import Fall, Measurement
from permlab.readings import Floats
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.run_fit import RunFit
from permlab.results import BudgetItem

_MOST = 0.3  # of the starting head
_BETTER = 16.0  # in variances: how much better than a drift of k the datum must fit, to be believed from one run
_PLAIN = 3.5  # standard errors of the runs' pooled drift
_AFRESH = 0.4  # of a run's drift: with a wrong datum the next run gives the same k; with a drift it has moved on
_WORTH_CORRECTING = 0.005  # of k
_MOST_DOUBT = 0.04  # of k, that a bend which may be either can put it out by
_SAME_BEND = 0.3
_KEPT = 8  # runs


@dataclass(frozen=True, slots=True)
class Datum:
    """What to add to the head."""

    offset_m: float
    error_m: float


@dataclass(frozen=True, slots=True)
class RunBend:
    datum: Datum
    by_shape: bool
    drift: float
    sigmas: float  # of that drift
    measured: Measurement  # with no datum

    def conductance(self, offset_m: float) -> float:
        return shifted(self.measured, Datum(offset_m, 0.0)).conductance_ref


def bend_of(fit: RunFit, head: Floats) -> RunBend | None:
    """`fit` is of the whole run. The head is fitted as A·exp(−r·t) − offset, by Gauss and Newton from no offset."""
    x = fit.clock / fit.clock[-1]
    rate, start = math.log(head[0] / head[-1]), float(head[0])
    for _ in range(4):
        fallen = np.exp(-rate * x)
        terms = np.column_stack([fallen, -np.ones(len(x)), -start * x * fallen])
        (start, offset, step), misfit, rank, _ = np.linalg.lstsq(terms, head)
        rate += step
        if rank < 3 or not len(misfit) or not 0 < rate < 50:
            return None
    if abs(offset) > _MOST * head[0] or head.min() + offset <= 0:
        return None
    variance = max(float(misfit[0]) / (len(x) - 3), (1e-6 * head[0]) ** 2)
    error = math.sqrt(variance * abs(np.linalg.pinv(terms.T @ terms)[1, 1]))
    drifting = np.polyfit(x, np.log(head), 2, w=head, full=True)[1]
    by_shape = bool(len(drifting)) and float(drifting[0]) - float(misfit[0]) > _BETTER * variance
    sigmas = 2 * fit.trend.drift / max(fit.trend.drift_width, 1e-9)
    return RunBend(Datum(float(offset), error), by_shape, fit.trend.drift, sigmas, fit.measured)


class DatumFinder:
    def __init__(self) -> None:
        self._earlier: list[RunBend] = []
        self.found: Datum | None = None  # as of the last run that has ended

    def datum(self, bend: RunBend | None) -> Datum | None:
        """From this run and those before it."""
        if bend is None:
            return None
        bends = [*self._earlier, bend]
        weights = np.array([each.datum.error_m for each in bends]) ** -2.0
        offsets = np.array([each.datum.offset_m for each in bends])
        pooled = Datum(float(np.average(offsets, weights=weights)), float(weights.sum() ** -0.5))
        if self._earlier and self._repeats(bend, pooled):
            spread = math.sqrt(float(np.average((offsets - pooled.offset_m) ** 2, weights=weights)) / (len(bends) - 1))
            found = replace(pooled, error_m=max(pooled.error_m, spread))
        elif bend.by_shape and abs(bend.sigmas) > _PLAIN:
            found = bend.datum
        else:
            return None
        return found if abs(found.offset_m) > _WORTH_CORRECTING * bend.measured.head_m else None

    def _repeats(self, bend: RunBend, pooled: Datum) -> bool:
        last, bends = self._earlier[-1], [*self._earlier, bend]
        if min(each.measured.fall.end_m for each in (last, bend) if each.measured.fall) + pooled.offset_m <= 0:
            return False
        plain = abs(sum(each.sigmas for each in bends)) > _PLAIN * math.sqrt(len(bends))
        alike = all(
            abs(each.datum.offset_m - pooled.offset_m) < 3 * each.datum.error_m + abs(pooled.offset_m) / 3
            for each in (last, bend)
        )
        change = abs(math.log(bend.conductance(pooled.offset_m) / last.conductance(pooled.offset_m)))
        doubt = math.hypot(last.measured.scatter or 0.0, bend.measured.scatter or 0.0) / 2
        return (
            plain and alike and bend.datum.error_m < abs(pooled.offset_m) and change < _AFRESH * abs(last.drift) + doubt
        )

    def ended(self, bend: RunBend | None) -> None:
        self.found = self.datum(bend) or self.found
        self._earlier = [*self._earlier[1 - _KEPT :], bend] if bend else self._earlier


def could_mislead(fit: RunFit, whole: RunFit) -> bool:
    """Whether the run's bend, were it a wrong datum, would put k out by too much."""
    assert whole.measured.fall
    part, drift = fit.trend, whole.trend.drift
    # A later part that bends as the whole run does has not left a slow start behind.
    if not (whole.trend.plain_drift and part.drift / drift > _SAME_BEND):
        drift = part.drift if part.plain_drift else 0.0
    return 2 * abs(drift) / whole.measured.fall.log_ratio > _MOST_DOUBT


def shifted(measured: Measurement, datum: Datum) -> Measurement:
    """As if it had been measured from that datum."""
    assert measured.fall
    old = measured.fall
    fall = Fall(old.start_m + datum.offset_m, old.end_m + datum.offset_m, old.duration_s)
    conductance = measured.conductance_ref * fall.log_ratio / old.log_ratio
    return noted(replace(measured, fall=fall, head_m=fall.mean_head_m, conductance_ref=conductance), datum)


def noted(measured: Measurement, datum: Datum) -> Measurement:
    item = BudgetItem(source="datum", relative=math.hypot(2 * datum.error_m, datum.offset_m / 10) / measured.head_m)
    side = "below" if datum.offset_m > 0 else "above"
    message = (
        f"the head falls towards a level {abs(datum.offset_m) * 100:.2g} cm {side} its zero, and is measured from there"
    )
    flags = (*measured.flags, Code.DATUM_CORRECTED.flag(message))
    return replace(measured, corrections=(*measured.corrections, item), flags=flags)


def from_datum(found: Determination, datum: Datum) -> Determination:
    """A run that ended before the datum was known. Its bend is explained, and so is no evidence of a drift."""
    measured = found.measured
    if not (measured and measured.fall) or measured.fall.end_m + datum.offset_m <= 0:
        return found
    if any(flag.code == Code.DATUM_CORRECTED for flag in measured.flags):
        return found
    found = replace(found, measured=replace(shifted(measured, datum), drift=None, drift_bound=None))
    if found.status == "unsteady":
        return replace(
            found, flags=(Code.POOR_FIT.flag("the head's datum was not known until a later run"), *found.flags[1:])
        )
    return found
