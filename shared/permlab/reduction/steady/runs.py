"""Follows a falling head, and finds each run between refills by itself."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from permlab.flags import Code
from permlab.methods.measurement import Measurement
from permlab.readings import Floats
from permlab.reduction.signals.cleaning import GAP, quantile
from permlab.reduction.signals.intake import Trigger
from permlab.reduction.steady.balance import leak
from permlab.reduction.steady.datum import DatumFinder, RunBend, bend_of, could_mislead, from_datum, noted
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.run_fit import RunFit, falling_part, fit_run
from permlab.reduction.steady.tracker import Tracker
from permlab.reduction.steady.verdict import Verdict, explain, pace, sensor_fault, too_soon
from permlab.sheet import Sheet

_KEPT = 2048  # readings of a run, and gaps in it: these bound the memory
_GAPS = 64
_REFILL = 0.02  # the least rise, as a share of the head
_SPENT = 0.05  # of the starting head: below this, an error in its zero would swamp the fit
_LEAST_READINGS = 8  # for a run that never steadied to be worth a point
_PATIENCE = 60  # readings before a still head is called a fault
_MEDIAN_BEND = 1.65  # the median size of white noise's second difference, in standard deviations
_RISE_SIGMAS = 10.0  # a refill is measured from the lowest of many readings, so it needs a wide margin
_FALL_SIGMAS = 6.0
_POOR_FIT = 0.02  # in ln(head): more than a misread scale gives
_NONE: Floats = np.empty(0)


class RunTracker(Tracker):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet, falling=True)
        self._t, self._head = _NONE, _NONE
        self._gaps: list[float] = []  # the first reading after each
        self._spent: float | None = None  # the lowest head since the run ran out
        self._previous: Measurement | None = None  # the run before, unless it was faulty
        self._noise = 0.0
        self._passed_m3 = 0.0
        self._datum = DatumFinder()
        self._bend: RunBend | None = None  # of this run

    def in_hindsight(self, found: list[Determination]) -> list[Determination]:
        datum = self._datum.datum(self._bend) or self._datum.found
        return [from_datum(each, datum) for each in found] if datum else found

    def _sources(self) -> tuple[str, ...]:
        return tuple(name for name in self.gauges.head_sources if name in self.gauges.channels)

    def _rise(self, head: Floats | float) -> Floats:
        """How far the head must rise to count as a refill."""
        return np.maximum(_RISE_SIGMAS * self._noise, _REFILL * np.abs(head))

    def _advance(self, t: Floats, head: Floats, may_call: bool) -> list[Determination]:
        closed = []
        if len(t):
            channel = self.gauges.channels["head"]
            bends = np.abs(np.diff(channel.recent(), 2))
            self._noise = max(quantile(bends, 0.5) / _MEDIAN_BEND if len(bends) > 16 else 0.0, channel.resolution / 3)
        while len(t):
            floor = self._spent if self._spent is not None else self._head.min(initial=np.inf)
            lowest = np.minimum(np.minimum.accumulate(head), floor)
            risen = np.flatnonzero(head - lowest > self._rise(lowest))
            end = int(risen[0]) if len(risen) else len(t)
            self._extend(t[:end], head[:end])
            if end == len(t):
                break
            closed += self._end(may_call)
            highest = np.maximum.accumulate(head[end:])
            fallen = np.flatnonzero(highest - head[end:] > self._rise(highest))
            top = end + int(head[end : end + int(fallen[0]) if len(fallen) else None].argmax())
            t, head = t[top:], head[top:]
            self._begin(float(t[0]), len(t))
        self._record(self._judge(may_call))
        return closed

    def _extend(self, t: Floats, head: Floats) -> None:
        if not len(t):
            return
        if self._spent is None:
            top = self._head[0] if len(self._head) else head[0]
            low = np.flatnonzero(head <= max(_SPENT * top, min(20 * self._noise, top / 2), 0.0))
            end = int(low[0]) if len(low) else len(t)
            took = np.diff(t[:end], prepend=self._t[-1:] if len(self._t) else t[:1])
            self._gaps = [*self._gaps, *t[:end][took > GAP * self.gauges.channels["head"].interval_s].tolist()][-_GAPS:]
            self._thin()
            self._t, self._head = np.concatenate([self._t, t[:end]]), np.concatenate([self._head, head[:end]])
            if end == len(t):
                return
        self._spent = min(float(head.min()), math.inf if self._spent is None else self._spent)

    def _thin(self) -> None:
        """Keeps readings evenly in time and evenly in head, so that a long wait does not crowd out the fall."""
        if len(self._t) > _KEPT:
            keep = np.zeros(len(self._t), dtype=bool)
            smooth = np.convolve(np.pad(self._head, (16, 0), "edge"), np.ones(16) / 16, "valid")[:-1]
            for axis in (self._t, -np.minimum.accumulate(smooth)):
                keep[np.minimum(axis.searchsorted(np.linspace(axis[0], axis[-1], _KEPT // 3)), len(axis) - 1)] = True
            keep[-1] = True
            self._t, self._head = self._t[keep], self._head[keep]

    def _judge(self, may_call: bool, ended: bool = False) -> Verdict:
        t, head = self._t, self._head
        verdict = Verdict(self.now_s, "waiting", Code.NO_HEAD, "the standpipe is empty", "fill the standpipe")
        if len(t):
            part = falling_part(t, head, self._noise)
            if ended and part.stop - part.start > _LEAST_READINGS:
                # The refill began before it could be seen.
                part = slice(part.start, min(part.stop, int(head.argmin())))
            verdict = self._weigh(t[part], head[part], may_call)
        for name in self._sources():
            until_s = float(t[-1]) if len(t) and self._spent is not None else self.now_s
            if fault := sensor_fault(verdict, name, self.gauges.channels[name], self.began_s, until_s):
                return fault
        if verdict.measured and len(t) > _LEAST_READINGS and (flag := leak(self.sheet, verdict.measured)):
            return verdict.because("fault", Code.LEAK, flag.message, Code.LEAK.advice)
        return self._unless_probe_failed(verdict)

    def _fits(self, t: Floats, head: Floats) -> Iterator[RunFit]:
        """From the datum, where the runs show one, and with any pressure that is applied on top."""
        applied = self.gauges.applied(float(head[0]))
        head = head + applied.added_m
        fits = fit_run(self.gauges, t, head, self._gaps, self._passed_m3)
        if (whole := next(fits, None)) is None:
            return
        self._bend = bend_of(whole, head) if len(t) > _LEAST_READINGS else None
        datum = self._datum.datum(self._bend)
        if datum and head.min() + datum.offset_m <= 0:
            datum = None
        for fit in (
            fit_run(self.gauges, t, head + datum.offset_m, self._gaps, self._passed_m3)
            if datum
            else chain([whole], fits)
        ):
            measured = replace(fit.measured, flags=(*fit.measured.flags, *applied.flags))
            yield replace(fit, measured=noted(measured, datum) if datum else measured)

    def _weigh(self, t: Floats, head: Floats, may_call: bool) -> Verdict:
        tolerance, prior = self.sheet.steady.tolerance, self.verdict
        verdict = Verdict(self.now_s, "settling", None, "", called=prior.called)
        whole: RunFit | None = None
        held: RunFit | None = None
        moving = len(t) > 1 and head[0] - head[-1] > _FALL_SIGMAS * self._noise
        for fit in self._fits(t, head) if moving else ():
            if whole is None:
                whole = fit
                self._draw(*fit.blocks, fit.measured)
            if could_mislead(fit, whole):
                continue
            if fit.trend.bound <= tolerance and fit.trend.plain_drift <= tolerance / 2:
                return self._call(verdict, fit, may_call)
            if held is None and fit.trend.bound <= 2 * tolerance and fit.trend.plain_drift <= tolerance * 2 / 3:
                held = fit
        if whole and (confirmed := self._repeats(whole)):
            return self._call(verdict, confirmed, may_call)
        if held and prior.state == "steady":
            return self._call(verdict, held, may_call=False)
        if whole is None:
            if len(self._t) < _PATIENCE:
                return verdict.because("settling", Code.TOO_FEW_READINGS, "waiting for the head to fall")
            return verdict.because("fault", Code.NO_FLOW, "the head is not falling measurably", "check the valves")
        verdict = replace(verdict, measured=whole.measured, age_s=whole.age_s, pace=pace(whole.measured, whole.age_s))
        verdict = explain(verdict, whole.trend, tolerance, self.history, increments=True, blocks=whole.blocks[1])
        if verdict.code == Code.TOO_NOISY:
            if whole.misfit < max(_POOR_FIT, 3 * self._noise / whole.measured.head_m):
                return verdict
            reason = f"ln(head) against time is a poor fit to a line, straying by {whole.misfit:.1%}; run it again"
            return verdict.because("settling", Code.POOR_FIT, reason)
        reason = f"ln(head) against time is a poor fit to a line, so the head's zero is wrong or {verdict.reason}"
        return replace(verdict, reason=reason, code=Code.POOR_FIT if verdict.state == "settling" else verdict.code)

    def _repeats(self, fit: RunFit) -> RunFit | None:
        """A run too short or noisy to bound its own drift can do so by agreeing with the run before it."""
        before, now = self._previous, fit.measured
        if before is None or fit.trend.plain_drift:
            return None
        drift = now.conductance_ref / before.conductance_ref - 1
        bound = abs(drift) + math.hypot(before.scatter or 0.0, now.scatter or 0.0)
        if bound > self.sheet.steady.tolerance * (4 / 3 if self.verdict.state == "steady" else 1):
            return None
        return replace(fit, measured=replace(now, drift=drift, drift_bound=bound))

    def _call(self, verdict: Verdict, fit: RunFit, may_call: bool) -> Verdict:
        prior, conductance = self.verdict, fit.measured.conductance_ref
        verdict = replace(verdict, measured=fit.measured, age_s=fit.age_s)
        steady = replace(verdict, state="steady", reason="k is steady", advice="let it fall, then refill")
        if (
            prior.state == "steady"
            and prior.called
            and abs(conductance / prior.called - 1) <= self.sheet.steady.tolerance
        ):
            return replace(steady, steady_at_s=prior.steady_at_s)
        if waiting := too_soon(verdict, "run", self.sheet.steady.min_duration or 0.0, may_call):
            return waiting
        return replace(steady, steady_at_s=self.now_s, called=conductance)

    def _end(self, may_call: bool) -> list[Determination]:
        found = None
        if len(self._t) > 4:
            verdict = self._judge(may_call, ended=True)
            found = self._point(verdict, float(self._t[-1]), ended=True)
            self._previous = verdict.measured if verdict.code in (None, Code.TOO_NOISY, Code.TOO_SHORT) else None
            self._passed_m3 += self.sheet.method.standpipe_area(self.sheet) * float(self._head[0] - self._head[-1])
        self._datum.ended(self._bend)
        self._t, self._head, self._gaps, self._spent, self._bend = _NONE, _NONE, [], None, None
        return [found] if found else []

    def close(self, next_s: float) -> list[Determination]:
        closed = self._end(may_call=False)
        self._begin(next_s, 0)
        self._previous = None
        return closed

    def open_determination(self, alone: bool) -> Determination | None:
        found = self._point(self.verdict, self.now_s, ended=False)
        return found or (self._determination(self.verdict, self.now_s) if alone and self.history else None)

    def _point(self, verdict: Verdict, until_s: float, ended: bool) -> Determination | None:
        # A level that stood still and was then raised was only waiting to be filled.
        blocked = verdict.code == Code.NO_FLOW and not ended
        if verdict.state != "steady" and verdict.code not in (Code.FROZEN_SENSOR, Code.OUT_OF_RANGE) and not blocked:
            if verdict.measured is None or len(self._t) < _LEAST_READINGS:
                return None
            if ended and verdict.code in (Code.TOO_NOISY, Code.TOO_SHORT):
                reason = f"the run was cut short; let the head fall further ({verdict.reason})"
                verdict = verdict.because("settling", Code.CUT_SHORT, reason)
        return self._determination(verdict, until_s)

    def current(self) -> Verdict:
        verdict, ran_out_s = super().current(), float(self._t[-1]) if len(self._t) else self.began_s
        return (
            verdict if self._spent is None else replace(verdict, advice="refill the standpipe", idle_since_s=ran_out_s)
        )

    def _wires(self) -> list[Trigger]:
        if self._sources() != ("head",):
            return []
        latest = self.gauges.channels["head"].latest
        head = latest + self.sheet.apparatus.head_offset
        return [
            self._health_wire("head", latest - max(0.2 * abs(head), 10 * self._noise), latest + float(self._rise(head)))
        ]
