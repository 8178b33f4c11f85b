"""Instruments that speak in lines of text: loggers, balances and SCPI meters."""

import math
import re
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence

from permlab_sim.instruments.wires import Device, Signal


def commands(received: bytearray) -> list[str]:
    *lines, rest = re.split(rb"[\r\n]", bytes(received))
    received[:] = rest
    return [line.decode(errors="replace") for line in lines if line]


class LineDevice(Device):
    """Sends `line()` in answer to `request`, or by itself every so often."""

    def __init__(self, line: Callable[[], str], request: bytes | None = None, every_s: float | None = None) -> None:
        super().__init__()
        self._line = line
        self._request = request
        self.every_s = every_s

    def answer(self, received: bytearray) -> list[bytes]:
        if not self._request:
            return super().answer(received)
        *asked, rest = bytes(received).split(self._request)
        received[:] = rest[-len(self._request) :]
        return [self.announce() for _ in asked]

    def announce(self) -> bytes:
        return f"{self._line()}\r\n".encode()


_BALANCES: dict[str, tuple[bytes, Callable[[float], str], str]] = {
    "mt-sics": (b"SI\r\n", lambda grams: f"S D {grams:10.3f} g", "S +"),
    "sartorius": (
        b"\x1bP\r\n",
        lambda grams: f"N     {'-' if grams < 0 else '+'}{abs(grams):9.3f} g  ",
        "Stat       High     ",
    ),
    "ohaus": (b"IP\r\n", lambda grams: f"{grams:11.3f} g     ?", "Err 8.3"),
    "a&d": (b"Q\r\n", lambda grams: f"US,{grams:+09.2f}  g", "OL,+9999999E+19"),
}


def balance(preset: str, grams: Signal, every_s: float | None = None, request: bytes | None = None) -> LineDevice:
    """A balance that is overloaded while `grams` is not finite."""
    usual_request, weight, overload = _BALANCES[preset]

    def line() -> str:
        load = grams()
        return weight(load) if math.isfinite(load) else overload

    return LineDevice(line, request or usual_request, every_s)


class ScpiMeter(Device):
    """Answers `queries` with a list of readings each, and accepts the commands in `setup`."""

    def __init__(self, queries: Mapping[str, Sequence[Signal]], setup: Collection[str] = ()) -> None:
        super().__init__()
        self._queries = queries
        self._setup = setup
        self._errors: deque[str] = deque(maxlen=20)
        self.obeyed: list[str] = []

    def answer(self, received: bytearray) -> list[bytes]:
        return [f"{reply}\n".encode() for command in commands(received) if (reply := self._obey(command))]

    def _obey(self, command: str) -> str | None:
        if command in self._queries:
            values = (signal() for signal in self._queries[command])
            return ",".join(f"{value if math.isfinite(value) else 9.9e37:+.8E}" for value in values)
        if command == "*IDN?":
            return "permlab,simulated meter,0,1"
        if command == "SYST:ERR?":
            return self._errors.popleft() if self._errors else '+0,"No error"'
        if command == "*CLS":
            self._errors.clear()
        elif command in self._setup:
            self.obeyed.append(command)
        else:
            self._errors.append('-113,"Undefined header"')
        return None
