"""Modbus TCP and RTU: which registers are read and written, and when."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, count
from typing import Annotated, Literal

from pydantic import Field
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from permlab.errors import InputError
from permlab.schema import Duration
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Fault, NoAnswer, OutputDriver, RawOutput, Refused, Sample, Values
from permlab_gateway.drivers.modbus_master import ModbusMaster, Unanswered
from permlab_gateway.drivers.registers import (
    MAX_REGISTERS,
    DeviceId,
    ModbusSource,
    ModbusTarget,
    Register,
    RegisterBlock,
    plan_blocks,
)
from permlab_gateway.drivers.transport.link import LinkOptions

_READS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
_NO_SUCH_FUNCTION, _NO_SUCH_REGISTER, _BAD_VALUE, _FAILED, _BUSY = 1, 2, 3, 4, 6
_CURES = {
    _NO_SUCH_FUNCTION: 'it has no such registers; try the other of function = "holding" and "input"',
    _NO_SUCH_REGISTER: (
        "it has no such register; count from 0, so that a manual's 40001 is holding register 0 and 30001 is input 0"
    ),
    _BAD_VALUE: "it rejects the request; check type",
    _FAILED: "it reports a failure of its own; check the device and its sensor",
    _BUSY: "it is busy; raise pause or interval",
}
_WRITE_CURES = _CURES | {
    _NO_SUCH_FUNCTION: "it takes no writes; set it to remote control",
    _BAD_VALUE: "it rejects the number; check type, order and limits",
}
_WRITE_ONLY_AFTER = 2  # read-backs that go unanswered while writes do not
_REST = 10  # timeouts for which what is silent is left alone, so that it holds up the rest only now and then


class ModbusOptions(LinkOptions):
    device: DeviceId = 1
    framing: Literal["tcp", "rtu"] | None = None
    pause: Annotated[Duration, Field(le=5)] | None = None  # between a reply and the next request
    max_registers: Annotated[int, Field(strict=True, ge=1, le=MAX_REGISTERS)] = MAX_REGISTERS


@dataclass
class _Poll:
    block: RegisterBlock
    misses: int = 0
    missed_at: float = 0.0
    problem: str = ""


def _cure(code: int, cures: Mapping[int, str]) -> str:
    return cures.get(code, f"look up exception {code} in its manual")


class Modbus(OutputDriver[ModbusOptions, ModbusSource]):
    Options = ModbusOptions
    Source = ModbusSource
    Target = ModbusTarget

    def __init__(self, options: ModbusOptions, sources: Mapping[str, ModbusSource], context: Context) -> None:
        super().__init__(options, sources, context)
        self.rtu = options.framing == "rtu" or (options.framing is None and options.port is not None)
        self._check_devices(sources)
        self._polls = [_Poll(block) for block in plan_blocks(sources, options.device, options.max_registers)]
        self._master = ModbusMaster(options, context, self.timeout_s, self.rtu, options.pause, len(self._polls))
        self._rests_until: dict[int, float] = {}
        self._single_writes: set[int] = set()  # the devices that lack function 16
        self._unread: Counter[str] = Counter()
        self._beats: dict[str, Iterator[int]] = {}

    def device_of(self, register: Register) -> int:
        return self.options.device if register.device is None else register.device

    def _check_devices(self, registers: Mapping[str, Register]) -> None:
        if self.rtu and 0 in map(self.device_of, registers.values()):
            raise InputError("device 0 is the broadcast address, which never answers; give the device's own")

    def open(self) -> None:
        self._master.link.open()

    def close(self) -> None:
        self._master.link.close()

    def read(self) -> Iterator[Sample]:
        answered, problem, missed = False, "", set()
        for poll in sorted(self._polls, key=lambda poll: poll.missed_at):
            device = poll.block.device
            if device in missed or (poll.misses and steady() < self._rests_until.get(device, 0.0)):
                continue  # a device costs the others one timeout a round, at the most
            try:
                values = self._read_block(poll)
            except NoAnswer as error:
                problem = problem or str(error)
                if isinstance(error, Unanswered):
                    missed.add(device)
                    self._miss(poll, str(error))
            else:
                answered, poll.misses, poll.missed_at = True, 0, 0.0
                yield Sample(values)
        silent = [poll for poll in self._polls if poll.misses]
        if self._polls and not answered:
            raise NoAnswer(problem or silent[0].problem)
        for poll in silent:
            if poll.misses > 1 or poll.block.device in self._rests_until:  # one lost frame is no alarm
                yield Sample(dict.fromkeys(poll.block.sources, Fault(poll.problem)))
        self._rests_until = {d: t for d, t in self._rests_until.items() if any(p.block.device == d for p in silent)}

    def _miss(self, poll: _Poll, problem: str) -> None:
        block = poll.block
        poll.misses, poll.missed_at, poll.problem = poll.misses + 1, steady(), problem
        answering = {other.block.device for other in self._polls if not other.misses}
        if block.device in answering:
            poll.problem = f"device {block.device} does not answer for {block}; check register, pause and max_registers"
        if answering and poll.misses > 1:
            self._rests_until[block.device] = steady() + _REST * self.timeout_s

    def _read_block(self, poll: _Poll) -> Values:
        block = poll.block
        reply = self._master.ask(_READS[block.function](dev_id=block.device, address=block.start, count=block.size))
        if reply.exception in (_NO_SUCH_REGISTER, _BAD_VALUE) and (halves := block.halves()):
            # It allows fewer registers in a request, or lacks only some of these.
            parts = [_Poll(half) for half in halves]
            self._polls = [part for other in self._polls for part in (parts if other is poll else [other])]
            return {key: value for part in parts for key, value in self._read_block(part).items()}
        if reply.exception is not None:
            fault = Fault(f"device {block.device} refuses {block}: {_cure(reply.exception, _CURES)}")
        elif len(reply.registers) != block.size:
            fault = Fault(f"device {block.device} answers {block} with {len(reply.registers)} registers; check type")
        else:
            return dict(block.decode(reply.registers))
        return dict.fromkeys(block.sources, fault)

    def take_outputs(self, outputs: Mapping[str, RawOutput]) -> None:
        super().take_outputs(outputs)
        targets = {key: output.keys for key, output in outputs.items()}
        self._check_devices(targets)
        self._beats = {key: count(1) for key in outputs}
        for key, output in outputs.items():
            if not (output.keys.holds(output.low) and output.keys.holds(output.high)):
                raise InputError(
                    f"{key}: its limits are the raw numbers {output.low:g} and {output.high:g}, which do not fit a "
                    f"{output.keys.type}; check type and its calibration"
                )
        for (first, a), (second, b) in combinations(targets.items(), 2):
            if self.device_of(a) == self.device_of(b) and a.start < b.end and b.start < a.end:
                raise InputError(f"{first} and {second} would be written to the same register; give each its own")

    def resolution(self, key: str, raw: float) -> float:
        target: ModbusTarget = self.outputs[key].keys
        return target.resolution(raw)

    def write(self, key: str, raw: float) -> None:
        target: ModbusTarget = self.outputs[key].keys
        try:
            self._write(self.device_of(target), target, raw)
        except NoAnswer:
            self._unread[key] = 0  # so it was not for that register that a read went unanswered
            raise

    def read_back(self, key: str) -> float | None:
        target: ModbusTarget = self.outputs[key].keys
        if not target.read_back or self._unread[key] >= _WRITE_ONLY_AFTER:
            return None
        size = target.end - target.start
        try:
            reply = self._master.ask(_READS["holding"](dev_id=self.device_of(target), address=target.start, count=size))
        except Unanswered as error:
            self._unread[key] += self.driving
            raise NoAnswer(f"{error}; if it cannot be read, add read_back = false") from None
        self._unread[key] = 0
        return target.decode(reply.registers) if len(reply.registers) == size else None

    def feed_watchdog(self, key: str) -> None:
        target: ModbusTarget = self.outputs[key].keys
        if watchdog := target.watchdog:
            device = self.device_of(target if watchdog.device is None else watchdog)
            self._write(device, watchdog, next(self._beats[key]) % 2**15 if watchdog.value is None else watchdog.value)

    def _write(self, device: int, register: Register, raw: float) -> None:
        words = register.encode(raw)
        single = len(words) == 1 and device in self._single_writes
        request = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
        code = self._master.ask(request(dev_id=device, address=register.start, registers=words)).exception
        if code == _NO_SUCH_FUNCTION and len(words) == 1 and not single:
            self._single_writes.add(device)
            self._write(device, register, raw)
        elif code is not None:
            problem = f"device {device} refuses {raw:g} for register {register.start}: {_cure(code, _WRITE_CURES)}"
            raise NoAnswer(problem) if code == _BUSY else Refused(problem)
