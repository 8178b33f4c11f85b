"""A new method is one file, and nothing else asks which method a test uses."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pypdf import PdfReader

import permlab
from permlab.flags import Code
from permlab.methods import all_methods

ROOT = Path(__file__).parents[2]
TOY = re.search(r"(?s)```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"))[1]
# 60 mL in a minute under 25 cm, from a 10 cm sphere: k = 1e-6 / (2π × 0.1 × 0.25).
TOY_K = 6.3662e-6


def with_toy(folder, *arguments):
    """Runs the command as if the toy's file lay in permlab/methods."""
    (folder / "methods").mkdir(exist_ok=True)
    (folder / "methods" / "sphere.py").write_text(TOY, encoding="utf-8")
    start = "import permlab.methods as m; m.__path__.append('methods'); from permlab_cli.main import main; main()"
    return subprocess.run([sys.executable, "-c", start, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    "data",
    [
        "head [cm],volume [mL],duration [s]\n25,60,60\n25,120,120\n",
        "time [s],head [cm],flow [mL/min]\n" + "".join(f"{t},25,60\n" for t in range(300)),
    ],
    ids=["by hand", "logged"],
)
def test_the_method_in_contributing_goes_from_sheet_to_pdf(tmp_path, data):
    (tmp_path / "d.csv").write_text(data)
    sheet = '[test]\nid = "T"\nmethod = "sphere"\ndata = "d.csv"\n[conditions]\ntemperature = "20 degC"\n'
    (tmp_path / "s.toml").write_text(sheet)
    assert "specimen.diameter: is missing; the sphere method" in with_toy(tmp_path, "reduce", "s.toml").stderr

    (tmp_path / "s.toml").write_text(sheet + '[specimen]\ndiameter = "10 cm"\n')
    [stage] = json.loads(with_toy(tmp_path, "reduce", "--json", "s.toml").stdout)["stages"]
    assert (stage["steady"], stage["k_ref_m_s"]) == (True, pytest.approx(TOY_K, rel=1e-4))

    assert with_toy(tmp_path, "report", "s.toml", "--out", "r.pdf").returncode == 0
    pages = PdfReader(io.BytesIO((tmp_path / "r.pdf").read_bytes())).pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert "Spherical source" in text
    assert "Water left a buried sphere" in text
    assert "6.37" in text


def test_nothing_outside_methods_compares_a_methods_name():
    asks = re.compile(
        rf"""method(?:_name|\.name)? *(?:[=!]==?|in|not in) *[(\[{{]?["']({"|".join(all_methods())})["']"""
    )
    files = [path for folder in ("shared", "services") for path in (ROOT / folder).rglob("*")]
    sources = [path for path in files if path.suffix in (".py", ".html", ".js") and path.parent.name != "methods"]
    assert len(sources) > 100
    assert [path.name for path in sources if asks.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(("name", "title"), [("Flexible wall", "Flexible wall"), ("constant_flow", "Constant flow")])
def test_a_method_keeps_its_name_for_people_and_its_family_for_programs(tmp_path, name, title):
    sheet = {"test": {"id": "T", "method": name, "data": "d.csv"}, "specimen": {"area": "1 cm2", "height": "1 cm"}}
    (tmp_path / "s.json").write_text(json.dumps(sheet))
    (tmp_path / "d.csv").write_text("head [cm],flow [mL/min]\n10,1\n")
    result = permlab.reduce(tmp_path / "s.json")
    assert (result.method, result.method_name) == ("constant-head", title.lower().replace(" ", "-"))
    assert result.method_name in with_toy(tmp_path, "reduce", "s.json").stdout
    with_toy(tmp_path, "report", "s.json", "--out", "r.pdf")
    assert title in PdfReader(tmp_path / "r.pdf").pages[0].extract_text()


def test_the_manual_lists_every_flag_as_it_is_declared():
    page = (ROOT / "docs" / "flags.md").read_text(encoding="utf-8")
    listed = {
        (row[1], section.split()[0].lower(), row[2].lower(), row[3].strip().lower())
        for section in page.split("\n## ")[1:]
        for row in re.finditer(r"(?m)^\| `([a-z-]+)` \| (.*?) \|(.*?)\|$", section)
    }
    assert listed == {(code.value, code.severity.value, code.meaning.lower(), code.advice.lower()) for code in Code}
