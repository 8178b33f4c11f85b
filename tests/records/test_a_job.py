"""A job from its first test to its amended report, by two people in a real browser."""

import io
import re
import tomllib

import httpx
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader
from python_ags4 import AGS4

from permlab.files.soils.results import read_results
from support.browser import chromium, tab
from support.console import HAND_K, TOKEN, api, hand_rows, hand_sheet, post
from support.lab import Lab, permlab

JOB = {"id": "J/26 <b>", "name": "Reservoir liner", "client": "Acme Dams", "location": "BH1", "sample_type": "U"}
JOB_PATH = "/projects/J%2F26%20%3Cb%3E"
FORMATS = ("pdf", "xlsx", "csv", "ags")
LETTERHEAD = (
    'name = "Valley Soils"\naddress = "1 Quarry Road"\naccreditation = "Accredited, no. 0000"\npaper = "Letter"'
)


def words_in(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def person(*arguments):
    table = permlab("person", *arguments).stdout
    assert tomllib.loads(table)["person"]
    return re.search(r"nowhere: (\S+)", table)[1], table


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    people = {"tester": person("The tester", "--may-issue"), "checker": person("The checker", "--may-issue")}
    people["trainee"] = person("The trainee")
    tables = "".join(table for _, table in people.values()) + "[issuing]\nsecond_person = true\n"
    folder = tmp_path_factory.mktemp("job")
    with Lab(folder, rigs=("p1", "p2"), extra=tables, env={"PERMLAB_OPERATOR_TOKEN": TOKEN}, lab=LETTERHEAD) as lab:
        lab.tokens = {name: token for name, (token, _) in people.items()}
        yield lab.up()
        assert "Traceback" not in lab.logs()


def as_person(lab, who, path, **body):
    return lab.http.post(path, json=body, headers={"Authorization": f"Bearer {lab.tokens[who]}"})


def log_in(page, token):
    expect(page).to_have_url(re.compile("/login"))
    page.wait_for_load_state()
    page.get_by_label("Your token").fill(token)
    page.get_by_role("button", name="Log in").click()
    expect(page).not_to_have_url(re.compile("/login"))
    page.wait_for_load_state()


def confirm(page, opener, button, **fields):
    page.wait_for_load_state()
    page.get_by_role("button", name=opener, exact=True).click()
    dialog = page.locator("dialog[open]")
    for label, text in fields.items():
        dialog.get_by_label(label).fill(text)
    dialog.get_by_role("button", name=button, exact=True).click()
    return dialog


def test_two_people_issue_and_amend_a_job_whose_first_issue_never_changes(lab, tmp_path):
    ks = {"L-1": HAND_K, "L-2": 3 * HAND_K}
    with chromium() as browser, tab(browser, lab.url) as tester, tab(browser, lab.url) as checker:
        tester.goto("/new")
        log_in(tester, lab.tokens["tester"])
        for depth, (test, k) in enumerate(ks.items(), 1):
            about = JOB | {"sample": f"U{depth}", "sample_depth": f"{depth} m"}
            sheet = hand_sheet(test, "liner", project=about, specification={"k_at_most": "2e-4 m/s"})
            sheet["specimen"]["void_ratio"] = 0.5 + depth / 10
            assert tester.request.post("/api/tests", data={"rig": "p1", "sheet": sheet, "operator": "another"}).ok
            assert tester.request.post(f"{api(test)}/readings", data={"rows": hand_rows(k)}).ok
            tester.goto(f"/tests/{test}")
            confirm(tester, "Stop", "Stop the test")
            expect(tester.locator("#record-notice")).to_contain_text("marked as a draft")
        assert {entry["operator"] for entry in lab.http.get(f"{api('L-1')}/actions").json()} == {"The tester"}
        assert "draft" in words_in(lab.http.get(f"{api('L-1')}/report.pdf").content).lower()
        expect(confirm(tester, "Issue the report", "Issue")).to_contain_text("has a second person issue")

        checker.goto(JOB_PATH)
        expect(checker.locator("#project")).to_contain_text("2 reports still to issue")
        expect(checker.locator("tbody tr")).to_contain_text(["pass", "fail"])
        checker.get_by_role("link", name="L-1").click()
        checker.wait_for_load_state()
        checker.get_by_role("button", name="Issue the report").click()
        log_in(checker, lab.tokens["checker"])
        for test in ks:
            checker.goto(f"/tests/{test}")
            confirm(checker, "Issue the report", "Issue")
            expect(checker.locator("#record-notice")).to_contain_text("Issued by The checker")
        first = {format: lab.http.get(f"{api('L-1')}/issues/1.{format}").content for format in FORMATS}
        assert lab.http.get(f"{api('L-1')}/report.pdf").content == first["pdf"]
        told = words_in(first["pdf"])
        assert all(words in told for words in ("Valley Soils", "1 Quarry Road", "no. 0000", "The checker"))
        assert "draft" not in told.lower()

        correction = {"changes": {"specimen": {"height": "12 cm"}}, "reason": "misread"}
        assert tester.request.post(f"{api('L-1')}/corrections", data=correction).ok
        checker.goto("/tests/L-1")
        notice = checker.locator("#record-notice")
        expect(notice).to_contain_text("changed since issue 1")
        expect(notice).to_contain_text("Specimen height changed from 10 cm to 12 cm")
        expect(checker.locator("#revisions")).to_contain_text(re.compile(r"k changed from 1\.00.* to 1\.20"))
        confirm(checker, "Issue an amendment", "Issue", Reason="The height was misread")
        expect(checker.locator("#issues tbody tr")).to_have_count(2)
        checker.goto(JOB_PATH)
        expect(checker.locator("#project")).to_contain_text("Every report is issued")
        with checker.expect_download() as download:
            checker.get_by_role("link", name="AGS4").click()
        download.value.save_as(ags := tmp_path / "job.ags")

    amendment = words_in(lab.http.get(f"{api('L-1')}/issues/2.pdf").content)
    assert all(words in amendment for words in ("The height was misread", "from 10 cm to 12 cm"))
    assert AGS4.check_file(ags).keys() <= {"Metadata", "Summary of data"}
    found = sorted(row.k_m_s for results in read_results(ags).values() for row in results.measurements)
    assert found == pytest.approx([1.2 * HAND_K, 3 * HAND_K], rel=0.01)

    def first_issue():
        return {format: lab.http.get(f"{api('L-1')}/issues/1.{format}").content for format in FORMATS}

    assert first_issue() == first
    assert permlab("backup", tmp_path / "copy.sqlite", "--config", lab.config).returncode == 0
    lab.processes["up"].kill()
    lab.up()
    assert first_issue() == first
    lab.processes["up"].kill()
    lab.archive_path.write_bytes(b"")
    refused = permlab("up", "--config", lab.config)
    assert (refused.returncode, "permlab restore" in refused.stderr) == (2, True)
    assert permlab("restore", tmp_path / "copy.sqlite", "--config", lab.config).returncode == 0
    lab.up()
    assert first_issue() == first
    issues = lab.http.get(f"{api('L-1')}/issues").json()
    assert [(issue["number"], issue["revision"], issue["replaces"]) for issue in issues] == [(1, 1, None), (2, 2, 1)]
    assert lab.http.get(f"{api('L-1')}/revisions/1").json()["stages"][0]["k_ref_m_s"] == pytest.approx(HAND_K)


def finished(lab, test, **tables):
    post(lab, "/api/tests", rig="p2", sheet=hand_sheet(test, **tables), operator="Day shift")
    post(lab, f"{api(test)}/readings", rows=hand_rows())
    assert lab.http.post(f"{api(test)}/issues", json={"operator": "Night shift"}).status_code == 409
    lab.stop_test(test)


def test_who_may_issue(lab):
    finished(lab, "rules")
    path = f"{api('rules')}/issues"
    assert as_person(lab, "trainee", path, operator="The checker").status_code == 403
    for operator, status in (("the  TRAINEE", 403), ("day shift", 403), ("unnamed", 422)):
        assert lab.http.post(path, json={"operator": operator}).status_code == status
    assert httpx.post(lab.url + path, json={"operator": "Night shift"}, trust_env=False).status_code == 401
    assert lab.http.post(path, json={"operator": "Night shift", "revision": 7}).status_code == 409
    assert post(lab, path, operator="Night shift")["number"] == 1
    assert "reason" in as_person(lab, "checker", path).json()["detail"]
    assert lab.http.get(f"{path}/2.pdf").status_code == 404


def test_raw_readings_are_checked_against_the_reports_hash(lab, tmp_path):
    finished(lab, "hashed")
    sha256 = post(lab, f"{api('hashed')}/issues", operator="Night shift")["readings_sha256"]
    assert sha256 in words_in(lab.http.get(f"{api('hashed')}/report.pdf").content).replace(" ", "")
    text, path = lab.http.get(f"{api('hashed')}/readings.csv").text, tmp_path / "readings.csv"
    assert text.startswith("time [s],duration [s],head [m],temperature [degC],volume [m3]\n")
    path.write_text(text.replace("\n", "\r\n"), "utf-8-sig")
    assert permlab("verify", path, sha256).returncode == 0
    path.write_text(text.replace(",60.0,", ",60.1,", 1))
    assert permlab("verify", path, sha256).returncode == 1


def test_tests_are_found_by_job_and_a_void_one_leaves_it(lab):
    finished(lab, "found", material="Brown SAND", project={"id": 77, "client": "Ébène & Co"})
    finished(lab, "mistaken", project={"id": "77"})
    post(lab, f"{api('mistaken')}/void", reason="wrong sample")

    def found(**filters):
        return [test["id"] for test in lab.http.get("/api/tests", params=filters).json()]

    assert found(project="77", since="2020-01-01") == ["mistaken", "found"]
    assert found(client="ébène & co") == found(search="sand ÉBÈNE") == ["found"]
    assert found(until="2020-01-01") == []
    assert lab.http.get("/api/projects/77").json()["to_issue"] == 1
    assert "mistaken" not in lab.http.get("/api/projects/77/report.csv").text
    assert lab.http.post(f"{api('mistaken')}/issues", json={"operator": "Night shift"}).status_code == 409
    assert lab.http.get("/api/projects/78/report.pdf").status_code == 404
