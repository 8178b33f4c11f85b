import csv
import io
import zipfile
from dataclasses import replace

import openpyxl
import pytest

from permlab.reports import render, render_job


def workbook(report):
    return openpyxl.load_workbook(io.BytesIO(render(report, "xlsx")))


def records(sheet):
    names, *rows = sheet.values
    return [dict(zip(names, row, strict=True)) for row in rows]


def csv_rows(report):
    return list(csv.DictReader(io.StringIO(render(report, "csv").decode("utf-8-sig"), newline="")))


def test_the_workbook_holds_numbers_as_numbers_in_the_labs_unit(simulated):
    report, truth = simulated("air")
    book = workbook(replace(report, unit="cm/s"))
    assert [row["k_ref [cm/s]"] / 100 for row in records(book["Stages"])] == pytest.approx(truth, rel=0.03)
    assert [(row["stage"], row["point"]) for row in records(book["Points"])][2:4] == [(1, 3), (2, 1)]


def test_the_workbook_holds_the_criteria_certificates_and_hash(simulated):
    book = workbook(simulated("flexible-wall")[0])
    assert {row["outcome"] for row in records(book["Criteria"])} == {"pass"}
    assert [row["certificate"] for row in records(book["Instruments"])] == ["C-77", "T-12"]
    assert dict(book["Summary"].values)["Raw data"].endswith("ab" * 32)


@pytest.mark.parametrize("text", ["=1+1", "#N/A", "@SUM(A1) 砂 😀"])
def test_no_cell_of_a_workbook_is_a_formula(named, text):
    content = render(named(text), "xlsx")
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not any(b"<f>" in parts.read(name) or b't="e"' in parts.read(name) for name in parts.namelist())
    assert dict(openpyxl.load_workbook(io.BytesIO(content))["Summary"].values)["Client"] == text


def test_the_csv_has_a_row_a_point_and_the_same_columns_for_every_method(simulated, by_hand):
    rows = csv_rows(by_hand())
    assert len(rows) == 16
    assert float(rows[0]["head [m]"]) == pytest.approx(0.001)
    assert float(rows[0]["stage_k_ref [m/s]"]) == pytest.approx(1.655e-3, rel=0.01)  # Goetz (1971), Table 1
    assert float(rows[0]["stage_line_intercept [m/s]"]) < 0  # a number's minus sign is left alone
    for name in ("falling-head", "consolidation", "leak"):
        assert csv_rows(simulated(name)[0])[0].keys() == rows[0].keys()


def test_the_csv_of_a_faulty_test_gives_the_reason_and_no_k_for_the_stage(simulated):
    row = csv_rows(simulated("leak")[0])[0]
    assert (row["status"], row["stage_k_ref [m/s]"]) == ("rejected", "")
    assert "leak: " in row["flags"]


@pytest.mark.parametrize(
    ("text", "written"),
    [("=1+1", "'=1+1"), ("-2+3", "'-2+3"), ("@a", "'@a"), ("a;=1+1", "a;'=1+1"), ('砂, "B-1"', '砂, "B-1"')],
)
def test_no_cell_of_the_csv_is_a_formula(named, text, written):
    report = named(text)
    assert csv_rows(report)[0]["material"] == written
    assert render(report, "csv").startswith(b"\xef\xbb\xbf") != text.isascii()


def test_a_job_has_one_workbook_and_one_table(liner, oedometer):
    book = openpyxl.load_workbook(io.BytesIO(render_job([liner, replace(oedometer, issue=None)], "xlsx")))
    summary = [(row["test"], row["verdict"], row["report"]) for row in records(book["Summary"])]
    assert summary == [("FW-1", "pass", "Issue 1"), *[("OED-1", "steady", "Draft")] * 3]
    assert [row["test"] for row in records(book["Stages"])] == ["FW-1", *["OED-1"] * 3]
    assert records(book["Readings"])[0]["inflow_level [cm]"] == 45
    assert records(book["Specimen"])[0]["bulk_density [kg/m3]"] == pytest.approx(1.593 / 785.4e-6, rel=1e-4)
    table = render_job([liner, oedometer], "csv").decode("utf-8-sig")
    assert [row["test"] for row in csv.DictReader(io.StringIO(table))] == ["FW-1"] * 6 + ["OED-1"] * 3
