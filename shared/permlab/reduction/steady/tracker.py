"""What the trackers of plateaus and of falling-head runs have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from permlab.display import format_duration
from permlab.flags import Code, Severity
from permlab.methods.measurement import Measurement
from permlab.methods.rig_losses import losses, nominal_k
from permlab.readings import Floats, Readings
from permlab.reduction.signals.gauges import Gauges
from permlab.reduction.signals.intake import GROUP, LookPlan, Trigger
from permlab.reduction.steady.determination import Determination, Status
from permlab.reduction.steady.trace import TraceBins
from permlab.reduction.steady.verdict import Verdict, frozen
from permlab.results import Flag
from permlab.sheet import Sheet

_HISTORY = 24  # looks kept, enough to reach back over half a plateau
_FEW_ROWS = 40  # so few that each could be the last, and is worth a look
_CLOSEST_S = 2.0  # between looks
_SILENT_INTERVALS = 6  # without a reading, before an instrument counts as silent
_FIRST_ROWS = 12  # each is looked at, since nothing is yet known of the log's pace
_NEAR = 3.0  # tolerances: with its drift bounded by this, a verdict may be close
# The time to the next look, as a share of the plateau's age.
_SPACING_NEAR = 0.1  # which is the most by which a verdict can be late
_SPACING_STEADY = 0.35  # often enough to withdraw a verdict that no longer holds
_SPACING = 0.5


class Tracker(ABC):
    """Follows a log from look to look. It holds only the plateau or run that is under way."""

    def __init__(self, sheet: Sheet, falling: bool) -> None:
        self.sheet = sheet
        self.gauges = Gauges(sheet, falling)
        self.trace_bins = TraceBins()
        self.began_s = self.now_s = 0.0
        self.history: list[Verdict] = []  # the latest looks at this plateau or run
        self._rows = 0
        self._row_s = 0.0
        self._alert = math.inf  # rows since a trigger fired

    @abstractmethod
    def _advance(self, t: Floats, head: Floats, may_call: bool) -> list[Determination]: ...

    @abstractmethod
    def _sources(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _wires(self) -> list[Trigger]: ...

    @abstractmethod
    def close(self, next_s: float) -> list[Determination]:
        """Ends the plateau or run with the rows seen so far. The next begins at `next_s`."""

    @abstractmethod
    def open_determination(self, alone: bool) -> Determination | None:
        """The point under way. One that has barely begun is left out, unless it is `alone`."""

    def look(self, rows: Readings, tripped: bool, may_call: bool = True) -> list[Determination]:
        """Takes in rows, and returns the points that they close. Without `may_call`, no new verdict is steady."""
        self._row_s = (float(rows.t[-1]) - self.now_s) / len(rows)
        self.now_s = float(rows.t[-1])
        self._rows += len(rows)
        self._alert = 0 if tripped else self._alert + len(rows)
        t, head = self.gauges.add(rows)
        return self._advance(t, head, may_call)

    def plan(self) -> LookPlan:
        """Looks are spaced in proportion to the plateau's age: closely as a verdict nears, widely otherwise."""
        verdict = self.verdict
        bound = verdict.measured.drift_bound if verdict.measured else None
        near = verdict.state == "settling" and bound is not None and bound < _NEAR * self.sheet.steady.tolerance
        share = _SPACING_NEAR if near else _SPACING_STEADY if verdict.state == "steady" else _SPACING
        scarce = near or (self._row_s > 2 * _CLOSEST_S and verdict.state != "steady")
        rows = 1.0 if self._rows < (_FEW_ROWS if scarce else _FIRST_ROWS) else share * self._rows
        if self._row_s:
            rows = max(rows, min(_CLOSEST_S / self._row_s, self._rows))
        age = self.now_s - self.began_s
        by_s = self.now_s + max(2 * share * age, 1.0) if self._rows > 4 * GROUP else math.inf
        armed = rows > GROUP and self._alert > 4 * GROUP  # a ramp would trip them at every group
        return LookPlan(int(min(rows, max(2 * self._alert, GROUP))), by_s, self._wires() if armed else ())

    @property
    def verdict(self) -> Verdict:
        return (
            self.history[-1]
            if self.history
            else Verdict(self.now_s, "waiting", Code.TOO_FEW_READINGS, "waiting for readings")
        )

    def current(self) -> Verdict:
        """The verdict, unless a sensor has failed since in a way that has not yet touched the point."""
        verdict = self.verdict
        for name in self._sources():
            channel = self.gauges.channels[name]
            silence = self.now_s - channel.heard_s
            if channel.frozen_since_s is not None and verdict.state != "waiting":
                return frozen(verdict, name)
            if channel.interval_s and silence > _SILENT_INTERVALS * max(channel.interval_s, self._row_s):
                reason = f"there has been no {name} reading for {format_duration(silence)}"
                return verdict.because("fault", Code.CHANNEL_SILENT, reason, f"check the {name} instrument")
        return verdict

    def _record(self, verdict: Verdict) -> None:
        self.history = [*self.history[1 - _HISTORY :], verdict]

    def _before(self, at_s: float) -> list[Verdict]:
        """The looks that saw nothing after `at_s`."""
        return [old for old in self.history if (old.measured.end_s if old.measured else old.at_s) <= at_s]

    def _begin(self, at_s: float, rows: int) -> None:
        self.gauges.restart(at_s)
        self.began_s, self.history, self._rows = at_s, [], rows

    def _health_wire(self, name: str, low: float = -math.inf, high: float = math.inf, least: float = 0.0) -> Trigger:
        channel = self.gauges.channels[name]
        dense = channel.interval_s < 1.5 * self._row_s and self.now_s - channel.heard_s < 2 * self._row_s
        if channel.outside_run:
            return Trigger(name, in_every_row=dense)
        lively = dense and channel.jitter > 1.5 * channel.resolution and channel.held_since_s >= channel.latest_s
        return Trigger(name, low, high, max(least, channel.jitter * 1e-3) if lively else 0.0, dense)

    def _draw(self, t: Floats, conductance: Floats, measured: Measurement) -> None:
        """Adds the conductances of a window's blocks to the trace, as k."""
        nominal = conductance * nominal_k(self.sheet, measured) / measured.conductance_ref
        soil_share = 1 - nominal * losses(self.sheet, 1.0, measured.around.height).share
        self.trace_bins.add(t, nominal / np.where((soil_share > 0) & (nominal > 0), soil_share, np.nan))

    def in_hindsight(self, found: list[Determination]) -> list[Determination]:
        """The determinations, with what the rest of the log has shown of the rig."""
        return found

    def _unless_probe_failed(self, verdict: Verdict) -> Verdict:
        if (
            verdict.measured
            and verdict.state != "fault"
            and (reason := self.gauges.temperature_fault(verdict.measured.end_s))
        ):
            return verdict.because("fault", Code.TEMPERATURE_FAULT, reason, Code.TEMPERATURE_FAULT.advice)
        return verdict

    def so_far(self) -> Determination:
        """The plateau or run that is under way, however young."""
        return self._determination(self.verdict, self.now_s)

    def _determination(self, verdict: Verdict, until_s: float, notes: Iterable[Flag] = ()) -> Determination:
        rejected = verdict.code is not None and verdict.code.severity is Severity.REJECTED
        status: Status = "steady" if verdict.state == "steady" else "rejected" if rejected else "unsteady"
        flags = [verdict.code.flag(verdict.reason)] if verdict.code else []
        flags += [*notes, *dict.fromkeys(self.gauges.notes(self._sources(), until_s))]
        until_s = max(until_s, self.began_s)
        return Determination(status, self.began_s, until_s, verdict.measured, verdict.steady_at_s, tuple(flags))
