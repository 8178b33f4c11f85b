"""Tables of hand readings, against hand calculation."""

import math

import numpy as np
import pytest

from permlab.offline import reduce
from support.logs import FALLING, K, codes, points, reduced, sheet, table

FLOW = 2.5e-7  # K through 100 cm² at a gradient of 0.25
BOREHOLE = {"test": {"method": "borehole"}, "apparatus": {"casing_diameter": "7.62 cm"}}


def approx(value, rel=1e-3):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    "columns",
    [
        {"head": 0.05, "flow": FLOW},
        {"head": 0.05, "volume": 60 * FLOW, "duration": 60},
        {"head": 0.05, "mass": 60 * FLOW * 998.2, "duration": 60},
        {"head": 0.05, "flow": 0.95 * FLOW, "inflow": 1.05 * FLOW},
        {"inlet_pressure": 300_490.3, "outlet_pressure": 300_000, "flow": FLOW},
    ],
    ids="+".join,
)
def test_constant_head(columns):
    [point] = points(reduced(table(**columns)))
    assert (point.k_ref_m_s, point.gradient, point.velocity_m_s) == approx((K, 0.25, 2.5e-5))
    assert point.intrinsic_permeability_m2 == approx(K * 1.0016e-3 / (998.2 * 9.80665))


def test_temperature_correction():
    """Water's viscosity is 1.3059, 1.0016 and 0.7972 mPa·s at 10, 20 and 30 °C."""
    readings = table(head=0.05, flow=FLOW, temperature=30)
    [point] = points(reduced(readings))
    assert (point.k_m_s, point.k_ref_m_s) == approx((K, K * 0.7972 / 1.0016))
    assert reduced(readings, test={"reference_temperature": "10 degC"}).stages[0].k_ref_m_s == approx(K * 0.6105)


def test_with_no_temperature_k_is_uncorrected_and_flagged():
    [stage] = reduced(table(head=0.05, flow=FLOW, temperature=None)).stages
    assert stage.k_ref_m_s == approx(K)
    assert "no-temperature" in codes(stage)


def test_gauge_length_and_head_offset():
    result = reduced(table(head=0.02, flow=FLOW), specimen={"gauge_length": "10 cm"}, apparatus={"head_offset": "5 mm"})
    assert result.stages[0].k_ref_m_s == approx(K)


def test_a_stone_counts_only_when_the_head_is_measured_across_it():
    stone = {"stone_thickness": "1 cm", "stone_k": "1e-5 m/s"}
    [stage] = reduced(table(head=0.05, flow=FLOW), apparatus=stone).stages
    assert stage.k_ref_m_s == approx(0.2 / (0.2 / K - 0.01 / 1e-5))
    assert "stone-head-loss" in codes(stage)
    tapped = reduced(table(head=0.025, flow=FLOW), apparatus=stone, specimen={"gauge_length": "10 cm"})
    assert tapped.stages[0].k_ref_m_s == approx(K)
    assert codes(*points(reduced(table(head=0.05, flow=3 * FLOW), apparatus=stone))) == {"stone-limits-flow"}


@pytest.mark.parametrize(("tail", "k"), [({}, 2.179e-5), ({"tail_standpipe_area": "0.39 cm2"}, 2.179e-5 / 2)])
def test_falling_head(tail, k):
    document = {
        "test": {"id": "t", "method": "falling-head"},
        "specimen": {"area": "10.3 cm2", "height": "20.3 cm"},
        "apparatus": {"standpipe_area": "0.39 cm2"} | tail,
    }
    result = reduce(document, {"head_start [cm]": [50.8], "head_end [cm]": [30.5], "duration [s]": [180]})
    assert result.stages[0].k_m_s == approx(k)


def test_borehole():
    piped = BOREHOLE | {"apparatus": BOREHOLE["apparatus"] | {"standpipe_diameter": "0.5 cm"}}
    [stage] = reduced(table(head_start=1.0, head_end=0.8, duration=3600), **piped).stages
    assert stage.k_m_s == approx(5.808e-9)
    assert not stage.steady
    assert "runs-not-agreed" in codes(stage)
    assert reduced(table(head=2.0, flow=1e-6), **BOREHOLE).stages[0].k_m_s == approx(1e-6 / (2.75 * 0.0762 * 2))


def test_infiltration_is_steady_once_three_runs_agree():
    tables = FALLING | {"test": {"method": "infiltration"}}
    rows = table(head_start=1.0, head_end=np.exp(-np.array([2, 1.3, 1.0, 1.01, 0.99])), duration=200)
    assert not reduced(rows[:4], **tables).stages[0].steady
    [stage] = reduced(rows, **tables).stages
    assert [point.status for point in stage.points] == ["unsteady"] * 2 + ["steady"] * 3
    assert stage.steady
    assert stage.k_ref_m_s == approx(K)


def air_rows(intrinsic, inlet, drop, slip=0.0):
    mean = 1e5 + inlet - drop / 2
    flow = intrinsic * (1 + slip / mean) * 0.01 * drop / (1.82e-5 * 0.2) * mean / 1e5
    return table(head=drop / 9806.65, inlet_pressure=inlet, barometric_pressure=1e5, flow=flow)


def test_air():
    [stage] = reduced(air_rows(1e-11, 20e3, 2e3), test={"method": "air"}).stages
    assert stage.intrinsic_permeability_m2 == approx(1e-11, 3e-3)
    assert stage.k_ref_m_s == approx(1e-11 * 9789 / 1.0016e-3, 3e-3)
    assert stage.klinkenberg is None
    assert "air-low-k" not in codes(stage)


def test_klinkenberg():
    inlet = np.array([20e3, 50e3, 100e3, 200e3, 300e3])
    [stage] = reduced(air_rows(1e-14, inlet, inlet, slip=15e3), test={"method": "air"}).stages
    assert (stage.klinkenberg.slip_pa, stage.intrinsic_permeability_m2) == approx((15e3, 1e-14), 3e-3)
    assert {"gas-slip", "air-low-k"} <= codes(stage)


def test_forchheimer():
    velocity = np.array([1, 2, 3, 20, 40, 80]) * 1e-4
    [stage] = reduced(table(head=0.2 * (velocity / 1e-2 + 5e3 * velocity**2), flow=0.01 * velocity)).stages
    assert (stage.forchheimer.k_ref_m_s, stage.forchheimer.c_s2_m2) == approx((1e-2, 5e3))
    assert [point.in_fit for point in stage.points] == [True] * 3 + [False] * 3
    assert stage.k_ref_m_s == approx(1e-2, 0.025)
    assert "non-darcy" in codes(stage) & codes(stage.points[-1])


def test_a_wrong_zero_is_not_taken_for_inertia():
    head = np.array([0.02, 0.04, 0.06, 0.1])
    [stage] = reduced(table(head=head - 0.004, flow=head * FLOW / 0.05)).stages
    assert stage.forchheimer is None
    assert stage.k_ref_m_s == approx(K)


def test_a_height_holds_until_the_next_and_starts_a_stage():
    result = reduced(table(head=0.05, flow=FLOW, height=[0.2, math.nan, 0.19, math.nan]))
    assert [stage.void_ratio for stage in result.stages] == approx([0.6, 0.52])
    assert [stage.k_ref_m_s for stage in result.stages] == approx([K, 0.95 * K])


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ({"head": 0.0}, "no-head"),
        ({"flow": 0.0}, "no-flow"),
        ({"flow": math.nan}, "missing-channel"),
        ({"inflow": 2 * FLOW}, "leak"),
        ({"temperature": 293.0}, "out-of-range"),
        ({"duration": 0.0}, "bad-reading"),
    ],
)
def test_a_bad_row_is_rejected_with_its_cause(row, code):
    [point] = points(reduced(table(**{"head": 0.05, "flow": FLOW} | row)))
    assert (point.status, point.flags[0].code) == ("rejected", code)


@pytest.mark.parametrize(
    ("columns", "tables", "code"),
    [
        ({"head": 0.5, "flow": 10 * FLOW}, {}, "high-gradient"),
        ({}, {"limits": {"max_gradient": 0.2}}, "high-gradient"),
        ({}, {"apparatus": {"k_limit": "5e-4 m/s"}}, "near-rig-limit"),
        ({}, {"test": {"method": "air"}}, "pressure-assumed"),
        ({"flow": [FLOW, 2 * FLOW]}, {}, "points-disagree"),
        ({"head": [0.05, 0.1, 0.15, 0.2], "flow": FLOW * np.array([0.5, 1.5, 2.5, 3.5])}, {}, "poor-line"),
    ],
)
def test_warnings(columns, tables, code):
    plain = {"head": 0.05, "flow": FLOW}
    assert code not in codes(*reduced(table(**plain)).stages)
    [stage] = reduced(table(**plain | columns), **tables).stages
    assert stage.steady
    assert code in codes(stage)


def test_missing_channels_are_named():
    def missing(channels, table, **tables):
        return sheet(**tables).method.missing_channels(sheet(**tables), channels, table)

    assert missing(["head", "mass"], table=False) is None
    assert "no duration" in str(missing(["head", "mass"], table=True))
    assert "no head" in str(missing(["flow"], table=False))
    assert missing(["flow"], table=False, conditions={"head": "5 cm"}) is None


def test_names_are_read_as_people_type_them():
    test = sheet(test={"method": "Flexible Wall", "material": "sand "}).test
    assert (test.method, test.material) == ("flexible-wall", "sand")


def test_a_stone_magnifies_the_errors_of_the_sensors():
    """The stone takes half of the head, so the soil's k is twice the nominal k, and twice as sensitive to the flow."""
    stone = {"stone_thickness": "1 cm", "stone_k": "1e-5 m/s"}
    rows = table(head=0.2, flow=[1e-6, 1e-6])
    [stage] = reduced(rows, apparatus=stone, sensors={"flow": {"accuracy": "1 %"}}).stages
    assert stage.k_ref_m_s == pytest.approx(2e-4)
    assert {item.source: item.relative for item in stage.budget}["flow sensor"] == pytest.approx(0.02 * 1.96 / 3**0.5)
