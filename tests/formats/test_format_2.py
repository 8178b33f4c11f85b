"""What format 2 stores. The files in 2/ are never written again: every later release must open them.

"amended" was issued, corrected twice and issued again. "void" is void. "late" has had a backlog, a corrected stop and
late readings, of which some are still held. "moved" is running, on its second rig.
"""

import hashlib
import shutil
from pathlib import Path

import pytest

from permlab.settings import load_settings
from support.console import api, post
from support.lab import Lab

FIRST_PDF = "086f6925b40b5edf9891e722edf8f177501ed16fd74e637b0d82b397deabf9d3"


def test_a_lab_carries_on_with_its_issues_and_revisions(tmp_path):
    data = shutil.copytree(Path(__file__).parent / "2", tmp_path / "data")
    assert [(person.name, person.may_issue) for person in load_settings(data / "lab.toml").people] == [
        ("The checker", True)
    ]
    with Lab(tmp_path, rigs=("p1", "p2", "p3")) as lab:

        def read(test, route):
            return lab.http.get(f"{api(test)}/{route}")

        lab.up()
        assert hashlib.sha256(read("amended", "issues/1.pdf").content).hexdigest() == FIRST_PDF
        assert read("amended", "report.pdf").content == read("amended", "issues/2.pdf").content
        assert read("amended", "assessment").json()["outcomes"] == ["fail"]
        first, corrected, mended = read("amended", "revisions").json()
        assert first["k_ref_m_s"] + corrected["k_ref_m_s"] == pytest.approx([1e-4, 1.2e-4])
        assert mended["changes"][0] == "In determination 1, temperature changed from 20 °C to 20.001 °C."
        assert read("void", "status").json()["voided"] == "wrong sample"

        assert [revision["readings"] for revision in read("late", "revisions").json()] == [300, 301, 301, 401]
        assert post(lab, f"{api('late')}/late-readings", take=True, reason="its own")["readings"] == 501
        assert post(lab, f"{api('moved')}/stop")["readings"] == 400
        assert "Traceback" not in lab.logs()
