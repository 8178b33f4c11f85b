"""The report of a stored test, or of a whole job."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime

from permlab.archive import StoredTest
from permlab.archive.revisions import StoredIssue, issued_file
from permlab.messages.topics import DESK
from permlab.reports import Format, Report, ReportedAction, ReportIssue, render, render_job
from permlab.reports.letterhead import letterhead_of
from permlab_console import history
from permlab_console.api.bodies import UNNAMED
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, NotFound
from permlab_console.records.standing import standing_of


def _local(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()


def reported_issue(issues: list[StoredIssue]) -> ReportIssue:
    """The last of them, as its report tells it."""
    last = issues[-1]
    return ReportIssue(
        number=last.action.number,
        date=_local(last.at),
        authorised_by=last.operator,
        reason=last.action.reason,
        replaced_date=_local(issues[-2].at) if len(issues) > 1 else None,
        changes=last.action.changes,
    )


def draft_of(lab: Lab, test: StoredTest, *, appendix: bool, readings_sha256: str | None = None) -> Report:
    stored = lab.archive.result(test.id)
    if stored is None or stored.revision != test.revision:
        raise Conflict(f"the result of {test.id!r} is still being computed; try again soon, or see the health page")
    uploaded, log = test.rig == DESK, history.of_test(lab.archive, test.id)
    file, readings_sha256 = lab.archive.source_file(test), readings_sha256 or lab.archive.sha256(test)
    # An upload's readings are dated by when it came, which is not when the test was run.
    stated = test.sheet.test.started
    return Report(
        sheet=test.sheet,
        result=stored.result,
        trace=stored.trace,
        actions=[ReportedAction(_local(entry.at), entry.operator, entry.text) for entry in log],
        started=(stated and stated.astimezone()) if uploaded else _local(test.started),
        stopped=None if uploaded or test.stopped is None else _local(test.stopped),
        unit=lab.unit,
        specification=lab.specification(test),
        sha256=file.sha256 if file else readings_sha256,
        hashed=f"the data file {file.name}" if file else "the readings in the lab's archive",
        readings_sha256=readings_sha256 if file else None,
        letterhead=letterhead_of(lab.settings),
        paper=lab.settings.lab.paper,
        rig=None if uploaded else test.rig,
        running=test.stopped is None,
        last_issue=sum(entry.kind == "issue" for entry in log),
        voided=test.voided,
        appendix=appendix,
        tested_by=log[0].operator if log and log[0].operator != UNNAMED else None,
    )


def _of_test(lab: Lab, id: str, format: Format, appendix: bool | None) -> bytes:
    test = lab.test(id)
    issue = standing_of(lab.archive, test).valid_issue
    if issue is None:
        return render(draft_of(lab, test, appendix=bool(appendix)), format)
    content = issued_file(lab.archive, id, issue.action.number, format)
    if content is not None and appendix in (None, issue.action.appendix):
        return content
    return render(replace(draft_of(lab, test, appendix=bool(appendix)), last_issue=0), format)  # not what was sent


def _as_it_stands(lab: Lab, test: StoredTest, appendix: bool) -> Report:
    standing = standing_of(lab.archive, test)
    if (issue := standing.valid_issue) is None:
        return draft_of(lab, test, appendix=appendix)
    draft = draft_of(lab, test, appendix=appendix, readings_sha256=issue.action.readings_sha256)
    return replace(draft, issue=reported_issue(standing.issues), last_issue=0)


async def of_test(lab: Lab, id: str, format: Format, appendix: bool | None) -> bytes:
    """The issued file while it holds, and otherwise a draft."""
    await lab.reduced(lab.test(id).id)
    async with lab.reporting:  # one at a time, so that the wall keeps its share of the processor
        return await asyncio.to_thread(_of_test, lab, id, format, appendix)


def tests_of_project(lab: Lab, project: str) -> list[StoredTest]:
    """Oldest first."""
    if not (tests := lab.archive.tests(project=project.strip())):
        raise NotFound(f"no test's sheet has the project.id {project!r:.220}; look for it in the list of projects")
    return tests[::-1]


async def of_project(lab: Lab, project: str, format: Format, appendix: bool) -> bytes:
    """A void test is left out, unless the client has had its report."""

    def make() -> bytes:
        tests = [t for t in tests_of_project(lab, project) if not t.voided or standing_of(lab.archive, t).issues]
        if not tests:
            raise Conflict(f"every test of project {project!r} is void")
        return render_job([_as_it_stands(lab, test, appendix) for test in tests], format)

    for test in tests_of_project(lab, project):
        await lab.reduced(test.id)
    async with lab.reporting:
        return await asyncio.to_thread(make)
