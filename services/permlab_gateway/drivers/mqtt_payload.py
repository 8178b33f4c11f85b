"""What a device's MQTT message holds: a bare number, or JSON; and what a channel takes from it."""

import json
import re
import time
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from permlab.errors import InputError
from permlab.files.growing import logged_time
from permlab.schema import Table
from permlab_gateway.driver import Fault
from permlab_gateway.drivers.device_time import UtcOffset, unix_time
from permlab_gateway.drivers.transport.text import decoded, quoted, reading, unexpected

_MAX_BYTES = 2**16
_CLOCKS_DIFFER_S = 60.0
_STEP = re.compile(r"""\.([^.\[\]]+)|\[([0-9]{1,6})\]|\[["']([^"']*)["']\]""")
JsonPath = tuple[str | int, ...]


def _json_path(text: object) -> JsonPath:
    rest = str(text).removeprefix("$")
    rest = rest if rest[:1] in ("", ".", "[") else "." + rest
    steps = list(_STEP.finditer(rest))
    if not isinstance(text, str) or sum(len(step[0]) for step in steps) != len(rest):
        raise InputError(f'{text!r} is not a JSON path; write it as "sensors[0].value"')
    return tuple(int(step[2]) if step[2] else step[1] or step[3] for step in steps)


class Payload:
    def __init__(self, data: bytes) -> None:
        self._document: Any = None
        self._is_readable = len(data) <= _MAX_BYTES
        if self._is_readable:
            self._document = text = decoded(data).removeprefix("\ufeff")
            with suppress(ValueError, RecursionError):
                self._document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)

    def text(self, path: JsonPath) -> str | None:
        """None where the message has nothing at that path."""
        node = self._document
        for step in path:
            if isinstance(step, int) and isinstance(node, list) and step < len(node):
                node = node[step]
            elif isinstance(node, dict) and str(step) in node:
                node = node[str(step)]
            else:
                return None
        if isinstance(node, dict | list) or not self._is_readable:
            return None
        return node if isinstance(node, str) else json.dumps(node)

    def value(self, path: JsonPath) -> float | Fault | None:
        return None if (text := self.text(path)) is None else reading(text)


def _topic(text: str) -> str:
    if not 0 < len(text) < 1000 or set(text) & set("+#\0"):
        raise InputError("give one whole topic, without + or #, so that two devices cannot be mixed")
    return text


Topic = Annotated[str, AfterValidator(_topic)]
PathKey = Annotated[JsonPath, PlainValidator(_json_path)]


class MqttSource(Table):
    topic: Topic
    path: PathKey = ()
    require: dict[PathKey, str | bool | float] = Field(default_factory=dict)  # what other fields must hold
    time_path: PathKey = ("last_seen",)  # as Zigbee2MQTT has it
    utc_offset: UtcOffset | None = None

    def unmet(self, payload: Payload) -> Fault | None:
        for path, wanted in self.require.items():
            found = payload.text(path)
            if isinstance(wanted, float):
                met = payload.value(path) == wanted
            else:
                met = found == (wanted if isinstance(wanted, str) else str(wanted).lower())
            if not met:
                return unexpected(".".join(map(str, path)), found, wanted)
        return None

    def measured(self, payload: Payload, interval_s: float) -> float | Fault | None:
        """When the device says that it measured, if it says so."""
        text, now = payload.text(self.time_path), time.time()
        if text in (None, "null") and "time_path" not in self.model_fields_set:
            return None
        try:
            logged = logged_time(text or "")
        except InputError:
            logged = None
        if logged is None or (t := unix_time(logged, self.utc_offset, now)) is None:
            return Fault(f"its time, {quoted(text or '')}, is no date and time; check time_path")
        if abs(now - t) > _CLOCKS_DIFFER_S + interval_s:
            return Fault(
                f"its reading is stamped {quoted(text or '')}, not now; check its sensor, clock and utc_offset"
            )
        return t
