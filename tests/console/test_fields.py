"""The forms offer only what a sheet accepts."""

from functools import reduce

import pytest

from permlab.errors import InputError
from permlab.sheet import parse_sheet
from permlab.units import quantity
from permlab_console.pages import fields, sheet_fields

FIELDS = [*(field for section in sheet_fields.SHEET for field in section.fields), *sheet_fields.FILE_OPTIONS]


def complaint(key, value):
    """What is said of that key alone; the rest of the sheet is missing."""
    try:
        parse_sheet(
            reduce(lambda inner, name: [inner] if name.isdigit() else {name: inner}, reversed(key.split(".")), value)
        )
    except InputError as error:
        return [line for line in str(error).splitlines() if key.rpartition(".")[2] in line and "needs" not in line]


def test_every_unit_on_offer_is_understood():
    assert all(quantity(f"70 {unit}", kind) > 0 for kind, units in fields.UNITS.items() for unit in units)


@pytest.mark.parametrize("key", ["specimen.hight", "sensors.head.acuracy", "conditions.hed"])
def test_a_wrong_key_would_be_noticed(key):
    assert "unknown" in complaint(key, "1 cm")[0]


def test_every_field_is_a_key_of_the_sheet():
    for field in FIELDS:
        assert not any("unknown" in line for line in complaint(field.key, "1 cm")), field.key


def test_every_choice_is_accepted():
    for field in (field for field in FIELDS if field.kind == "choice"):
        for choice in field.choices:
            assert not any(f"{field.key}:" in line for line in complaint(field.key, choice)), (field.key, choice)
