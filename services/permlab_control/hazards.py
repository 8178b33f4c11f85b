"""When an output must be let go to its safe value. The gateway has rules of its own, and the last word."""

from dataclasses import dataclass

from permlab.flags import Code
from permlab.messages.outputs import SafeCause
from permlab.messages.state import LiveMessage
from permlab.sheet import Sheet
from permlab_control.observation import Observation

_SPECIMEN = {SafeCause.PIPING: Code.PIPING, SafeCause.LEAK: Code.LEAK}
_SENSORS = (Code.FROZEN_SENSOR, Code.OUT_OF_RANGE)
_GRACE_S, _GRACE_READINGS = 30.0, 12  # a sensor at rest can look frozen or off scale, until a step has moved it


@dataclass(frozen=True, slots=True)
class Hazard:
    reason: str
    advice: str


def harm(sheet: Sheet, seen: Observation, driven_s: float, resumed: bool) -> Hazard | None:
    """What a person must look at before the programme goes on. The output has been set for `driven_s`.

    Once it is `resumed`, the cause of the gateway's last fall to the safe value has been looked at.
    """
    live, report = seen.live, seen.report
    if live and live.progress.state == "fault":
        progress = live.progress
        past_grace = driven_s > max(_GRACE_S, _GRACE_READINGS * (live.interval_s or 0.0))
        if progress.code in _SPECIMEN.values() or (progress.code in _SENSORS and past_grace):
            return Hazard(progress.reason, f"{progress.advice}, then resume")
    if report and report.test == sheet.test.id:
        cause = report.blocked or (None if resumed else report.cause)
        if cause and (code := _SPECIMEN.get(cause)):
            return Hazard(report.reason or code.meaning, f"{code.advice}, then resume")
        if cause is SafeCause.BEYOND_LIMITS:
            return Hazard(report.reason, "give the gateway the same lab.toml, then resume")
        if cause is SafeCause.OUTPUT_FAILED and report.output == "flow":  # it has stalled, or someone has stopped it
            return Hazard(report.reason, "check the pump, then resume")
    return _over_gradient(sheet, live) if live and driven_s else None


def _over_gradient(sheet: Sheet, live: LiveMessage) -> Hazard | None:
    """A pump takes whatever head it needs, and a shut valve makes that very much."""
    most, gradient = sheet.limits.max_gradient, live.progress.gradient
    if most and gradient and gradient > most and sheet.programme and sheet.programme.flows:
        return Hazard(
            f"the gradient has reached {gradient:.3g}, and limits.max_gradient is {most:g}",
            "check the valves, then resume or skip",
        )
    return None


def blindness(seen: Observation) -> Hazard | None:
    """What keeps the rig from being watched or set. The programme goes on by itself once it has passed."""
    live, report = seen.live, seen.report
    if report is None:
        return Hazard("the gateway is not reporting on the output", "check the gateway")
    if report.blocked:
        return Hazard(report.reason or str(report.blocked), "see the health page")
    if live is None:
        return Hazard("the reduction service is not reporting on this test", "see the health page")
    if live.t is None or live.silent:
        return Hazard("no readings are coming", "check the instruments and gateway")
    if live.progress.code == Code.CHANNEL_SILENT:
        return Hazard(live.progress.reason, live.progress.advice)
    return None
