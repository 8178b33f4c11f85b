"""Issuing a report: who may, and making the files that the recorder then keeps."""

import asyncio
import time
from dataclasses import replace
from typing import get_args

from permlab.archive import StoredTest
from permlab.archive.revisions import StoredIssue
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage, Issue
from permlab.messages.base import MAX_BYTES
from permlab.reports import Format, render
from permlab.settings.people import same_name
from permlab_console.api.bodies import UNNAMED, IssueBody
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, Forbidden, Unavailable
from permlab_console.records.reports import draft_of, reported_issue
from permlab_console.records.standing import changes_since_issue, standing_of
from permlab_console.security.signing import acting_person

_BENCH_WORK = ("start", "enter-rows", "new-stage", "stop")  # whoever does any of these has run the test
_MAX_FILES_BYTES = MAX_BYTES * 2 // 3  # they travel in one message, as base64


def _issuer(lab: Lab, test: StoredTest, typed: str) -> str:
    person = acting_person.get() or next((p for p in lab.settings.people if same_name(p.name, typed)), None)
    if person and not person.may_issue:
        raise Forbidden(f"{person.name} may not issue reports; ask someone who has may_issue in lab.toml")
    name = person.name if person else typed
    if name == UNNAMED:
        raise InputError("operator: a report names who issued it; give your name")
    if lab.settings.issuing.second_person:
        testers = [logged.message.operator for logged in lab.archive.actions_of_kind(_BENCH_WORK, test.id)]
        if any(same_name(name, tester) for tester in (*testers, test.sheet.project.operator or "")):
            raise Forbidden(f"{name} ran {test.id!r}, and this lab has a second person issue each report")
    return name


def _issue_action(lab: Lab, id: str, body: IssueBody) -> ActionMessage:
    """If the test changes meanwhile, its revision moves on and the recorder refuses this."""
    standing, test = standing_of(lab.archive, lab.test(id)), lab.test(id)
    if test.stopped is None:
        raise Conflict(f"{id!r} is running; stop it before its report is issued")
    if test.voided and not standing.issues:
        raise Conflict(f"{id!r} is void, so it has no report to issue")
    operator = _issuer(lab, test, body.operator)
    if standing.issues and not body.reason:
        raise InputError(f"reason: this amends issue {len(standing.issues)}; say why it is replaced")
    sha256 = lab.archive.sha256(test)
    draft = draft_of(lab, test, appendix=body.appendix, readings_sha256=sha256)
    if not standing.revision or body.revision not in (None, standing.revision):
        raise Conflict(f"{id!r} has changed since you looked at it; check it again")
    action = Issue(
        number=len(standing.issues) + 1,
        revision=standing.revision,
        reason=body.reason or "",
        changes=changes_since_issue(lab, test, standing),
        appendix=body.appendix,
        readings_sha256=sha256,
    )
    issue = reported_issue([*standing.issues, StoredIssue(at := time.time(), operator, action, {})])
    report = replace(draft, issue=issue, issued=issue.date, last_issue=0)
    files = {format: render(report, format) for format in get_args(Format)}
    if sum(map(len, files.values())) > _MAX_FILES_BYTES:
        raise Conflict(f"the report's files come to over {_MAX_FILES_BYTES // 2**20} MB, which is too much to keep")
    action = action.model_copy(update={"files": files})
    return ActionMessage(at=at, operator=operator, rig=test.rig, test=id, action=action)


async def issue(lab: Lab, id: str, body: IssueBody) -> int:
    """Returns its number, once its files are in the archive."""
    if not lab.alive("recorder"):
        raise Unavailable("the recorder is not running; start it, and issue the report again")
    await lab.reduced(lab.test(id).id)
    async with lab.reporting:
        message = await asyncio.to_thread(_issue_action, lab, id, body)
        await lab.act(message)
    assert isinstance(message.action, Issue)
    return message.action.number
