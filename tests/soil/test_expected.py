"""What the fitting service works out for a material: the k to expect of each test, and what the lab has learnt."""

from dataclasses import replace

import numpy as np
import pytest

from permlab.schema import parse
from permlab.sheet.soil import GradingTable
from permlab.soils.fits.records import MeasuredK
from permlab_fitting.experience import Experience
from permlab_fitting.reports import full_report, training_samples
from permlab_fitting.summary import Facts

FORMULA_K = 0.212 * 0.4**3.5 * 0.2**1.75  # slichter-wsdot at a d10 of 0.2 mm and a porosity of 0.4


def sizes(d10_mm):
    return {"d10": f"{d10_mm} mm", "d60": f"{2.5 * d10_mm} mm"}


def facts(test, k=None, e=2 / 3, grading=None, material="sand", temperature_c=20.0, excluded=False):
    stages = () if k is None else (MeasuredK(test=test, void_ratio=e, k_m_s=k, excluded=excluded),)
    table = parse(GradingTable, grading, "grading") if grading else None
    return Facts(test, material, 0.0, temperature_c, None, table, None, e, stages)


def report(*tests, others=()):
    by_material = {tests[0].material: tests} | {other.material: [other] for other in others}
    return full_report(tests, None, Experience({name: training_samples(own) for name, own in by_material.items()}))


def flagged(found):
    return {test for test, expected in found.expected.items() if expected.flag}


def test_with_nothing_to_go_on_nothing_is_expected():
    assert report(facts("a", 1e-4)).expected == {}


@pytest.mark.parametrize(("temperature_c", "factor"), [(20.0, 1.0), (10.0, 1.0016 / 1.3059)])
def test_a_first_test_expects_the_formula_at_its_own_temperature(temperature_c, factor):
    expected = report(facts("a", grading=sizes(0.2), temperature_c=temperature_c)).expected["a"]
    assert (expected.source, expected.k_m_s) == ("grading", pytest.approx(FORMULA_K * factor, rel=1e-3))


@pytest.mark.parametrize(("times", "words"), [(100, "side-wall leak"), (0.01, "clogging"), (3, None), (1 / 3, None)])
def test_a_slip_between_metres_and_centimetres_is_flagged(times, words):
    flag = report(facts("a", FORMULA_K * times, grading=sizes(0.2))).expected["a"].flag
    assert words in flag.message if words else flag is None


@pytest.mark.parametrize("grading", [sizes(0.001), {"sieves": ["2 mm", "0.075 mm"], "passing": [100, 40]}])
def test_a_soil_too_fine_for_the_formula_is_not_judged_by_it(grading):
    assert report(facts("a", 1e-11, grading=grading)).expected == {}
    found = report(facts("a", 1e-11, grading=grading), facts("b"))
    assert (found.expected["b"].source, found.expected["b"].k_m_s) == ("other tests", pytest.approx(1e-11, abs=1e-14))


def test_other_tests_are_carried_to_the_new_void_ratio():
    expected = report(facts("a", 1e-4, e=0.5), facts("b", e=1.0)).expected["b"]
    assert expected.k_m_s == pytest.approx(6e-4)  # e³/(1+e) goes from 1/12 to 1/2


def test_a_leak_is_flagged_and_casts_no_doubt_on_sound_tests():
    sound = [facts(f"t{i}", k) for i, k in enumerate((1.0e-4, 1.2e-4, 0.9e-4))]
    assert flagged(report(*sound, facts("leak", 8e-4))) == {"leak"}
    assert flagged(report(facts("a", FORMULA_K, grading=sizes(0.2)), facts("slip", 100 * FORMULA_K))) == {"slip"}


def test_an_excluded_stage_is_neither_expected_nor_learnt_from():
    found = report(facts("a", 1.0, grading=sizes(0.2), excluded=True), facts("b"))
    assert found.expected["b"].k_m_s == pytest.approx(FORMULA_K)
    assert (found.training, flagged(found)) == (None, set())


def test_a_provisional_k_is_judged_but_not_learnt_from():
    first_run = replace(facts("a", 100 * FORMULA_K, grading=sizes(0.2)), provisional=frozenset({0}))
    found = report(first_run, facts("b"))
    assert flagged(found) == {"a"}
    assert (found.expected["b"].source, found.training, found.fit().n) == ("grading", None, 0)


def test_the_interval_from_other_tests_is_honest_and_false_alarms_are_rare():
    random, inside, alarms = np.random.default_rng(0), [], 0
    for _ in range(60):
        ratios = random.uniform(0.5, 0.8, 5)
        ks = 1e-3 * ratios**3 / (1 + ratios) * 10 ** random.normal(0, 0.15, 5)
        found = report(*(facts(str(i), k, e) for i, (k, e) in enumerate(zip(ks, ratios, strict=True))))
        inside += [each.pi90_m_s[0] < k < each.pi90_m_s[1] for k, each in zip(ks, found.expected.values(), strict=True)]
        alarms += len(flagged(found))
    assert 0.85 < np.mean(inside) < 0.98
    assert alarms <= 3


def test_the_lab_model_learns_from_other_materials_and_never_from_its_own():
    others = [
        facts(f"o{d10}", FORMULA_K * (d10 / 0.2) ** 1.75 / 3, grading=sizes(d10), material=f"sand {d10}")
        for d10 in (0.1, 0.12, 0.15, 0.25, 0.3, 0.4)
    ]
    new = facts("a", grading=sizes(0.2))
    before = report(new, others=others)
    assert (before.expected["a"].source, before.training.n) == ("lab model", 6)
    assert before.expected["a"].k_m_s == pytest.approx(FORMULA_K / 3, rel=0.1)
    assert before.bias["slichter-wsdot"].mean == pytest.approx(1 / 3)
    after = report(facts("a", 1e-2, grading=sizes(0.2)), others=others)
    assert after.predictions[0].k_m_s == before.predictions[0].k_m_s
    assert after.training.n == 7


def test_many_tests_of_one_grading_are_one_sample():
    [sample] = training_samples([facts("a", 1e-4, grading=sizes(0.2)), facts("b", 2e-4), facts("c", 9e-4)])
    assert sample.k_m_s == pytest.approx(2e-4)


def test_tests_at_different_reference_temperatures_are_pooled_at_20_degrees():
    cold = facts("a", 1e-4, temperature_c=10.0)
    assert report(cold, replace(cold, test="b")).reference_temperature_c == 10
    found = report(cold, facts("b", 2e-4, e=0.8))
    assert [stage.k_m_s for stage in found.stages] == pytest.approx([1.3038e-4, 2e-4], rel=1e-3)
    assert "20 °C" in found.notes[0]
