import io
import re
import unicodedata
from dataclasses import replace
from datetime import UTC, datetime

import pypdf
import pytest

from permlab import __version__
from permlab.reports import ReportedAction, render
from permlab.reports.right_to_left import as_drawn
from permlab.results import Result


def assert_holds(text, *phrases):
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_a_clients_report_holds_the_result_the_evidence_and_the_record(simulated, pages):
    report, (true_k,) = simulated("flexible-wall")
    action = ReportedAction(datetime(2026, 3, 4, 9, 30, tzinfo=UTC), "Operator 2", "Corrected the dry mass")
    first, *_ = every = pages(replace(report, actions=[action], appendix=True))
    k, low, high = map(float, re.search(r"(\S+) m/s ±\S+%; 95% interval (\S+) to (\S+) m/s", first).groups())
    assert k == pytest.approx(true_k, rel=0.02)
    assert low < k < high
    assert_holds(first, "The soils lab", "The client", "BH-3", "4.572 m", "Firm grey CLAY", "Before 71.10")
    assert_holds(first, "Pass k at most 1.00e-9 m/s", "overdue for: volume.")
    assert_holds(
        " ".join(every),
        *("1 steady", "volume sensor ±", "checked against the set of criteria named D5084", "at least 0.95 pass"),
        *("C-77 2026-03-04 (overdue)", "T-12 2027-01-01 ", "2026-03-04 09:30 UTC Operator 2 Corrected the dry mass"),
        *(f"Software permlab {__version__}", "ab" * 32, "Checked by"),
    )
    assert all(f"Page {number} of" in page for number, page in enumerate(every, 1))


@pytest.mark.parametrize(
    ("name", "words", "pictures"),
    [
        ("sand", "slope of velocity against gradient", 1),
        ("air", "Air permeability", 2),
        ("falling-head", "Standpipe diameter 10 mm", 1),
        ("borehole", "At least 3 successive runs must agree", 1),
        ("consolidation", "cv (root t)", 6),
    ],
)
def test_each_method_has_its_k_its_words_and_its_charts(simulated, name, words, pictures):
    report, truth = simulated(name)
    found = pypdf.PdfReader(io.BytesIO(render(report, "pdf"))).pages
    texts = [" ".join(page.extract_text().split()) for page in found]
    stated = re.findall(r"(\d\.\d\de-\d+) (?:m/s ±\S+ 95% interval )?\d\.\d+e-\d+ to ", texts[0])
    assert list(map(float, stated)) == pytest.approx(truth, rel=0.05)
    assert words in " ".join(texts)
    drawn = [thing for page in found for thing in page["/Resources"]["/XObject"].values()]
    assert sum(thing["/Subtype"] == "/Image" for thing in drawn) == pictures


def test_a_faulty_test_gives_its_reason_in_place_of_k(simulated, pages):
    report, _ = simulated("leak")
    limits = simulated("flexible-wall")[0].sheet.specification
    first = pages(replace(report, running=True, specification=limits))[0]
    assert_holds(
        first[: first.index("Method")], "Not determined", "did not balance", "Interim", "Not judged", "there is no k"
    )
    assert "; 95% interval" not in first


def test_hand_readings_with_no_temperature_in_the_labs_unit(by_hand, pages):
    text = " ".join(pages(replace(by_hand(conditions={}), unit="cm/s")))
    assert_holds(text, "1.65e-1 cm/s", "uncorrected for temperature", "k (uncorrected)")
    assert "at 23 °C" not in text


def test_a_test_with_no_readings_yet(by_hand, pages):
    empty = Result(test="t1", method="constant-head", reference_temperature_c=20, readings=0)
    assert "Not determined" in pages(replace(by_hand(), result=empty))[0]


def test_users_text_stays_text(named, pages):
    first = " ".join(pages(named()))
    assert_holds(first, '=HYPERLINK("x","y") <b>&amp; "Søren’s"', "Песок", "砂質土", "모래", "[U+092C]")


def test_the_longest_texts_run_on_to_further_pages(named, pages):
    assert "End of the appendix" in pages(named("ब" * 200))[-1]


def test_right_to_left_names_are_turned_round_and_joined():
    assert as_drawn("BH 12 חול 34 ים, top") == "BH 12 םי 34 לוח, top"
    assert [unicodedata.name(letter).removeprefix("ARABIC ") for letter in as_drawn("سلام")] == [
        "LETTER MEEM ISOLATED FORM",
        "LIGATURE LAM WITH ALEF FINAL FORM",
        "LETTER SEEN INITIAL FORM",
    ]
