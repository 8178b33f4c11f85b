"""Regulators and pumps that take commands in text."""

import binascii
import re
import time
from collections import deque
from collections.abc import Callable

from permlab_sim.instruments.text import commands
from permlab_sim.instruments.wires import Device, Signal

Take = Callable[[float], None]
_STX, _ETX = b"\x02", b"\x03"
_ML_PER_H = {"MM": 60.0, "MH": 1.0, "UM": 0.06, "UH": 0.001}


def command_pattern(command: str) -> re.Pattern[str]:
    """For a command such as "SP {value}"."""
    return re.compile(re.escape(command).replace(re.escape("{value}"), r"([-+.,0-9]+)"))


class TextRegulator(Device):
    """Takes a setting by `command`, and answers `query` with `reply`. Each has "{value}" where the number goes.

    Whatever else comes is for `other`, which shares the line.
    """

    def __init__(self, command: str, query: str, reply: str, take: Take, other: Device | None = None) -> None:
        super().__init__()
        self._command = command_pattern(command)
        self._query = query
        self._reply = reply
        self._take = take
        self._other = other or Device()
        self.every_s = self._other.every_s
        self.setting = 0.0
        self.obeys = True  # False is a controller that takes its setting from its analogue input
        self.acknowledged: list[str] | None = None  # if given, these and each setting are answered with "OK"
        self.decimal = "."
        self.heard: deque[str] = deque(maxlen=100)

    def answer(self, received: bytearray) -> list[bytes]:
        return [reply for command in commands(received) for reply in self._obey(command)]

    def announce(self) -> bytes:
        return self._other.announce()

    def _obey(self, command: str) -> list[bytes]:
        self.heard.append(command)
        if command == self._query:
            return [(self._reply.replace("{value}", f"{self.setting:+.6f}".replace(".", self.decimal)) + "\r").encode()]
        if (match := self._command.fullmatch(command)) and self.obeys:
            self.setting = float(match[1].replace(",", "."))
            self._take(self.setting)
        if self.acknowledged is not None and (match or command in self.acknowledged):
            return [b"OK\r"]
        # Its poll may end in either or both.
        return self._other.answer(bytearray(f"{command}\r\n".encode())) or self._other.answer(
            bytearray(f"{command}\n".encode())
        )


class AlicatController(TextRegulator):
    """A pressure controller, which answers a poll and a setting alike with its data frame."""

    def __init__(self, letter: str, measured: Signal, take: Take, unit: str = "kPaG") -> None:
        super().__init__(f"{letter}S {{value}}", f"{letter}LS", f"{letter} {{value}} {{value}} 4 {unit}", take)
        self._letter = letter
        self._measured = measured
        self.status = ""  # such as " LCK"

    def _obey(self, command: str) -> list[bytes]:
        replies = super()._obey(command)
        if command == self._letter or self._command.fullmatch(command):
            return [f"{self._letter} {self._measured():+07.3f} {self.setting:+07.3f}{self.status}\r".encode()]
        return replies


class NewEraPump(Device):
    """A syringe pump of the NE-1000 family. `take` is given its flow in mL/h whenever that changes."""

    def __init__(self, take: Take, stalled: Callable[[], bool] = bool, address: int = 0) -> None:
        super().__init__()
        self._take = take
        self._stalled = stalled
        self._address = address
        self._rate, self._unit = 0.0, "MH"
        self._heard = time.monotonic()
        self.status = "S"
        self.alarm = "R"  # it has just been switched on
        self.watchdog_s = 0
        self.direction = "INF"

    def stop(self, alarm: str = "") -> None:
        """As its own key does."""
        self.status, self.alarm = "P" if self.status in "IW" else "S", alarm
        self._take(0.0)

    def tick(self) -> None:
        if self.status in "IW" and self._stalled():
            self.stop("S")
        elif self.status in "IW" and 0 < self.watchdog_s < time.monotonic() - self._heard:
            self.stop("T")

    def answer(self, received: bytearray) -> list[bytes]:
        replies = []
        while (command := self._next_command(received)) is not None:
            match = re.fullmatch(r"([0-9]{0,2})([A-Z]{0,3})(.*)", command.replace(" ", "").upper(), re.DOTALL)
            if match and int(match[1] or 0) == self._address:
                self._heard = time.monotonic()
                alarm, self.alarm = self.alarm, ""  # an alarm is told once, in place of obeying
                data = f"?{alarm}" if alarm else self._obey(match[2], match[3])
                replies.append(self._packet(f"{self._address:02}{'A' if alarm else self.status}{data}".encode()))
        return replies

    def _next_command(self, received: bytearray) -> str | None:
        if not received.startswith(_STX):
            line, ended, rest = bytes(received).partition(b"\r")
            if not ended:
                return None
            received[:] = rest
            return self._next_command(received) if self.watchdog_s else line.decode("latin-1")
        if len(received) < 2 or len(received) <= received[1]:
            return None
        packet = bytes(received[2 : received[1] + 1])
        del received[: received[1] + 1]
        sound = packet.endswith(_ETX) and binascii.crc_hqx(packet[:-1], 0) == 0
        return packet[:-3].decode("latin-1") if sound else self._next_command(received)

    def _packet(self, data: bytes) -> bytes:
        if not self.watchdog_s:
            return _STX + data + _ETX
        return _STX + bytes([len(data) + 4]) + data + binascii.crc_hqx(data, 0).to_bytes(2, "big") + _ETX

    def _obey(self, name: str, data: str) -> str:
        running = self.status in "IW"
        match name:
            case "RAT":
                return self._set_rate(data, running) if data else f"{self._rate:#.4g}{self._unit}"
            case "RUN":
                self.status = self.direction[0]
                self._take(self._rate * _ML_PER_H[self._unit])
            case "STP" if self.status == "S":
                return "?NA"
            case "STP":
                self.stop()
            case "SAF" if data.isdigit():
                self.watchdog_s = int(data)
            case "DIR" if data in ("INF", "WDR"):
                self.direction = data
            case "DIA" | "VOL" if running:
                return "?NA"
            case "" | "DIA" | "VOL":
                pass
            case _:
                return "?"
        return ""

    def _set_rate(self, data: str, running: bool) -> str:
        match = re.fullmatch(r"([0-9]*\.?[0-9]{0,3})(MM|MH|UM|UH)?", data)
        if not match or not 0 < len(match[1].replace(".", "")) <= 4 or not float(match[1]):
            return "?OOR"
        if running and match[2]:
            return "?NA"
        self._rate, self._unit = float(match[1]), match[2] or self._unit
        if running:
            self._take(self._rate * _ML_PER_H[self._unit])
        return ""
