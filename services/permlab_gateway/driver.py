"""What a driver is. A package adds one under the entry-point group "permlab.drivers"."""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar, final

from permlab.schema import Table
from permlab.settings import Settings
from permlab.settings.instruments import Instrument
from permlab.settings.outputs import OutputTable

OptionsT = TypeVar("OptionsT", bound=Table)
SourceT = TypeVar("SourceT", bound=Table)
_READ_BACK_WITHIN = 0.005  # of the limits' span: a device may give back fewer digits than it was sent


class InstrumentError(Exception):
    """The instrument cannot be reached; the message gives the cure. The driver is closed, and later opened again."""


class PortInUse(InstrumentError):
    """Another program has the port."""


class NoAnswer(Exception):
    """This read gave nothing usable; the message gives the cure. The driver stays open."""


class Refused(NoAnswer):
    """The device will not take a setting, or has given it up. Trying again would not help."""


@dataclass(frozen=True)
class Fault:
    """Stands in for a value that the instrument could not give."""

    reason: str


Values = dict[str, float | Fault]


@dataclass(frozen=True)
class Sample:
    """Raw values measured together, by the keys of `Driver.sources`. It need not hold them all."""

    values: Values
    t: float | None = None  # Unix seconds, from a `timed` driver only
    units: Mapping[str, str] = field(default_factory=dict)  # where the instrument names one beside a value


@dataclass(frozen=True)
class Context:
    settings: Settings
    instrument: Instrument
    stopping: threading.Event = field(default_factory=threading.Event)  # wait on this, never on time.sleep
    dropped: deque[str] = field(default_factory=deque)  # add why a reply was thrown away, and it is counted


class Driver(ABC, Generic[OptionsT, SourceT]):
    """Reads one instrument, on a thread of its own, so its methods may block.

    `__init__` does no I/O, and raises InputError if the keys do not fit together.
    """

    Options: ClassVar[type[Table]] = Table  # its keys in the [[instrument]] table
    Source: ClassVar[type[Table]] = Table  # its keys in each channel's table
    unit: ClassVar[str | None] = None  # of its raw values, where the protocol settles it
    timed: ClassVar[bool] = False  # its samples carry their own times, and may come late

    def __init__(self, options: OptionsT, sources: Mapping[str, SourceT], context: Context) -> None:
        self.options = options
        self.sources = sources
        self.context = context
        self.cursor: str | None = None  # how far a `timed` driver has read: stored with its samples, and restored

    @property
    def polled(self) -> bool:
        """If so, `read` is called once an interval; if not, over and over."""
        return True

    @property
    def timeout_s(self) -> float:
        """How long an answer may take; or, if it is not polled, how long the instrument may be silent."""
        instrument = self.context.instrument
        return instrument.timeout or (1.0 if self.polled else max(5.0, 3 * instrument.interval))

    def open(self) -> None:
        """Connects, or raises InstrumentError."""

    @abstractmethod
    def read(self) -> Iterable[Sample]:
        """Polls once, or waits a fraction of a second for what comes. Yields each sample as soon as it has it."""

    def close(self) -> None:
        """Lets go of the instrument. It is also called after an `open` that failed."""


@dataclass(frozen=True)
class RawOutput:
    """An output, in its device's own numbers."""

    keys: Any  # the driver's `Target`
    table: OutputTable
    low: float
    high: float
    safe: float | None

    def matches(self, found: float, written: float) -> bool:
        return abs(found - written) <= _READ_BACK_WITHIN * (self.high - self.low)


class OutputDriver(Driver[OptionsT, SourceT]):
    """A driver that can also set outputs. It is never asked to write a number beyond an output's limits."""

    Target: ClassVar[type[Table]] = Table  # its keys in each output's table
    outputs: Mapping[str, RawOutput] = {}
    driving = False  # it stays so under `permlab check`, when nothing but `read_back` is called

    def take_outputs(self, outputs: Mapping[str, RawOutput]) -> None:
        """Does no I/O, and raises InputError if the keys do not fit together."""
        self.outputs = outputs

    def resolution(self, key: str, raw: float) -> float:
        """The step between the numbers that can be written, near this one."""
        return 0.0

    @final
    def writable(self, key: str, raw: float) -> float:
        """The nearest number that can be written, and is within the limits even when rounded."""
        output = self.outputs[key]
        raw = min(max(raw, output.low), output.high)
        if not (step := self.resolution(key, raw)):
            return raw
        least, most = math.ceil(round(output.low / step, 6)), math.floor(round(output.high / step, 6))
        return min(max(round(raw / step), least), most) * step

    @abstractmethod
    def write(self, key: str, raw: float) -> None:
        """Returns once the device has taken the number. Otherwise it raises NoAnswer or Refused."""

    def read_back(self, key: str) -> float | None:
        """The device's setting, or None if it cannot be asked. This must move nothing."""
        return None

    def feed_watchdog(self, key: str) -> None:
        """Called about once a second, for as long as the output is as it should be."""
