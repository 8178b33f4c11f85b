"""Splits a consolidation test into load steps as its readings arrive."""

import math
from typing import Literal, NamedTuple

import numpy as np

from permlab.flags import Code
from permlab.methods.consolidation import SCHEDULE_S
from permlab.readings import Floats, Readings
from permlab.reduction.consolidation.dial import settlements
from permlab.reduction.consolidation.judged import JudgedStep
from permlab.reduction.consolidation.step import ELAPSED, SETTLEMENT, STRESS, LoadStep, T, bin_of
from permlab.reduction.consolidation.verdict import (
    LEAST_MOVEMENT,
    OVER_AT,
    LoadStepVerdict,
    Objection,
    judge,
    past_steepest,
)
from permlab.reduction.signals.ranges import valid_range
from permlab.sheet import Sheet

_CONFIRMING_ROWS = 3  # a logged stress must stay changed for this many rows, or it was a spike
_LOADING_S = 60.0  # changes of stress closer than this are one loading
_LEAST_STEP_S = 600.0  # by hand: after a load this long, a later time shows a clock that was not restarted
_CHUNK = 4096
_GROWTH = 1.25  # fitting a step is slow, so the wall's is fitted again only once its rows have grown so much
_BENDING = 0.4  # the time factor from which the curve shows how far it has to go


def _changed(stress_pa: Floats, level_pa: float, by_hand: bool = False) -> np.ndarray:
    """A logged stress is noisy; one written by hand is not."""
    allowed = 1e-3 * abs(level_pa) if by_hand else max(0.05 * abs(level_pa), 1000.0)
    return np.abs(stress_pa - level_pa) > allowed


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
        self._from_heights = True  # until a settlement is read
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
        verdicts = [self._verdict(n) for n in range(len(self._steps))]
        settled = settlements(self._sheet, self._steps, verdicts, self._from_heights)
        steps = [JudgedStep(*parts) for parts in zip(self._steps, verdicts, settled, strict=True)]
        return steps[1:] if steps and self._seating() else steps

    def growth(self) -> tuple[float | None, ...]:
        """Changes when the step under way is worth fitting again."""
        if not self._steps:
            return ()
        step = self._steps[-1]
        rows = sum(each.rows for each in self._steps) if step.by_hand else int(math.log(step.rows + 1, _GROWTH))
        return len(self._steps), step.steady_at_s, rows

    def standing(self) -> Standing:
        if not (steps := self.steps()):
            reason = "waiting for the first load" if self._steps else "waiting for a reading of stress"
            return Standing("waiting", Objection(Code.NO_LOAD, reason, "apply the first load"))
        (step, verdict, _), objection = steps[-1], steps[-1].objection()
        if objection is None:
            return Standing("steady", None)
        now_s, scale_s, wait_s = step.last_elapsed_s, verdict.time_scale_s, None
        if objection.code is Code.PRIMARY_UNFINISHED and _BENDING < now_s / scale_s < OVER_AT:
            wait_s = max(1.1 * OVER_AT * scale_s - now_s, 0.1 * now_s)
        return Standing("fault" if objection.fault else "settling", objection, wait_s)

    def reading_interval_s(self) -> float | None:
        """How long after the last reading the next is due, at the usual times. None unless it is read by hand."""
        if not self._steps or not self._steps[-1].by_hand:
            return None
        now_s = self._steps[-1].last_elapsed_s
        return next((at_s - now_s for at_s in SCHEDULE_S if at_s > 1.1 * now_s), SCHEDULE_S[-1])

    def _rows(self, readings: Readings) -> Floats:
        """The batch as a block, with what is missing or impossible as NaN and the stress carried forward."""

        def column(name: str, largest: float) -> Floats:
            values = readings.values.get(name, np.full(len(readings), np.nan))
            return np.where(np.abs(values) < largest, values, np.nan)

        stress = np.r_[self._held_pa, column("stress", 1e12)]
        stress = stress[np.maximum.accumulate(np.where(np.isnan(stress), 0, np.arange(len(stress))))]
        self._held_pa = float(stress[-1])
        settlement = column("settlement", 1e3)
        self._from_heights &= bool(np.isnan(settlement).all())
        settlement = np.where(np.isnan(settlement), self._height_m - column("height", 1e3), settlement)
        temperature = column("temperature", 1e3)
        coldest, warmest = valid_range(self._sheet, "temperature")
        believed = (temperature >= coldest) & (temperature <= warmest)
        temperature[~believed] = self._sheet.conditions.get("temperature", math.nan)
        rows = np.column_stack([readings.t, column("duration", 1e12), stress[1:], settlement, temperature])
        return np.asarray(rows[np.abs(readings.t) < 1e12])

    def _take_row(self, row: Floats) -> None:
        at_s, duration_s, stress_pa, reading_m = row[0, [T, ELAPSED, STRESS, SETTLEMENT]].tolist()
        under = [n for n, step in enumerate(self._steps) if not _changed(row[0, STRESS], step.level_pa, by_hand=True)]
        gaps = [n for n in under if self._steps[n].lacks(duration_s, reading_m)]
        n = len(self._steps) - 1
        if n not in under and gaps:  # a reading of an earlier load, entered late
            n = gaps[-1]
        elif n not in under:
            self._open_by_hand(at_s, stress_pa, duration_s)
            n += 1
        row[0, ELAPSED] -= self._steps[n].clock_from_s
        self._add(row, n)

    def _open_by_hand(self, at_s: float, level_pa: float, duration_s: float) -> None:
        last = self._steps[-1] if self._steps else None
        self._open(at_s, level_pa, by_hand=True)
        if last and len(last.readings()[0]) > 1 and last.last_elapsed_s >= _LEAST_STEP_S:
            gap_s = duration_s - last.clock_from_s - last.last_elapsed_s
            if gap_s >= 0:
                self._steps[-1].clock_from_s, self._steps[-1].latest_delay_s = duration_s, max(gap_s, 1e-9)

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
        self._add(taken, len(self._steps) - 1)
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
        self._steps[-1].over = False
        if _changed(np.array(level_pa), self._steps[-1].level_pa):
            self._open(at_s, level_pa)
        else:
            self._pending[:_CONFIRMING_ROWS, STRESS] = self._steps[-1].level_pa

    def _open(self, at_s: float, level_pa: float, by_hand: bool = False) -> None:
        before_pa, before_m, delay_s = self._sheet.specimen.initial_stress, self._unloaded_m, 0.0
        if self._steps:
            last = self._steps[-1]
            before_pa, before_m, last.over = last.stress_pa, last.last_m, True
            delay_s = 0.0 if by_hand else max(at_s - last.end_s, 1e-9)
        elif before_pa is None:
            stated_pa = self._sheet.conditions.get("stress", level_pa)
            before_pa = stated_pa if _changed(np.array(level_pa), stated_pa, by_hand) else None
        self._steps.append(LoadStep(at_s, level_pa, before_pa, before_m, delay_s, self._height_m, by_hand, at_s))

    def _add(self, rows: Floats, n: int) -> None:
        """Until steady, a step is judged at the first reading in each bin, so batching cannot move that moment."""
        step, done = self._steps[n], 0
        if step.steady_at_s is None:
            usable = np.flatnonzero(np.isfinite(rows[:, [ELAPSED, STRESS, SETTLEMENT]]).all(axis=1))
            bins = np.maximum.accumulate(np.r_[step.newest_bin, bin_of(rows[usable, ELAPSED])])
            step.newest_bin = int(bins[-1])
            for row in (usable if step.by_hand else usable[np.diff(bins) > 0]).tolist():
                step.add(rows[done : row + 1])
                done = row + 1
                t, readings, _ = step.readings()
                if past_steepest(t, readings) and not self._verdict(n).objection:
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

    def _seating(self) -> bool:
        """Whether the first stress is one under which the specimen was only waiting."""
        step, verdict = self._steps[0], self._verdict(0)
        new_load = step.from_pa is not None and _changed(np.array(step.stress_pa), step.from_pa, step.by_hand)
        if (new_load or step.by_hand) and not step.over:
            return False
        if step.first_m is None or step.last_m is None:
            return True
        if verdict.objection and verdict.objection.code == Code.TOO_FEW_READINGS:
            return abs(step.last_m - step.first_m) < 5 * LEAST_MOVEMENT * self._height_m
        return not new_load and verdict.objection is not None and verdict.objection.code == Code.NO_COMPRESSION
