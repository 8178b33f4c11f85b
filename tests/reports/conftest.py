import io
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import pypdf
import pytest
from PIL import Image

from permlab import offline
from permlab.actions import Exclude
from permlab.files import open_test
from permlab.reduction import Reducer
from permlab.reports import Letterhead, Report, ReportedAction, ReportIssue, render
from permlab.sheet import parse_sheet
from permlab_sim import SCENARIOS
from permlab_sim.hand_oedometer import HandReadOedometer

STARTED = datetime(2026, 3, 2, 9, tzinfo=UTC)
GOETZ = Path(__file__).parents[2] / "examples" / "published" / "goetz-water.toml"
AWKWARD = '=HYPERLINK("x","y") <b>&amp; "Søren’s", a|b+c\\ Песок 砂質土 모래 बालू 😀\u202e'
WORDS = ("id", "name", "client", "laboratory", "operator", "location", "sample", "sample_type", "specimen")
MORE_WORDS = ("client_address", "sample_id", "sample_condition", "standard", "deviations")
OF_SPECIMEN = ("condition", "preparation", "saturation_method", "permeant", "flow_direction")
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
            specimen=open_test(GOETZ).document["specimen"] | dict.fromkeys(OF_SPECIMEN, text),
            project=dict.fromkeys(WORDS + MORE_WORDS, text) | {"description": long, "remarks": long},
            sensors={"head": {"certificate": text}},
        )
        return replace(
            made,
            actions=[ReportedAction(STARTED, text, long * 5)],
            rig=text,
            notes=[text],
            appendix=True,
            letterhead=Letterhead(text, long, text, b"not a picture"),
            issue=ReportIssue(2, STARTED, text, text, STARTED, [text]),
        )

    return report


@pytest.fixture
def pages():
    """Gives the text of each page of a report's PDF, with single spaces."""
    return lambda report: [
        " ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(render(report, "pdf"))).pages
    ]


def _letterhead():
    Image.new("RGB", (300, 100), "teal").save(logo := io.BytesIO(), "JPEG")
    return Letterhead("The soils lab", "Unit 4, Quarry Road\nNorthtown", "Accredited laboratory 0000", logo.getvalue())


def _recorded(document, data, actions=()):
    test = open_test(document, data)
    reducer = offline.run(test, actions=actions)
    issue = ReportIssue(1, STARTED + timedelta(days=9), "The checker")
    return Report(test.sheet, reducer.result(), reducer.trace(), started=STARTED, letterhead=_letterhead(), issue=issue)


@pytest.fixture(scope="session")
def liner():
    """An issued report of a clay with k = 5e-10 m/s, read on two burettes twice a day."""
    document = {
        "test": {"id": "FW-1", "method": "flexible-wall", "material": "Liner clay", "criteria": "D5084"},
        "project": FULL["project"]
        | {"client_address": "1 High Street\nSouthtown", "sample_id": "S-0012", "received": "2026-02-24"}
        | {"sample_condition": "Sealed and intact", "standard": "ASTM D5084, method C", "operator": "The tester"},
        "specimen": {"diameter": "100 mm", "height": "100 mm", "specific_gravity": 2.7, "dry_mass": "1350 g"}
        | {"wet_mass": "1593 g", "final_water_content": "21.5 %", "final_height": "100.5 mm"}
        | {"condition": "Remoulded", "preparation": "Compacted in three layers", "permeant": "De-aired tap water"}
        | {"flow_direction": "Upwards", "saturation_method": "By back pressure"}
        | {
            "saturation": [
                {"cell_pressure": "150 kPa", "back_pressure": "140 kPa", "b_value": 0.88},
                {"cell_pressure": "310 kPa", "back_pressure": "300 kPa", "b_value": 0.97},
            ]
        },
        "apparatus": {"standpipe_area": "1 cm2", "tail_standpipe_area": "1 cm2"},
        "conditions": {"cell_pressure": "350 kPa", "inlet_pressure": "315 kPa", "outlet_pressure": "300 kPa"},
        "specification": FULL["specification"],
        "grading": {"sieves": ["0.002 mm", "0.063 mm", "0.425 mm", "2 mm"], "passing": [28, 71, 92.5, 100]},
    }
    hours, applied_cm = [0, 8, 24, 32, 48, 56, 72], 15e3 / 9806.65 * 100
    rate = 5e-10 * math.pi * 0.05**2 / (0.5e-4 * 0.1) * 3600  # k·A / (a·L), for each hour
    moved = [(applied_cm + 40) * (1 - math.exp(-rate * t)) / 2 for t in hours]
    data = {
        "time [h]": hours,
        "inflow_level [cm]": [round(45 - cm, 2) for cm in moved],
        "outflow_level [cm]": [round(5 + cm, 2) for cm in moved],
        "temperature [degC]": [20.0] * len(hours),
    }
    return _recorded(document, data)


@pytest.fixture(scope="session")
def oedometer():
    """An issued report of three loads read by hand, of the same sample."""
    rig = HandReadOedometer()
    document, rows = rig.sheet("OED-1"), [row.values for row in rig.rows()]
    document["project"] = FULL["project"] | {"sample_id": "S-0012"}
    document["specimen"] |= {"water_content": "44 %", "final_water_content": "34 %", "condition": "undisturbed"}
    units = {"duration": "s", "stress": "Pa", "settlement": "m", "temperature": "degC"}
    return _recorded(document, {f"{name} [{unit}]": [row[name] for row in rows] for name, unit in units.items()})


@pytest.fixture(scope="session")
def mistyped():
    """Five rows, of which the operator has excluded the third, whose volume is a hundred times too large."""
    document = {
        "test": {"id": "CH-1", "method": "constant-head"},
        "specimen": {"area": "100 cm2", "height": "10 cm"},
        "conditions": {"temperature": "20 degC"},
    }
    data = {"head [cm]": [10, 20, 30, 40, 50], "volume [mL]": [60.5, 119, 18123, 241, 299], "duration [s]": [60] * 5}
    return _recorded(document, data, [Exclude(at_s=2, reason="fat fingers")])
