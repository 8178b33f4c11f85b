import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from permlab import reduce
from permlab.display import format_elapsed, format_interval, format_k, format_margin, format_number
from permlab.errors import InputError
from permlab.files import read_document
from permlab_cli.commands import reduce as command

PUBLISHED = Path(__file__).parents[2] / "examples" / "published"
WATER = PUBLISHED / "goetz-water.toml"
# In cm/s, with the tolerance: Goetz (1971), Tables 1 and 2; Bowles (1973), Table 2 and Eq. 1.
EXPECTED = {
    "goetz-water": (0.1655, 0.01),
    "goetz-air": (0.4414, 0.01),
    "bowles-metal": (8.49e-3, 0.01),
    "bowles-plastic": (1.74e-2, 0.02),
    "bowles-stone": (1.447e-2, 0.01),
}


def printed(*arguments):
    app = typer.Typer()
    command.register(app)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "40"}).stdout


def run(*arguments, **options):
    line = [sys.executable, "-m", "permlab_cli", "reduce", *map(str, arguments)]
    return subprocess.run(line, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options)


def changed_sheet(folder, **tables):
    document = read_document(WATER)
    document["test"]["data"] = str(PUBLISHED / "goetz-water.csv")
    for name, table in tables.items():
        document[name] = document.get(name, {}) | table
    (folder / "sheet.json").write_text(json.dumps(document))
    return folder / "sheet.json"


def test_published_tests_give_one_result_a_line_in_order():
    lines = printed(*(PUBLISHED / f"{name}.toml" for name in EXPECTED), "--json").splitlines()
    for line, (name, (k_cm_s, tolerance)) in zip(lines, EXPECTED.items(), strict=True):
        result = json.loads(line)
        assert result["test"] == name
        assert 100 * result["stages"][0]["k_ref_m_s"] == pytest.approx(k_cm_s, rel=tolerance)


def test_the_table_keeps_names_as_text_and_numbers_whole_in_a_narrow_terminal(tmp_path):
    sheet = changed_sheet(tmp_path, test={"id": "[/red] :smile:"}, specification={"k_at_most": "1e-4 m/s"})
    output = printed(sheet, "--unit", "cm/s")
    assert output.startswith("[/red] :smile:")
    assert "k at 23 °C = 1.65e-1 cm/s" in output
    assert "Specification (k at most 1.00e-2 cm/s): fail" in output
    assert "…" not in output


def test_a_test_that_never_steadied_is_a_result(tmp_path):
    (tmp_path / "short.csv").write_text("time [s],head [cm],flow [mL/min]\n0,1,1\n1,1,2\n2,1,4\n")
    assert "No k" in printed(WATER, "--data", tmp_path / "short.csv")


def test_a_bad_sheet_exits_2_and_costs_the_others_nothing(tmp_path):
    bad = changed_sheet(tmp_path, specimen={"hieght": "3 cm"})
    done = run(bad, WATER, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 2
    assert done.stderr == f"permlab: {bad}: specimen: unknown key 'hieght'; did you mean 'height'?\n"
    assert "k at 23 degC = 1.65e-3 m/s" in done.stdout


def test_progress_shows_on_a_terminal_and_stays_out_of_the_json():
    master, terminal = pty.openpty()
    try:
        done = run(WATER, "--json", stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"})
        os.set_blocking(master, False)
        assert b"goetz-water.csv" in os.read(master, 4096)
    finally:
        os.close(master)
        os.close(terminal)
    assert json.loads(done.stdout)["test"] == "goetz-water"


@pytest.mark.parametrize(
    "content", ["volume [mL],duration [s]\n70,300\n", "head [cm],volume [mL],duration [s]\n,70,300\n"]
)
def test_data_without_a_channel_that_the_method_needs(tmp_path, content):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=r"a.csv: there is no head"):
        reduce(WATER, tmp_path / "a.csv")


def test_the_columns_that_were_not_read_are_named_beside_the_missing_channel():
    with pytest.raises(InputError, match=r"no head.*\[columns\].*not read: 'dP \(kPa\)'"):
        reduce(WATER, {"dP (kPa)": [1], "flow [mL/min]": [2]})


def test_a_notebook_can_give_a_dict_or_a_dataframe():
    pandas = pytest.importorskip("pandas")
    frame = pandas.read_csv(PUBLISHED / "goetz-water.csv")
    columns = {header: frame[header].to_numpy() for header in frame}
    assert reduce(read_document(WATER), columns) == reduce(WATER, frame) == reduce(str(WATER))

    log = {"head [cm]": [2.125] * 300, "flow [mL/min]": np.random.default_rng(1).normal(50, 0.1, 300)}
    stamped = pandas.DataFrame(log, pandas.date_range("2024-01-31", periods=300, freq="s"))
    assert reduce(WATER, stamped) == reduce(WATER, log | {"time [s]": range(300)})
    with pytest.raises(InputError, match="differ in length"):
        reduce(WATER, log | {"time [s]": [0]})


def test_numbers_for_display():
    assert [format_k(1.655e-3 - 1e-9, unit) for unit in ("m/s", "cm/s", "ft/day")] == ["1.65e-3", "1.65e-1", "469"]
    assert [format_k(None), format_k(9.996e-10), format_k(1e-10, "ft/day")] == ["–", "1.00e-9", "2.83e-5"]
    assert format_interval((1.6001e-3, 1.6032e-3)) == "1.600e-3 to 1.603e-3"
    assert format_margin(2e-3, (1.9e-3, 2.1e-3)) == "±5.0%"
    assert [format_number(value) for value in (0.09996, 4961.2, 0, float("nan"))] == ["0.100", "4961", "0", "–"]
    assert [format_elapsed(seconds) for seconds in (59.6, 183600)] == ["0:01:00", "51:00:00"]


def test_the_verdict_comes_with_its_reason_and_any_failed_criterion(tmp_path):
    rows = "".join(f"122,{volume},600\n" for volume in (0.5, 0.8, 1.1, 1.4, 1.7))
    (tmp_path / "rising.csv").write_text(f"head [cm],volume [mL],duration [min]\n{rows}")
    sheet = {
        "test": {"id": "t", "method": "flexible-wall", "criteria": "D5084", "data": "rising.csv"},
        "specimen": {"diameter": "71 mm", "height": "71 mm", "b_value": 0.5},
        "specification": {"k_at_most": "1e-9 m/s"},
    }
    (tmp_path / "sheet.json").write_text(json.dumps(sheet))
    verdict = printed(tmp_path / "sheet.json").rpartition("k (uncorrected) =")[2]
    assert f"Provisional: {reduce(tmp_path / 'sheet.json').stages[0].flags[0].message}" in verdict
    assert "Not judged, since k is provisional" in verdict
    assert "Criterion failed: B-value" in verdict


def test_a_slip_is_questioned_and_a_strange_file_gets_its_columns(tmp_path):
    (tmp_path / "other.csv").write_text("Time,PT1 (kPa),Scale g\n0,1,0\n1,1,1\n")
    slip = run(changed_sheet(tmp_path, specimen={"dry_mass": "261 g"}), "--json")
    assert (slip.returncode, json.loads(slip.stdout)["test"]) == (0, "goetz-water")
    assert "is the dry mass really 261 g?" in slip.stderr
    assert '\nhead = "PT1 (kPa)"\nmass = "Scale g"' in run(WATER, "--data", tmp_path / "other.csv").stderr
