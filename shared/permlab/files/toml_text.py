"""Writes a sheet as a person would: a [table] for each part, and anything deeper on one line."""

import json
import re
from collections.abc import Mapping
from typing import Any


def as_toml(document: Mapping[str, Any]) -> str:
    loose = [toml_line(key, value) for key, value in document.items() if not isinstance(value, Mapping | None)]
    tables = [
        [f"[{_key(name)}]", *(toml_line(key, value) for key, value in table.items() if value is not None)]
        for name, table in document.items()
        if isinstance(table, Mapping) and table
    ]
    return "\n\n".join("\n".join(lines) for lines in (loose, *tables) if lines) + "\n"


def toml_line(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(toml_line(key, item) for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_value(item) for item in value if item is not None) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
