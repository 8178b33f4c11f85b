"""Where a report stands: a draft, an issue, an amendment or void."""

from collections.abc import Sequence
from typing import Literal

from permlab.reports.report import Report

Status = Literal["Void", "Interim", "Draft", "Final"]


def status(report: Report) -> Status:
    if report.voided is not None:
        return "Void"
    return "Final" if report.issue else "Interim" if report.running else "Draft"


def job_status(reports: Sequence[Report]) -> Status:
    """That of its least finished test. Void tests do not count."""
    found = set(map(status, reports))
    order: tuple[Status, ...] = ("Interim", "Draft", "Final")
    return next((each for each in order if each in found), "Void")


def issue_number(report: Report) -> int:
    """Of a draft: the number that it would take."""
    return report.issue.number if report.issue else report.last_issue + 1


def job_issue_number(reports: Sequence[Report]) -> int:
    """It goes up with every amendment to any of the tests."""
    return 1 + sum(issue_number(report) - 1 for report in reports)


def short_status(report: Report) -> str:
    """ "Issue 2", or "Draft"."""
    return f"Issue {report.issue.number}" if report.issue and report.voided is None else status(report)


def status_text(report: Report) -> str:
    if report.voided is not None:
        return f"Void: this test was withdrawn, and gives no result. {report.voided}".strip()
    if issue := report.issue:
        return f"Issue {issue.number}, of {issue.date:%Y-%m-%d}, authorised by {issue.authorised_by}."
    if report.running:
        return "Draft. Interim report: the test is still running."
    since = f" The test has changed since issue {report.last_issue}." if report.last_issue else ""
    return f"Draft: not yet checked or issued.{since}"


def amendment_text(report: Report) -> list[str]:
    """What it replaces, why, and what changed. Empty unless it is an amendment."""
    if (issue := report.issue) is None or issue.number < 2:
        return []
    dated = f", of {issue.replaced_date:%Y-%m-%d}" if issue.replaced_date else ""
    return [
        f"Amendment: this report replaces issue {issue.number - 1} of report {report.result.test}{dated}.",
        *([f"Reason: {issue.reason.rstrip('. ')}."] if issue.reason else []),
        *(["What changed:", *issue.changes] if issue.changes else ["No result has changed."]),
    ]
