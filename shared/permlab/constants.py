"""Units, and the properties of water and air, as scripts/make_tables.py took them from pint and chemicals."""

import json
from functools import cache
from pathlib import Path
from typing import Literal


@cache
def _tables() -> dict[str, dict[str, list[float]]]:
    tables: dict[str, dict[str, list[float]]] = json.loads(Path(__file__).with_name("tables.json").read_bytes())
    return tables


def tabulated(table: Literal["units", "fluids"], name: str) -> list[float]:
    return _tables()[table][name]
