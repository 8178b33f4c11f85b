import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from permlab.errors import InputError
from permlab.files.soils import read_results
from permlab.soils.fits.compare import compare_methods
from permlab.soils.fits.models import fit_models
from permlab.soils.fits.records import MeasuredK
from permlab.soils.fits.report import material_report
from permlab.soils.materials import MaterialReport, density_for, k_at
from permlab_recorder.influxdb.material_rows import report_rows

GOETZ = read_results(Path(__file__).parents[2] / "examples/published/goetz-k-e.csv")
RATIOS = [0.5, 0.56, 0.61, 0.7, 0.78]
LAWS = {
    "kozeny-carman": lambda e: -2e-5 + 1e-3 * e**3 / (1 + e),
    "log-linear": lambda e: 1e-6 * 10 ** (e / 0.4),
    "e-squared": lambda e: -1e-4 + 8e-4 * e**2,
    "power": lambda e: 3e-3 * e**4.5 / (1 + e),
}


def report_of(ratios, ks, **fields):
    stages = [
        MeasuredK(test="t", stage=i, void_ratio=e, k_m_s=k) for i, (e, k) in enumerate(zip(ratios, ks, strict=True))
    ]
    return material_report("sand", stages).model_copy(update=fields)


def exact(law, **fields):
    return report_of(RATIOS, [LAWS[law](e) for e in RATIOS], **fields)


# Goetz (1971), in cm/s. The gravel's printed air points do not quite give his air line, nor so his R2 and R3.
@pytest.mark.parametrize(
    ("material", "water", "air", "residuals"),
    [
        ("Ottawa sand", (-0.1069, 3.0051), (0.0226, 2.0972), (0.036, 0.041, 0.056)),
        ("2NS sand", (-0.0121, 0.7452), (-0.0083, 0.6308), (0.0069, 0.0048, 0.0084)),
        ("dune sand", (-0.0025, 0.1271), (-0.0022, 0.1217), (0.0002, 0.0008, 0.0009)),
        ("22A gravel", (-0.0127, 1.7597), (-0.0119, 1.8810), (0.0070, 0.0035, 0.0078)),
    ],
)
def test_goetz_lines_and_residuals(material, water, air, residuals):
    report = material_report(material, GOETZ[material].measurements)
    for permeant, (intercept, slope) in (("water", water), ("air", air)):
        line = report.fit(permeant).models["kozeny-carman"]
        assert 100 * line.slope_m_s == pytest.approx(slope, rel=0.025 if slope == 1.8810 else 0.01)
        assert 100 * line.intercept_m_s == pytest.approx(intercept, rel=0.02, abs=2e-4)
    assert [100 * r for _, r in report.air_vs_water] == pytest.approx(residuals, rel=0.05, abs=1e-4)


def test_goetz_loosest_gravel_is_suspect_but_stays_in_the_fit():
    report = material_report("g", [m.model_copy(update={"excluded": False}) for m in GOETZ["22A gravel"].measurements])
    assert [(m.permeant, m.void_ratio) for m in report.stages if m.suspect] == [("air", 0.462)]
    assert report.fit("air").n == 5


def test_sound_tests_are_seldom_suspect_and_a_slipped_unit_always_is():
    random, false_alarms = np.random.default_rng(0), 0
    for _ in range(40):
        ratios = random.uniform(0.6, 1.4, 20)
        ks = 1e-11 * 10 ** (ratios / 0.5 + random.normal(0, 0.1, 20))
        false_alarms += sum(bool(m.suspect) for m in report_of(ratios, ks).stages)
        ks[7] *= 100
        assert report_of(ratios, ks).stages[7].suspect
    assert false_alarms < 0.03 * 40 * 20


@pytest.mark.parametrize(
    ("law", "coefficients"),
    [
        ("kozeny-carman", {"intercept_m_s": -2e-5, "slope_m_s": 1e-3}),
        ("log-linear", {"k0_m_s": 1e-6, "ck": 0.4}),
        ("e-squared", {"intercept_m_s": -1e-4, "slope_m_s": 8e-4}),
        ("power", {"c_m_s": 3e-3, "exponent": 4.5}),
    ],
)
def test_each_law_is_recovered_and_chosen(law, coefficients):
    report = exact(law)
    assert report.fit().best == law
    assert report.fit().models[law].model_dump(include=set(coefficients)) == pytest.approx(coefficients)
    assert k_at(report, void_ratio=0.65).k_m_s == pytest.approx(LAWS[law](0.65))
    assert not any(stage.suspect for stage in report.stages)


def test_leave_one_out_error_is_that_of_refitting():
    ratios, ks = np.array([(m.void_ratio, m.k_m_s) for m in GOETZ["Ottawa sand"].measurements[:8]]).T
    x = ratios**3 / (1 + ratios)
    errors = [np.log10(np.polyval(np.polyfit(np.delete(x, i), np.delete(ks, i), 1), x[i]) / ks[i]) for i in range(8)]
    assert fit_models(ratios, ks).models["kozeny-carman"].loo_rmse_log10 == pytest.approx(math.hypot(*errors) / 8**0.5)


def test_bands_hold_the_truth_95_times_in_100():
    random, law, inside = np.random.default_rng(1), LAWS["log-linear"], []
    for _ in range(400):
        noise = 10 ** random.normal(0, 0.1, 6)
        report = MaterialReport(material="s", fits=[fit_models(np.array(RATIOS), law(np.array(RATIOS)) * noise[:5])])
        answer = k_at(report, void_ratio=0.8, model="log-linear")
        (low, high), (lowest, highest) = answer.ci95_m_s, answer.pi95_m_s
        inside.append((low < law(0.8) < high, lowest < law(0.8) * noise[5] < highest))
    assert np.mean(inside, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)


@pytest.mark.parametrize("ratios", [[0.5, 0.6], [0.5, 0.6, 0.7], [0.5, 0.5, 0.5, 0.7]])
def test_too_few_points_to_choose(ratios):
    fit = report_of(ratios, [LAWS["power"](e) for e in ratios]).fit()
    assert (len(fit.models), fit.best) == (4, None)
    assert "too few" in fit.verdict


def test_one_void_ratio_gives_no_line():
    report = report_of([0.6, 0.6005, None, 0.7], [1e-4, 2e-4, 1e-4, None])
    assert report.fit().models == {}
    with pytest.raises(InputError, match="two void ratios"):
        k_at(report, void_ratio=0.6)


def test_k_at_a_dry_density():
    answer = k_at(exact("power", specific_gravity=2.64), dry_density_kg_m3=1650)
    assert (answer.void_ratio, answer.k_m_s) == pytest.approx((0.6, LAWS["power"](0.6)))
    assert not answer.extrapolated


@pytest.mark.parametrize("model", [None, "e-squared"])
def test_a_line_below_zero_gives_way_to_the_power_model(model):
    answer = k_at(exact("e-squared"), void_ratio=0.3, model=model)
    assert (answer.model, answer.extrapolated) == ("power", True)
    assert 0 < answer.k_m_s < LAWS["e-squared"](0.5)


def test_the_density_that_meets_a_specification():
    scatter = [1.05, 0.95, 1.0, 1.04, 0.97]
    report = report_of(RATIOS, [LAWS["log-linear"](e) * s for e, s in zip(RATIOS, scatter, strict=True)])
    least, most = density_for(report, k_at_least=1e-5, k_at_most=10**-4.5, specific_gravity=2.64, model="log-linear")
    assert (least.void_ratio, most.void_ratio) == pytest.approx((0.4, 0.6), abs=0.01)
    assert most.dry_density_kg_m3 == pytest.approx(1650, abs=10)
    assert (least.extrapolated, most.extrapolated) == (True, False)
    assert least.safe_void_ratio > least.void_ratio
    assert most.safe_void_ratio < most.void_ratio
    at_safe = k_at(report, void_ratio=most.safe_void_ratio, model="log-linear")
    assert at_safe.pi95_m_s[1] == pytest.approx(10**-4.5, rel=0.005)


def test_no_density_is_given_where_none_would_do():
    assert "no density" in density_for(exact("log-linear"), k_at_most=1e-9)[0].message
    [limit] = density_for(report_of([0.5, 0.6, 0.7], [3e-4, 2e-4, 1e-4]), k_at_least=1.5e-4)
    assert limit.void_ratio is None


def test_a_k_that_hardly_changes_gives_no_density():
    [limit] = density_for(report_of(RATIOS, [1e-4 * e**0.5 / (1 + e) for e in RATIOS]), k_at_least=4.8e-5)
    assert (limit.model, limit.void_ratio) == ("power", None)
    assert "hardly rises" in limit.message


def test_an_insignificant_trend_gives_no_safe_margin():
    [limit] = density_for(
        report_of(RATIOS, [1.0e-4, 1.3e-4, 1.0e-4, 1.4e-4, 1.2e-4]), k_at_least=1.05e-4, model="log-linear"
    )
    assert limit.void_ratio < 0.6
    assert limit.safe_void_ratio is None


@pytest.mark.parametrize(
    ("question", "cure"),
    [
        ({"dry_density_kg_m3": 1600}, "specific gravity"),
        ({"dry_density_kg_m3": 2700, "specific_gravity": 2.65}, "impossible"),
        ({"void_ratio": float("nan")}, "not a soil's"),
        ({"void_ratio": 0.6, "dry_density_kg_m3": 1600}, "either"),
        ({"void_ratio": 0.6, "permeant": "air"}, "no air results"),
        ({"void_ratio": 0.6, "model": "pwer"}, "'power'"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(question, cure):
    with pytest.raises(InputError, match=cure):
        k_at(exact("power"), **question)


def test_methods_are_carried_to_the_field_void_ratio():
    law = LAWS["log-linear"]
    stages = [MeasuredK(method="consolidation", void_ratio=e, k_m_s=law(e)) for e in (0.7, 0.75, 0.8)]
    stages += [MeasuredK(method="falling-head", void_ratio=0.9, k_m_s=2 * law(0.9))]
    stages += [MeasuredK(method="borehole", void_ratio=0.6, k_m_s=10 * law(0.6))]
    comparison = compare_methods(stages)
    assert comparison.void_ratio == 0.6
    assert comparison.methods[0].k_m_s == pytest.approx(law(0.6))
    assert {m.method: m.ratio for m in comparison.methods} == pytest.approx(
        {"consolidation": 1, "falling-head": 2, "borehole": 10}
    )
    assert [m.method for m in comparison.methods if not m.extrapolated] == ["borehole"]


STAGE = st.tuples(
    st.none() | st.floats(0.01, 100),
    st.none() | st.floats(-14, 0).map(lambda power: 10**power),
    st.sampled_from(["constant-head", "air", "borehole"]),
    st.booleans(),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(STAGE, max_size=14), st.floats(0.01, 100))
def test_any_stages_give_a_report_with_no_nan_and_no_negative_k(rows, at):
    stages = [
        MeasuredK(stage=i, void_ratio=e, k_m_s=k, method=m, permeant="air" if m == "air" else "water", excluded=out)
        for i, (e, k, m, out) in enumerate(rows)
    ]
    report = material_report("any", stages)
    assert MaterialReport.model_validate_json(report.model_dump_json()) == report
    written = list(report_rows(report))
    assert len({(name, str(tags)) for name, tags, _ in written}) == len(written)
    for _, _, fields in written:
        numbers = {name: value for name, value in fields.items() if not isinstance(value, str | bool)}
        assert all(type(value) is float and math.isfinite(value) for value in numbers.values())
        assert all(value >= 0 for name, value in numbers.items() if name.endswith(("k_m_s", "low_m_s")))
    if any(fit.models for fit in report.fits):
        assert k_at(report, void_ratio=at).k_m_s > 0
        assert all(limit.message for limit in density_for(report, k_at_least=1e-9, k_at_most=1e-4))
