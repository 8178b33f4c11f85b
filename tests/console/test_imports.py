"""Past results in a running lab: through the command, the API and the page."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, fits_its_screen, logged_in
from support.console import api, hand_rows, hand_sheet, post
from support.servers import wait_for

ALLEN = Path(__file__).parents[2] / "examples/published/allen-wsdot.csv"


def law(void_ratio):
    return 1e-3 * void_ratio**3 / (1 + void_ratio)


def table(material, ratios=(0.5, 0.6, 0.7)):
    return "Soil,e,K (cm/s)\n" + "".join(f"{material},{e},{100 * law(e)}\n" for e in ratios)


def send(lab, text, name="past.csv", route="", **form):
    return lab.http.post(f"/api/imports{route}", files={"file": (name, text)}, data=form)


def report(lab, material, holds):
    last = {}

    def arrived():
        last.update(lab.http.get(f"/api/materials/{material}").json())
        return holds(last)

    wait_for(arrived, lambda: f"another report than {last}", every=0.2)
    return last


def fitted(count):
    return lambda found: [fit["n"] for fit in found["fits"]] == [count]


def test_imported_results_start_a_materials_fit_until_they_are_withdrawn(lab):
    lab.start_test(
        "p1", hand_sheet("own", "Old Sand", specimen={"area": "50 cm2", "height": "10 cm", "void_ratio": 0.8})
    )
    assert send(lab, table("old sand"), route="/preview").json()["contents"]["materials"] == {"Old Sand": 3}
    stored = send(lab, table("old sand"), operator="Archivist").json()
    assert (stored["results"], stored["operator"]) == (3, "Archivist")
    found = report(lab, "Old Sand", fitted(3))
    assert found["fits"][0]["models"]["kozeny-carman"]["slope_m_s"] == pytest.approx(1e-3)
    assert {stage["imported"] for stage in found["stages"] if stage["k_m_s"]} == {"past.csv"}
    assert found["expected"]["own"]["k_m_s"] == pytest.approx(law(0.8))

    post(lab, f"{api('own')}/readings", rows=hand_rows(law(0.8)))
    report(lab, "Old Sand", fitted(4))
    assert send(lab, table("old sand"), "again.csv").status_code == 409
    post(lab, "/api/imports/exclusions", test=found["stages"][0]["test"], stage=0, reason="a leak")
    report(lab, "Old Sand", fitted(3))
    post(lab, f"/api/imports/{stored['number']}/withdrawal", reason="the wrong site")
    assert [stage["test"] for stage in report(lab, "Old Sand", fitted(1))["stages"]] == ["own"]
    assert lab.http.get("/api/actions?last=1").json()[0]["text"].endswith("the wrong site")


def test_a_file_that_cannot_be_read_stores_nothing(lab):
    before = lab.http.get("/api/imports").json()
    refused = send(lab, table("bad sand") + "bad sand,0.8,-1\n")
    assert (refused.status_code, refused.json()["detail"][:15]) == (422, "past.csv: row 5")
    assert send(lab, table("bad sand"), options="{").status_code == 422
    assert lab.http.get("/api/imports").json() == before
    assert lab.http.get("/api/materials/bad sand").status_code == 404


def test_the_command_teaches_the_lab_model(lab):
    command = [sys.executable, "-m", "permlab_cli", "import", ALLEN, "--config", lab.config, "--json"]
    stored = json.loads(subprocess.run(command, env=lab.env, capture_output=True, check=True).stdout)
    assert (stored["teaching"], stored["materials"]) == (73, {})
    lab.start_test("p1", hand_sheet("new", "new gravel", grading={"d10": "2 mm", "d60": "8 mm"}))
    found = report(lab, "new gravel", lambda found: found["training"] and found["training"]["n"] >= 73)
    assert found["expected"]["new"]["source"] == "lab model"
    post(lab, f"/api/imports/{stored['number']}/withdrawal", reason="only a trial")
    report(lab, "new gravel", lambda found: not found["training"] or found["training"]["n"] < 73)


def test_on_a_phone_columns_are_chosen_from_lists_and_the_material_leads_with_its_k(browser, lab):
    name = "<b>Till</b>"
    text = "Unit,PHI,KH\n" + "".join(f"{name},{n},{k}\n" for n, k in ((30, 10), (35, 30), (40, 90)))
    with logged_in(browser, lab, PHONE) as page:
        page.goto("/materials")
        page.get_by_role("link", name="Import past results").click()
        page.get_by_label("File").set_input_files({"name": "core.csv", "mimeType": "text/csv", "buffer": text.encode()})
        expect(page.locator(".outcome")).to_contain_text("no column is named 'k'")
        for header, role, unit in (("Unit", "material", ""), ("PHI", "porosity", "%"), ("KH", "k", "mD")):
            page.get_by_label(f"Read {header} as").select_option(role)
            expect(page.locator("#preview[aria-busy]")).to_have_count(0)
            if unit:
                page.get_by_label(f"Unit of {header}").fill(unit)
                page.get_by_label(f"Unit of {header}").blur()
                expect(page.locator("#preview[aria-busy]")).to_have_count(0)
        expect(page.locator(".outcome")).to_contain_text("3 results")
        assert fits_its_screen(page)
        page.get_by_role("button", name="Import").click()
        page.locator("#imports section", has_text="core.csv").get_by_text("1 material").click()
        page.get_by_role("link", name=name).click()

        # 30 mD is 2.89e-5 cm/s of water, at the middle one of the three.
        expect(page.locator(".lead .k")).to_contain_text(re.compile(r"2\.[6-9]\de-5 cm/s"))
        expect(page.locator(".lead .k")).to_be_in_viewport()
        expect(page.locator("#stages .chip[data-state=imported]")).to_have_count(3)
        expect(page.get_by_role("columnheader", name="Equation")).to_be_hidden()
        assert fits_its_screen(page)


def test_a_material_with_no_steady_stage_has_no_verdict_and_nothing_empty(lab):
    lab.start_test("p1", hand_sheet("early", "new clay", specification={"k_at_least": "1e-9 m/s"}))
    post(lab, f"{api('early')}/readings", rows=[hand_rows(1e-4 * 0.7**trial)[0] for trial in range(6)])
    report(lab, "new clay", lambda found: found["stages"])
    page = lab.http.get("/materials/new clay").text
    assert ("No k yet" in page, "not steady" in page) == (True, True)
    assert not re.search(r'data-state="(pass|fail)"|<figure|Fits in', page)
