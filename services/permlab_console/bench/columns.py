"""The bench sheet's columns: which are shown, and how each is written."""

from collections.abc import Sequence
from contextlib import suppress

from permlab.archive import Archive
from permlab.channels import CHANNELS, READ_AT
from permlab.errors import InputError
from permlab.messages.actions import EnterRows, WrittenColumn
from permlab.sheet import Sheet
from permlab.sheet.written import row_values
from permlab_console.bench.rows import BenchRow, has_loads
from permlab_console.pages.fields import UNITS

_PRESSURES = ("cell_pressure", "inlet_pressure", "outlet_pressure")  # drive the flow, where the sheet states none


def last_written(archive: Archive, test: str) -> dict[str, WrittenColumn]:
    entries = (logged.message.action for logged in archive.actions_of_kind(["enter-rows"], test))
    return {name: each for entry in entries if isinstance(entry, EnterRows) for name, each in entry.columns.items()}


def chosen_columns(
    sheet: Sheet, rows: Sequence[BenchRow], written: dict[str, WrittenColumn], asked: str
) -> dict[str, WrittenColumn]:
    """Those `asked` for, or else of the way of reading that fits the rows; then any others that the rows have.

    `asked` is as in the page's address: "inflow_level:cm:-1:50,temperature", for a scale that counts down from 50 cm.
    """
    wanted = {name: how for name, *how in (part.split(":") for part in asked.split(",")) if name in CHANNELS}
    read = {name for row in rows for name in row.values if name in CHANNELS}
    way = tuple(wanted) or max(sheet.method.hand_forms, key=lambda way: len(read.intersection(way)))
    if _lacks(sheet, (*way, *read)) and not _lacks(sheet, (*way, *_PRESSURES)):
        way = (*way, *_PRESSURES)
    return {
        name: _column(sheet, name, wanted.get(name, []), written.get(name))
        for name in (*way, *(name for name in CHANNELS if name in read), "temperature")
    }


def _lacks(sheet: Sheet, channels: Sequence[str]) -> bool:
    return sheet.method.missing_channels(sheet, (*channels, READ_AT), table=True) is not None


def _column(sheet: Sheet, name: str, how: list[str], written: WrittenColumn | None) -> WrittenColumn:
    """The first of these whose unit can be read for this test: as asked for, as last written, or the usual."""
    with suppress(InputError, ValueError):
        if how:
            unit, scale, offset = how if len(how) == 3 else (how[0], "1", "0")
            zero, shifted = (row_values(sheet, {name: f"{number} {unit}"})[name] for number in (0, offset))
            return WrittenColumn(unit=unit, scale=-1 if float(scale) < 0 else 1, offset=shifted - zero)
    with suppress(InputError):
        if written:
            row_values(sheet, {name: f"1 {written.unit}"})
            return written
    return WrittenColumn(unit=_usual_unit(sheet, name))


def _usual_unit(sheet: Sheet, name: str) -> str:
    if has_loads(sheet) and name in ("duration", "settlement"):
        return "min" if name == "duration" else "mm"
    return UNITS[CHANNELS[name]][0]
