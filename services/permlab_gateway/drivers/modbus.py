"""Modbus TCP and RTU.

pymodbus makes and reads the frames. Its clients are not used, since over RTU they take a late reply for the next
answer, and they do not say why a port could not be opened.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from pymodbus import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from permlab.errors import InputError
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Driver, Fault, NoAnswer, Sample, Values
from permlab_gateway.drivers.registers import DeviceId, ModbusSource, RegisterBlock, plan_blocks
from permlab_gateway.drivers.transport.link import LinkOptions, new_link
from permlab_gateway.drivers.transport.turns import SLACK_S, Turns

_REQUESTS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_CURES = {
    1: 'it has no such registers; try the other of function = "holding" and "input"',
    2: "it has no such register; count from 0, so that a manual's 40001 is holding register 0 and 30001 is input 0",
    3: "it rejects the request; check type",
    4: "it reports a failure of its own; check the device and its sensor",
    6: "it is busy; raise interval",
}
_NOT_REACHED = (10, 11)  # a TCP-to-RTU gateway's word for a silent device
_REST = 10  # timeouts for which a silent device is left alone, so that it holds up the others only now and then


class ModbusOptions(LinkOptions):
    device: DeviceId = 1
    framing: Literal["tcp", "rtu"] | None = None


class Frames:
    """Cuts bytes into replies."""

    def __init__(self, rtu: bool, devices: Iterable[int]) -> None:
        self.framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(is_server=False))
        self._rtu = rtu
        self._frame_start = re.compile(b"[%s](?:[\x03\x04\x83\x84]|\\Z)" % re.escape(bytes(devices)))
        self._buffer = self._echo = b""

    def sent(self, request: bytes) -> None:
        if self._rtu:  # a frame never spans a request, and a two-wire adapter may hear itself
            self._buffer, self._echo = b"", request

    def clear(self) -> None:
        self._buffer = self._echo = b""

    def feed(self, data: bytes) -> list[ModbusPDU]:
        self._buffer += data
        if self._echo and self._at_frame():
            if len(self._buffer) < len(self._echo) and self._echo.startswith(self._buffer):
                return []
            self._buffer, self._echo = self._buffer.removeprefix(self._echo), b""
        replies = []
        while self._at_frame():
            used, device, transaction, body = self.framer.decode(self._buffer)
            if not used:
                self._buffer = self._buffer[-self.framer.MAX_SIZE :]
                break
            self._buffer = self._buffer[used:]
            with suppress(ModbusException):
                reply = self.framer.decoder.decode(body)
                reply.dev_id, reply.transaction_id = device, transaction
                replies.append(reply)
        return replies

    def _at_frame(self) -> bool:
        """Skips the stray bytes that an RS-485 line gives as it turns round, which pymodbus takes for a frame."""
        if self._rtu:
            start = self._frame_start.search(self._buffer)
            self._buffer = self._buffer[start.start() :] if start else b""
        return bool(self._buffer)


@dataclass
class _Device:
    blocks: list[RegisterBlock]
    turns: Turns
    misses: int = 0
    rests_until: float = 0.0
    problem: str = ""


class Modbus(Driver[ModbusOptions, ModbusSource]):
    Options = ModbusOptions
    Source = ModbusSource

    def __init__(self, options: ModbusOptions, sources: Mapping[str, ModbusSource], context: Context) -> None:
        super().__init__(options, sources, context)
        self.rtu = options.framing == "rtu" or (options.framing is None and options.port is not None)
        self._devices: dict[int, _Device] = {}
        for block in plan_blocks(sources, options.device):
            self._devices.setdefault(block.device, _Device([], Turns(self.timeout_s))).blocks.append(block)
        if self.rtu and 0 in self._devices:
            raise InputError("device 0 is the broadcast address, which never answers; give the device's own")
        self._link = new_link(options, context, self.timeout_s)
        self._frames = Frames(self.rtu, self._devices)
        self._transaction = 0

    def open(self) -> None:
        self._link.open()
        self._frames.clear()

    def close(self) -> None:
        self._link.close()

    def read(self) -> Iterator[Sample]:
        silent, answered = [], False
        for device in sorted(self._devices.values(), key=lambda device: device.misses):
            try:
                for block in device.blocks:
                    values = self._read_block(device, block)
                    answered = True
                    yield Sample(values)
            except NoAnswer as missed:
                device.problem = str(missed)
                silent.append(device)
        if not answered:
            raise NoAnswer(silent[0].problem)
        for device in silent:
            if device.misses > 1:  # one lost frame is no alarm
                yield Sample({key: Fault(device.problem) for block in device.blocks for key in block.sources})

    def _read_block(self, device: _Device, block: RegisterBlock) -> Values:
        self._take(self._link.read(wait=False))
        if steady() < device.rests_until or not device.turns.may_ask():
            raise NoAnswer(device.problem)
        try:
            reply = self._exchange(device, block)
        except NoAnswer:
            device.misses += 1
            raise
        device.misses = 0
        if reply.isError():
            cure = _CURES.get(reply.exception_code, f"look up exception {reply.exception_code} in its manual")
            return dict.fromkeys(block.sources, Fault(f"device {block.device} refuses {block}: {cure}"))
        if len(reply.registers) != block.end - block.start:
            fault = Fault(f"device {block.device} answers {block} with {len(reply.registers)} registers; check type")
            return dict.fromkeys(block.sources, fault)
        return dict(block.decode(list(reply.registers)))

    def _exchange(self, device: _Device, block: RegisterBlock) -> ModbusPDU:
        self._transaction = self._frames.framer.next_transaction_id(self._transaction)
        request = _REQUESTS[block.function](block.device, self._transaction, block.start, block.end - block.start)
        frame = self._frames.framer.buildFrame(request)
        if self.rtu:
            self.context.stopping.wait(max(0.002, 3.5 * 11 / self.options.baud))  # the silence that parts two frames
            device.turns.asked()
        self._frames.sent(frame)
        self._link.write(frame)
        deadline = steady() + self.timeout_s
        while steady() < deadline:
            for reply, in_turn in self._take(self._link.read()):
                if self.rtu and reply.dev_id == block.device and not in_turn:
                    raise NoAnswer(f"device {block.device} answers late; if that goes on, raise timeout")
                ours = reply.dev_id == block.device if self.rtu else reply.transaction_id == self._transaction
                if ours and reply.function_code & 0x7F == request.function_code and steady() < deadline + SLACK_S:
                    if reply.exception_code not in _NOT_REACHED:
                        return reply
                    deadline = 0.0
        self._frames.clear()
        if device.misses and any(not other.misses for other in self._devices.values()):
            device.rests_until = steady() + _REST * self.timeout_s
        raise NoAnswer(
            f"device {block.device} on {self._link.name} does not answer; {self._link.cure}, and check device"
        )

    def _take(self, data: bytes) -> list[tuple[ModbusPDU, bool]]:
        """The replies in `data`, each with whether it came in its device's turn."""
        devices = self._devices
        return [(r, r.dev_id in devices and devices[r.dev_id].turns.heard()) for r in self._frames.feed(data)]
