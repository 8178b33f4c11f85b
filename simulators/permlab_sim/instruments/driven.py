"""A driven rig on loopback TCP, with the tables of lab.toml that describe it."""

from functools import partial
from typing import Any, Self

from permlab.channels import CHANNELS
from permlab.units import conversion, example_unit
from permlab_sim.driven import DrivenRig
from permlab_sim.instruments.actuators import NewEraPump
from permlab_sim.instruments.bench import Bench
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.wires import TcpWire

_SETTING_REGISTER = 200


class WiredRig:
    """Its sensors, and a regulator, are on Modbus TCP. A pump is a New Era, with a port of its own."""

    def __init__(self, rig: DrivenRig, rig_id: str, speed: float = 1.0) -> None:
        self.rig = rig
        self.rig_id = rig_id
        self.bench = bench = Bench(rig, speed)
        self.settings = bench.settings
        self._interval_s = rig.interval_s / speed
        self._unit = "mL/h" if rig.apparatus.pump else "cm"
        self._scale = scale = conversion(self._unit, CHANNELS[rig.output]).scale
        registers = [
            HeldValue(2 * n, partial(self._shown, name, conversion(_unit_of(name), CHANNELS[name]).scale))
            for n, name in enumerate(rig.channels)
        ]

        def take(number: float) -> None:
            bench.set(number * scale)

        self.wires = {"io": TcpWire(ModbusBus(registers, rtu=False))}
        if rig.apparatus.pump:
            self.wires["pump"] = TcpWire(NewEraPump(take, bench.stalled))
        else:
            registers.append(HeldValue(_SETTING_REGISTER, lambda: bench.setting() / scale, take=take))

    def __enter__(self) -> Self:
        for wire in self.wires.values():
            wire.plug()
        return self

    def __exit__(self, *_: object) -> None:
        for wire in self.wires.values():
            wire.unplug()

    def tables(self, **output_keys: Any) -> dict[str, list[dict[str, Any]]]:
        """Its [[instrument]] and [[rig]] tables. Call this once it is plugged in."""
        io, pump = f"{self.rig_id}-io", f"{self.rig_id}-pump"
        instruments = [{"id": io, "driver": "modbus", "interval": f"{self._interval_s:g} s", **self.wires["io"].keys}]
        channels = {
            name: {"instrument": io, "register": 2 * n, "type": "float32", "unit": _unit_of(name)}
            for n, name in enumerate(self.rig.channels)
        }
        output: dict[str, Any] = {"instrument": io, "register": _SETTING_REGISTER, "type": "float32"}
        if "pump" in self.wires:
            instruments.append({"id": pump, "driver": "new-era", **self.wires["pump"].keys})
            output = {"instrument": pump}
        limits = [f"{limit / self._scale:g} {self._unit}" for limit in self.rig.limits]
        output |= {"unit": self._unit, "limits": limits, "safe": limits[0], **output_keys}
        rig = {"id": self.rig_id, "channels": channels, "outputs": {self.rig.output: output}}
        return {"instrument": instruments, "rig": [rig]}

    def _shown(self, channel: str, scale: float) -> float:
        return self.bench.value(channel) / scale


def _unit_of(channel: str) -> str:
    return example_unit(CHANNELS[channel])
