"""What a rig's tile says, given what is known of the rig."""

import math
import time
from dataclasses import dataclass, field

from permlab.archive import StoredTest
from permlab.attention import Attention, Need, State, attention
from permlab.display import DisplayUnit, format_k, format_margin
from permlab.messages.programme import ProgrammeStatus
from permlab.messages.state import LiveMessage
from permlab.settings import Rig
from permlab.sheet.specification import Outcome, Specification
from permlab.soils.grain.records import Expected

_LIVE_FOR_S = 8.0  # a running test is spoken of at least every 3 s


@dataclass(frozen=True, slots=True)
class Tile:
    """A rig now. Numbers are left out whenever they are not live."""

    rig: str
    name: str
    state: State
    headline: str  # the state in a word or two, which for a fault is its cause
    need: Need
    advice: str = ""
    reason: str = ""
    test: str | None = None
    material: str | None = None
    t: float | None = None  # of the newest reading
    k_ref_m_s: float | None = None
    k: str = ""  # in the lab's display unit
    interval: str = ""
    expected: str = ""
    uncorrected: bool = False  # no temperature was read
    timing: str = ""
    since: float | None = None  # when its fault, or its wait for a person, began
    due: float | None = None  # its next hand reading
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
    programme: ProgrammeStatus | None = None
    attention: Attention | None = None  # the last, from which a wait keeps its start
    reduced: bool = False  # a reduction service that follows it is alive
    down: list[str] = field(default_factory=list)  # its instruments and channels that give nothing

    def current(self, now: float) -> LiveMessage | None:
        """The live message, unless it is old or of another test."""
        live = self.live
        fresh = now - self.heard < (_LIVE_FOR_S if self.reduced else 1.0)  # its status may not have come yet
        return live if live and self.test and live.test == self.test.id and fresh else None


def tile(known: Known, now: float, unit: DisplayUnit) -> Tile:
    """`now` is monotonic."""
    rig, test, live = known.rig, known.test, known.current(now)
    if test and live is None and known.reduced and now - known.heard < _LIVE_FOR_S:
        said = Attention(Need.TIME, "waiting", "waiting", "starting", test=test.id)
    else:
        said = known.attention = attention(
            test.id if test else None,
            live,
            time.time(),
            specification=known.specification,
            programme=known.programme,
            before=known.attention,
        )
    k, interval, is_live = said.k_ref_m_s, said.k_ref_ci95_m_s, said.state not in ("idle", "silent", "unknown")
    expected = format_k(known.expected.k_m_s, unit, 2) if known.expected and is_live else ""
    far = f"far from the expected {expected}" if expected and known.expected and known.expected.flag else ""
    return Tile(
        rig.id,
        rig.name or rig.id,
        said.state,
        said.headline,
        said.need,
        said.advice,
        said.reason,
        test=said.test,
        material=test.material if test else None,
        t=live.t if live else None,
        k_ref_m_s=k,
        k=format_k(k, unit) if k is not None else "",
        interval=format_margin(k, interval) if k and interval else "",
        expected=expected if said.state != "fault" else "",
        uncorrected=not said.temperature_corrected,
        timing=said.timing,
        since=said.since,
        due=said.due,
        specification=said.outcome,
        warning=f"{', '.join(known.down)} down" if known.down else far,
        spark=known.spark if live and is_live else (),
    )
