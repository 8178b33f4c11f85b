"""The simulated instrument that an [[instrument]] table describes."""

import re
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from permlab.bus.embedded import free_address
from permlab.errors import InputError
from permlab.settings.values import Address
from permlab.units import conversion, is_unit
from permlab_gateway.drivers.balance import Balance
from permlab_gateway.drivers.csv_log import CsvLog
from permlab_gateway.drivers.lines import Lines, LinesSource
from permlab_gateway.drivers.modbus import Modbus
from permlab_gateway.drivers.mqtt import Mqtt
from permlab_gateway.drivers.new_era import NewEra
from permlab_gateway.drivers.registers import ModbusSource, ModbusTarget
from permlab_gateway.drivers.scpi import Scpi
from permlab_gateway.outputs.output import WiredOutput
from permlab_gateway.wiring import WiredChannel, WiredInstrument
from permlab_sim.instruments.actuators import NewEraPump, Take, TextRegulator
from permlab_sim.instruments.bench import Bench
from permlab_sim.instruments.loggers import CsvLogger, JsonPath, MqttDevice, MqttRegulator
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.text import LineDevice, ScpiMeter, balance
from permlab_sim.instruments.wires import HAS_TERMINALS, Device, Plugged, SerialWire, Signal, TcpWire

Signals = dict[str, Signal]
ANY_PORT = Address("127.0.0.1", 0)
_LINK_KEYS = ("address", "port", "baud", "data_bits", "parity", "stop_bits", "handshake")


@dataclass(frozen=True)
class StandInPlace:
    folder: Path
    benches: dict[str, Bench]
    broker: Address  # for MQTT devices


def stand_in(instrument: WiredInstrument, table: dict[str, Any], stage: StandInPlace) -> Plugged:
    """Also points `table`, the instrument's table in the rehearsal's config, at the stand-in."""
    signals: Signals = {
        key: partial(_raw, channel, stage.benches[channel.rig]) for key, channel in instrument.channels.items()
    }
    settings = {key: _Setting(output, stage.benches[output.rig]) for key, output in instrument.outputs.items()}
    every_s, name = instrument.table.interval, instrument.table.id
    device: Device
    match instrument.driver:
        case Mqtt() as driver:
            _drop(table, "username", "password", "password_env", "ca_file")
            table["url"] = f"mqtt://{stage.broker}"
            topics: dict[str, dict[JsonPath, Callable[[], object]]] = {}
            for key, source in driver.sources.items():
                fields = topics.setdefault(source.topic, {})
                fields |= {path: partial(_constant, wanted) for path, wanted in source.require.items()}
                fields[source.path] = signals[key]
                if "time_path" in source.model_fields_set:
                    fields[source.time_path] = time.time
            regulators = [
                MqttRegulator(keys.topic, keys.payload, settings[key].take, keys.readback_topic, keys.readback_path)
                for key, output in driver.outputs.items()
                if (keys := output.keys)
            ]
            return MqttDevice(stage.broker.port, topics, every_s, regulators)
        case CsvLog() as driver:
            table["file"] = str(stage.folder / f"log-{name}.csv")
            return _logger(driver, signals, Path(table["file"]), every_s)
        case Modbus() as driver:
            table["framing"] = "rtu" if driver.rtu else "tcp"
            device = _bus(driver, signals, settings)
        case Scpi() as driver:
            queries = {query: _in_places(fields, signals) for query, fields in driver.queries.items()}
            device = ScpiMeter(queries, driver.options.setup)
        case Balance() as driver:
            options, grams = driver.options, next(iter(signals.values()))
            request = f"{options.poll}\r\n".encode() if options.poll else None
            device = balance(options.preset, grams, every_s if options.stream else None, request)
        case Lines() as driver:
            device = _text_device(name, driver, signals, settings, every_s)
        case NewEra() as driver if settings:
            device = NewEraPump(next(iter(settings.values())).take, address=driver.options.device)
        case _:
            raise InputError(f"instrument {name!r}: there is no simulator for its driver; rehearse a config without it")
    serial = "port" in table and HAS_TERMINALS
    wire = SerialWire(device, stage.folder / f"tty-{name}") if serial else TcpWire(device, free_address(ANY_PORT).port)
    _drop(table, *_LINK_KEYS)
    table.update(wire.keys)
    return wire


def _constant(value: object) -> object:
    return value


def _drop(table: dict[str, Any], *keys: str) -> None:
    for key in keys:
        table.pop(key, None)


def _raw(channel: WiredChannel, bench: Bench) -> float:
    """The number that the channel's calibration turns into the rig's value."""
    raw, loop = channel.calibration.raw(bench.value(channel.name)), channel.table.loop
    if loop:  # a transmitter saturates at 3.8 and 20.5 mA
        per_ma = (loop[1] - loop[0]) / 16
        raw = min(max(raw, loop[0] - 0.2 * per_ma), loop[1] + 0.5 * per_ma)
    return raw


@dataclass(frozen=True)
class _Setting:
    """An output's raw number, on its way to the simulated rig."""

    output: WiredOutput
    bench: Bench

    def take(self, raw: float) -> None:
        self.bench.set(self.output.curve.curve(raw))

    def raw(self) -> float:
        return self.output.curve.raw(self.bench.setting())


def _bus(driver: Modbus, signals: Signals, settings: dict[str, _Setting]) -> ModbusBus:
    def held(place: ModbusSource | ModbusTarget, signal: Signal, take: Take | None = None) -> HeldValue:
        return HeldValue(place.start, signal, place.type, place.order, place.function, driver.device_of(place), take)

    registers = [held(source, signals[key]) for key, source in driver.sources.items()]
    for key, setting in settings.items():
        target: ModbusTarget = driver.outputs[key].keys
        registers.append(held(target, setting.raw, setting.take))
        if dog := target.watchdog:
            device = driver.device_of(target if dog.device is None else dog)
            registers.append(HeldValue(dog.start, float, dog.type, device=device, take=lambda _: None))
    return ModbusBus(registers, driver.rtu)


def _text_device(name: str, driver: Lines, signals: Signals, settings: dict[str, _Setting], every_s: float) -> Device:
    options, device = driver.options, Device()
    if signals:
        request = None if options.poll is None else (options.poll + options.terminator).encode()
        device = LineDevice(_line(name, driver, signals), request, None if request else every_s)
    for key, setting in settings.items():
        target = driver.targets[key]
        example = target.example or (f"{options.poll} 0 0 1 {setting.output.curve.unit}" if target.preset else "0")
        match = (target.reply or re.compile("(0)")).search(example)
        if match is None:
            raise InputError(f'output {key}: reply is simulated from a real answer; add example = "…"')
        start, end = match.span("value" if "value" in match.re.groupindex else 1)
        reply = f"{example[:start]}{{value}}{example[end:]}"
        device = TextRegulator(target.command or "", target.read_back or "", reply, setting.take, device)
        device.acknowledged = [*target.setup, target.watchdog or ""] if target.acknowledges else None
        device.decimal = options.decimal
    return device


def _in_places(fields: dict[str, int], signals: Signals) -> list[Signal]:
    at = {field: signals[key] for key, field in fields.items()}
    return [at.get(field, float) for field in range(1, max(at) + 1)]


def _number(signal: Signal, decimal: str) -> str:
    return f"{signal():.6f}".replace(".", decimal)


def _field(source: LinesSource, signal: Signal, decimal: str, like: str | None = None) -> str:
    """As fine as `like`, the real instrument's."""
    if source.format == "hex-float":
        return struct.pack(">f", signal()).hex().upper()
    if source.format != "decimal":
        digits = len(like or "0000")
        return f"{round(signal()) % 16**digits:0{digits}X}"
    decimals = 6 if like is None else len(like.partition(decimal)[2])
    return f"{signal():.{decimals}f}".replace(".", decimal)


def _line(name: str, driver: Lines, signals: Signals) -> Callable[[], str]:
    options, sources = driver.options, driver.sources

    def delimited() -> str:
        fields = {int(field): text for source in sources.values() for field, text in source.required.items()}
        fields |= {int(source.field): _field(source, signals[key], options.decimal) for key, source in sources.items()}
        return options.delimiter.join(fields.get(place, "0") for place in range(1, (options.fields or max(fields)) + 1))

    if options.pattern is None:
        return delimited
    match = options.pattern.search(options.example or "")
    if match is None:
        raise InputError(f'instrument {name!r}: a pattern is simulated from a real line; add example = "…"')
    spans = {match.span(source.field): key for key, source in sources.items()}

    def line() -> str:
        text = match.string
        for (start, end), key in sorted(spans.items(), reverse=True):
            text = text[:start] + _field(sources[key], signals[key], options.decimal, text[start:end]) + text[end:]
        return text

    return line


def _logger(driver: CsvLog, signals: Signals, path: Path, every_s: float) -> CsvLogger:
    options, began = driver.options, time.time()
    columns = {source.column: signals[key] for key, source in driver.sources.items()}

    def row() -> list[str]:
        if options.time_unit and is_unit(options.time_unit, "time"):
            unit_s = conversion(options.time_unit, "time").scale
            when = [_number(lambda: (time.time() - began) / unit_s, options.decimal)]
        else:
            when = datetime.now(UTC).isoformat(" ", "milliseconds").split(" ", len(options.time) - 1)
        return [*when, *(_number(signal, options.decimal) for signal in columns.values())]

    path.unlink(missing_ok=True)
    return CsvLogger(path, [*options.time, *columns], row, every_s, ";" if options.decimal == "," else ",")
