"""Sheets that format 1 stored, with units that are now refused as unclear."""

import re
from typing import Any

from permlab.units import pressure_unit

_QUANTITY = re.compile(r"(\s*[-+.\d][-+.\deE]*\s*)(\S.*)")


def as_format_1_read_it(document: dict[str, Any]) -> dict[str, Any]:
    """It took no notice of a pressure's datum, and took a falling head in cmHg for the pressure of water."""
    read = {name: _plain(table) if name not in ("test", "project") else table for name, table in document.items()}
    return read | {"apparatus": {"manometer_fluid": "water", **(read.get("apparatus") or {})}}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, str) and (written := _QUANTITY.fullmatch(value)):
        return written[1] + pressure_unit(written[2]).plain
    return value
