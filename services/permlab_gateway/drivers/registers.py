"""Where a number lies in a Modbus device's registers, and how its bytes are ordered."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.schema import Table

DeviceId = Annotated[int, Field(strict=True, ge=0, le=255)]
_MAX_REGISTERS = 125
_FORMATS = {
    "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "int64": ">q", "uint64": ">Q",
    "float32": ">f", "float64": ">d",
}  # fmt: skip


class ModbusSource(Table):
    start: Annotated[int, Field(alias="register", strict=True, ge=0, le=65_535)]
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
    function: Literal["holding", "input"] = "holding"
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
        words = reversed(registers) if self.order in ("CDAB", "DCBA") else registers
        data = b"".join(word.to_bytes(2, "little" if self.order in ("BADC", "DCBA") else "big") for word in words)
        return float(struct.unpack(_FORMATS[self.type], data)[0])


@dataclass
class RegisterBlock:
    """Registers read with one request. It has no holes, since many devices refuse to read an unused register."""

    device: int
    function: str
    start: int
    end: int
    sources: dict[str, ModbusSource]

    def __str__(self) -> str:
        span = f"registers {self.start} to {self.end - 1}" if self.end - self.start > 1 else f"register {self.start}"
        return f"{self.function} {span}"

    def decode(self, registers: list[int]) -> dict[str, float]:
        return {
            key: source.decode(registers[source.start - self.start : source.end - self.start])
            for key, source in self.sources.items()
        }


def plan_blocks(sources: Mapping[str, ModbusSource], usual_device: int) -> list[RegisterBlock]:
    places = {
        key: (usual_device if source.device is None else source.device, source.function, source.start)
        for key, source in sources.items()
    }
    blocks: list[RegisterBlock] = []
    for key in sorted(sources, key=places.__getitem__):
        source, (device, function, start) = sources[key], places[key]
        last = blocks[-1] if blocks else None
        adjoins = last and (last.device, last.function) == (device, function) and start <= last.end
        if last and adjoins and source.end - last.start <= _MAX_REGISTERS:
            last.end = max(last.end, source.end)
            last.sources[key] = source
        else:
            blocks.append(RegisterBlock(device, function, start, source.end, {key: source}))
    return blocks
