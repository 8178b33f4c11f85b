"""The verdict on a plateau's window."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from permlab.flags import Code
from permlab.methods.measurement import Measurement
from permlab.methods.rig_losses import soil_k
from permlab.reduction.steady.balance import leak
from permlab.reduction.steady.trend import Trend
from permlab.reduction.steady.verdict import State, Verdict, explain, pace, plain_limit, still_holds, too_soon
from permlab.reduction.steady.window import Window
from permlab.sheet import Sheet

MIN_DURATION_S = 15.0
_FULL_TOLERANCE_S = 120.0  # a younger plateau, unless it has many readings, must meet a tighter bound
_FULL_TOLERANCE_READINGS = 300
_HEAD_DRIFT = 0.2  # over the window, beyond which the head is ramping
_TRICKLE = 0.02  # of the last plateau's k: a meter's zero error, and no flow
_FAINT_WIDTH = 0.08  # a flow within its meter's noise counts only once its mean is known this well
_CLOSING = 0.05  # of the gap between inflow and outflow, over the window: swelling closes it, and a leak does not
_EXACT = 1e-4  # so small a scatter in a young total is its rounding, which hides the rest
_FROM_NOTHING = 0.35  # over the window; a flow that rises evenly from zero gives 0.67
_SLOW_K_M_S = 1e-7  # a coarser soil follows its head within minutes
_PATIENCE = 30  # readings before a lack of flow or a leak is called a fault


def judge_plateau(
    sheet: Sheet,
    window: Window | None,
    now_s: float,
    history: Sequence[Verdict],
    last_steady: float | None,
    may_call: bool,
) -> Verdict:
    """`history` holds the earlier looks at this plateau; `last_steady` is the conductance of the one before."""
    prior = history[-1] if history else None
    if window is None:
        if prior and prior.measured and prior.code not in (Code.FROZEN_SENSOR, Code.OUT_OF_RANGE):
            return prior  # an instrument has dropped out, and nothing new is known
        return Verdict(now_s, "settling", Code.TOO_FEW_READINGS, "there are too few readings to judge by")
    measured, trend = window.measured, window.trend
    verdict = Verdict(now_s, "settling", None, "", age_s=window.age_s, called=prior.called if prior else None)
    if not window.has_head:
        if window.has_flow and window.readings >= _PATIENCE:
            reason = "water flows, but the head reads zero or less"
            return verdict.because("fault", Code.NO_HEAD, reason, "check the head sensor and its lines")
        return verdict.because("waiting", Code.NO_HEAD, "no head is applied", "apply the head")
    if measured is None or trend is None or window.blocks is None or _no_flow(window, measured, trend, last_steady):
        state: State = "fault" if window.readings >= _PATIENCE else "settling"
        return verdict.because(state, Code.NO_FLOW, "there is a head, but no flow can be measured", "check the valves")
    verdict = replace(verdict, measured=measured, pace=pace(measured, window.age_s))
    if obstacle := _unbalanced(sheet, window, verdict, measured):
        return obstacle
    if abs(window.head_drift) > _HEAD_DRIFT and abs(window.flow_drift) > _HEAD_DRIFT / 2:
        return verdict.because("settling", Code.HEAD_MOVING, "the head is still changing", "hold the head steady")

    tolerance = sheet.steady.tolerance
    if prior and prior.state == "steady" and prior.called:
        shift = abs(measured.conductance_ref / prior.called - 1)
        if still_holds(trend, tolerance) and shift <= tolerance + trend.level_width:
            return _steady(verdict, prior.steady_at_s, prior.called)
    youth = math.sqrt(min(1.0, max(window.age_s / _FULL_TOLERANCE_S, window.readings / _FULL_TOLERANCE_READINGS)))
    if trend.bound > youth * tolerance or trend.plain_drift > plain_limit(trend, tolerance, window.age_s):
        lagging = _is_lagging(sheet, measured, trend, verdict.called or last_steady)
        return explain(verdict, trend, youth * tolerance, history, window.increments, window.blocks[1], lagging)
    if window.increments and window.readings < _PATIENCE and _rounded_alike(window):
        return verdict.because(
            "settling", Code.TOO_FEW_READINGS, "the total has risen by the same few counts each time"
        )
    if window.imbalance and window.imbalance.plain_drift > 2 * tolerance:
        reason = "inflow and outflow are still converging: the specimen is saturating, swelling or consolidating"
        return verdict.because("settling", Code.STILL_SETTLING, reason)
    if soil_k(sheet, measured) is None and (sheet.apparatus.stone_k or sheet.apparatus.k_limit):
        reason = "more water passes than the stone or the empty rig would allow"
        return verdict.because("fault", Code.STONE_LIMITS_FLOW, reason, Code.STONE_LIMITS_FLOW.advice)
    if waiting := too_soon(verdict, "plateau", sheet.steady.min_duration or MIN_DURATION_S, may_call):
        return waiting
    return _steady(verdict, now_s, measured.conductance_ref)


def _rounded_alike(window: Window) -> bool:
    return bool(np.ptp(window.flows) < _EXACT * window.flows.mean())


def _steady(verdict: Verdict, at_s: float | None, called: float) -> Verdict:
    advice = "change the head, or finish"
    return replace(
        verdict, state="steady", reason="k is steady", advice=advice, steady_at_s=at_s, idle_since_s=at_s, called=called
    )


def _is_lagging(sheet: Sheet, measured: Measurement, trend: Trend, steady_before: float | None) -> bool:
    """A clay follows a step so slowly that for hours it shows no sign of levelling off.

    But its k is then on the way back to where it was steady, or at first is rising from nothing.
    """
    if steady_before:
        away = measured.conductance_ref / steady_before - 1
        return away * trend.drift < 0 and abs(away) > sheet.steady.tolerance
    return trend.drift > _FROM_NOTHING and (soil_k(sheet, measured) or math.inf) < _SLOW_K_M_S


def _no_flow(window: Window, measured: Measurement, trend: Trend, last_steady: float | None) -> bool:
    if last_steady and measured.conductance_ref < _TRICKLE * last_steady:
        return True
    return trend.level_width > (_FAINT_WIDTH if window.faint else 1.0) and trend.plain_drift == 0


def _unbalanced(sheet: Sheet, window: Window, verdict: Verdict, measured: Measurement) -> Verdict | None:
    """A mismatch of inflow and outflow is a leak once it has stopped closing."""
    flag, gap = leak(sheet, measured), window.imbalance
    if flag is None or gap is None:
        return None
    closing = gap.drift * gap.level < 0 and abs(gap.drift) > max(gap.drift_width, _CLOSING * abs(gap.level))
    if closing or gap.level_width > abs(gap.level) / 2 or window.readings < _PATIENCE / 3:
        reason = f"outflow is {measured.flow_ratio:.2f} of inflow: the specimen is still taking up or giving off water"
        return verdict.because("settling", Code.STILL_SETTLING, reason)
    return verdict.because("fault", Code.LEAK, flag.message, "check the seals")
