from dataclasses import replace

import pytest
from python_ags4 import AGS4

from permlab.errors import InputError
from permlab.files.soils.ags import AgsFile
from permlab.files.soils.options import TableOptions
from permlab.reports import render, render_job
from permlab_sim.hand_oedometer import HandReadOedometer


@pytest.fixture
def checked(tmp_path):
    """Gives the rows of each group, once python-ags4's checker has found no fault."""

    def groups(*reports):
        path = tmp_path / "report.ags"
        path.write_bytes(render_job(reports, "ags") if len(reports) > 1 else render(*reports, "ags"))
        findings = AGS4.check_file(path)
        assert "Metadata" in findings
        assert {rule: found for rule, found in findings.items() if rule not in ("Metadata", "Summary of data")} == {}
        return {name: table.to_dict("records")[2:] for name, table in AGS4.AGS4_to_dataframe(path)[0].items()}

    return groups


@pytest.mark.parametrize("name", ["sand", "air", "falling-head", "borehole", "infiltration", "consolidation"])
def test_every_method_passes_the_checker_with_a_row_a_stage(simulated, checked, name):
    report, truth = simulated(name)
    assert [float(row["PTST_K"]) for row in checked(report)["PTST"]] == pytest.approx(truth, rel=0.05)


def test_the_sheets_keys_are_used(simulated, checked):
    groups = checked(simulated("flexible-wall")[0])
    (row,) = groups["PTST"]
    assert [row[key] for key in ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE")] == ["BH-3", "4.57", "U12", "U"]
    assert "Reference temperature 20 degC" in row["PTST_REM"]
    assert groups["TRAN"][0]["TRAN_REM"] == ""


def test_placeholders_are_stated_and_a_small_gradient_is_kept(by_hand, checked):
    groups = checked(by_hand({"head [cm]": [2.8575], "flow [mL/min]": [250]}))
    assert (groups["PTST"][0]["LOCA_ID"], groups["PTST"][0]["PTST_HYGR"]) == ("UNKNOWN", "0.25")
    assert (
        "LOCA_ID = UNKNOWN, SAMP_REF = UNKNOWN, SAMP_TYPE = UNKNOWN, SAMP_TOP = 0.00" in groups["TRAN"][0]["TRAN_REM"]
    )


def test_a_faulty_test_has_no_k(simulated, checked):
    (row,) = checked(simulated("leak")[0])["PTST"]
    assert row["PTST_K"] == ""
    assert "did not balance" in row["PTST_REM"]


def test_awkward_text_passes_the_checker(named, checked):
    assert "''Soren's'', a|b+c\\ \\u041f" in checked(named())["PROJ"][0]["PROJ_CLNT"]


@pytest.mark.parametrize(("text", "written"), [(",", "UNKNOWN"), ("+", "+"), ('4",|', "4'', |")])
def test_so_does_text_that_looks_like_the_formats_own(named, checked, text, written):
    assert checked(named(text))["LOCA"][0]["LOCA_ID"] == written


def with_project(report, test=None, **keys):
    sheet = report.sheet.model_copy(update={"project": report.sheet.project.model_copy(update=keys)})
    return replace(report, sheet=sheet, result=report.result.model_copy(update={"test": test or report.result.test}))


def test_a_job_has_the_groups_and_headings_that_labs_fill(liner, oedometer, checked):
    groups = checked(liner, oedometer)
    assert [len(groups[name]) for name in ("LOCA", "SAMP", "PTST", "CONG", "CONS", "GRAG")] == [1, 1, 4, 1, 3, 1]
    wanted = {
        "SAMP_ID": "S-0012",
        "SPEC_PREP": "Compacted in three layers",
        "PTST_COND": "REMOULDED",
        "PTST_MC": "18.0",
        "PTST_BDEN": "2.03",
        "PTST_DDEN": "1.72",
        "PTST_ISAT": "85",
        "PTST_WCF": "21.5",
        "PTST_BACK": "300",
        "PTST_TYPE": "FALLING HEAD",
        "PTST_CELL": "TRIAXIAL CELL",
        "PTST_METH": "ASTM D5084, method C",
        "PTST_CRED": "Accredited laboratory 0000",
        "TEST_STAT": "Final",
        "PTST_BVAL": "0.97",
        "PTST_SAT": "By back pressure. B-value after each step: 0.88, 0.97",
    }
    assert {heading: groups["PTST"][0][heading] for heading in wanted} == wanted
    assert [groups["GRAG"][0][f"GRAG_{name}"] for name in ("SAND", "SILT", "CLAY")] == ["29.0", "43.0", "28.0"]
    assert [(row["GRAT_SIZE"], row["GRAT_PERP"]) for row in groups["GRAT"]][::2] == [
        ("0.00200", "28.0"),
        ("0.425", "92.5"),
    ]
    assert [groups["CONG"][0][f"CONG_{name}"] for name in ("IVR", "SATR", "MCF")] == ["1.200", "99", "34.0"]
    for row, before_kpa, true in zip(groups["CONS"], (12.5, 25, 50), HandReadOedometer().truth.stages, strict=True):
        start, end, kpa = (float(row[f"CONS_{name}"]) for name in ("IVR", "INCE", "INCF"))
        assert float(row["CONS_INMV"]) == pytest.approx(
            1000 * (start - end) / (1 + start) / (kpa - before_kpa), rel=0.05
        )
        assert float(row["CONS_CVLG"]) == pytest.approx(true.cv_m2_s * 365.25 * 86400, rel=0.06)
        assert float(row["CONS_INSC"]) == pytest.approx(0.05 * 0.3 * 0.301 / (1 + start), rel=0.1)


def test_the_status_and_issue_number_are_true(liner, oedometer, checked):
    def sent(*reports):
        return [checked(*reports)["TRAN"][0][f"TRAN_{name}"] for name in ("STAT", "ISNO")]

    amended = replace(liner, issue=replace(liner.issue, number=2))
    assert sent(liner) == ["Final", "1"]
    assert sent(amended, oedometer) == ["Final", "2"]
    assert sent(replace(liner, issue=None, last_issue=2), oedometer) == ["Draft", "3"]
    void = checked(replace(liner, voided="The wrong sample"), oedometer)
    assert [void["PTST"][0][name] for name in ("PTST_K", "TEST_STAT")] == ["", "Void"]


def test_two_tests_of_one_specimen_have_keys_of_their_own(oedometer, checked):
    both = [with_project(oedometer, test, specimen="A") for test in ("OED-1", "OED-2")]
    assert [row["SPEC_REF"] for row in checked(*both)["CONG"]] == ["A", "A (OED-2)"]


def test_one_id_for_two_samples_is_refused(liner, oedometer):
    with pytest.raises(InputError, match="'S-0012' is given to samples that differ"):
        render_job([liner, with_project(oedometer, location="BH-4")], "ags")


def test_a_jobs_file_reads_back(liner, oedometer, tmp_path):
    path = tmp_path / "job.ags"
    path.write_bytes(render_job([liner, oedometer], "ags"))
    read = AgsFile(path, pytest.fail, TableOptions())
    (sample,) = read.samples()
    stages = [*liner.result.stages, *oedometer.result.stages]
    assert [each.k_m_s for each in sample.results] == pytest.approx([s.k_ref_m_s for s in stages], rel=0.005)
    assert [each.void_ratio for each in sample.results] == pytest.approx([s.void_ratio for s in stages], abs=0.001)
    assert list(read.gradings().values()) == [liner.sheet.grading.grading()]
