"""A sheet that is still being filled in."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import Field

from permlab.errors import InputError
from permlab.schema import parse
from permlab.sheet.columns import DataLayout
from permlab.sheet.document import Sheet
from permlab.sheet.setup import Apparatus, Conditions, TestTable


class _ReadingTables(DataLayout):
    test: TestTable
    apparatus: Apparatus = Field(default_factory=Apparatus)
    conditions: Conditions = Field(default_factory=dict)


def draft_sheet(document: Mapping[str, Any]) -> Sheet:
    """Only what decides how a data file is read. A fault elsewhere is left for the whole sheet's check to name."""

    def picked(table: str, key: str) -> dict[str, Any]:
        entries = document.get(table)
        return {key: entries[key]} if isinstance(entries, Mapping) and key in entries else {}

    tables = {
        "test": {"id": "draft", "method": "constant-head", **picked("test", "method")},
        "apparatus": picked("apparatus", "manometer_fluid"),
        **{key: document.get(key, {}) for key in ("columns", "file")},
    }
    read = parse(_ReadingTables, tables, "sheet")
    with suppress(InputError):
        read = parse(_ReadingTables, {**tables, "conditions": document.get("conditions", {})}, "sheet")
    return Sheet.model_construct(**dict(read))
