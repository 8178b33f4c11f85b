"""Zeroing a channel on the console's command, and keeping the offsets."""

import hashlib
import math
import os
import statistics
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from permlab.errors import InputError
from permlab.messages.actions import ZeroCommand
from permlab.settings import Settings
from permlab_gateway.clock import steady
from permlab_gateway.wiring import WiredChannel, WiredInstrument

FORMAT = 1
ABSOLUTE = frozenset({"temperature", "barometric_pressure", "height"})
_FRESH_S = 30.0
_AVERAGE_S = 2.0
_AVERAGE_OF = 3
_STILL = 0.01  # of the range
_REMEMBERED = 200
_SHOWN = 20


class _Zero(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    offset: float
    at: float
    sensor: str  # a digest of the channel's table: the zero lapses with the sensor or its calibration


class _Version(BaseModel):
    v: int = FORMAT


class _File(_Version):
    zeros: dict[str, _Zero] = {}
    commands: list[str] = []  # those lately obeyed


def zeros_path(settings: Settings, service: str) -> Path:
    return settings.lab.data_dir / f"zeros-{service}.json"


def _digest(channel: WiredChannel) -> str:
    table = channel.table
    unrelated = {"accuracy", "calibration_due", "error_values", "raw_unit"} | (set() if table.loop else {"range"})
    stated = sorted(table.model_dump(mode="json", exclude=unrelated, exclude_none=True).items())
    return hashlib.sha256(repr(stated).encode()).hexdigest()[:16]


class Zeros:
    """The offsets in force, in SI."""

    def __init__(self, path: Path, instruments: Iterable[WiredInstrument]) -> None:
        self.path = path
        self._file = _read(path)
        self.rewire(instruments)

    def rewire(self, instruments: Iterable[WiredInstrument]) -> None:
        self._channels = {key: channel for one in instruments for key, channel in one.channels.items()}
        known = {key: zero for key, zero in self._file.zeros.items() if key in self._channels}
        self._in_force = {key: zero for key, zero in known.items() if zero.sensor == _digest(self._channels[key])}
        self.lapsed = [key for key in known if key not in self._in_force]

    def apply(self, key: str, value: float) -> float:
        zero = self._in_force.get(key)
        return self._channels[key].calibration.zeroed(value, zero.offset) if zero else value

    def obeyed(self, command: str) -> bool:
        return command in self._file.commands

    def set(self, key: str, offset: float, command: str) -> None:
        """Takes effect only once it is on disk."""
        zero = _Zero(offset=offset, at=time.time(), sensor=_digest(self._channels[key]))
        file = _File(zeros=self._file.zeros | {key: zero}, commands=[*self._file.commands, command][-_REMEMBERED:])
        draft = self.path.with_suffix(".new")
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(file.model_dump_json(indent=1))
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(self.path)
        self._file, self._in_force[key] = file, zero

    def details(self) -> dict[str, dict[str, Any]]:
        rigs: dict[str, dict[str, Any]] = {}
        for key, zero in self._in_force.items():
            channel = self._channels[key]
            rigs.setdefault(channel.rig, {})[channel.name] = {"offset": zero.offset, "at": zero.at}
        return rigs


def _read(path: Path) -> _File:
    try:
        text = path.read_bytes()
        if (version := _Version.model_validate_json(text).v) > FORMAT:
            raise InputError(f"{path} has format {version}, and this permlab reads up to {FORMAT}; upgrade permlab")
        return _File.model_validate_json(text)
    except FileNotFoundError:
        return _File()
    except (OSError, ValidationError):
        raise InputError(f"{path} cannot be read; restore it, or delete it and zero the sensors again") from None


@dataclass
class _Attempt:
    command: str
    channel: WiredChannel
    began: float
    deadline: float
    values: list[float] = field(default_factory=list)


class Zeroing:
    """Averages a channel's next readings when asked. `outcomes` holds the latest answers, by command."""

    def __init__(self, zeros: Zeros, instruments: Iterable[WiredInstrument]) -> None:
        self._zeros = zeros
        self.rewire(instruments)
        self._attempts: dict[str, _Attempt] = {}
        self._seen: dict[str, None] = {}
        self.outcomes: dict[str, dict[str, Any]] = {}

    def rewire(self, instruments: Iterable[WiredInstrument]) -> None:
        self._instruments = {key: one for one in instruments for key in one.channels}

    def ask(self, rig: str, command: ZeroCommand) -> None:
        key = f"{rig}/{command.channel}"
        instrument = self._instruments.get(key)  # if there is none, another gateway may have the channel
        if instrument is None or len(command.id) > 64 or command.id in self._seen or self._zeros.obeyed(command.id):
            return
        self._seen = dict.fromkeys([*self._seen, command.id][-_REMEMBERED:])
        now = steady()
        attempt = _Attempt(command.id, instrument.channels[key], now, now + 6 + 4 * instrument.table.interval)
        if abs(time.time() - command.at) > _FRESH_S:
            self._answer(attempt, False, "the command came late; try again, or set both computers' clocks")
        elif command.channel in ABSOLUTE:
            self._answer(attempt, False, "it has no natural zero; correct its offset in lab.toml")
        elif key in self._attempts:
            self._answer(attempt, False, "it is being zeroed already")
        else:
            self._attempts[key] = attempt

    def hear(self, key: str, value: float, at: float) -> None:
        """A calibrated value, before its zero, measured `at` on the steady clock."""
        if (attempt := self._attempts.get(key)) and at >= attempt.began and not math.isnan(value):
            attempt.values.append(value)

    def review(self) -> None:
        now = steady()
        for key, attempt in list(self._attempts.items()):
            if key not in self._instruments or self._instruments[key].channels[key].table != attempt.channel.table:
                self._answer(self._attempts.pop(key), False, "lab.toml was changed meanwhile; try again")
            elif len(attempt.values) >= _AVERAGE_OF and now - attempt.began >= _AVERAGE_S:
                self._conclude(key, self._attempts.pop(key))
            elif now > attempt.deadline:
                self._answer(self._attempts.pop(key), False, "too few readings came; check the instrument")

    def _conclude(self, key: str, attempt: _Attempt) -> None:
        calibration, values = attempt.channel.calibration, attempt.values
        spread = max(values) - min(values)
        if calibration.limits and spread > _STILL * (calibration.limits[1] - calibration.limits[0]):
            self._answer(attempt, False, f"it moved by {calibration.show(spread)}; let it settle and try again")
            return
        offset = statistics.fmean(values)
        try:
            self._zeros.set(key, offset, attempt.command)
        except OSError as error:
            self._answer(attempt, False, f"{self._zeros.path} cannot be written ({error.strerror}); check the disk")
        else:
            self._answer(attempt, True, f"{calibration.show(offset)} now reads as 0")

    def _answer(self, attempt: _Attempt, ok: bool, reason: str) -> None:
        channel = attempt.channel
        message = f"{channel.name} was {'zeroed' if ok else 'not zeroed'}: {reason}"
        outcome = {"rig": channel.rig, "channel": channel.name, "at": time.time(), "ok": ok, "message": message}
        self.outcomes = dict([*self.outcomes.items(), (attempt.command, outcome)][-_SHOWN:])
