from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from permlab import read_soils
from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import bias_by_method, predict, training_bias
from permlab.soils.grain.soil import Soil
from support.soils import foreign_sands, mixed_soils, muddy_sands, usksat_sands

UNSEEN = foreign_sands(300, seed=1000)
MUDDY = muddy_sands(1300, seed=0)


def score(model, soils=UNSEEN):
    k, low, high = np.array([(each.k_m_s, *each.pi90_m_s) for each in model.predict(soils)]).T
    measured = np.array([soil.k_m_s for soil in soils])
    return np.sqrt(np.mean(np.log10(k / measured) ** 2)), np.mean((low < measured) & (measured < high))


def width(model, soil):
    low, high = model.predict([soil])[0].pi90_m_s
    return np.log10(high / low)


def test_untrained_it_is_the_published_formula():
    [found] = predict(UNSEEN[:1], LabModel())
    assert found.k_m_s["lab"] == pytest.approx(found.k_m_s["slichter-wsdot"])


def test_five_tests_always_improve_on_a_formula_that_travels_badly():
    errors, coverage = np.array([score(LabModel(foreign_sands(5, seed))) for seed in range(30)]).T
    assert errors.max() < score(LabModel())[0]
    assert 0.85 < coverage.mean() < 0.96


@pytest.mark.parametrize("scatter", [0.1, 0.3, 0.6])
def test_thirty_tests_come_near_the_true_scatter_with_an_honest_interval(scatter):
    unseen = foreign_sands(300, 1000, scatter)
    error, coverage = np.mean([score(LabModel(foreign_sands(30, s, scatter)), unseen) for s in range(20)], axis=0)
    assert error < 1.2 * scatter
    assert 0.85 < coverage < 0.95


def test_thirty_usksat_sands_match_the_best_formula(cases):
    sands, random = usksat_sands(cases), np.random.default_rng(0)
    draws = [[sands[index] for index in random.permutation(len(sands))[:530]] for _ in range(20)]
    error, coverage = np.mean([score(LabModel(draw[:30]), draw[30:]) for draw in draws], axis=0)
    assert error < 1.05 * 0.39
    assert 0.85 < coverage < 0.95


@pytest.mark.parametrize("size", [5, 30, 1000])
@pytest.mark.parametrize("percents", [(10,), (10, 50, 60), (5, 10, 20, 30, 50, 60, 90)])
def test_it_beats_every_formula_on_sands_that_break_its_assumptions(size, percents):
    soils = [replace(soil, d_mm={percent: soil.d_mm[percent] for percent in percents}) for soil in MUDDY]
    unseen, pool = soils[:300], soils[300:]
    models = [LabModel(pool[start : start + size]) for start in range(0, len(pool), size)[:12]]
    error, coverage = np.mean([score(model, unseen) for model in models], axis=0)
    assert error < min(found.rmse_log10 for found in bias_by_method(predict(unseen)).values())
    assert 0.85 < coverage < 0.95


def test_on_a_mix_of_soils_the_interval_holds_for_fine_soils_and_for_sands_apart():
    soils = mixed_soils(1600, seed=2)
    fine, sands = ([soil for soil in soils[:600] if (soil.d_mm[50] < 0.063) == is_fine] for is_fine in (True, False))
    models = [LabModel(soils[start : start + 100]) for start in range(600, 1600, 100)]
    for unseen in (fine, sands):
        assert 0.85 < np.mean([score(model, unseen)[1] for model in models]) < 0.95
    assert np.mean([width(model, Soil(d_mm={10: 0.15, 50: 0.25, 60: 0.3})) for model in models]) < np.log10(20)


def test_the_clays_in_a_lab_do_not_set_the_design_k_of_its_sands():
    soils = mixed_soils(800, seed=3)
    model, sands = LabModel(soils[:200]), [soil for soil in soils[200:] if soil.d_mm[10] > 0.06]
    biases, found = training_bias(soils[:200], model.training()), predict(sands, model)
    lab, formula = (
        np.array([each.soil.k_m_s / each.design_k_m_s(biases)[method] for each in found])
        for method in ("lab", "slichter-wsdot")  # a formula has one factor for every soil
    )
    assert np.mean(lab < 1) < 0.08
    assert np.median(lab) < np.median(formula) / 3


def test_it_predicts_allens_specimens_as_well_as_the_formula_that_was_fitted_to_them():
    training = LabModel(read_soils(Path(__file__).parents[2] / "examples/published/allen-wsdot.csv")).training()
    assert (training.n, training.cv_rmse_log10 < 1.05 * training.formula_rmse_log10) == (73, True)


def test_one_slipped_unit_does_not_spoil_it():
    soils = foreign_sands(15, seed=3)
    slipped = [replace(soils[0], k_m_s=soils[0].k_m_s * 86_400), *soils[1:]]
    assert score(LabModel(slipped))[0] < 1.1 * score(LabModel(soils))[0]


def test_a_porosity_that_no_sand_has_is_marked_and_not_used():
    model, odd = LabModel(foreign_sands(15, seed=3)), replace(UNSEEN[0], void_ratio=120)
    assert model.predict([odd]) == model.predict([replace(odd, void_ratio=None)])
    assert {"lab", "chapuis"} <= set(predict([odd], model)[0].outside_range)


def test_the_cross_validated_error_is_that_on_new_soils():
    models = [LabModel(foreign_sands(20, seed)) for seed in range(15)]
    claimed = np.mean([model.training().cv_rmse_log10 for model in models])
    assert claimed == pytest.approx(np.mean([score(model)[0] for model in models]), rel=0.12)


def test_repeats_of_one_soil_are_not_taken_for_many_soils():
    few = foreign_sands(3, seed=4)
    assert width(LabModel(few * 20), UNSEEN[0]) > 0.9 * width(LabModel(few), UNSEEN[0])
    assert LabModel(few * 20).training().cv_rmse_log10 == pytest.approx(LabModel(few).training().cv_rmse_log10, rel=0.1)


def test_a_soil_with_fewer_inputs_or_unlike_the_rest_gets_a_wider_interval():
    model = LabModel(foreign_sands(60, seed=5, scatter=0.05))
    usual = Soil(d_mm={10: 0.1, 60: 0.25}, void_ratio=0.64)
    gravel = replace(usual, d_mm={10: 8, 60: 20})
    assert width(model, Soil(d_mm={10: 0.1})) > 1.3 * width(model, usual)
    assert width(model, gravel) > 1.3 * width(model, usual)
    assert (model.outside_range(usual), bool(model.outside_range(gravel))) == (None, True)


def test_gaps_in_the_training_table_are_no_harm():
    soils = foreign_sands(30, seed=6)
    gappy = [replace(s, void_ratio=None) if i % 2 else replace(s, d_mm={10: s.d_mm[10]}) for i, s in enumerate(soils)]
    model = LabModel([*gappy, Soil(k_m_s=1e-4), Soil(d_mm={10: 0.1})])
    assert len(model) == 30
    assert score(model)[0] < 0.4


def test_a_soils_own_measurement_does_not_reach_its_prediction():
    model = LabModel(foreign_sands(10, seed=7))
    assert model.predict(UNSEEN[:3]) == model.predict([replace(soil, k_m_s=None) for soil in UNSEEN[:3]])
