"""The sheet's form and the preview of an upload, in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from permlab import reduce
from support.browser import tab
from support.console import TOKEN, api, hand_sheet

# 0.980665 kPa is 10 cm of water. Over 10 cm and 100 cm2, 1 mL/s at 20 °C (0.99821 g) gives k = 1e-4 m/s.
ROWS = [f"{t},{0.980665 + 1e-4 * (t * 7 % 5 - 2):.5f},{0.99821 * t + 0.01 * (t * 3 % 4):.2f},20.0" for t in range(600)]
MAKERS = "\n".join(["Time,PT1 (kPa),Scale g,T", *ROWS]).encode()


@pytest.fixture
def page(browser, lab):
    with tab(browser, lab.url) as page:
        assert page.request.post("/api/session", data={"token": TOKEN}).ok
        page.add_init_script("localStorage.operator ??= 'Day shift'")
        yield page


def field(page, words):
    return page.get_by_label(words, exact=True)


def fill(page, **values):
    for name, value in values.items():
        field(page, name.replace("_", " ")).fill(value)


def choose_file(page, content, name="rig 4.csv"):
    page.goto("/upload")
    page.get_by_label("Data file").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def test_a_makers_file_reaches_k_with_no_typed_syntax_and_is_remembered(page, lab, tmp_path):
    choose_file(page, MAKERS)
    for header, channel, unit in (("Time", "time", "s"), ("PT1 (kPa)", "head", "kPa"), ("Scale g", "mass", "g")):
        expect(field(page, f"Channel of {header}")).to_have_value(channel)
        expect(field(page, f"Unit of column {header}")).to_have_value(unit)
    expect(page.locator("#preview canvas")).to_have_count(3)
    field(page, "Channel of T").select_option("")
    expect(page.locator("#preview canvas")).to_have_count(2)
    fill(page, Test_id="makers", Diameter="11.284", Height="10", Temperature="20")
    assert lab.http.get(api("makers")).status_code == 404

    with page.expect_download() as download:
        press(page, "Download as a sheet")
    download.value.save_as(tmp_path / "makers.toml")
    (tmp_path / "rig 4.csv").write_bytes(MAKERS)
    assert reduce(tmp_path / "makers.toml").stages[0].k_ref_m_s == pytest.approx(1e-4, rel=0.002)

    press(page, "Upload")
    expect(page.locator(".verdict .k")).to_contain_text(re.compile(r"(1\.00e-2|0\.0100) cm/s"))
    choose_file(page, MAKERS.replace(b"20.0", b"21.0"))
    expect(page.locator("#preview")).to_contain_text("last file with the same headers")
    expect(field(page, "Channel of T")).to_have_value("")


def test_the_order_of_dates_and_a_missing_unit_are_asked_for(page, lab):
    rows = [f"03/12/2024 09:{t // 60:02}:{t % 60:02},{10 + 0.001 * (t % 3)},60,<b>x</b>" for t in range(600)]
    choose_file(page, "\n".join(["Stamp,dH,Q (mL/min),<i>Note</i>", *rows]).encode())
    expect(page.locator("#preview-verdict")).to_have_text("Choose the unit of dH")
    expect(page.locator("#preview-columns")).to_contain_text("<b>x</b>")
    field(page, "Unit of column dH").select_option("cm")
    fill(page, Test_id="dated", Diameter="11.284", Height="10")
    press(page, "Upload")
    expect(page.locator("#sheet .answer")).to_contain_text("day or the month first")
    page.get_by_label("Order of dates").select_option("day-first")
    expect(page.locator("#preview-verdict")).to_contain_text("3 December 2024")
    press(page, "Upload")
    page.wait_for_url("**/tests/dated")


def test_the_form_copies_a_project_offers_a_material_and_questions_a_slip(page, lab):
    project = {"id": "J-7", "client": "Acme", "sample": "S1"}
    lab.start_test("p1", hand_sheet("first of the job", "Brown sand", project=project))
    page.goto("/new?rig=p2&project=J-7")
    expect(field(page, "Client")).to_have_value("Acme")
    expect(field(page, "Sample")).to_have_value("")
    page.get_by_label("Method").select_option("flexible-wall")
    fill(page, Test_id="slip", Material="brown  SAND", Diameter="11.43", Height="14.3", Specific_gravity="2.66")
    press(page, "Use the existing “Brown sand”")
    page.get_by_text("Saturation", exact=True).click()
    for words, value in (("Step 1: back", "100"), ("Step 1: B", "0.8"), ("Step 2: B", "0.96"), ("Dry mass", "261")):
        field(page, words).fill(value)
    press(page, "Start the test")
    expect(page.locator("dialog[open]")).to_contain_text("void ratio of 14")
    press(page, "Go back and check")
    expect(field(page, "Dry mass")).to_be_focused()
    assert lab.http.get(api("slip")).status_code == 404
    press(page, "Start the test")
    press(page, "They are right")
    page.wait_for_url("**/tests/slip")

    page.goto("/tests/slip/correct")
    expect(field(page, "Step 2: B")).to_have_value("0.96")
    sheet = json.loads(page.locator("#sheet").get_attribute("data-document"))
    assert sheet["test"]["material"] == "Brown sand"
    assert sheet["specimen"]["saturation"] == [{"back_pressure": "100 kPa", "b_value": 0.8}, {"b_value": 0.96}]


def test_a_remembered_mapping_of_another_format_is_left_alone(lab):
    def origin():
        return lab.http.post("/api/uploads/preview", files={"data": ("a.csv", b"Zeit s,Niveau cm\n0,9\n1,8\n")}).json()

    key = origin()["headers_key"]
    tables = {"columns": {"time": 1, "inflow_level": 2}}
    assert lab.http.put(f"/api/uploads/mappings/{key}", json={"sheet": tables}).status_code == 200
    assert origin()["origin"] == "remembered"
    [stored] = lab.config.parent.rglob(f"{key}.json")
    stored.write_text(newer := stored.read_text().replace('"format": 1', '"format": 2'))
    lab.http.put(f"/api/uploads/mappings/{key}", json={"sheet": tables})
    assert (origin()["origin"], stored.read_text()) == ("guessed", newer)
