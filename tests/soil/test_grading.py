import pytest

from permlab.errors import InputError
from permlab.schema import parse
from permlab.sheet.soil import GradingTable
from permlab.soils.grain.grading import from_masses, from_passing, sieve_size_mm

SIEVES = [9.5, 4.75, 2.36, 1.18, 0.6, 0.3, 0.15, 0.075]


def test_a_sand_worked_by_hand():
    grading = from_masses(SIEVES, [0, 12.5, 52.5, 85, 115, 135, 75, 17.5], pan=7.5, also=[15])
    assert [sieve.passing_percent for sieve in grading.curve] == pytest.approx([1.5, 5, 20, 47, 70, 87, 97.5, 100])
    # d10 is a third of the way from 0.15 to 0.3 mm on a logarithmic axis, and so on.
    by_hand = {"d10": 0.18899, "d15": 0.23811, "d20": 0.3, "d30": 0.38781, "d50": 0.65533, "d60": 0.87937}
    assert {name: grading.d_mm[name] for name in by_hand} == pytest.approx(by_hand, rel=1e-4)
    assert (grading.cu, grading.cc, grading.fines_percent) == pytest.approx((4.653, 0.905, 1.5), rel=1e-3)
    assert grading.fineness_modulus == pytest.approx((2.5 + 13 + 30 + 53 + 80 + 95) / 100)
    assert grading.extrapolated == grading.notes == []


@pytest.mark.parametrize(
    ("d10", "d50", "i0"), [(0.21, 0.70, 0.16), (0.22, 0.50, 0.17), (0.10, 0.27, 0.08), (0.15, 0.35, 0.12)]
)
def test_i0_is_that_of_rahmans_table_1(d10, d50, i0):
    assert from_passing([d10, d50], [10, 50]).i0_mm == pytest.approx(i0, abs=0.01)


def test_a_size_below_the_finest_sieve_is_marked():
    grading = from_passing([0.1, 0.2, 2], [20, 30, 100])
    assert grading.d_mm["d10"] == pytest.approx(0.05)
    assert grading.extrapolated == ["d10"]
    assert "below the finest sieve" in grading.notes[0]
    assert grading.fines_percent is None


def test_a_size_far_below_the_finest_sieve_is_not_guessed():
    grading = from_passing([0.075, 0.15, 2], [60, 62, 100])
    assert "d10" not in grading.d_mm
    assert grading.cu is None
    assert "d10 is unknown" in grading.notes[0]


def test_a_gap_graded_soil_and_a_short_stack():
    grading = from_passing([0.3, 0.6, 2, 4], [0, 30, 30, 70])
    assert (grading.d_mm["d30"], grading.fines_percent, grading.fineness_modulus) == (0.6, 0, None)


@pytest.mark.parametrize(
    ("text", "mm"), [("No. 200", 0.075), ("#4", 4.75), ("3/8 in", 9.525), ('1 1/2"', 38.1), ("63 µm", 0.063)]
)
def test_sieves_by_name(text, mm):
    assert sieve_size_mm(text) == pytest.approx(mm)


def test_a_washed_sample_counts_what_was_washed_away():
    table = {"sieves": ["2 mm", "No. 200"], "retained": ["0 g", "80 g"], "pan": "2 g", "total_mass": "0.1 kg"}
    assert parse(GradingTable, table, "sheet").grading().fines_percent == pytest.approx(20)


TWO = ["2 mm", "0.5 mm"]


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        ({"sieves": TWO, "passing": [40, 90]}, "passing, not retained"),
        ({"sieves": TWO, "passing": [140, 90]}, "0 to 100"),
        ({"sieves": TWO, "passing": [1.0, 0.4]}, "not fractions"),
        ({"sieves": TWO, "passing": [100]}, "one for each"),
        ({"sieves": ["2 mm", "0.2 cm"], "passing": [90, 90]}, "twice"),
        ({"sieves": [2, 0.5], "passing": [90, 40]}, "no unit"),
        ({"sieves": ["No. 13"], "passing": [90]}, "opening"),
        ({"sieves": ["-1 mm"], "passing": [90]}, "opening"),
        ({"sieves": TWO, "retained": ["1 g", "5 g"]}, "give pan"),
        ({"sieves": TWO, "retained": ["0 g", "0 g"], "pan": "0 g"}, "tare"),
        ({"sieves": TWO, "retained": ["1 g", "5 g"], "total_mass": "4 g"}, "more than total_mass"),
        ({"d10": "0.5 mm", "d60": "0.2 mm"}, "must rise"),
        ({}, "give sieves"),
    ],
)
def test_an_impossible_grading_is_refused(table, cure):
    with pytest.raises(InputError, match=cure):
        parse(GradingTable, table, "sheet")
