"""Checks lab.toml's instruments and channels, and joins each instrument to its driver."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from permlab.channels import CHANNELS, TABLE_ONLY
from permlab.errors import InputError, suggest
from permlab.schema import Table, parse
from permlab.settings import Rig, Settings
from permlab.settings.instruments import ChannelTable, Instrument
from permlab_gateway.assignment import gateway_rigs
from permlab_gateway.calibration import Calibration
from permlab_gateway.driver import Context, Driver

ENTRY_POINTS = "permlab.drivers"
BUILT_IN = {
    "modbus": "permlab_gateway.drivers.modbus:Modbus",
    "lines": "permlab_gateway.drivers.lines:Lines",
    "balance": "permlab_gateway.drivers.balance:Balance",
    "scpi": "permlab_gateway.drivers.scpi:Scpi",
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

    @property
    def rigs(self) -> list[str]:
        return list(dict.fromkeys(channel.rig for channel in self.channels.values()))


def wire(settings: Settings, gateways: Collection[str | None]) -> list[WiredInstrument]:
    """These gateways' instruments that serve a channel. Raises one InputError with a line for each fault."""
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
        channels, sources = {}, {}
        for rig in settings.rigs:
            for name, channel in rig.channels.items():
                if channel.instrument == instrument.id:
                    with _noting(faults, f"rig {rig.id!r}, channel {name!r}"):
                        _check_name(rig, name)
                        key = f"{rig.id}/{name}"
                        sources[key] = _own_keys(kind.Source, channel)
                        channels[key] = WiredChannel(rig.id, name, channel, Calibration(name, channel, kind.unit))
        if channels and len(faults) == earlier:
            return WiredInstrument(instrument, kind(options, sources, Context(settings, instrument)), channels)
    return None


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
        raise InputError("a simulated rig takes no instruments; remove simulate or the channels")


def _own_keys(model: type[Table], table: Instrument | ChannelTable) -> Table:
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
    owners: dict[tuple[str | None, str], str] = {}
    for instrument in wired:
        table, port = instrument.table, getattr(instrument.driver.options, "port", None)
        if isinstance(port, str):
            owner = owners.setdefault((table.gateway, os.path.normcase(os.path.realpath(port))), table.id)
            if owner != table.id:
                yield (
                    f"instruments {owner!r} and {table.id!r} both use {port}; make them one [[instrument]] "
                    "(on a Modbus bus, give each channel its device)"
                )
