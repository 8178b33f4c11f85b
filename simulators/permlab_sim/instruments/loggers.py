"""Instruments that are not asked: a device that publishes over MQTT, and a program that writes a CSV file."""

import csv
import json
import math
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from permlab_sim.instruments.actuators import Take, command_pattern
from permlab_sim.instruments.wires import Plugged

JsonPath = tuple[str | int, ...]


class _Periodic(Plugged):
    def __init__(self, every_s: float) -> None:
        super().__init__()
        self._every_s = every_s

    def _work(self) -> None:
        due = time.monotonic()
        while not self._unplugged.wait(due - time.monotonic()):
            due = max(due + self._every_s, time.monotonic())
            self._emit()

    @abstractmethod
    def _emit(self) -> None: ...


def _with(node: Any, path: JsonPath, value: object) -> Any:
    if not path:
        return value
    step = path[0]
    if isinstance(step, str):
        table = node if isinstance(node, dict) else {}
        return table | {step: _with(table.get(step), path[1:], value)}
    items = node if isinstance(node, list) else []
    items += [None] * (step + 1 - len(items))
    items[step] = _with(items[step], path[1:], value)
    return items


@dataclass(frozen=True)
class MqttRegulator:
    topic: str
    payload: str  # with "{value}" where the number goes
    take: Take
    readback_topic: str | None = None
    readback_path: JsonPath = ()


class MqttDevice(_Periodic):
    """Publishes to a broker on loopback: for each topic, a JSON document with a value at each path."""

    def __init__(
        self,
        port: int,
        topics: Mapping[str, Mapping[JsonPath, Callable[[], object]]],
        every_s: float,
        regulators: Sequence[MqttRegulator] = (),
    ) -> None:
        super().__init__(every_s)
        self._regulators = regulators
        self._port = port
        self._topics = topics

    def _open(self) -> None:
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = lambda *_: self._subscribe()
        self._client.on_message = lambda _client, _data, message: self._obey(message.topic, message.payload.decode())
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()

    def _subscribe(self) -> None:
        for one in self._regulators:
            self._client.subscribe(one.topic)

    def _obey(self, topic: str, payload: str) -> None:
        for one in self._regulators:
            if one.topic == topic and (match := command_pattern(one.payload).fullmatch(payload)):
                one.take(float(match[1]))
                if one.readback_topic:
                    self._client.publish(
                        one.readback_topic, json.dumps(_with(None, one.readback_path, float(match[1])))
                    )

    def _emit(self) -> None:
        for topic, signals in self._topics.items():
            document = None
            for path, signal in signals.items():
                value = signal()
                document = _with(
                    document, path, None if isinstance(value, float) and not math.isfinite(value) else value
                )
            self._client.publish(topic, json.dumps(document))

    def _close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


class CsvLogger(_Periodic):
    """Adds a row every so often, in two writes, as a buffered program may."""

    def __init__(
        self, path: Path, heading: Sequence[str], row: Callable[[], Sequence[str]], every_s: float, delimiter: str = ","
    ) -> None:
        super().__init__(every_s)
        self._path = path
        self._heading = heading
        self._row = row
        self._delimiter = delimiter

    def _open(self) -> None:
        self._file = self._path.open("a", encoding="utf-8", newline="")
        if not self._file.tell():
            csv.writer(self._file, delimiter=self._delimiter).writerow(self._heading)

    def _emit(self) -> None:
        line = self._delimiter.join(self._row()) + "\r\n"
        for part in (line[:-4], line[-4:]):
            self._file.write(part)
            self._file.flush()

    def _close(self) -> None:
        self._file.close()
