"""Checks lab.toml's instruments, channels and outputs, and joins each instrument to its driver."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from permlab.channel_units import ChannelUnits, atmosphere_for
from permlab.channels import CHANNELS, TABLE_ONLY
from permlab.errors import InputError, suggest
from permlab.schema import Table, parse
from permlab.settings import Rig, Settings
from permlab.settings.instruments import CalibratedTable, ChannelTable, Instrument
from permlab.units import pressure_unit
from permlab_gateway.assignment import gateway_rigs
from permlab_gateway.calibration import Calibration
from permlab_gateway.driver import Context, Driver, OutputDriver
from permlab_gateway.drivers.transport.ports import SERIAL_KEYS, port_name
from permlab_gateway.outputs.output import WiredOutput, wire_output

ENTRY_POINTS = "permlab.drivers"
BUILT_IN = {
    "modbus": "permlab_gateway.drivers.modbus:Modbus",
    "lines": "permlab_gateway.drivers.lines:Lines",
    "balance": "permlab_gateway.drivers.balance:Balance",
    "scpi": "permlab_gateway.drivers.scpi:Scpi",
    "new-era": "permlab_gateway.drivers.new_era:NewEra",
    "mqtt": "permlab_gateway.drivers.mqtt:Mqtt",
    "csv": "permlab_gateway.drivers.csv_log:CsvLog",
}
_LOGGED = [name for name in CHANNELS if name not in TABLE_ONLY]


@dataclass(frozen=True)
class WiredChannel:
    rig: str
    name: str
    table: ChannelTable
    calibration: Calibration


@dataclass(frozen=True)
class WiredInstrument:
    table: Instrument
    driver: Driver[Any, Any]
    channels: dict[str, WiredChannel]  # by key, such as "p1/head"
    outputs: dict[str, WiredOutput]

    @property
    def rigs(self) -> list[str]:
        return list(dict.fromkeys(key.partition("/")[0] for key in (*self.channels, *self.outputs)))

    @property
    def tables(self) -> object:
        """All that lab.toml says of it, for comparing."""
        channels = {key: channel.table for key, channel in self.channels.items()}
        return self.table, channels, {key: output.table for key, output in self.outputs.items()}

    def outputs_unlike(self, other: "WiredInstrument | None") -> list[str]:
        """The keys of its outputs that `other` does not set in just the same way."""
        same = other.outputs if other and other.table == self.table else {}
        return [key for key, output in self.outputs.items() if key not in same or same[key].table != output.table]


def wire(settings: Settings, gateways: Collection[str | None]) -> list[WiredInstrument]:
    """These gateways' instruments that are in use. Raises one InputError with a line for each fault."""
    gateway_rigs(settings)
    faults: list[str] = []
    wired = []
    for instrument in settings.instruments:
        if instrument.gateway in gateways and (one := _wire(settings, instrument, faults)):
            wired.append(one)
    faults += _shared_ports(wired)
    if faults:
        raise InputError("\n".join(f"{settings.source}: {fault}" for fault in faults))
    return wired


def _wire(settings: Settings, instrument: Instrument, faults: list[str]) -> WiredInstrument | None:
    place, earlier = f"instrument {instrument.id!r}", len(faults)
    with _noting(faults, place):
        kind = _driver_class(instrument.driver)
        with _noting(faults, place):
            options = _own_keys(kind.Options, instrument)
        channels, sources, outputs = {}, {}, {}
        for rig in settings.rigs:
            for name, channel in rig.channels.items():
                if channel.instrument == instrument.id:
                    with _noting(faults, f"rig {rig.id!r}, channel {name!r}"):
                        _check_name(rig, name)
                        key = f"{rig.id}/{name}"
                        sources[key] = _own_keys(kind.Source, channel)
                        calibration = Calibration(name, channel, kind.unit, _units(rig))
                        channels[key] = WiredChannel(rig.id, name, channel, calibration)
            for name, output in rig.outputs.items():
                if output.instrument == instrument.id:
                    with _noting(faults, f"rig {rig.id!r}, output {name!r}"):
                        _check_name(rig, name)
                        if not issubclass(kind, OutputDriver):
                            raise InputError(f"the driver {instrument.driver!r} only reads; use one that can write")
                        keys = _own_keys(kind.Target, output)
                        outputs[f"{rig.id}/{name}"] = wire_output(rig.id, name, output, keys, kind.unit)
        if (channels or outputs) and len(faults) == earlier:
            driver = kind(options, sources, Context(settings, instrument))
            if outputs and isinstance(driver, OutputDriver):
                driver.take_outputs({key: output.raw for key, output in outputs.items()})
                for one in outputs.values():
                    one.check_resolution(driver)
            return WiredInstrument(instrument, driver, channels, outputs)
    return None


def _units(rig: Rig) -> ChannelUnits:
    """Absolute pressures will do where every gauge of the rig is one, and the atmosphere cancels."""
    absolute = [name for name, one in rig.channels.items() if pressure_unit(one.unit or "").datum == "absolute"]
    return ChannelUnits(atmosphere_pa=atmosphere_for(absolute, rig.channels, None))


@contextmanager
def _noting(faults: list[str], place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults += [f"{place}: {line.removeprefix(': ')}" for line in str(error).splitlines()]


def _check_name(rig: Rig, name: str) -> None:
    if name not in _LOGGED:
        raise InputError(f"an instrument cannot give this channel; {suggest(name, _LOGGED)}")
    if rig.simulate:
        raise InputError("a simulated rig takes no instruments; remove simulate, or its channels and outputs")


def _own_keys(model: type[Table], table: Instrument | CalibratedTable) -> Table:
    """The driver's share of a table."""
    extra = table.model_extra or {}
    known = [field.alias or name for name, field in model.model_fields.items()]
    for key in extra:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest(key, [*known, *type(table).model_fields])}")
    return parse(model, extra, "")


def _driver_class(name: str) -> type[Driver[Any, Any]]:
    if name in BUILT_IN:
        point = EntryPoint(name, BUILT_IN[name], ENTRY_POINTS)
    else:
        added = entry_points(group=ENTRY_POINTS)
        if name not in added.names:
            raise InputError(f"there is no driver {name!r}; {suggest(name, [*BUILT_IN, *added.names])}")
        point = added[name]
    try:
        kind = point.load()
    except Exception as error:  # another package's code
        raise InputError(f"driver {name!r} cannot be loaded ({error}); install its package again") from None
    if not (isinstance(kind, type) and issubclass(kind, Driver)):
        raise InputError(f"{point.value} is not a permlab_gateway.driver.Driver; correct its package's entry point")
    return kind


def _shared_ports(wired: list[WiredInstrument]) -> Iterator[str]:
    """Instruments can take turns on a serial port only if they speak when asked, and in the same way."""
    first: dict[tuple[str | None, str], WiredInstrument] = {}
    for instrument in wired:
        table, options = instrument.table, instrument.driver.options
        if isinstance(port := getattr(options, "port", None), str):
            other = first.setdefault((table.gateway, port_name(port)), instrument)
            if other is instrument:
                continue
            both = f"instruments {other.table.id!r} and {table.id!r} both use {port}"
            if not all(one.driver.polled and one.table.driver in BUILT_IN for one in (other, instrument)):
                yield f"{both}; make them one [[instrument]], or give each a poll so that they can take turns"
            elif differ := [key for key in SERIAL_KEYS if getattr(options, key) != getattr(other.driver.options, key)]:
                yield f"{both}; give them the same {differ[0]}"
