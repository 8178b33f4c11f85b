"""What a device's MQTT message holds: a bare number, or JSON."""

import json
import re
from contextlib import suppress
from typing import Any

from permlab.errors import InputError
from permlab_gateway.driver import Fault
from permlab_gateway.drivers.transport.text import decoded, reading

_MAX_BYTES = 2**16
_STEP = re.compile(r"""\.([^.\[\]]+)|\[([0-9]{1,6})\]|\[["']([^"']*)["']\]""")
JsonPath = tuple[str | int, ...]


def json_path(text: object) -> JsonPath:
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
