"""What a rig's tile says, given what is known of the rig."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from permlab.archive import StoredTest
from permlab.display import DisplayUnit, format_k, format_margin
from permlab.flags import Code
from permlab.messages.state import LiveMessage
from permlab.results import Trace
from permlab.settings import Rig
from permlab.sheet.specification import Outcome, Specification
from permlab.soils.grain.records import Expected
from permlab_console.words import count, duration

State = Literal["idle", "waiting", "settling", "steady", "fault", "silent", "unknown"]
_LIVE_FOR_S = 8.0  # a running test is spoken of at least every 3 s
_SPARK_POINTS = 48
_SPARK_FINER = 5  # samples behind each of its points
_SPARK_DECADES = math.log10(1.3)  # the least height shown, so that a steady k looks flat
_FAULTS = {
    "leak": "leak",
    "clogging": "clogging",
    "piping": "piping",
    "no-flow": "no flow",
    "no-head": "no head",
    "out-of-range": "off scale",
    "frozen-sensor": "stuck",
}


@dataclass(frozen=True, slots=True)
class Tile:
    """A rig now. Numbers are left out whenever they are not live."""

    rig: str
    name: str
    state: State
    headline: str  # the state in a word or two, which for a fault is its cause
    advice: str = ""
    reason: str = ""
    test: str | None = None
    material: str | None = None
    t: float | None = None  # of the newest reading
    k_ref_m_s: float | None = None
    k: str = ""  # in the lab's display unit
    interval: str = ""
    expected: str = ""
    timing: str = ""
    specification: Outcome | None = None
    warning: str = ""
    spark: tuple[int | None, ...] = ()  # k against time, from 0 to 100


@dataclass(slots=True)
class Known:
    """What has been heard and read of one rig."""

    rig: Rig
    test: StoredTest | None = None
    live: LiveMessage | None = None
    heard: float = -math.inf  # monotonic: when `live` came, or the test began
    spark: tuple[int | None, ...] = ()
    expected: Expected | None = None
    specification: Specification | None = None
    reduced: bool = False  # a reduction service that follows it is alive
    down: list[str] = field(default_factory=list)  # its instruments and channels that give nothing

    def current(self, now: float) -> LiveMessage | None:
        """The live message, unless it is old or of another test."""
        live = self.live
        fresh = now - self.heard < (_LIVE_FOR_S if self.reduced else 1.0)  # its status may not have come yet
        return live if live and self.test and live.test == self.test.id and fresh else None


def sparkline(trace: Trace) -> tuple[int | None, ...]:
    """log k at even times. A running median hides the swing that follows each change of head."""
    k = np.array(trace.k_ref_m_s, dtype=float)
    usable = k > 0
    if np.count_nonzero(usable) < 2:
        return ()
    t, log_k = np.array(trace.t_s)[usable], np.log10(k[usable])
    fine = np.interp(np.linspace(t[0], t[-1], (_SPARK_POINTS + 1) * _SPARK_FINER + 1), t, log_k)
    fine = np.append(fine, np.full(_SPARK_FINER, fine[-1]))  # so that the line ends at the newest k
    line = np.sort(sliding_window_view(fine, 2 * _SPARK_FINER + 1)[_SPARK_FINER::_SPARK_FINER])[:, _SPARK_FINER]
    low, high = line.min(), line.max()
    height = 50 + 90 * (line - (low + high) / 2) / max(high - low, _SPARK_DECADES)
    return tuple(height.round().astype(int).tolist())


def tile(known: Known, now: float, unit: DisplayUnit) -> Tile:
    rig, test, live = known.rig, known.test, known.current(now)
    down = f"{', '.join(known.down)} down" if known.down else ""
    if test is None:
        return Tile(rig.id, rig.name or rig.id, "idle", "idle", "free for a test", warning=down)
    saying = partial(Tile, rig.id, rig.name or rig.id, test=test.id, material=test.material, warning=down)
    expected = format_k(known.expected.k_m_s, unit, 2) if known.expected else ""
    if live is None:
        if known.reduced and now - known.heard < _LIVE_FOR_S:
            return saying("waiting", "waiting", "starting", expected=expected)
        return saying(
            "unknown", "unknown", "see the health page", "the reduction service is not reporting on this test"
        )
    progress = live.progress
    if live.silent:
        timing = f"no readings for {duration(live.age_s or 0)}"
        return saying("silent", "no data", "check the instruments and gateway", timing, timing=timing, t=live.t)
    if progress.code == Code.CHANNEL_SILENT:  # other channels go on, but k dates from when this one stopped
        return saying("silent", "no data", progress.advice, progress.reason, t=live.t)
    k, interval = progress.k_ref_m_s, progress.k_ref_ci95_m_s
    far = f"far from the expected {expected}" if known.expected and known.expected.flag else ""
    return saying(
        progress.state,
        _FAULTS.get(progress.code or "", progress.state),
        progress.advice,
        progress.reason,
        t=live.t,
        k_ref_m_s=k,
        k=format_k(k, unit) if k is not None else "",
        interval=format_margin(k, interval) if k and interval else "",
        expected=expected if progress.state != "fault" else "",
        timing=_timing(live),
        specification=known.specification.judge(interval)
        if known.specification and progress.state == "steady"
        else None,
        warning=down or far,
        spark=known.spark,
    )


def _timing(live: LiveMessage) -> str:
    progress = live.progress
    if progress.state == "settling" and progress.steady_in_s is not None:
        return f"steady in ~{duration(progress.steady_in_s)}"
    if progress.steady_points:
        return count(progress.steady_points, "steady point")
    return f"running {duration(progress.elapsed_s)}" if progress.elapsed_s else ""
