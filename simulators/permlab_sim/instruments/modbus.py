"""Modbus devices on one bus, or behind one TCP port."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from permlab_sim.instruments.wires import Device, Signal

_FUNCTIONS = {3: "holding", 4: "input"}
_NO_SUCH_FUNCTION, _NO_SUCH_REGISTER = 1, 2


@dataclass(frozen=True)
class HeldValue:
    start: int
    signal: Signal
    type: str = "float32"
    order: str = "ABCD"
    function: str = "holding"
    device: int = 1

    @property
    def span(self) -> range:
        return range(self.start, self.start + int(self.type[-2:]) // 16)

    def words(self) -> dict[int, bytes]:
        value, size = self.signal(), 2 * len(self.span)
        if self.type.startswith("float"):
            data = struct.pack(">f" if size == 4 else ">d", value)
        else:
            signed = self.type.startswith("int")
            top = 2 ** (8 * size - signed) - 1
            count = top if math.isnan(value) else min(max(round(value), -top - 1 if signed else 0), top)
            data = count.to_bytes(size, "big", signed=signed)
        if self.order in ("CDAB", "DCBA"):
            data = data[::-1]
        step = -1 if self.order in ("CDAB", "BADC") else 1
        return {address: data[2 * n : 2 * n + 2][::step] for n, address in enumerate(self.span)}


def _crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return crc.to_bytes(2, "little")


class ModbusBus(Device):
    def __init__(self, registers: Sequence[HeldValue], rtu: bool) -> None:
        super().__init__()
        self.registers = registers
        self.rtu = rtu
        self.absent: set[int] = set()  # devices taken off the bus

    def answer(self, received: bytearray) -> list[bytes]:
        replies, size = [], 8 if self.rtu else 12
        while len(received) >= size:
            frame = bytes(received[:size])
            if self.rtu and _crc(frame[:6]) != frame[6:]:
                del received[0]
                continue
            del received[:size]
            if body := self._reply(*struct.unpack(">BBHH", frame[:6] if self.rtu else frame[6:])):
                replies.append(body + _crc(body) if self.rtu else frame[:4] + len(body).to_bytes(2, "big") + body)
        return replies

    def _reply(self, device: int, function: int, start: int, count: int) -> bytes | None:
        own = [register for register in self.registers if register.device == device]
        if not own or device in self.absent:
            return None
        if function not in _FUNCTIONS:
            return bytes([device, function | 0x80, _NO_SUCH_FUNCTION])
        wanted, words = range(start, start + min(count, 125)), {}
        for register in own:
            if register.function == _FUNCTIONS[function] and any(address in wanted for address in register.span):
                words.update(register.words())
        if not all(address in words for address in wanted):
            return bytes([device, function | 0x80, _NO_SUCH_REGISTER])
        return bytes([device, function, 2 * len(wanted)]) + b"".join(words[address] for address in wanted)
