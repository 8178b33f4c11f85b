"""What an accredited laboratory's report must hold, and what a client must not be shown."""

import io
from dataclasses import replace

import pypdf
import pytest
from matplotlib.figure import Figure

from permlab.flags import Code
from permlab.reports import ReportedAction, ReportIssue, charts, render_job
from permlab.reports.specimen_state import state_after, state_before
from permlab.reports.tables import stages_listing
from permlab.results import Check
from permlab.sheet.specimen import SpecimenTable


def lacking(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def with_stage(report, **changes):
    stages = [report.result.stages[0].model_copy(update=changes), *report.result.stages[1:]]
    return replace(report, result=report.result.model_copy(update={"stages": stages}))


def test_an_issued_report_holds_all_that_accreditation_asks(liner, pages):
    every = pages(liner)
    text = " ".join(every)
    assert not lacking(
        text,
        *("The soils lab Unit 4, Quarry Road Northtown Accredited laboratory 0000", "1 High Street Southtown"),
        *("Report FW-1. Issue 1, of 2026-03-11, authorised by The checker", "Received 2026-02-24", "Sealed and intact"),
        *("ASTM D5084, method C", "Deviations from the method None", "De-aired tap water", "Upwards", "Remoulded"),
        *("Pass k at most 1.00e-9", "Decision rule", "relate only to the items tested", "Cell pressure 350 kPa"),
        # 785.4 cm³ holds 1593 g wet and 1350 g dry, so w is 18%, e is 0.571 and Sr = 0.18 × 2.7 / 0.571.
        "Before 100.00 100.00 1593.0 18.0 2.028 1.719 0.571 85.1",
        "21.5 2.078 1.710 0.579 100.3",
        *("1 150.0 140.0 0.88 2 310.0 300.0 0.97", "start 0:00:00 45.00 5.00 20 1 8:00:00 42.84 7.16 20"),
    )
    assert "draft" not in text.lower()
    assert "End of report" in every[-1]
    assert all(f"Page {number} of {len(every)}" in page for number, page in enumerate(every, 1))


def test_a_draft_is_marked_on_every_page_and_an_amendment_says_what_it_replaces(mistyped, pages):
    draft = pages(replace(mistyped, issue=None, last_issue=1))
    assert all("DRAFT" in page for page in draft)
    assert "changed since issue 1" in draft[0]
    first = mistyped.issue
    second = ReportIssue(2, first.date, "The checker", "The height was misread", first.date, ["k rose by 2%"])
    amended = pages(replace(mistyped, issue=second))[0]
    assert not lacking(amended, "replaces issue 1 of report CH-1, of 2026-03-11", "height was misread", "rose by 2%")


def test_a_void_test_gives_no_result(liner, pages):
    text = " ".join(pages(replace(liner, voided="The wrong sample")))
    assert not lacking(text, "VOID", "The wrong sample")
    assert "e-10" not in text
    assert "Pass" not in text


def test_typos_codes_and_the_log_are_only_in_the_appendix(mistyped, pages):
    report = with_stage(mistyped, flags=[Code.HIGH_GRADIENT.flag("lower the head")])
    report = replace(report, actions=[ReportedAction(report.started, "The tester", "Mended a row")])
    private = ["18123", "fat fingers", "high-gradient", "lower the head", "Mended a row"]
    text = " ".join(pages(report))
    assert lacking(text, *private) == private
    assert not lacking(text, Code.HIGH_GRADIENT.for_client, Code.EXCLUDED.for_client, "3 excluded", "60.5")
    assert not lacking(" ".join(pages(replace(report, appendix=True))), *private)


@pytest.mark.parametrize(("chart", "most"), [(charts._k_by_point, 1.3e-4), (charts._velocity, 6e-4)])
def test_an_excluded_point_sets_no_scale(mistyped, chart, most):
    chart(mistyped, axes := Figure().subplots())
    assert axes.get_ylim()[1] < most


def test_why_a_stage_is_not_judged_and_a_failed_criterion_stand_beside_the_verdict(oedometer, liner):
    failed = Check(name="B-value", value=0.8, limit="at least 0.95", outcome="fail")
    report = with_stage(oedometer, steady=False, checks=[failed], temperature_corrected=False)
    first = stages_listing(report.result, "m/s", liner.limits, explained=True).rows[0]
    assert first[-2:] == ("not judged: k is provisional", "criteria not met: B-value")
    assert "uncorrected" in first


def test_a_job_has_a_summary_and_then_each_test(liner, oedometer):
    pdf = pypdf.PdfReader(io.BytesIO(render_job([liner, replace(oedometer, issue=None)], "pdf")))
    texts = [" ".join(page.extract_text().split()) for page in pdf.pages]
    assert not lacking(
        texts[0], "Job report", "Cell 4 liner", "FW-1", "pass", "Issue 1", "OED-1, stage 3", "1 of 2 to go"
    )
    assert ["DRAFT" in text for text in texts[1:]] == ["Report OED-1" in text for text in texts[1:]]
    assert "Time 25 kPa 50 kPa 100 kPa" in " ".join(texts)


@pytest.mark.parametrize(
    "given",
    [
        {"wet_mass": "1593 g", "water_content": "18 %"},
        {"void_ratio": 0.5708, "water_content": "18 %"},
        {"wet_mass": "1593 g", "final_wet_mass": "1620 g", "final_water_content": "20 %"},
    ],
)
def test_the_state_is_worked_out_from_whatever_was_measured(liner, given):
    specimen = SpecimenTable(diameter="100 mm", height="100 mm", specific_gravity=2.7, **given)
    state = state_before(replace(liner, sheet=liner.sheet.model_copy(update={"specimen": specimen})))
    found = (state.water_content, state.bulk_density, state.dry_density, state.saturation)
    assert found == pytest.approx((0.18, 2028.3, 1718.9, 0.8514), rel=1e-3)


def test_an_oedometers_state_afterwards_is_at_its_last_reading(oedometer):
    last = oedometer.result.stages[-1].consolidation
    assert state_after(oedometer).void_ratio == pytest.approx(last.void_ratio_end)
