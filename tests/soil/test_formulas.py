from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from permlab.soils.grain.bias import bias
from permlab.soils.grain.formulas import FORMULAS
from permlab.soils.grain.grading import from_passing
from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import bias_by_method, predict
from permlab.soils.grain.soil import Soil, allen_porosity, compaction_from_spt, vukovic_porosity
from support.soils import usksat_sands

SAND = Soil(
    d_mm={10: 0.2, 50: 0.5, 60: 0.6, 90: 2.0},
    fines_percent=3,
    fineness_modulus=2.25,
    void_ratio=2 / 3,
    max_void_ratio=0.8,
    grading=from_passing([0.1, 0.2, 0.4, 0.8, 1.6], [0, 25, 50, 75, 100]),
)
BY_HAND_CM_S = {
    "hazen": 0.04,
    "slichter": 0.020074,
    "terzaghi": 0.024512,
    "chapuis": 0.051341,
    "slichter-wsdot": 0.051327,
    "terzaghi-wsdot": 0.051586,
    "chapuis-wsdot": 0.048232,
    "massmann": 0.053777,
    "hazen-extended": 0.0375,
    "navfac": 0.043222,
    "carrier": 0.058841,
    "kozeny-carman": 0.057685,
    "beyer": 0.052116,
    "alyamani-sen": 0.041739,
    "rahman": 0.033192,
}


def one(soil, **options):
    return predict([soil], **options)[0]


@pytest.mark.parametrize("name", FORMULAS)
def test_each_formula_against_a_hand_calculation(name):
    assert 100 * one(SAND).k_m_s[name] == pytest.approx(BY_HAND_CM_S[name], rel=2e-4)
    assert name not in one(SAND).outside_range


def test_grain_shape():
    rounded = one(replace(SAND, shape="rounded")).k_m_s
    assert 100 * rounded["terzaghi"] == pytest.approx(0.042630, rel=2e-4)
    assert 100 * rounded["carrier"] == pytest.approx(0.058841 * (6.95 / 6.35) ** 2, rel=2e-4)


def test_carrier_closes_the_curve_at_a_tenth_of_d10():
    # In cm: 10% from 0.002 to 0.02, 20% to 0.04, 30% to 0.08, 30% to 0.16 and 10% to 0.32 sum to 3608.
    soil = Soil(d_mm={10: 0.2, 30: 0.4, 60: 0.8, 90: 1.6}, void_ratio=2 / 3)
    assert 100 * one(soil).k_m_s["carrier"] == pytest.approx(19_900 * (100 / 3608) ** 2 / 6.95**2 * 8 / 45, rel=2e-3)


def test_alyamani_sen_as_in_rahmans_table_5():
    assert one(Soil(d_mm={10: 0.21, 50: 0.7}, i0_mm=0.16)).k_m_s["alyamani-sen"] == pytest.approx(4.46e-4, rel=0.002)


def test_a_formula_that_lacks_an_input_says_which():
    found = one(Soil(d_mm={10: 0.2}))
    assert list(found.k_m_s) == ["hazen"]
    assert set(found.left_out) == set(FORMULAS) - {"hazen"}
    assert "porosity" in found.left_out["chapuis"]
    assert "d50" in found.left_out["alyamani-sen"]


@pytest.mark.parametrize(
    ("change", "outside"),
    [
        ({"cu": 6}, {"hazen", "hazen-extended"}),
        ({"cu": 25}, {"hazen", "hazen-extended", "beyer", "navfac"}),
        ({"compaction": 1}, {"hazen"}),
        ({"d_mm": {10: 0.9, 50: 2, 60: 2.7, 90: 5}}, {"massmann", "beyer"}),
        ({"d_mm": {10: 0.08, 50: 0.2, 60: 0.24, 90: 1}}, {"hazen", "hazen-extended", "terzaghi", "navfac"}),
    ],
)
def test_a_soil_outside_a_range_is_marked_and_still_predicted(change, outside):
    found = one(replace(SAND, **change))
    assert set(found.outside_range) == outside
    assert outside < set(found.k_m_s)


def test_porosity_estimates():
    assert allen_porosity(0.1, 10) == pytest.approx(0.4 * 1.20226 * 0.79433, rel=1e-4)
    assert allen_porosity(0.1, 10, 1) == pytest.approx(0.34 * 0.79433, rel=1e-4)  # Allen's Eq. 15
    assert allen_porosity(0.001, 10, 1) / allen_porosity(0.001, 10) == pytest.approx(0.49, abs=0.005)  # his text
    assert allen_porosity(20, 2, 1) == allen_porosity(20, 2)
    assert [compaction_from_spt(blows) for blows in (4, 10, 15, 30, 50)] == [0, 0, 0.25, 1, 1]
    assert vukovic_porosity(2) == pytest.approx(0.43067, rel=1e-4)
    assert one(Soil(d_mm={10: 0.1}, cu=2), estimate="vukovic").porosity == vukovic_porosity(2)


def test_compaction_lowers_k_as_allen_says():
    loose, dense = predict([Soil(d_mm={10: 1.0}, cu=6, compaction=share) for share in (0, 1)])
    assert dense.k_m_s["slichter-wsdot"] / loose.k_m_s["slichter-wsdot"] == pytest.approx(0.57, abs=0.005)
    assert "compacted" in dense.notes[0]


def test_bias_by_hand():
    found = bias([0.5, 2, 6], [1, 2, 3])
    assert (found.mean, found.cov, found.median, found.rmse_log10) == pytest.approx(
        (7 / 6, 0.65465, 1, 0.24579), rel=1e-4
    )
    assert found.design_factor == pytest.approx(10 ** (-2.92 * 0.30103 * (4 / 3) ** 0.5), rel=1e-3)
    assert (bias([2], [1]).cov, bias([2, 3], [1, 1]).design_factor) == (None, None)


@pytest.mark.parametrize("long_tail", [False, True])
def test_one_measurement_in_twenty_falls_below_the_design_value(long_tail):
    logs = np.random.default_rng(2).normal(0, 0.3, 4000)
    ratios = 10 ** np.where(long_tail & (logs < 0), 2 * logs, logs)
    assert np.mean(ratios < bias(ratios, np.ones(4000)).design_factor) == pytest.approx(0.05, abs=0.01)


def test_hazen_on_the_usksat_sands(cases):
    hazen = bias_by_method(predict(usksat_sands(cases)))["hazen"]
    assert (hazen.n, round(1 / hazen.median, 2), round(hazen.rmse_log10, 2)) == (10_949, 0.96, 0.41)


SOIL = st.builds(
    lambda sizes, **rest: Soil(
        d_mm=dict(zip((10, 30, 50, 60, 90), sorted(10**s for s in sizes), strict=False)), **rest
    ),
    st.lists(st.floats(-6, 3.3), max_size=5),
    cu=st.none() | st.floats(1, 1e6),
    void_ratio=st.none() | st.floats(0.01, 30),
    fines_percent=st.none() | st.floats(0, 100),
    fineness_modulus=st.none() | st.floats(0, 11),
    k_m_s=st.none() | st.floats(1e-20, 100),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(SOIL, min_size=1, max_size=6))
def test_every_method_gives_a_finite_k_or_a_reason(soils):
    predictions = predict(soils, LabModel(soils))
    for found in predictions:
        assert sorted([*found.k_m_s, *found.left_out]) == sorted([*FORMULAS, "lab"])
        assert all(0 < k < np.inf for k in found.k_m_s.values())
    for statistics in bias_by_method(predictions).values():
        assert all(value is None or np.isfinite(value) for _, value in statistics)
