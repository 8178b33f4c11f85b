"""Splits a consolidation test into load steps as its readings arrive."""

import math
from typing import Literal, NamedTuple

import numpy as np

from permlab.flags import Code
from permlab.readings import Floats, Readings
from permlab.reduction.consolidation.step import ELAPSED, SETTLEMENT, STRESS, LoadStep, T, bin_of
from permlab.reduction.consolidation.verdict import (
    LEAST_MOVEMENT,
    OVER_AT,
    LoadStepVerdict,
    Objection,
    direction,
    flattening,
    judge,
    objection_to,
)
from permlab.sheet import Sheet

_CONFIRMING_ROWS = 3  # a logged stress must stay changed for this many rows, or it was a spike
_LOADING_S = 60.0  # changes of stress closer than this are one loading
_CHUNK = 4096
_GROWTH = 1.25  # fitting a step is slow, so the wall's is fitted again only once its rows have grown so much
_BENDING = 0.4  # the time factor from which the curve shows how far it has to go


def _changed(stress_pa: Floats, level_pa: float, by_hand: bool = False) -> np.ndarray:
    """A logged stress is noisy; one written by hand is not."""
    allowed = 1e-3 * abs(level_pa) if by_hand else max(0.05 * abs(level_pa), 1000.0)
    return np.abs(stress_pa - level_pa) > allowed


class JudgedStep(NamedTuple):
    step: LoadStep
    verdict: LoadStepVerdict


class Standing(NamedTuple):
    """Of the load that is on."""

    state: Literal["waiting", "settling", "steady", "fault"]
    objection: Objection | None
    wait_s: float | None = None


class ConsolidationTracker:
    """Takes a log, or table rows whose `duration` is the time since loading. Times are from the first reading."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._height_m = sheet.specimen.height or math.nan
        self._steps: list[LoadStep] = []
        self._verdicts: dict[int, tuple[int, LoadStepVerdict]] = {}  # by step, with the rows that it had then
        self._held_pa = sheet.conditions.get("stress", math.nan)  # stands until the next reading of stress
        self._unloaded_m: float | None = None  # the settlement before any stress was known
        self._pending = np.empty((0, 5))
        self.now_s = 0.0

    def feed(self, readings: Readings) -> None:
        rows = self._rows(readings)
        if not len(rows):
            return
        self.now_s = float(rows[-1, T])
        early = np.isnan(rows[:, STRESS])
        if (read := rows[early & np.isfinite(rows[:, SETTLEMENT]), SETTLEMENT]).size:
            self._unloaded_m = float(read[-1])
        rows = rows[~early]
        with np.errstate(all="ignore"):
            if readings.table:
                for row in rows:
                    self._take_row(row[None])
                return
            for start in range(0, len(rows), _CHUNK):
                self._pending = np.concatenate([self._pending, rows[start : start + _CHUNK]])
                while self._take_pending():
                    pass

    def steps(self) -> list[JudgedStep]:
        """A seating load, under which nothing moved, is not a step."""
        return [JudgedStep(step, self._verdict(n)) for n, step in enumerate(self._steps) if not self._seating(n)]

    def growth(self) -> tuple[float | None, ...]:
        """Changes when the step under way is worth fitting again."""
        if not self._steps:
            return ()
        step = self._steps[-1]
        return len(self._steps), step.steady_at_s, step.rows if step.by_hand else int(math.log(step.rows + 1, _GROWTH))

    def standing(self) -> Standing:
        if not (steps := self.steps()):
            reason = "waiting for the first load" if self._steps else "waiting for a reading of stress"
            return Standing("waiting", Objection(Code.NO_LOAD, reason, "apply the first load"))
        objection, curve = objection_to(*steps[-1]), steps[-1].verdict.curve
        if objection is None:
            return Standing("steady", None)
        wait_s = None
        if objection.code is Code.PRIMARY_UNFINISHED and curve and curve.time_factor[-1] > _BENDING:
            wait_s = max(1.1 * OVER_AT * curve.time_scale_s - float(curve.t[-1]), 0.1 * float(curve.t[-1]))
        return Standing("fault" if objection.fault else "settling", objection, wait_s)

    def _rows(self, readings: Readings) -> Floats:
        """The batch as a block, with what is missing or impossible as NaN and the stress carried forward."""

        def column(name: str, largest: float) -> Floats:
            values = readings.values.get(name, np.full(len(readings), np.nan))
            return np.where(np.abs(values) < largest, values, np.nan)

        stress = np.r_[self._held_pa, column("stress", 1e12)]
        stress = stress[np.maximum.accumulate(np.where(np.isnan(stress), 0, np.arange(len(stress))))]
        self._held_pa = float(stress[-1])
        settlement = column("settlement", 1e3)
        settlement = np.where(np.isnan(settlement), self._height_m - column("height", 1e3), settlement)
        temperature = column("temperature", 1e3)
        temperature[np.isnan(temperature)] = self._sheet.conditions.get("temperature", math.nan)
        rows = np.column_stack([readings.t, column("duration", 1e12), stress[1:], settlement, temperature])
        return np.asarray(rows[np.abs(readings.t) < 1e12])

    def _take_row(self, row: Floats) -> None:
        if not self._steps or _changed(row[:, STRESS], self._steps[-1].level_pa, by_hand=True)[0]:
            self._open(float(row[0, T]), float(row[0, STRESS]), by_hand=True)
        self._add(row)

    def _take_pending(self) -> bool:
        """Gives the current step its rows, up to a change of stress. True if there was one."""
        rows = self._pending
        if not self._steps:
            self._open(float(rows[0, T]), float(rows[0, STRESS]))
        step = self._steps[-1]
        off = _changed(rows[:, STRESS], step.level_pa)
        places = np.arange(len(rows))
        run = places - np.maximum.accumulate(np.where(off, -1, places))  # rows off the level, up to and with each
        confirmed = np.flatnonzero(run >= _CONFIRMING_ROWS)
        ours = int(confirmed[0]) + 1 - _CONFIRMING_ROWS if confirmed.size else len(rows) - int(run[-1])
        taken, self._pending = rows[:ours].copy(), rows[ours:].copy()
        taken[:, ELAPSED] = taken[:, T] - step.began_s
        taken[off[:ours], STRESS] = np.nan
        self._add(taken)
        if not confirmed.size:
            return False
        first = self._pending[:_CONFIRMING_ROWS]
        self._reload(float(first[0, T]), float(np.median(first[:, STRESS])))
        return True

    def _reload(self, at_s: float, level_pa: float) -> None:
        last = self._steps[-1]
        if len(self._steps) == 1 or at_s - last.began_s >= _LOADING_S:
            self._open(at_s, level_pa)
            return
        # The stress had not finished changing, or has come back after a knock.
        self._verdicts.pop(len(self._steps) - 1, None)
        self._steps.pop()
        if _changed(np.array(level_pa), self._steps[-1].level_pa):
            self._open(at_s, level_pa)
        else:
            self._pending[:_CONFIRMING_ROWS, STRESS] = self._steps[-1].level_pa

    def _open(self, at_s: float, level_pa: float, by_hand: bool = False) -> None:
        before_pa, before_m, delay_s = self._sheet.conditions.get("stress"), self._unloaded_m, 0.0
        if self._steps:
            last = self._steps[-1]
            before_pa, before_m = last.stress_pa, last.last_m
            delay_s = 0.0 if by_hand else max(at_s - last.end_s, 1e-9)
        elif before_pa is not None and not _changed(np.array(level_pa), before_pa, by_hand):
            before_pa = None
        self._steps.append(LoadStep(at_s, level_pa, before_pa, before_m, delay_s, self._height_m, by_hand, at_s))

    def _add(self, rows: Floats) -> None:
        """Until steady, a step is judged at the first reading in each bin, so batching cannot move that moment."""
        step, done = self._steps[-1], 0
        if step.steady_at_s is None:
            usable = np.flatnonzero(np.isfinite(rows[:, [ELAPSED, STRESS, SETTLEMENT]]).all(axis=1))
            bins = np.maximum.accumulate(np.r_[step.newest_bin, bin_of(rows[usable, ELAPSED])])
            step.newest_bin = int(bins[-1])
            for row in (usable if step.by_hand else usable[np.diff(bins) > 0]).tolist():
                step.add(rows[done : row + 1])
                done = row + 1
                t, settlement, _ = step.readings()
                if flattening(t, direction(step) * settlement) and not self._verdict(len(self._steps) - 1).objection:
                    step.steady_at_s = step.end_s
                    break
        if done < len(rows):
            step.add(rows[done:])

    def _verdict(self, n: int) -> LoadStepVerdict:
        step = self._steps[n]
        if n not in self._verdicts or self._verdicts[n][0] != step.rows:
            with np.errstate(all="ignore"):
                self._verdicts[n] = step.rows, judge(step)
        return self._verdicts[n][1]

    def _seating(self, n: int) -> bool:
        step = self._steps[n]
        if n or step.from_pa is not None:
            return False
        if step.first_m is None or step.last_m is None:
            return True
        verdict = self._verdict(n)
        if verdict.objection and verdict.objection.code == Code.TOO_FEW_READINGS:
            return abs(step.last_m - step.first_m) < 5 * LEAST_MOVEMENT * self._height_m
        return verdict.objection is not None and verdict.objection.code == Code.NO_COMPRESSION
