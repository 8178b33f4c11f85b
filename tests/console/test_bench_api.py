"""Hand readings through the API: what is refused, what is questioned, and what a mend leaves in the log."""

import time

import pytest

from permlab.sheet import parse_sheet
from permlab_console.bench.checks import questions
from permlab_sim.hand_oedometer import HandReadOedometer
from support.console import HAND_K, api, hand_rows, hand_sheet, post

PIPES = {"apparatus": {"standpipe_area": "1 cm2", "tail_standpipe_area": "1 cm2"}}


def falling(test):
    return hand_sheet(test, **PIPES) | {"test": {"id": test, "method": "falling-head"}}


def levels(hours_ago, inflow, outflow, **more):
    return {
        "time": time.time() - 3600 * hours_ago,
        "inflow_level": f"{inflow} cm",
        "outflow_level": f"{outflow} cm",
        **more,
    }


def test_what_is_impossible_is_refused_with_its_cause(lab):
    lab.start_test("p14", hand_sheet("refusing"))
    lab.start_test("p15", falling("refusing a fall"))
    good = hand_rows()[0]
    for test, rows, words in [
        ("refusing", [good | {"volume": "-94 mL"}], "volume"),
        ("refusing", [good | {"time": "last Tuesday"}], "time: 'last Tuesday' is not a date"),
        ("refusing", [good | {"time": time.time() + 86400}], "future"),
        ("refusing", [good | {"reset": "yes"}], "reset: "),
        ("refusing", [{"head": "10 cm", "volume": "30 mL"}], "no duration"),
        ("refusing a fall", [{"head_start": "10 cmHg", "head_end": "9 cmHg", "duration": "1 h"}], "manometer_fluid"),
        ("refusing a fall", [{"inflow_level": "90 cm", "outflow_level": "10 cm"}] * 2, "row 1: time: is missing"),
    ]:
        reply = lab.http.post(f"{api(test)}/readings", json={"rows": rows})
        assert (reply.status_code, words in reply.json()["detail"]) == (422, True), reply.text
        assert lab.http.get(f"{api(test)}/readings").json() == []
    post(lab, f"{api('refusing')}/readings", rows=[good | {"duration": "1:00"}])
    assert lab.result("refusing", 1)["stages"][0]["k_ref_m_s"] == pytest.approx(HAND_K)


def test_only_the_row_that_is_far_from_the_rest_is_questioned(lab):
    lab.start_test("p14", hand_sheet("asking"))
    path, (one, two, three) = f"{api('asking')}/readings", hand_rows()
    post(lab, path, rows=[one, two])
    assert post(lab, f"{path}/questions", rows=[three, hand_rows(1.02 * HAND_K)[0]]) == []
    [far] = post(lab, f"{path}/questions", rows=[three, three | {"volume": "9 mL"}, one])
    assert (far["row"], "10 times less" in far["text"]) == (2, True)
    [warm] = post(lab, f"{path}/questions", rows=[three | {"temperature": "32 degC"}])
    assert warm["text"] == "temperature is 32 °C, after 20 °C"
    assert len(lab.http.get(path).json()) == 2


def test_a_slip_that_was_stored_cannot_keep_out_the_next_reading(lab):
    lab.start_test("p14", falling("slipped"))
    path = f"{api('slipped')}/readings"
    post(lab, path, rows=[levels(3, 100, 0), levels(2, 95, 5), levels(1, 80.5, 19.5)])
    post(lab, path, rows=[levels(0, 86.45, 13.55)])
    slip = lab.http.get(path).json()[2]
    columns = {"inflow_level": {"unit": "mm", "scale": -1, "offset": "1 m"}, "outflow_level": {"unit": "mm"}}
    post(lab, f"{path}/mends", at_s=slip["at_s"], cells={"inflow_level": 95, "outflow_level": 95}, columns=columns)
    rows = lab.http.get(path).json()
    assert rows[2]["mended"] == pytest.approx({"inflow_level": 0.805, "outflow_level": 0.195})
    # Each hour the head falls to 0.9 of itself: k = 0.5 cm² × 10 cm / (50 cm² × 3600 s) × ln(1 / 0.9).
    assert [row["point"]["k_m_s"] for row in rows[1:]] == pytest.approx([2.927e-8] * 3, rel=2e-3)


def test_a_mend_after_stop_needs_a_reason_and_can_run_down_a_column(lab):
    lab.start_test("p14", hand_sheet("mended"))
    path, row = f"{api('mended')}/readings", hand_rows()[0]
    post(lab, path, rows=[row | {"head": "1 cm"}, row | {"head": "1 cm"}, row])
    lab.stop_test("mended")
    mend = {"at_s": 0, "cells": {"head": "10 cm"}, "onward": True, "operator": "Night shift"}
    for change, status in [
        ({}, 409),
        ({"reason": "x", "at_s": 50}, 422),
        ({"reason": "x", "cells": {"head": None}}, 422),
    ]:
        assert lab.http.post(f"{path}/mends", json=mend | change).status_code == status
    post(lab, f"{path}/mends", **mend, reason="a nought was dropped")
    assert lab.result("mended")["stages"][0]["k_ref_m_s"] == pytest.approx(HAND_K)
    said = [entry["text"] for entry in lab.http.get(f"{api('mended')}/actions").json() if entry["kind"] == "mend-row"]
    assert said == [f"mended row {number}, head from 1 cm to 10 cm: a nought was dropped" for number in (1, 2)]


@pytest.mark.parametrize(("rezeroed", "one_clock"), [(False, False), (True, True)])
def test_a_sound_oedometer_record_raises_no_question_and_a_slip_raises_one(rezeroed, one_clock):
    rig = HandReadOedometer(rezeroed=rezeroed)
    sheet = parse_sheet(rig.sheet("oed"))
    rows = [row.values | ({"duration": row.at_s} if one_clock else {}) for row in rig.rows()]
    assert questions(sheet, [], rows, "m/s") == []
    rows[22] = rows[22] | {"settlement": rows[22]["settlement"] + 1e-3}
    assert [question.row for question in questions(sheet, rows[:15], rows[15:], "m/s")] == [8]
