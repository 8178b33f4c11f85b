"""Splits a consolidation test into load steps as its readings arrive."""

import math

import numpy as np

from permlab.readings import Floats, Readings
from permlab.reduction.consolidation.step import ELAPSED, SETTLEMENT, STRESS, LoadStep, T, bin_of
from permlab.reduction.consolidation.verdict import (
    LEAST_MOVEMENT,
    OVER_AT,
    LoadStepVerdict,
    direction,
    flattening,
    judge,
)
from permlab.reduction.points.load_step import as_stage, objection_to
from permlab.results import Progress, Stage
from permlab.sheet import Sheet

_CONFIRMING_ROWS = 3  # a logged stress must stay changed for this many rows, or it was a spike
_LOADING_S = 60.0  # changes of stress closer than this are one loading
_CHUNK = 4096
_GROWTH = 1.25


def _changed(stress_pa: Floats, level_pa: float, by_hand: bool = False) -> np.ndarray:
    """A logged stress is noisy; one written by hand is not."""
    allowed = 1e-3 * abs(level_pa) if by_hand else max(0.05 * abs(level_pa), 1000.0)
    return np.abs(stress_pa - level_pa) > allowed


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
        self._now_s = 0.0
        self._told: tuple[object, int, Progress] | None = None  # the last progress, with the state and rows behind it

    def feed(self, readings: Readings) -> None:
        rows = self._rows(readings)
        if not len(rows):
            return
        self._now_s = float(rows[-1, T])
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

    def stages(self) -> list[Stage]:
        """A stage for each load step. A seating load, under which nothing moved, is not one."""
        return [
            as_stage(self._sheet, step, self._verdict(n)) for n, step in enumerate(self._steps) if not self._seating(n)
        ]

    def progress(self) -> Progress:
        """Fitting a step is slow, so a log's is fitted again only once it has grown by a quarter."""
        step = self._steps[-1] if self._steps else None
        state = (len(self._steps), step and step.steady_at_s)
        if self._told and step and not step.by_hand:
            told_state, rows, told = self._told
            if told_state == state and step.rows < _GROWTH * rows:
                wait = told.steady_in_s and max(told.steady_in_s - self._now_s + told.elapsed_s, told.steady_in_s / 10)
                return told.model_copy(update={"elapsed_s": self._now_s, "steady_in_s": wait})
        self._told = state, step.rows if step else 0, self._progress()
        return self._told[2]

    def _progress(self) -> Progress:
        stages = self.stages()
        if not stages:
            reason = "waiting for the first load" if self._steps else "waiting for a reading of stress"
            return Progress(state="waiting", reason=reason, advice="apply the first load", elapsed_s=self._now_s)
        step, verdict, stage = self._steps[-1], self._verdict(len(self._steps) - 1), stages[-1]
        objection, curve = objection_to(step, verdict), verdict.curve
        left_s = None
        if objection and objection.code == "primary-unfinished" and curve and curve.time_factor[-1] > 0.4:
            left_s = max(1.1 * OVER_AT * curve.time_scale_s - float(curve.t[-1]), 0.1 * float(curve.t[-1]))
        return Progress(
            state="steady" if objection is None else "fault" if objection.fault else "settling",
            code=objection.code if objection and objection.fault else None,
            reason=objection.message if objection else "primary consolidation is over",
            advice=objection.advice if objection else "ready for the next load",
            elapsed_s=self._now_s,
            steady_in_s=left_s,
            steady_points=sum(stage.steady for stage in stages),
            void_ratio=stage.void_ratio,
            k_ref_m_s=stage.points[0].k_ref_m_s,
            k_ref_ci95_m_s=stage.points[0].k_ref_ci95_m_s,
        )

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
        if verdict.objection and verdict.objection.code == "too-few-readings":
            return abs(step.last_m - step.first_m) < 5 * LEAST_MOVEMENT * self._height_m
        return verdict.objection is not None and verdict.objection.code == "no-compression"
