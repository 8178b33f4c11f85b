"""Readings as people write them for one test, where its sheet decides what their units mean."""

from collections.abc import Collection, Mapping

from permlab.channel_units import written_values
from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.methods import Procedure
from permlab.sheet.document import Sheet
from permlab.units import is_unit


def stated_fluid(sheet: Sheet) -> str | None:
    """The manometer's fluid, if the sheet names it."""
    return sheet.apparatus.manometer_fluid if "manometer_fluid" in sheet.apparatus.model_fields_set else None


def head_falls(sheet: Sheet, channels: Collection[str]) -> bool:
    return sheet.method.procedure({*channels, *sheet.conditions}) is Procedure.RUNS


def row_values(sheet: Sheet, cells: Mapping[str, object]) -> dict[str, float]:
    """A row of hand readings, such as {"head": "10 cm", "duration": "1:30"}, in SI."""
    return written_values(cells, stated_fluid(sheet), head_falls(sheet, cells), sheet.conditions)


def check_rig_units(sheet: Sheet, units: Mapping[str, str | None]) -> None:
    """A gateway publishes a pressure as a head of water, which must not be taken for a length of mercury."""
    for channel, unit in units.items():
        if stated_fluid(sheet) == "mercury" and CHANNELS.get(channel) == "head" and not is_unit(unit or "m", "length"):
            raise InputError(
                f"sheet: apparatus.manometer_fluid: this rig reads {channel} as a pressure, in {unit}, and not as a "
                "length of mercury; remove manometer_fluid, or give the channel a unit of length in lab.toml"
            )
