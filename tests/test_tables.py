import json
import runpy
from pathlib import Path

import pytest

from permlab import units


def test_the_tables_are_what_pint_and_chemicals_give():
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "make_tables.py"))
    stored, fresh = json.loads(script["PATH"].read_text()), script["tables"]()
    for name, table in fresh.items():
        assert stored[name] == {key: pytest.approx(row, rel=1e-12, abs=0) for key, row in table.items()}


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1 gal/min", "flow", 3.785411784e-3 / 60),
        ("1 kg/cm2", "pressure", 98066.5),
        ("1 inH2O", "head", 0.0254),
        ("212 degF", "temperature", 100),
        ("1 cu ft/h", "flow", 0.3048**3 / 3600),
        ("1 m s-1", "conductivity", 1),
    ],
)
def test_units_combine_by_their_definitions(text, kind, value):
    assert units.quantity(text, kind) == pytest.approx(value, rel=1e-12)
