"""New Era's NE-1000 family of syringe pumps. Raw values are in mL/h."""

import binascii
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from permlab.errors import InputError
from permlab.schema import Length, Table
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, NoAnswer, OutputDriver, RawOutput, Refused, Sample
from permlab_gateway.drivers.transport.link import Link, LinkOptions
from permlab_gateway.drivers.transport.text import quoted

_STX, _ETX = b"\x02", b"\x03"
_ML_PER_H = {"UH": 0.001, "MH": 1.0, "MM": 60.0, "UM": 0.06}  # it is set in the first that reaches its limit
_DIGITS, _MOST_DECIMALS, _LARGEST = 4, 3, 9999
_WATCHDOG_S = (5, 255)
_TOO_SLOW = 0.05  # of the upper limit: a rate below this that the pump finds out of range is a ramp's first
_ALARMS = {
    "R": "its power was interrupted; check its supply",
    "S": "its motor has stalled; check that the syringe is not empty and the line not blocked",
    "T": "its watchdog stopped it, since no command came; check its cable",
}
_ERRORS = {"?OOR": "it is out of range; check diameter and limits", "?NA": "it does not apply now; look at the pump"}
_TEXT = re.compile(rb"([0-9]{2})([A-Z])([ -~]*)")
_RATE = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(UH|UM|MH|MM)")


class NewEraOptions(LinkOptions):
    baud: Annotated[int, Field(strict=True, ge=300, le=19_200)] = 19_200
    device: Annotated[int, Field(strict=True, ge=0, le=99)] = 0


class NewEraTarget(Table):
    diameter: Annotated[Length, Field(ge=1e-4, le=0.08)] | None = None  # inside the syringe
    direction: Literal["infuse", "withdraw"] = "infuse"
    watchdog: Annotated[bool, Field(strict=True)] = True


@dataclass(frozen=True)
class PumpReply:
    device: int
    status: str
    data: str

    @property
    def running(self) -> bool:
        return self.status in "IWX"


def packet(command: str) -> bytes:
    """In the framing of the pump's safe mode, which it also accepts in basic mode."""
    data = command.encode()
    return _STX + bytes([len(data) + 4]) + data + binascii.crc_hqx(data, 0).to_bytes(2, "big") + _ETX


def replies_in(received: bytes) -> Iterator[PumpReply]:
    """In either framing. A safe packet's length is never a digit, as the first byte of a basic one is."""
    for start in (match.end() for match in re.finditer(_STX, received)):
        rest = received[start:]
        if rest[:1].isdigit():
            text, whole, _ = rest.partition(_ETX)
        else:
            size = sum(rest[:1])
            checked = rest[1 : size - 1]
            text, whole = checked[:-2], rest[size - 1 : size] * (binascii.crc_hqx(checked, 0) == 0)
        if whole == _ETX and (match := _TEXT.fullmatch(text)):
            yield PumpReply(int(match[1]), match[2].decode(), match[3].decode())


def _decimals(number: float) -> int:
    return min(_MOST_DECIMALS, _DIGITS - len(str(int(number + 1e-9))))


class NewEra(OutputDriver[NewEraOptions, Table]):
    """As a channel it gives the rate that it is set to while it runs, which is no measurement."""

    Options = NewEraOptions
    Target = NewEraTarget
    unit = "mL/h"

    def __init__(self, options: NewEraOptions, sources: Mapping[str, Table], context: Context) -> None:
        super().__init__(options, sources, context)
        self._link = Link(options, context, self.timeout_s)
        self._rate_unit = "MH"
        self._started = False  # by this driver, and not stopped by it since
        self._stopped_by: str | None = None

    def take_outputs(self, outputs: Mapping[str, RawOutput]) -> None:
        super().take_outputs(outputs)
        (key, output), *others = outputs.items()
        if others:
            raise InputError("one pump gives one flow; give each pump an [[instrument]], with its own device")
        units = [unit for unit, size in _ML_PER_H.items() if output.high <= _LARGEST * size]
        if output.low < 0 or not units:
            raise InputError(f"{key}: a pump's rate is from 0 to {_LARGEST} mL/min; correct limits, or direction")
        self._rate_unit = units[0]  # once and for all, since it cannot be changed while the pump runs

    def open(self) -> None:
        self._link.open()

    def close(self) -> None:
        self._link.close()

    def read(self) -> Iterator[Sample]:
        if self.sources:
            yield Sample(dict.fromkeys(self.sources, self._rate()))

    def resolution(self, key: str, raw: float) -> float:
        size = _ML_PER_H[self._rate_unit]
        return size * 10.0 ** -_decimals(raw / size)

    def read_back(self, key: str) -> float:
        rate = self._rate()
        self._check_not_stopped()
        return rate

    def write(self, key: str, raw: float) -> None:
        if not raw:
            self._stop()
            return
        output, number = self.outputs[key], raw / _ML_PER_H[self._rate_unit]
        rate = f"{number:.{_decimals(number)}f}"
        found = self._send("RAT")
        self._check_not_stopped()
        if found.running and not found.data.endswith(self._rate_unit):
            self._stop()
        elif found.running:
            self._started = True
        if not self._started:
            self._prepare(output)
        command = f"RAT{rate}" if self._started else f"RAT{rate}{self._rate_unit}"
        if (reply := self._send(command)).data == "?OOR" and raw < _TOO_SLOW * output.high:
            self._stop()
            return
        self._accept(command, reply)
        self._check_not_stopped()
        if not self._started:
            # The watchdog can only stop the pump, so it is armed only if that is safe.
            if output.keys.watchdog and output.safe == 0:
                self._command(f"SAF{min(max(math.ceil(output.table.lease), _WATCHDOG_S[0]), _WATCHDOG_S[1])}")
            self._command("RUN")
            self._started = True
        if not math.isclose(found_rate := self.read_back(key), raw, rel_tol=1e-3):
            raise Refused(f"it was set to {raw:g} mL/h and runs at {found_rate:g}; clear its stored program")

    def _prepare(self, output: RawOutput) -> None:
        target: NewEraTarget = output.keys
        self._stop()
        if target.diameter:
            self._command(f"DIA{target.diameter * 1000:.{_decimals(target.diameter * 1000)}f}")
        self._command("VOL0")  # pump on, rather than stop after a volume
        self._command("DIRINF" if target.direction == "infuse" else "DIRWDR")

    def _stop(self) -> None:
        self._started, self._stopped_by = False, None
        for _ in range(2):  # the first only pauses it
            if self._send("STP").status == "S":
                break
        if self._send("SAF0").running:  # and so it is left as other programs expect to find it
            raise NoAnswer("it goes on running after STP; switch it off")

    def _check_not_stopped(self) -> None:
        if reason := self._stopped_by:
            self._started, self._stopped_by = False, None
            raise Refused(f"the pump has stopped: {reason}")

    def _rate(self) -> float:
        reply = self._send("RAT")
        if not reply.running:
            return 0.0
        if (match := _RATE.fullmatch(reply.data)) is None:
            raise NoAnswer(f"it gives {quoted(reply.data)} for its rate; clear its stored program")
        return float(match[1]) * _ML_PER_H[match[2]]

    def _command(self, command: str) -> None:
        self._accept(command, self._send(command))

    def _accept(self, command: str, reply: PumpReply) -> None:
        if reply.data.startswith("?"):
            cure = _ERRORS.get(reply.data, f"it answers {quoted(reply.data)}; look that up in its manual")
            raise NoAnswer(cure) if reply.data == "?COM" else Refused(f"the pump refuses {command}: {cure}")

    def _send(self, command: str) -> PumpReply:
        """A pump tells of an alarm once, in place of obeying."""
        exchange = partial(self._exchange, command)
        reply, reason = self._link.in_turn(exchange), "it was stopped by hand, or has ended its program"
        if reply.status == "A":
            reason = _ALARMS.get(reply.data[1:], f"it gives the alarm {quoted(reply.data)}; look at its display")
            reply = self._link.in_turn(exchange)
        if self._started and not reply.running:
            self._stopped_by = self._stopped_by or reason
        return reply

    def _exchange(self, command: str) -> PumpReply:
        self._link.read(wait=False)
        self._link.write(packet(f"{self.options.device}{command}"))
        received, deadline = b"", steady() + self.timeout_s
        while steady() < deadline:
            received = (received + self._link.read())[-1024:]
            for reply in replies_in(received):
                if reply.device == self.options.device:
                    return reply
        raise NoAnswer(f"pump {self.options.device} on {self._link.name} does not answer; {self._link.cure}")
