"""Bytes to and from an instrument, on a line that others may share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar
from weakref import WeakValueDictionary

from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, InstrumentError
from permlab_gateway.drivers.transport.ports import SERIAL_KEYS, LinkOptions, Port, SerialPort, TcpPort, port_name

__all__ = ["LATEST_REPLY", "CutOff", "Link", "LinkOptions"]

_SETTLE_S = 0.15
LATEST_REPLY = 4  # timeouts after one was missed
_T = TypeVar("_T")


class CutOff(InstrumentError):
    """The other end has hung up, or the port has gone."""


class _Line:
    """A port, and the links that take turns on it."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.is_open = False
        self.heard = 0.0
        self.connections = 0
        self.links: set[Link] = set()
        self._busy = threading.Lock()
        self._next = threading.Lock()  # so that a link that has just had its turn cannot take the next as well

    @contextmanager
    def turn(self) -> Iterator[None]:
        with self._next:
            self._busy.acquire()
        try:
            yield
        finally:
            self._busy.release()

    def close(self) -> None:
        self.is_open = False
        self.port.close()


_LINES: WeakValueDictionary[object, _Line] = WeakValueDictionary()
_LINES_LOCK = threading.Lock()


class Link:
    """Every failure is an InstrumentError. A gateway's `shared` links to one address or port use one connection."""

    def __init__(self, options: LinkOptions, context: Context, timeout_s: float, shared: bool = True) -> None:
        self._options = options
        self._context = context
        self._timeout_s = timeout_s
        self._shared = shared
        self._line = _Line(TcpPort(options.address, timeout_s) if options.address else SerialPort(options, timeout_s))
        # A cut cable raises no error, so a long silence is ended by opening again. Sooner would reset an Arduino
        # before it has booted.
        self._patience_s = max(10.0, 3 * (context.instrument.interval + timeout_s))
        self._overdue_until = 0.0
        self.name, self.cure = self._line.port.name, self._line.port.cure
        self.poll: str | None = None
        self.signs_replies = False  # its instrument begins each with its poll

    @property
    def connections(self) -> int:
        """How many times the line has been opened."""
        return self._line.connections

    @property
    def others(self) -> list["Link"]:
        return [link for link in list(self._line.links) if link is not self]

    @property
    def others_overdue(self) -> bool:
        """Whether another instrument on the line may yet send a late reply that could pass for ours."""
        unsigned = [] if self.signs_replies else [link for link in self.others if not link.signs_replies]
        return any(steady() < link._overdue_until for link in unsigned)

    def missed_reply(self) -> None:
        self._overdue_until = steady() + LATEST_REPLY * self._timeout_s

    def open(self) -> None:
        if self._shared:
            options, context = self._options, self._context
            place = options.address or (port_name(self.name), *(getattr(options, key) for key in SERIAL_KEYS))
            with _LINES_LOCK:
                key = (context.settings.lab.data_dir, context.instrument.gateway, place)
                self._line = _LINES.setdefault(key, self._line)
        with self._line.turn():
            self._line.links.add(self)
            self._connect(_SETTLE_S)

    def close(self) -> None:
        with self._line.turn():
            self._line.links.discard(self)
            if not self._line.links:
                self._line.close()

    def in_turn(self, exchange: Callable[[], _T], settle_s: float = _SETTLE_S) -> _T:
        """Runs a request and its reply with the line to itself; twice if need be, since some devices hang up often."""
        with self._line.turn():
            self._connect(settle_s)
            try:
                return exchange()
            except CutOff:
                self._connect(settle_s)
                return exchange()

    def read(self, wait: bool = True) -> bytes:
        """What has come; with `wait`, after up to a tenth of a second."""
        if self._context.stopping.is_set():
            raise InstrumentError("the gateway is stopping")
        line = self._line
        with self._guarded():
            data = line.port.read(wait)
        if data:
            line.heard = steady()
        elif wait and steady() - line.heard > self._patience_s:
            line.close()
            raise InstrumentError(f"nothing comes from {self.name}; {self.cure}")
        return data

    def write(self, data: bytes) -> None:
        with self._guarded():
            self._line.port.write(data)

    def _connect(self, settle_s: float) -> None:
        """Also throws away whatever was queued up before, which is of unknown age."""
        line = self._line
        if not line.is_open:
            line.port.open()
            line.connections += 1
            line.is_open, line.heard = True, (opened := steady())
            while steady() - opened < settle_s:
                self.read()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._line.close()
            raise CutOff(f"{self.name} was cut off; check its cable and power") from error
