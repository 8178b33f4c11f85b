"""The words on a tile of Grafana's wall."""

from dataclasses import replace

import pytest

from permlab.attention import IDLE, Attention, Need
from permlab_recorder.influxdb.tile import tile_fields

STEADY = Attention(Need.NOTHING, "steady", "steady", k_ref_m_s=2e-5, k_ref_ci95_m_s=(1.9e-5, 2.1e-5), outcome="pass")


@pytest.mark.parametrize(
    ("said", "unit", "value", "note"),
    [
        (STEADY, "cm/s", "nothing|2.00e-3", "steady k, cm/s ±5.0%: PASS"),
        (replace(STEADY, outcome=None), "ft/day", "nothing|5.67", "steady k, ft/day ±5.0%"),
        (replace(STEADY, need=Need.PERSON, state="settling"), "m/s", "person|2.00e-5", "provisional k, m/s"),
        (
            replace(STEADY, temperature_corrected=False),
            "m/s",
            "nothing|2.00e-5",
            "steady k (uncorrected), m/s ±5.0%: PASS",
        ),
        (IDLE, "m/s", "idle|", ""),
    ],
)
def test_k_is_in_the_labs_unit_with_its_verdict(said, unit, value, note):
    fields = tile_fields("p1", said, (), unit)
    assert (fields["tile_value"], fields["tile_note"]) == (value, note)


def test_a_steady_trend_is_flat_and_a_falling_one_falls():
    assert set(tile_fields("p1", STEADY, [48, 53, 50] * 16, "m/s")["tile_trend"]) == {"▄"}
    falling = tile_fields("p1", STEADY, range(95, 4, -2), "m/s")["tile_trend"]
    assert (falling[0], falling[-1], list(falling)) == ("▇", "▁", sorted(falling, reverse=True))
    assert tile_fields("p1", IDLE, range(95, 4, -2), "m/s")["tile_trend"] == ""


def test_long_words_are_cut_short_and_the_state_is_not():
    fields = tile_fields("Permeameter by the north window", replace(STEADY, advice="wait " * 40), (), "m/s")
    assert fields["tile_title"] == "Permeameter by the… · STEADY"
    assert (len(fields["tile_advice"]), fields["tile_advice"][-1]) == (48, "…")
