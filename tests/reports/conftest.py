import io
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import pypdf
import pytest

from permlab import offline
from permlab.files import open_test
from permlab.reduction import Reducer
from permlab.reports import Report, ReportedAction, render
from permlab.sheet import parse_sheet
from permlab_sim import SCENARIOS

STARTED = datetime(2026, 3, 2, 9, tzinfo=UTC)
GOETZ = Path(__file__).parents[2] / "examples" / "published" / "goetz-water.toml"
AWKWARD = '=HYPERLINK("x","y") <b>&amp; "Søren’s", a|b+c\\ Песок 砂質土 모래 बालू 😀\u202e'
WORDS = ("id", "name", "client", "laboratory", "operator", "location", "sample", "sample_type", "specimen")
# What a lab would add to the sheet of a test for a client.
FULL = {
    "project": {
        "id": "24-0117",
        "name": "Cell 4 liner",
        "client": "The client",
        "laboratory": "The soils lab",
        "location": "BH-3",
        "sample": "U12",
        "sample_type": "U",
        "sample_depth": "15 ft",
        "description": "Firm grey CLAY",
    },
    "specification": {"k_at_most": "1e-9 m/s"},
    "sensors": {
        "volume": {"accuracy": "0.25 %", "certificate": "C-77", "calibration_due": "2026-03-04"},
        "temperature": {"accuracy": "0.2 degC", "certificate": "T-12", "calibration_due": "2027-01-01"},
    },
}


@cache
def _simulated(name):
    rig = SCENARIOS[name].rig()
    document = rig.sheet(name)
    if name == "flexible-wall":
        document |= FULL | {"test": document["test"] | {"criteria": "D5084"}}
    sheet = parse_sheet(document)
    reducer = Reducer(sheet)
    reducer.feed(rig.advance(rig.duration_s))
    report = Report(sheet, reducer.result(), reducer.trace(), started=STARTED, sha256="ab" * 32)
    return report, [stage.k_ref_m_s for stage in rig.truth.stages]


@pytest.fixture
def simulated():
    """Gives a scenario's report, and the true k of its stages. The flexible-wall test has a full sheet."""
    return _simulated


@pytest.fixture
def by_hand():
    """Gives the report of Goetz's 16 hand readings, with some tables of the sheet replaced."""

    def report(data=None, **tables):
        document = open_test(GOETZ).document
        test = open_test(document | tables, data or GOETZ.with_suffix(".csv"))
        reducer = offline.run(test)
        return Report(test.sheet, reducer.result(), reducer.trace())

    return report


@pytest.fixture
def named(by_hand):
    """Gives a report with the same text wherever a user can put any."""

    def report(text=AWKWARD):
        long = f"{text}\r\n\n\t\x07{text}"
        made = by_hand(
            test={"id": text, "method": "constant-head", "material": text},
            project=dict.fromkeys(WORDS, text) | {"description": long, "remarks": long},
            sensors={"head": {"certificate": text}},
        )
        return replace(made, actions=[ReportedAction(STARTED, text, long * 5)], rig=text, notes=[text])

    return report


@pytest.fixture
def pages():
    """Gives the text of each page of a report's PDF, with single spaces."""
    return lambda report: [
        " ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(render(report, "pdf"))).pages
    ]
