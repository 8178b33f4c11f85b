"""Follows a constant-head, constant-flow or air log, plateau by plateau."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from permlab.channels import TOTALS
from permlab.display import format_duration
from permlab.flags import Code
from permlab.readings import Floats
from permlab.reduction.signals.height import HEIGHT_STEP, LEAST_STRESS_STEP_PA
from permlab.reduction.signals.intake import GROUP, LookPlan, Trigger
from permlab.reduction.signals.steps import LevelStep, find_step
from permlab.reduction.steady.calm import calm_stretch
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.hindsight import unless_stuck, without_idling
from permlab.reduction.steady.pairing import Pairing
from permlab.reduction.steady.plateau_verdict import MIN_DURATION_S, judge_plateau
from permlab.reduction.steady.rests import Rest, corrected_for_rests, rest_in
from permlab.reduction.steady.tracker import Tracker
from permlab.reduction.steady.verdict import Verdict, frozen, sensor_fault
from permlab.reduction.steady.window import Window, flow_sources, look_back
from permlab.sheet import Sheet
from permlab.units import PA_PER_M_WATER

HEAD_STEP = 0.02  # the least change in head, as a share, that starts a plateau
_AIR_PRESSURE_STEP_PA = 3000.0  # 3% of an atmosphere, which moves the air's density as much
_STOPPED = 0.05  # of the flow before
_HEIGHT_LASTS_S = 20.0  # a knock on the gauge is over sooner
_LEAST_READINGS = 10  # for a plateau that never steadied to be worth a point
_OUTSIDE_RUN = 2 * GROUP
_YOUNG_READINGS = 100
_STROKE = 0.2  # of the head
_FOLLOWS = 1 / 3  # of the head's step: a flow that has moved this far is answering it
_COLLAPSE = 0.4  # of the flow: the least fall that can be a valve closing
_MOVED = 0.1  # a change in flow or head that no noise explains
_MUST_ANSWER = 0.05  # a step in the head that even a coarse flow meter would show
_ALONE, _LASTING = 0.05, 0.05  # a step in the flow alone starts a plateau at this size, and this share of its age
_PAIRED_BOUND = 0.12  # on the drift, within which a plateau's head and flow are worth comparing with the last's
_MOST_RESTS = 200
_CATCHING_UP = 0.05  # a flow's drift over the window while it still lags the head
_ABRUPT = 6.0  # the head's move over its trend in the quarter before; an even ramp, as under a pump, gives 3
_CLOSE_WATCH = 1 / 16  # of the plateau's rows, between looks while a step is in doubt
_WIDER = (0.7, 0.85)  # shares of a plateau
_WIDEN_FROM_S = 60.0  # a younger plateau's first half is still its lag
_MAY_BE_DISTURBED = (Code.TOO_NOISY, Code.STILL_SETTLING, Code.CLOGGING, Code.PIPING, Code.HEAD_MOVING)

Cause = Literal["head", "flow", "height", "pressure", "stress", "range", "operator"]


@dataclass(frozen=True, slots=True)
class _Boundary:
    until_s: float
    next_s: float
    cause: Cause
    size: float = 0.0


class PlateauTracker(Tracker):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__(sheet, falling=False)
        self._entry = _Boundary(0.0, 0.0, "operator")
        self._window: Window | None = None
        self._last_steady: float | None = None  # the conductance of the plateau before
        self._flow_moved_alone = False
        self._stuck: dict[str, tuple[float, float]] = {}  # sensors that a step proved frozen: from and until when
        self._rests: list[Rest] = []
        self._pairing = Pairing()

    def in_hindsight(self, found: list[Determination]) -> list[Determination]:
        for name, (since_s, until_s) in self._stuck.items():
            found = [unless_stuck(each, name, since_s, until_s) for each in found]
        rests = [*self._rests, *self._rest(self.verdict, self._window)]
        return without_idling(corrected_for_rests(self.sheet, found, rests))

    def _rest(self, verdict: Verdict, window: Window | None) -> list[Rest]:
        rest = rest_in(window, self.began_s) if window and verdict.code in (Code.NO_FLOW, Code.NO_HEAD) else None
        return [rest] if rest else []

    def _advance(self, t: Floats, head: Floats, may_call: bool) -> list[Determination]:
        closed = []
        if boundary := min(self._boundaries(), key=lambda found: found.next_s, default=None):
            closed = self._end(boundary, may_call)
        window, verdict = self._assess(self.now_s, self.history, may_call)
        self._window = window
        self._record(verdict)
        self._draw_window(window)
        return closed

    def _draw_window(self, window: Window | None) -> None:
        if window and window.blocks and window.measured:
            self._draw(*window.blocks, window.measured)

    def close(self, next_s: float) -> list[Determination]:
        return self._end(_Boundary(self.now_s, next_s, "operator"), may_call=False)

    def plan(self) -> LookPlan:
        plan = super().plan()
        first_s = self.began_s + (self.sheet.steady.min_duration or MIN_DURATION_S) / 3
        if self.now_s < first_s and self._rows >= 4:  # no verdict is near, so a fast logger need not be looked at often
            return LookPlan(max(plan.rows, 8 * self._rows), first_s, plan.wires)
        return plan

    def _sources(self) -> tuple[str, ...]:
        gauges = self.gauges
        flows = flow_sources(gauges) or tuple(name for name in ("flow", "volume", "mass") if name in gauges.channels)
        lost = [name for name in ("flow", "inflow") if name in gauges.channels and self._blocked(name)]
        return tuple(dict.fromkeys(name for name in (*gauges.head_sources, *flows, *lost) if name in gauges.channels))

    def _blocked(self, name: str) -> bool:
        """Whether a flow meter has failed, with no total on its side of the specimen to stand in."""
        channel = self.gauges.channels[name]
        totals = ("volume", "mass") if name == "flow" else ("inflow_volume",)
        failed = channel.frozen_since_s is not None or channel.outside_since_s is not None
        return failed and not any(total in self.gauges.channels for total in totals)

    def _boundaries(self) -> Iterator[_Boundary]:
        channels, flows = self.gauges.channels, flow_sources(self.gauges)
        flow_step = find_step(channels[flows[-1]].series, HEAD_STEP) if flows else None
        offset = HEAD_STEP * abs(self.sheet.apparatus.head_offset)
        if "head" in channels and (step := find_step(channels["head"].series, HEAD_STEP, max(offset, 1e-6))):
            follows = flow_step is not None and flow_step.size / step.size > _FOLLOWS
            # Under a pump, a head that moves while the flow stays is k moving, and no new plateau.
            if (follows or step.complete) and not self._may_be_pulsation(step):
                pumped = follows and flow_step and flow_step.complete and flow_step.at_s < step.at_s
                first = flow_step if pumped and flow_step else step
                yield _Boundary(first.before_s, first.at_s, "head", step.size)
            self._alert = min(self._alert, self._rows * _CLOSE_WATCH)
        elif flow_step:
            # An open beaker loses water while none flows, so these are signed.
            stopped = (
                flow_step.before > 0 and flow_step.latest < _STOPPED * flow_step.before and flow_step.size < -_COLLAPSE
            )
            started = flow_step.after > 0 and flow_step.before < _STOPPED * flow_step.after and flow_step.complete
            unseen = "head" in channels and channels["head"].frozen_since_s is not None  # the head may have stepped
            if stopped or started or (unseen and abs(flow_step.size) > _MOVED):
                yield _Boundary(flow_step.before_s, flow_step.at_s, "flow", flow_step.size)
            elif abs(flow_step.size) > _ALONE and "head" in channels:
                judged = any(old.called or old.code is Code.CLOCKS_DIFFER for old in self.history)
                lasting = judged and flow_step.lasted_s > _LASTING * (self.now_s - self.began_s)
                if channels["head"].held_since_s < (self.began_s + flow_step.at_s) / 2 and self.verdict.called:
                    self._flow_moved_alone |= lasting and abs(flow_step.size) > _MOVED
                elif lasting and flow_step.complete and find_step(channels[flows[0]].series, HEAD_STEP):  # or it leaks
                    yield _Boundary(flow_step.before_s, flow_step.at_s, "flow", flow_step.size)
                self._alert = min(self._alert, self._rows * _CLOSE_WATCH) if judged else self._alert
        for name in ("stress", "cell_pressure"):
            if (
                name in channels
                and (step := find_step(channels[name].series, 0.0, LEAST_STRESS_STEP_PA))
                and step.complete
            ):
                yield _Boundary(step.before_s, step.at_s, "stress")
        if "height" in channels and (step := find_step(channels["height"].series, HEIGHT_STEP)):
            if step.lasted_s >= _HEIGHT_LASTS_S:
                yield _Boundary(step.before_s, step.at_s, "height")
            self._alert = min(self._alert, self._rows * _CLOSE_WATCH)
        if self.sheet.method.permeant == "air" and "inlet_pressure" in channels:
            step = find_step(channels["inlet_pressure"].series, 0.0, _AIR_PRESSURE_STEP_PA)
            if step and step.complete:
                yield _Boundary(step.before_s, step.at_s, "pressure")
        yield from self._range_boundaries()

    def _may_be_pulsation(self, step: LevelStep) -> bool:
        """Until a plateau has shown how its head varies, half a pump's stroke looks just like a small step."""
        young = self.gauges.channels["head"].series.count(step.before_s) < _YOUNG_READINGS
        return young and abs(step.size) < _STROKE and not any(old.called for old in self._before(step.before_s))

    def _range_boundaries(self) -> Iterator[_Boundary]:
        """A step can take a sensor out of its range, and another can bring it back."""
        sensors = [self.gauges.channels[name] for name in self._sources()]
        if self._entry.cause == "range" and self._entry.size:
            if not any(channel.outside_run for channel in sensors):
                yield _Boundary(self.now_s, self.now_s, "range")
            return
        for channel in sensors:
            since = channel.outside_since_s
            if since is not None and since > self.began_s and channel.outside_run >= max(_OUTSIDE_RUN, self._rows / 20):
                yield _Boundary(channel.latest_s, since, "range", 1.0)

    def _assess(self, until_s: float, history: list[Verdict], may_call: bool) -> tuple[Window | None, Verdict]:
        """Judges the later half. Where only noise stands in the way, more of the plateau may settle the matter."""
        window = look_back(self.gauges, until_s)
        verdict = self._judge(window, until_s, history, may_call)
        trend = window.trend if window else None
        if not trend or not window or window.age_s < _WIDEN_FROM_S:
            return window, verdict
        if (
            verdict.code in _MAY_BE_DISTURBED
            and trend.bound > self.sheet.steady.tolerance
            and (calm := calm_stretch(self.gauges, window.sources, until_s))
        ):
            clean = look_back(self.gauges, calm.until_s, calm.share)
            if clean and (judged := self._judge(clean, until_s, history, may_call)).state == "steady":
                return replace(clean, disturbed=True), judged
        barely = verdict.state == "steady" and trend.bound > self.sheet.steady.tolerance and not trend.plain_drift
        if verdict.code != Code.TOO_NOISY and not barely:
            return window, verdict
        for share in _WIDER:
            gain = (2 * share) ** (2.5 if window.increments else 1.5)
            if trend.drift_width > 1.5 * gain * self.sheet.steady.tolerance:
                continue
            wider = look_back(self.gauges, until_s, share)
            judged = self._judge(wider, until_s, history, may_call)
            if wider and judged.state == "steady":
                return wider, judged
            if judged.code != Code.TOO_NOISY:
                break
        return window, verdict

    def _judge(self, window: Window | None, until_s: float, history: list[Verdict], may_call: bool) -> Verdict:
        verdict = judge_plateau(self.sheet, window, self.now_s, history, self._last_steady, may_call)
        if verdict.state != "steady" and verdict.measured and until_s == self.now_s and self._head_has_just_moved():
            # The flow lags the head. Until the step is sure enough to end the plateau, that looks like piping.
            verdict = verdict.because("settling", Code.HEAD_MOVING, "the head has just changed")
        for name in self._sources():
            channel = self.gauges.channels[name]
            if fault := sensor_fault(verdict, name, channel, self.began_s, until_s):
                return fault
            suspect = verdict.state == "steady" or (history and history[-1].code == Code.FROZEN_SENSOR)
            suspect = suspect or (name == "head" and verdict.code == Code.TOO_SHORT)
            if suspect and self._unresponsive(name):
                if name != "head":
                    self._stuck[name] = channel.held_since_s, until_s
                return frozen(replace(verdict, called=history[-1].called if history else None), name)
        if (
            window
            and _is_comparable(verdict, window)
            and verdict.measured
            and (reason := self._pairing.doubt(self.sheet, verdict.measured))
        ):
            advice = "check the clocks, or start a stage"
            return replace(
                verdict.because("settling", Code.CLOCKS_DIFFER, reason, advice), called=None, idle_since_s=None
            )
        return self._unless_probe_failed(verdict)

    def _head_has_just_moved(self) -> bool:
        """Whether it held a level through the third quarter of the plateau, and has since left it."""
        if "head" not in self.gauges.channels or self.gauges.channels["head"].series.count() < _LEAST_READINGS:
            return False
        series = self.gauges.channels["head"].series
        first, middle, last = (series.part(share) for share in (0.5, 0.625, 0.75))
        held, spread = series.level(first, last)
        trend = abs(series.level(middle, last)[0] - series.level(first, middle)[0])
        return abs(series.level(len(series.t) - 3)[0] - held) > max(HEAD_STEP * abs(held), 3 * spread, _ABRUPT * trend)

    def _unresponsive(self, name: str) -> bool:
        """Whether a sensor kept to one value while the other side of Darcy's law moved."""
        channel, entry = self.gauges.channels[name], self._entry
        if name == "head":
            recalled = self.verdict.state != "steady"
            return self._flow_moved_alone and recalled and channel.held_since_s < (self.began_s + self.now_s) / 2
        stepped = entry.cause == "head" and abs(entry.size) > _MUST_ANSWER and "height" not in self.gauges.channels
        return stepped and channel.kind == "rate" and channel.held_since_s < entry.until_s

    def _end(self, boundary: _Boundary, may_call: bool) -> list[Determination]:
        window, verdict = self._assess(boundary.until_s, self._before(boundary.until_s), may_call)
        self._draw_window(window)
        found = self._point(verdict, window, boundary.until_s, boundary)
        if verdict.state == "steady" and verdict.measured:
            self._last_steady = verdict.measured.conductance_ref
        if window and verdict.measured and _is_comparable(verdict, window) and found:
            self._pairing.ended(verdict.measured, paired=verdict.code is not Code.CLOCKS_DIFFER)
        self._rests = [*self._rests, *self._rest(verdict, window)][-_MOST_RESTS:]
        if boundary.cause in ("operator", "height", "stress"):
            self._last_steady, self._pairing = None, Pairing()
        since = (self.now_s - boundary.next_s) / self._row_s if self._row_s else 0.0
        self._begin(boundary.next_s, int(min(max(since, 0.0), self._rows)))
        self._entry, self._window, self._flow_moved_alone = boundary, None, False
        return [found] if found else []

    def open_determination(self, alone: bool) -> Determination | None:
        found = self._point(self.verdict, self._window, self.now_s, None)
        return found or (self._determination(self.verdict, self.now_s) if alone and self.history else None)

    def _point(
        self, verdict: Verdict, window: Window | None, until_s: float, end: _Boundary | None
    ) -> Determination | None:
        if verdict.state != "steady" and verdict.code not in (Code.FROZEN_SENSOR, Code.OUT_OF_RANGE):
            if verdict.state == "waiting" or _is_transition(verdict, window, end) or self._was_lag(verdict, end):
                return None
            if end and verdict.code is Code.CLOCKS_DIFFER:
                verdict = replace(verdict, reason=f"for {format_duration(until_s - self.began_s)}, {verdict.reason}")
            elif end and verdict.state == "settling":
                reason = f"the step was cut short, before k had settled; hold it for longer ({verdict.reason})"
                verdict = verdict.because("settling", Code.CUT_SHORT, reason)
        notes = []
        if window and window.disturbed:
            notes.append(Code.DISTURBANCE_IGNORED.flag("a brief disturbance was left out of the window"))
        found = self._determination(verdict, until_s, notes)
        return replace(found, head_m=window.head_m) if window else found

    def _was_lag(self, verdict: Verdict, end: _Boundary | None) -> bool:
        """Whether this was only the time that the flow took to follow a step in the head."""
        followed = end and (self._entry.cause, end.cause) == ("head", "flow") and self._entry.size * end.size > 0
        return bool(followed) and verdict.state == "settling" and verdict.code is not Code.CLOCKS_DIFFER

    def _wires(self) -> list[Trigger]:
        wires, channels = [], self.gauges.channels
        head_step = HEAD_STEP * abs(channels["head"].latest) if "head" in channels else 0.0
        flow_drift = self._window.flow_drift if self._window else 0.0
        catching_up = self.verdict.state == "settling" and abs(flow_drift) > _CATCHING_UP  # it would leave any band
        for name in self._sources():
            channel = channels[name]
            series = channel.series
            level, noise = series.level(min(series.part(0.75), max(len(series.t) - 5, 0)))
            if name in TOTALS:
                climb = level * (GROUP - 1) * channel.interval_s
                wires.append(self._health_wire(name, least=climb / 4 if climb > 4 * channel.jitter else 0.0))
                continue
            least = {"rate": _MOVED * abs(level), "level": head_step * (1 if name == "head" else PA_PER_M_WATER)}
            width = max(least.get(channel.kind, math.inf), 3 * noise)
            if channel.kind == "rate" and catching_up:
                width = math.inf
            centre = level if abs(channel.latest - level) <= width else channel.latest
            wires.append(self._health_wire(name, centre - width, centre + width))
        if "height" in self.gauges.heard and "height" in channels:
            height = channels["height"]
            width = max(HEIGHT_STEP * height.latest, 3 * height.jitter)
            wires.append(Trigger("height", height.latest - width, height.latest + width))
        return wires


def _is_comparable(verdict: Verdict, window: Window) -> bool:
    """Whether head and flow were both measured, and held well enough to be set beside another plateau's."""
    both = "head" in window.sources and len(window.sources) > 1
    return both and verdict.state != "fault" and window.trend is not None and window.trend.bound < _PAIRED_BOUND


def _is_transition(verdict: Verdict, window: Window | None, end: _Boundary | None) -> bool:
    """Whether this was only the way from one plateau to the next."""
    if window is None:
        return verdict.measured is None
    if window.readings < _LEAST_READINGS or (min(abs(window.head_drift), abs(window.flow_drift)) > _MOVED):
        return True
    if end is None:
        return False
    if end.cause == "head" and window.age_s < MIN_DURATION_S / 3:
        return True
    valve_opened = verdict.code == Code.NO_FLOW and end.cause == "flow"
    return valve_opened or (end.cause in ("height", "range") and window.age_s < 3 * _HEIGHT_LASTS_S)
