"""Modbus devices on one bus, or behind one TCP port."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from permlab_sim.instruments.wires import Device, Signal

_FUNCTIONS = {3: "holding", 4: "input"}
_WRITE_ONE, _WRITE_MANY = 6, 16
_NO_SUCH_FUNCTION, _NO_SUCH_REGISTER, _BAD_VALUE = 1, 2, 3


@dataclass(frozen=True)
class HeldValue:
    start: int
    signal: Signal
    type: str = "float32"
    order: str = "ABCD"
    function: str = "holding"
    device: int = 1
    take: Callable[[float], None] | None = None  # if it can be written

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
        data = self._reordered(data)
        return {address: data[2 * n : 2 * n + 2] for n, address in enumerate(self.span)}

    def number(self, data: bytes) -> float:
        data = self._reordered(data)
        if self.type.startswith("float"):
            return float(struct.unpack(">f" if len(data) == 4 else ">d", data)[0])
        return int.from_bytes(data, "big", signed=self.type.startswith("int"))

    def _reordered(self, data: bytes) -> bytes:
        if self.order in ("CDAB", "DCBA"):
            data = data[::-1]
        step = -1 if self.order in ("CDAB", "BADC") else 1
        return b"".join(data[n : n + 2][::step] for n in range(0, len(data), 2))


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
        self.silent: set[int] = set()  # registers for which a request gets no answer
        self.functions = {*_FUNCTIONS, _WRITE_ONE, _WRITE_MANY}
        self.max_registers = 125
        self.pause_s = 0.0  # it is deaf for this long after a reply
        self._answered = 0.0

    def answer(self, received: bytearray) -> list[bytes]:
        replies, head, tail = [], *((0, 2) if self.rtu else (6, 0))
        while len(received) >= head + 6 + tail:
            writes_many = received[head + 1] == _WRITE_MANY
            size = head + 6 + tail + (1 + sum(received[head + 6 : head + 7])) * writes_many
            if len(received) < size:
                break
            frame = bytes(received[:size])
            if self.rtu and _crc(frame[:-2]) != frame[-2:]:
                del received[0]
                continue
            del received[:size]
            if body := self._reply(frame[head : size - tail]):
                self._answered = time.monotonic()
                replies.append(body + _crc(body) if self.rtu else frame[:4] + len(body).to_bytes(2, "big") + body)
        return replies

    def _reply(self, request: bytes) -> bytes | None:
        device, function, start, count = struct.unpack(">BBHH", request[:6])
        own = [register for register in self.registers if register.device == device]
        deaf = time.monotonic() - self._answered < self.pause_s
        if not own or deaf or device in self.absent or start in self.silent:
            return None
        refusal = bytes([device, function | 0x80])
        if function not in self.functions:
            return refusal + bytes([_NO_SUCH_FUNCTION])
        if function in (_WRITE_ONE, _WRITE_MANY):
            data = request[4:6] if function == _WRITE_ONE else request[7:]
            for register in own:
                if register.take and register.span == range(start, start + len(data) // 2):
                    register.take(register.number(data))
                    return request[:6]
            return refusal + bytes([_NO_SUCH_REGISTER])
        if count > self.max_registers:
            return refusal + bytes([_BAD_VALUE])
        wanted, words = range(start, start + count), {}
        for register in own:
            if register.function == _FUNCTIONS[function] and any(address in wanted for address in register.span):
                words.update(register.words())
        if not all(address in words for address in wanted):
            return refusal + bytes([_NO_SUCH_REGISTER])
        return bytes([device, function, 2 * len(wanted)]) + b"".join(words[address] for address in wanted)
