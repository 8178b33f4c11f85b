import pytest
from python_ags4 import AGS4

from permlab.reports import render


@pytest.fixture
def checked(tmp_path):
    """Gives the rows of each group, once python-ags4's checker has found no fault."""

    def groups(report):
        path = tmp_path / "report.ags"
        path.write_bytes(render(report, "ags"))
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
    assert "leak" in row["PTST_REM"]


def test_awkward_text_passes_the_checker(named, checked):
    assert "''Soren's'', a|b+c\\ \\u041f" in checked(named())["PROJ"][0]["PROJ_CLNT"]


@pytest.mark.parametrize(("text", "written"), [(",", "UNKNOWN"), ("+", "+"), ('4",|', "4'', |")])
def test_so_does_text_that_looks_like_the_formats_own(named, checked, text, written):
    assert checked(named(text))["LOCA"][0]["LOCA_ID"] == written
