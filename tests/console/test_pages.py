"""A technician's day, in a real browser."""

import re
import time

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from permlab_sim import scenario
from support.browser import PHONE, TABLET, confirm, fill, fits_its_screen, logged_in, press, ready, resize, tab
from support.console import LOGS, TOKEN, api, hand_rows, hand_sheet, post, publish_log, tile
from support.servers import wait_for

# Has each canvas keep the words now drawn on it.
_KEEP_WORDS = """
const pen = CanvasRenderingContext2D.prototype, { clearRect, fillText } = pen;
pen.clearRect = function (...all) { this.canvas.words = []; clearRect.apply(this, all); };
pen.fillText = function (...all) { this.canvas.words?.push(String(all[0])); fillText.apply(this, all); };
"""


def canvas(page, title):
    return page.locator("figure", has=page.get_by_role("heading", name=title, exact=True)).locator("canvas")


def axis_labels(page, title):
    return canvas(page, title).evaluate("(canvas) => canvas.words")


def shaded_share(page, title):
    """How much of a chart's width has the steady windows' green behind it."""
    return canvas(page, title).evaluate("""(canvas) => {
        const row = canvas.getContext("2d").getImageData(0, 12, canvas.width, 1).data;
        return row.filter((red, at) => at % 4 === 0 && row[at + 1] > red + 100).length / canvas.width;
    }""")


def test_from_the_new_test_form_to_a_steady_point_to_a_pdf(browser, lab):
    sand = scenario("sand", seed=1)
    with tab(browser, lab.url, timezone_id="Pacific/Auckland") as page:
        page.add_init_script(_KEEP_WORDS)
        page.goto("/")
        page.get_by_role("link", name="Log in").click()
        fill(page, Operator_token=TOKEN)
        press(page, "Log in")
        page.get_by_role("link", name="New test").click()
        page.get_by_role("combobox", name="Rig", exact=True).select_option("p46")  # no other test has had it
        fill(page, Test_id="S-101", Material="pit sand", Diameter=("4", "in"), Your_name="Day shift")
        press(page, "Start the test")
        expect(page.get_by_role("status")).to_have_text(re.compile("^Height: is missing"))

        # The rig has been running for a while, and the form takes the time on the tablet's own clock.
        t0 = int(time.time() - 1500)
        local = page.evaluate("(t) => new Date(t * 1000).toLocaleString('sv').slice(0, 16).replace(' ', 'T')", t0)
        fill(page, Height=("150", "mm"), Started=local)
        press(page, "Start the test")
        expect(page.locator("#summary .verdict")).to_contain_text("waiting")
        assert t0 - 60 <= lab.http.get("/api/tests/S-101/status").json()["started"] <= t0

        publish_log(lab, "p46", sand.advance(1490), t0, "S-101")
        expect(page.locator(".points [data-state=steady]").nth(1)).to_be_visible()
        expect(page.get_by_role("heading", name="Velocity against gradient")).to_be_visible()
        for chart in ("k against time", "Head", "Flow"):
            wait_for(lambda chart=chart: 0.1 < shaded_share(page, chart) < 0.8, f"shading on {chart}")
        assert "0:00:00" in axis_labels(page, "Head")
        press(page, "Last 10 min")
        wait_for(lambda: "0:00:00" not in axis_labels(page, "Head"), "the axis to leave the start")
        wait_for(lambda: "0:20:00" in axis_labels(page, "Head"), "the axis to reach the newest readings")

        confirm(page, "Stop", "Stop the test")
        expect(page.locator("#summary .verdict")).to_contain_text("stopped")
        k_cm_s = page.locator("#summary .verdict .k").inner_text().split()[0]
        assert float(k_cm_s) / 100 == pytest.approx(sand.truth.stages[0].k_ref_m_s, rel=0.02)
        with page.expect_download() as download:
            page.get_by_role("link", name="PDF", exact=True).click()
        assert download.value.suggested_filename == "S-101-report.pdf"
        text = " ".join(each.extract_text() for each in PdfReader(download.value.path()).pages)
    for words in ("S-101", "pit sand", "Day shift", k_cm_s.partition("e")[0], "cm/s"):
        assert words in text


def test_a_manual_rig_on_a_tablet(browser, lab):
    lab.start_test("p2", hand_sheet("M-1", "bench sand", specimen={"area": "50 cm2", "height": "10 cm"}))
    with logged_in(browser, lab, TABLET) as page:
        page.goto("/tests/M-1")
        drafts = page.locator("#drafts")
        for channel, unit in (("duration", "min"), ("temperature", "°F")):
            ready(page.get_by_label(f"Unit of {channel}")).select_option(unit)
            expect(page.locator("#bench-rows")).to_have_attribute("data-entry", re.compile(f'"unit":"{unit}"'))
        for count, (head, volume) in enumerate([("10", "30"), ("20", "60,0"), ("30", "900")], 1):
            fill(drafts, Head=head, Volume=volume, Duration="1:00" if count == 2 else "1", Temperature="68")
            press(drafts, "Store")
            if count == 3:
                press(page, "Store as typed")
            expect(page.locator("#bench [data-row]")).to_have_count(count)
            expect(drafts.get_by_label("Head", exact=True)).to_have_value("")
        page.get_by_text("to exclude or take back").click()
        page.get_by_role("button", name="Exclude").last.click()
        fill(page.locator("dialog[open]"), Reason="one nought too many")
        press(page, "Confirm")
        expect(page.locator("#summary .verdict .k")).to_contain_text("1.00e-2 cm/s")
        assert fits_its_screen(page)

        confirm(page, "New stage", "Begin the stage", New_height=("95", "mm"))
        confirm(page, "Add a note", "Add the note", Note="vibrated for 30 s")
        page.get_by_role("link", name="Correct the sheet").click()
        fill(page, Dry_mass=("0.8", "kg"), Specific_gravity="2.65", Reason="oven dried", Your_name="Night shift")
        press(page, "Save the correction")
        expect(page.get_by_role("heading", name="Stage 1")).to_contain_text("e = 0.65")
        expect(page.get_by_role("heading", name="Stage 2")).to_contain_text("e = 0.57")
        expect(page.locator(".log tr").first).to_contain_text(
            "Night shift corrected specimen.dry_mass from nothing to 0.8 kg, "
            "specimen.specific_gravity from nothing to 2.65"
        )

        confirm(page, "Stop", "Stop the test")
        page.get_by_role("link", name="New test like this").click()
        expect(page.get_by_label("Specific gravity")).to_have_value("2.65")
        expect(page.get_by_label("Dry mass", exact=True)).to_have_value("")
        fill(page, Test_id="M-2")
        press(page, "Start the test")
        expect(page.get_by_role("heading", name="M-2", exact=True)).to_be_visible()
        copy = lab.http.get("/api/tests/M-2/status").json()
        assert (copy["rig"], copy["material"]) == ("p2", "bench sand")
        assert copy["sheet"]["specimen"] == {"area": "50 cm2", "height": "10 cm", "specific_gravity": 2.65}

        page.goto("/tests")
        fill(page, Search="0.8 kg")
        press(page, "Find")
        expect(page.locator("tbody tr")).to_have_text([re.compile("M-1")])
        for path in ("/", "/tests", "/tests/M-1", "/materials", "/health", "/rigs/wired", "/log", "/upload", "/docs"):
            page.goto(path)
            for size in (PHONE, TABLET):
                resize(page, size)
                assert fits_its_screen(page), (path, size)
                expect(page.locator(".top nav a").last).to_be_in_viewport(ratio=0.99)


def test_an_upload_and_its_materials_page(browser, lab):
    for e, k in ((0.5, 2.9e-7), (0.9, 1.3e-6)):
        specimen = {"area": "50 cm2", "height": "10 cm", "void_ratio": e, "specific_gravity": 2.65}
        lab.start_test("p1", hand_sheet(f"silt {e}", "river silt", specimen=specimen))
        post(lab, f"{api(f'silt {e}')}/readings", rows=hand_rows(k))
        lab.stop_test(f"silt {e}")
    with logged_in(browser, lab) as page:
        page.goto("/upload")
        page.get_by_label("from a sheet file").set_input_files(LOGS / "falling-head.toml")
        expect(page.get_by_label("Method")).to_have_value("falling-head")
        page.get_by_label("Data file").set_input_files(LOGS / "falling-head.csv")
        fill(page, Material="river silt")
        press(page, "Upload")
        expect(page.locator("#summary .verdict .k")).to_contain_text(re.compile(r"(5\.9|6\.0)\de-5 cm/s"))

        page.get_by_role("link", name="river silt").click()
        expect(page.get_by_role("heading", name="Fits in water")).to_contain_text("3 stages")
        expect(page.locator("canvas")).to_have_count(2)
        fill(page, Void_ratio="1.2")
        press(page, "Find k")
        expect(page.locator("#questions")).to_contain_text(re.compile("cm/s at e = 1.200.*extrapolated", re.S))

        confirm(page, "Set a specification", "Save", k_at_most="1e-4")
        expect(page.locator("#stages .chip[data-state=pass]")).to_have_count(2)
        expect(page.locator("#stages .chip[data-state=fail]")).to_have_count(1)
        press(page, "Change the specification")
        expect(page.locator("dialog[open]").get_by_label("k at most", exact=True)).to_have_value("1e-4")
        press(page, "Cancel")
        confirm(page, "Exclude", "Confirm", Reason="cracked")
        expect(page.get_by_role("heading", name="Fits in water")).to_contain_text("2 stages")


def test_a_sensor_is_zeroed_between_tests_and_its_loss_is_shown(browser, lab, instrument, hook):
    with logged_in(browser, lab) as page:
        page.goto("/rigs/wired")
        reading = page.locator("td.n.now")
        expect(reading).to_have_text("1.250 cm")
        confirm(page, "Zero", "Zero now")
        expect(reading).to_have_text("0 cm")
        [entry] = lab.http.get("/api/actions?last=1").json()
        assert (entry["operator"], entry["rig"], entry["text"][:15]) == ("Day shift", "wired", "head was zeroed")

        lab.start_test("wired", hand_sheet("zeroed"))
        assert lab.http.get("/api/tests/zeroed/status").json()["sheet"]["sensors"]["head"]["certificate"] == "CAL-17"
        expect(page.get_by_role("button", name="Zero", exact=True)).to_be_disabled()
        assert lab.http.post("/api/rigs/wired/zero", json={"channel": "head"}).status_code == 409

        instrument.plugged = False
        try:
            expect(page.locator(".chip[data-state=down]")).to_be_visible()
            tile(lab, "wired", warning="pt1 down")
            wait_for(lambda: any(event.get("code") == "down:pt1" for event in hook.events), "the webhook")
        finally:
            instrument.plugged = True
        tile(lab, "wired", warning="")


@pytest.mark.parametrize("name", ["""<img src=x onerror=alert(1)>"'{{7*7}}/stop?a=%41&b#\\ü""", ".."])
def test_hostile_names_stay_text(browser, lab, name):
    markup = "</script><svg onload=alert(2)>"
    sheet = hand_sheet(name, name, project={"client": markup})
    with logged_in(browser, lab) as page:
        assert post(lab, "/api/tests", rig="p4", sheet=sheet, operator=markup)["id"] == name
        tile(lab, "p4", test=name)
        page.goto("/wall?rigs=p4,wired")
        expect(page.locator("h2").last).to_have_text("Bench <b>one</b>")
        expect(page.locator(".material").first).to_have_text(name)
        page.locator(".tile").first.click()
        expect(page.locator("h1")).to_have_text(name)
        confirm(page, "Add a note", "Add the note", Note=markup)
        expect(page.locator(".log")).to_contain_text(f"{markup} started the test")
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert re.fullmatch(r"[\w-]+\.csv", download.value.suggested_filename, re.ASCII)
        page.locator(".about a").first.click()
        expect(page.locator("h1")).to_have_text(name)
        for path in ("/", "/tests", "/materials", "/log", "/rigs/p4", "/new"):
            page.goto(path)
            expect(page.locator("main")).to_contain_text(name)
            assert page.locator("main :is(img, svg, script, b)").count() == 0, path
        page.goto("/tests")
        page.get_by_role("link", name=name, exact=True).first.click()
        confirm(page, "Stop", "Stop the test")
        expect(page.locator("#summary .verdict")).to_contain_text("stopped")
