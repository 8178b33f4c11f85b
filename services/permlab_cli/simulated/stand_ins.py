"""The simulated instrument that an [[instrument]] table describes."""

import math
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
from permlab_gateway.drivers.balance import Balance
from permlab_gateway.drivers.csv_log import CsvLog
from permlab_gateway.drivers.lines import Lines
from permlab_gateway.drivers.modbus import Modbus
from permlab_gateway.drivers.mqtt import Mqtt
from permlab_gateway.drivers.scpi import Scpi
from permlab_gateway.wiring import WiredChannel, WiredInstrument
from permlab_sim.instruments.bench import Bench
from permlab_sim.instruments.loggers import CsvLogger, JsonPath, MqttDevice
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
    every_s, name = instrument.table.interval, instrument.table.id
    device: Device
    match instrument.driver:
        case Mqtt() as driver:
            _drop(table, "username", "password", "password_env", "ca_file")
            table["url"] = f"mqtt://{stage.broker}"
            topics: dict[str, dict[JsonPath, Signal]] = {}
            for key, source in driver.sources.items():
                topics.setdefault(source.topic, {})[source.path] = signals[key]
            return MqttDevice(stage.broker.port, topics, every_s)
        case CsvLog() as driver:
            table["file"] = str(stage.folder / f"log-{name}.csv")
            return _logger(driver, signals, Path(table["file"]), every_s)
        case Modbus() as driver:
            table["framing"] = "rtu" if driver.rtu else "tcp"
            device = _bus(driver, signals)
        case Scpi() as driver:
            queries = {query: _in_places(fields, signals) for query, fields in driver.queries.items()}
            device = ScpiMeter(queries, driver.options.setup)
        case Balance() as driver:
            options, grams = driver.options, next(iter(signals.values()))
            request = f"{options.poll}\r\n".encode() if options.poll else None
            device = balance(options.preset, grams, every_s if options.stream else None, request)
        case Lines() as driver:
            request = (
                None if driver.options.poll is None else (driver.options.poll + driver.options.terminator).encode()
            )
            device = LineDevice(_line(name, driver, signals), request, None if request else every_s)
        case _:
            raise InputError(f"instrument {name!r}: there is no simulator for its driver; rehearse a config without it")
    serial = "port" in table and HAS_TERMINALS
    wire = SerialWire(device, stage.folder / f"tty-{name}") if serial else TcpWire(device, free_address(ANY_PORT).port)
    _drop(table, *_LINK_KEYS)
    table.update(wire.keys)
    return wire


def _drop(table: dict[str, Any], *keys: str) -> None:
    for key in keys:
        table.pop(key, None)


def _raw(channel: WiredChannel, bench: Bench) -> float:
    """The number that the channel's calibration turns into the rig's value, by Newton's method."""
    curve, table, wanted = channel.calibration.curve, channel.table, bench.value(channel.name)
    raw = table.loop[0] if table.loop else table.table[0][0] if table.table else 0.0
    for _ in range(30):
        step = 1e-3 * (abs(raw) + 1e-3)
        slope = (curve(raw + step) - curve(raw)) / step
        change = (wanted - curve(raw)) / slope if slope else math.nan
        raw += change
        if not abs(change) > 1e-7 * step:
            break
    if table.loop:  # a transmitter saturates at 3.8 and 20.5 mA
        per_ma = (table.loop[1] - table.loop[0]) / 16
        raw = min(max(raw, table.loop[0] - 0.2 * per_ma), table.loop[1] + 0.5 * per_ma)
    return raw


def _bus(driver: Modbus, signals: Signals) -> ModbusBus:
    registers = []
    for key, source in driver.sources.items():
        device = driver.options.device if source.device is None else source.device
        registers.append(HeldValue(source.start, signals[key], source.type, source.order, source.function, device))
    return ModbusBus(registers, driver.rtu)


def _in_places(fields: dict[str, int], signals: Signals, count: int | None = None) -> list[Signal]:
    at = {field: signals[key] for key, field in fields.items()}
    return [at.get(field, float) for field in range(1, (count or max(at)) + 1)]


def _number(signal: Signal, decimal: str) -> str:
    return f"{signal():.6f}".replace(".", decimal)


def _line(name: str, driver: Lines, signals: Signals) -> Callable[[], str]:
    options = driver.options
    if options.pattern is None:
        places = _in_places({key: int(source.field) for key, source in driver.sources.items()}, signals, options.fields)
        return lambda: options.delimiter.join(_number(signal, options.decimal) for signal in places)
    match = options.pattern.search(options.example or "")
    if match is None:
        raise InputError(f'instrument {name!r}: a pattern is simulated from a real line; add example = "…"')
    spans = {match.span(source.field): signals[key] for key, source in driver.sources.items()}

    def line() -> str:
        text = match.string
        for (start, end), signal in sorted(spans.items(), reverse=True):
            decimals = len(text[start:end].partition(options.decimal)[2])  # as fine as the real instrument
            text = text[:start] + f"{signal():.{decimals}f}".replace(".", options.decimal) + text[end:]
        return text

    return line


def _logger(driver: CsvLog, signals: Signals, path: Path, every_s: float) -> CsvLogger:
    options, began = driver.options, time.time()
    columns = {source.column: signals[key] for key, source in driver.sources.items()}

    def row() -> list[str]:
        if driver.unit_s:
            when = [_number(lambda: (time.time() - began) / (driver.unit_s or 1), options.decimal)]
        else:
            when = datetime.now(UTC).isoformat(" ", "milliseconds").split(" ", len(options.time) - 1)
        return [*when, *(_number(signal, options.decimal) for signal in columns.values())]

    path.unlink(missing_ok=True)
    return CsvLogger(path, [*options.time, *columns], row, every_s, ";" if options.decimal == "," else ",")
