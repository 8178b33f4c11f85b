"""The bench sheet in a real browser, on a phone and a tablet."""

import math
import os
import re
from datetime import UTC, datetime, time, timedelta

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, TABLET, fill, fits_its_screen, logged_in, press, ready, resize
from support.console import hand_sheet, tile

CLAY_K = 5e-10
CLAY = {
    "test": {"id": "C-7", "method": "falling-head", "criteria": "D5084", "material": "liner clay"},
    "specimen": {"diameter": "71.1 mm", "height": "71.1 mm", "void_ratio": 0.6, "b_value": 0.97},
    "apparatus": {"standpipe_area": "0.9 cm2", "tail_standpipe_area": "0.9 cm2"},
    "conditions": {"cell_pressure": "380 kPa", "inlet_pressure": "357 kPa", "outlet_pressure": "345 kPa"},
    "specification": {"k_at_most": "1e-9 m/s"},
}
MONDAY = datetime.combine(datetime.now(UTC).date() - timedelta(days=7), time(8))
MINUTES = (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440)
CV, LOAD_MM, HEIGHT_MM = 3e-8, 0.5, 20.0


def burettes(hours):
    """Their levels in cm, that long after they were set to 27 and 2: h = h0·exp(−k·A·t / (a·L)), with a = 0.45 cm²."""
    head = 25 + 100 * 12 / 9.80665
    fall = head * (1 - math.exp(-CLAY_K * (math.pi / 4 * 0.0711**2) * 3600 * hours / (0.45e-4 * 0.0711)))
    return f"{27 - fall / 2:.1f}", f"{2 + fall / 2:.1f}"


def dial(load, minutes):
    """Terzaghi's curve on a dial that counts down from 8.5 mm. The specimen drains from both faces."""
    path = (HEIGHT_MM - LOAD_MM * (load + 0.5)) / 2000
    roots = [math.pi * (m + 0.5) for m in range(200)]
    done = 1 - sum(2 / m**2 * math.exp(-(m**2) * CV * 60 * minutes / path**2) for m in roots) if minutes else 0
    return f"{8.5 - LOAD_MM * (load + done):.3f}"


def paste(cell, lines):
    cell.evaluate(
        """(cell, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
        }""",
        "\r\n".join("\t".join(map(str, line)) for line in lines),
    )


def stored(page, count):
    expect(page.locator("#bench [data-row]")).to_have_count(count)
    expect(page.locator("#drafts .answer")).to_contain_text("stored.")


def look(page, name):
    """With PERMLAB_PICTURES, it also saves pictures in that folder."""
    for label, size in (("tablet", TABLET), ("phone", PHONE)):
        resize(page, size)
        page.wait_for_function(
            "() => [...document.querySelectorAll('.uplot')].every((p) => p.offsetWidth <= innerWidth)"
        )
        assert fits_its_screen(page), label
        if folder := os.environ.get("PERMLAB_PICTURES"):
            page.evaluate("() => document.querySelector('dialog[open]') || scrollTo(0, 0)")
            page.screenshot(path=f"{folder}/{name}-{label}.png", full_page=not page.locator("dialog[open]").count())


def test_a_week_of_method_c_with_a_slip_and_a_reset(browser, lab):
    lab.start_test("p11", CLAY)
    with logged_in(browser, lab, PHONE) as page:
        page.goto("/tests/C-7")
        drafts, rows = page.locator("#drafts"), page.locator("#bench [data-row]")
        way = ready(page.get_by_label("What is read"))
        way.select_option(way.locator("option", has_text="Inflow level").first.get_attribute("value"))
        set_at = 0
        for count, hours in enumerate((0, 8, 24, 32, 48, 56, 56.1, 72, 80, 96, 104), 1):
            if hours == 56.1:
                set_at = hours
                drafts.get_by_label("Reset").check()
            inflow, outflow = burettes(hours - set_at)
            slip = count == 4
            when = f"{MONDAY + timedelta(hours=hours):%Y-%m-%d %H:%M}"
            fill(drafts, Time=when, Inflow_level="12.9" if slip else inflow, Outflow_level=outflow, Temperature="20")
            press(drafts, "Store")
            if slip:
                expect(page.locator(".question")).to_be_visible()
                look(page, "method-c-question")
                press(page, "Go back and check")
                expect(drafts.get_by_role("status")).to_have_text("Nothing is stored yet.")
                page.reload()  # which loses nothing
                expect(drafts.get_by_label("Inflow level")).to_have_value("12.9")
                press(drafts, "Store")
                press(page, "Store as typed")
                stored(page, count)
                expect(rows.last.locator(".chip")).not_to_have_text("steady")
                page.get_by_label("Inflow level of row 4").click()
                fill(page.locator("#mend"), **{"Inflow level (cm)": inflow, "Reason, if any": "figures swapped"})
                look(page, "method-c-mend")
                press(page.locator("#mend"), "Mend")
                expect(page.get_by_label("Inflow level of row 4")).to_have_text(f"12.9 {inflow}")
            stored(page, count)
            if count == 3:
                waiting = tile(lab, "p11", advice="2 more determinations needed")
                assert (waiting["headline"], waiting["specification"]) == ("read now", None)

        expect(rows.nth(6)).to_contain_text("reset")
        expect(rows.last.locator(".chip")).to_have_text("steady")
        expect(page.locator("#summary .verdict")).to_contain_text(re.compile("steady.*finished.*pass", re.S))
        expect(page.locator(".log")).to_contain_text("row 4, inflow level from 12.9 cm to 21.9 cm: figures swapped")
        assert float(page.locator("#summary .verdict .k").inner_text().split()[0]) / 100 == pytest.approx(
            CLAY_K, rel=0.03
        )
        assert tile(lab, "p11", need="finished")["advice"] == "it can be stopped"
        look(page, "method-c")


def test_three_oedometer_loads_on_a_dial_that_counts_down(browser, lab):
    sheet = {
        "test": {"id": "O-3", "method": "consolidation"},
        "specimen": {"height": "20 mm", "void_ratio": 1.2, "initial_stress": "25 kPa"},
        "apparatus": {"drainage": "double"},
        "conditions": {"temperature": "20 degC"},
    }
    lab.start_test("p12", sheet)
    with logged_in(browser, lab, TABLET) as page:
        page.goto("/tests/O-3")
        drafts = page.locator("#drafts")
        gauge, stress = drafts.get_by_label("Settlement"), drafts.get_by_label("Stress").first
        expect(gauge).to_have_count(len(MINUTES))
        look(page, "oedometer-empty")
        page.get_by_text("How the gauge is read").click()
        page.get_by_label("As the specimen settles").select_option("down")
        fill(page, Before_any_load_it_read="8.5")
        press(page, "Save")
        expect(page.get_by_text("The sheet is corrected.")).to_be_visible()
        page.get_by_text("How the gauge is read").click()
        stress.fill("50")

        # The first load is stored in two sittings, the second is pasted, and the third has a slip.
        for first, end in ((0, 12), (12, 15)):
            for index, minutes in enumerate(MINUTES[first:end]):
                gauge.nth(index).fill(dial(0, minutes))
            press(drafts, "Store")
            stored(page, end)
        expect(stress).to_have_value("100")
        paste(gauge.first, [[dial(1, minutes)] for minutes in MINUTES])
        press(drafts, "Store")
        stored(page, 30)
        for index, minutes in enumerate(MINUTES):
            gauge.nth(index).fill("7.9" if index == 6 else dial(2, minutes))
        press(drafts, "Store")
        expect(page.locator(".question li")).to_have_text([re.compile("At 4 min: the gauge has gone back")])
        press(page, "Go back and check")
        gauge.nth(6).fill(dial(2, 4))
        press(drafts, "Store")
        stored(page, 45)

        expect(page.locator("#bench .stage .chip")).to_have_text(["steady"] * 3)
        expect(page.get_by_label("Settlement of row 45")).to_have_text("7.000")
        expect(page.locator("#charts .legend")).to_contain_text([re.compile("t90 = "), re.compile("t50 = ")])
        look(page, "oedometer")
    for load, stage in enumerate(lab.result("O-3")["stages"]):
        mv = LOAD_MM / (HEIGHT_MM - LOAD_MM * (load + 0.5)) / (25e3 * 2**load)
        assert stage["k_ref_m_s"] == pytest.approx(CV * mv * 9789, rel=0.06)


def test_rows_pasted_after_stop_are_a_logged_correction(browser, lab):
    lab.start_test("p13", hand_sheet("late"))
    lab.stop_test("late")
    header = ["Date", "Time", "Duration (min)", "Head [mm]", "Volume (mL)"]
    lines = [["03/04/2025", f"{hour}:30", 1, 10 * hour, f"{3 * hour},0"] for hour in (10, 11, 12)]
    with logged_in(browser, lab) as page:
        page.goto("/tests/late")
        drafts = page.locator("#drafts")
        page.get_by_text("Add rows, as a logged correction").click()
        paste(ready(drafts.get_by_label("Time")), [header, *lines])
        page.get_by_role("button", name="April 3").click()
        expect(drafts.get_by_label("Time").last).to_have_value("2025-04-03 12:30")
        drafts.get_by_label("Volume").nth(1).fill("-33")
        fill(drafts, Reason_for_the_correction="the sheet was found")
        press(drafts, "Store")
        expect(drafts.get_by_role("status")).to_contain_text("2025-04-03 11:30, ")
        drafts.get_by_label("Volume").nth(1).fill("33")
        press(drafts, "Store")
        stored(page, 3)
        expect(page.locator("#summary .verdict")).to_contain_text(re.compile(r"1\.00e-2 cm/s.*k \(uncorrected\)", re.S))
        expect(page.locator(".log")).to_contain_text("the sheet was found")
        page.goto("/tests/late")
        expect(page.get_by_label("Head of row 1")).to_have_text("100")
    assert (
        lab.http.get("/api/tests/late/readings").json()[0]["time"]
        == datetime.fromisoformat("2025-04-03T10:30+13:00").timestamp()
    )


def test_times_are_read_as_spreadsheets_and_people_write_them(browser, lab):
    morning = "2025-03-09 08:30"
    cases = {
        "2025-03-09T08:30:15": "2025-03-09 08:30:15",
        "2025/3/9 0830": morning,
        "9.3.25 8.30": morning,
        "Sun 9 Mar 2025, 8:30 AM": morning,
        "March 9, 2025 12:05 am": "2025-03-09 00:05",
        "09-Mar-25 4:00 PM": "2025-03-09 16:00",
        "2025-03-08T19:30:00Z": morning,
        "16:00": "2025-03-09 16:00",  # after the row above
        "8:00": "2025-03-10 08:00",
        "31/02/2025 8:30": None,
        "2025-03-09": None,
        "25:00": None,
        "45725.354": None,
    }
    with logged_in(browser, lab) as page:
        page.goto("/log")
        read = page.evaluate(
            """async (texts) => {
                const { readMoment, written } = await import("/static/moments.js");
                const moments = texts.map((text) => readMoment(text, "day-first", new Date(2025, 2, 9, 8, 30)));
                return moments.map((moment) => moment && written(moment));
            }""",
            list(cases),
        )
    assert dict(zip(cases, read, strict=True)) == cases
