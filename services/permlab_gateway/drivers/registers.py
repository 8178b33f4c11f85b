"""Where a number lies in a Modbus device's registers, and how its bytes are ordered."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.schema import Table

DeviceId = Annotated[int, Field(strict=True, ge=0, le=255)]
MAX_REGISTERS = 125
_FORMATS = {
    "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "int64": ">q", "uint64": ">Q",
    "float32": ">f", "float64": ">d",
}  # fmt: skip


class Register(Table):
    start: Annotated[int, Field(alias="register", strict=True, ge=0, le=65_535)]
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    device: DeviceId | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.end > 65_536:
            raise InputError(f"a {self.type} at register {self.start} runs past the last register; correct register")
        return self

    @property
    def end(self) -> int:
        return self.start + struct.calcsize(_FORMATS[self.type]) // 2

    def decode(self, registers: list[int]) -> float:
        data = struct.pack(f">{len(registers)}H", *self._reordered(registers))
        return float(struct.unpack(_FORMATS[self.type], data)[0])

    def encode(self, number: float) -> list[int]:
        data = struct.pack(_FORMATS[self.type], number if self.type.startswith("float") else round(number))
        return self._reordered(list(struct.unpack(f">{len(data) // 2}H", data)))

    def holds(self, number: float) -> bool:
        try:
            self.encode(number)
        except (struct.error, OverflowError):
            return False
        return True

    def resolution(self, number: float) -> float:
        if self.type == "float32":
            return max(math.ulp(number) * 2**29, 2.0**-149)  # it has 29 bits fewer than Python's float
        return 0.0 if self.type == "float64" else 1.0

    def _reordered(self, words: list[int]) -> list[int]:
        if self.order in ("BADC", "DCBA"):
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return words[::-1] if self.order in ("CDAB", "DCBA") else words


class ModbusSource(Register):
    function: Literal["holding", "input"] = "holding"


class WatchdogRegister(Register):
    value: Annotated[float, Field(strict=True)] | None = None  # without one, a count that changes at each write

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        if self.value is not None and not self.holds(self.value):
            raise InputError(f"{self.value:g} does not fit a {self.type}; correct value or type")
        return self


class ModbusTarget(Register):
    function: Literal["holding"] = "holding"
    read_back: Annotated[bool, Field(strict=True)] = True
    watchdog: WatchdogRegister | None = None


@dataclass
class RegisterBlock:
    """Registers read with one request. It has no holes, since many devices refuse to read an unused register."""

    device: int
    function: str
    start: int
    end: int
    sources: dict[str, ModbusSource]

    @property
    def size(self) -> int:
        return self.end - self.start

    def halves(self) -> list["RegisterBlock"]:
        """Smaller blocks with the same numbers in them, if there can be any."""
        parts = plan_blocks(self.sources, self.device, (self.size + 1) // 2)
        return parts if all(part.size < self.size for part in parts) else []

    def __str__(self) -> str:
        span = f"registers {self.start} to {self.end - 1}" if self.size > 1 else f"register {self.start}"
        return f"{self.function} {span}"

    def decode(self, registers: list[int]) -> dict[str, float]:
        return {
            key: source.decode(registers[source.start - self.start : source.end - self.start])
            for key, source in self.sources.items()
        }


def plan_blocks(
    sources: Mapping[str, ModbusSource], usual_device: int, most: int = MAX_REGISTERS
) -> list[RegisterBlock]:
    places = {
        key: (usual_device if source.device is None else source.device, source.function, source.start)
        for key, source in sources.items()
    }
    blocks: list[RegisterBlock] = []
    for key in sorted(sources, key=places.__getitem__):
        source, (device, function, start) = sources[key], places[key]
        last = blocks[-1] if blocks else None
        adjoins = last and (last.device, last.function) == (device, function) and start <= last.end
        if last and adjoins and source.end - last.start <= most:
            last.end = max(last.end, source.end)
            last.sources[key] = source
        else:
            blocks.append(RegisterBlock(device, function, start, source.end, {key: source}))
    return blocks
