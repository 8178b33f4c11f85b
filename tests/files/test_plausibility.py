import pytest

from permlab.sheet import parse_sheet
from permlab.sheet.plausibility import questions_about

SAND = {"diameter": "11.43 cm", "height": "14.3 cm", "dry_mass": "2610 g", "specific_gravity": 2.66}


@pytest.mark.parametrize(
    ("method", "specimen", "asked"),
    [
        ("constant-head", SAND | {"wet_mass": "2870 g", "water_content": "10 %", "final_height": "14 cm"}, ""),
        ("constant-head", SAND | {"dry_mass": "261 g"}, "dry_mass"),
        ("constant-head", SAND | {"wet_mass": "287 g"}, "wet_mass"),
        ("constant-head", SAND | {"wet_mass": "2870 g", "water_content": "1 %"}, "wet_mass"),
        ("constant-head", SAND | {"water_content": "80 %"}, "water_content"),
        ("constant-head", SAND | {"final_height": "140 cm"}, "final_height"),
        ("flexible-wall", {"diameter": "71.1 cm", "height": "71.1 cm"}, "diameter height"),
        ("flexible-wall", {"diameter": "10.16 cm", "height": "11.6 mm"}, "height"),
        ("consolidation", {"diameter": "75 mm", "height": "19 mm", "void_ratio": 2.5}, ""),
        ("consolidation", {"height": "20 cm", "void_ratio": 19}, "height void_ratio"),
    ],
)
def test_a_slip_is_questioned_and_an_ordinary_specimen_is_not(method, specimen, asked):
    sheet = parse_sheet({"test": {"id": "t", "method": method}, "specimen": specimen})
    assert [question.key for question in questions_about(sheet)] == [f"specimen.{key}" for key in asked.split()]
