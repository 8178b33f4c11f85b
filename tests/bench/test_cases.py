"""Made-up records of the kinds that labs really produce. expected.json gives the true k of each steady stage."""

import json
from pathlib import Path

import pytest

from permlab import reduce
from permlab.sheet.specification import Specification
from support.lab import permlab

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())


def test_every_case_gives_its_true_k_or_none():
    done = permlab("reduce", "--json", *(HERE / f"{name}.toml" for name in EXPECTED))
    results = {result["test"]: result for result in map(json.loads, done.stdout.splitlines())}
    found = {name: [s["k_ref_m_s"] for s in result["stages"] if s["steady"]] for name, result in results.items()}
    wanted = {
        name: pytest.approx(case["k"] or [], rel=case.get("within"), abs=0)
        for name, case in EXPECTED.items()
        if name in results or not case.get("or_refused")
    }
    assert found == wanted


@pytest.mark.parametrize(
    ("name", "outcome"), [("liner-over-limit", "fail"), ("liner-early-high", "pass"), ("liner-rising", "not judged")]
)
def test_a_liner_is_judged_on_its_final_determinations(name, outcome):
    [stage] = reduce(HERE / f"{name}.toml").stages
    assert Specification(k_at_most="1e-9 m/s").outcome(stage) == outcome
    assert stage.k_ref_m_s is not None
