"""What the services say of tests, materials and themselves."""

from typing import Any, Literal

from permlab.messages.base import Message
from permlab.results import Progress, Result, Trace


class LiveMessage(Message):
    """A running test now: sent when readings come, and every few seconds without them."""

    test: str
    material: str | None = None
    method: str
    readings: int
    t: float | None = None  # the newest reading's own time
    age_s: float | None = None  # since that reading arrived
    interval_s: float | None = None  # the usual wait between arrivals
    values: dict[str, float] = {}  # the newest value of each channel
    progress: Progress
    catching_up: bool = False  # its past is being reduced again, so `readings` and `progress` do not cover it

    @property
    def silent(self) -> bool:
        """Whether readings have stopped coming, so that none of this is live."""
        return self.age_s is not None and self.age_s > max(15.0, 3 * (self.interval_s or 0.0))


class ResultMessage(Message):
    """A test's whole result, which replaces the one before."""

    test: str
    revision: int  # of the test in the archive, when this was computed
    version: str | None = None  # of the permlab that computed it
    first_t: float | None = None  # Unix seconds of the first reading, from which the result's times count
    last_t: float | None = None
    result: Result
    progress: Progress
    trace: Trace


class MaterialMessage(Message):
    """A material's report, which replaces the one before; None once no test is on that material."""

    material: str
    report: dict[str, Any] | None


class ServiceStatus(Message):
    """Retained, and sent again every two seconds. The last will is the same with state "lost"."""

    service: str
    state: Literal["running", "stopped", "lost"]
    instance: str  # new at each start
    connection: int  # counts this instance's connections, so that a late will can be told from a true one
    started: float
    at: float
    version: str
    counters: dict[str, int] = {}
    alarms: dict[str, str] = {}
    details: dict[str, Any] = {}
