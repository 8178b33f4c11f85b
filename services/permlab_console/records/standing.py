"""Where a test's record stands: what has been issued, what has changed, and what waits for a person."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from permlab.archive import Archive, StoredTest
from permlab.archive.revisions import (
    Cause,
    HeldReadings,
    StoredIssue,
    held_readings,
    issues_of,
    left_out_rows,
    newest_revision,
    revisions_of,
)
from permlab.messages.topics import DESK
from permlab_console import history
from permlab_console.lab import Lab
from permlab_console.records.changes import changes_between
from permlab_console.words import count

ReportState = Literal["running", "draft", "issued", "changed since issue", "void"]


class Standing(NamedTuple):
    revision: int  # 0 until a stopped test's result has come
    issues: list[StoredIssue]
    state: ReportState

    @property
    def valid_issue(self) -> StoredIssue | None:
        """The last issue, if nothing has changed since."""
        unchanged = self.issues and self.state != "changed since issue"
        return self.issues[-1] if unchanged else None

    @property
    def to_issue(self) -> bool:
        return self.state in ("draft", "changed since issue")


def standing_of(archive: Archive, test: StoredTest) -> Standing:
    issues, current = issues_of(archive, test.id), archive.is_current(test.id)
    revision = newest_revision(archive, test.id)
    state: ReportState
    if test.stopped is None:
        state = "running"
    elif issues and not (current and issues[-1].action.revision == revision):
        state = "changed since issue"
    else:
        state = "void" if test.voided else "issued" if issues else "draft"
    return Standing(revision, issues, state)


class RevisionEntry(BaseModel):
    number: int
    at: float = Field(description="Unix seconds")
    version: str | None = Field(description="Of the permlab that reduced it; null if it dates from format 1.")
    causes: list[str]
    changes: list[str] = Field(description="Since the revision before.")
    readings: int
    k_ref_m_s: list[float | None] = Field(description="Of each stage.")


def _in_words(cause: Cause, log: dict[str, history.LogEntry]) -> str:
    match cause.kind:
        case "on-the-way":
            return f"{count(cause.rows, 'reading')} on the way when the test was stopped"
        case "backlog":
            return f"a gateway's backlog of {count(cause.rows, 'reading')} from before the stop"
        case "upgrade":
            return "the test as it stood when permlab began to keep revisions"
    entry = log.get(cause.action or "")
    return f"{entry.operator} {entry.text}" if entry else "an action that the log has lost"


def revision_entries(lab: Lab, test: StoredTest) -> list[RevisionEntry]:
    """Oldest first."""
    revisions = revisions_of(lab.archive, test.id)
    log = {entry.id: entry for entry in history.of_test(lab.archive, test.id)} if revisions else {}
    return [
        RevisionEntry(
            number=revision.number,
            at=revision.at,
            version=revision.version,
            causes=[_in_words(cause, log) for cause in revision.causes],
            changes=changes_between(revisions[index - 1], revision, lab.unit) if index else [],
            readings=revision.message.result.readings,
            k_ref_m_s=[stage.k_ref_m_s for stage in revision.message.result.stages],
        )
        for index, revision in enumerate(revisions)
    ]


def changes_since_issue(lab: Lab, test: StoredTest, standing: Standing) -> list[str]:
    if not standing.issues:
        return []
    numbers = (standing.issues[-1].action.revision, standing.revision)
    ends = [revision for number in numbers for revision in revisions_of(lab.archive, test.id, number)]
    return changes_between(ends[0], ends[-1], lab.unit)


class RecordOnPage(NamedTuple):
    standing: Standing
    revisions: list[RevisionEntry]
    since_issue: list[str]
    held: HeldReadings | None
    left_out: int  # late readings
    free_rigs: list[str] | None  # only if the test's own has left lab.toml


def record_of(lab: Lab, test: StoredTest) -> RecordOnPage:
    archive, free = lab.archive, None
    if test.stopped is None and test.rig not in (DESK, *lab.rigs):
        busy = {other.rig for other in archive.tests(running=True)}
        free = [rig for rig in lab.rigs if rig not in busy]
    standing = standing_of(archive, test)
    return RecordOnPage(
        standing=standing,
        revisions=revision_entries(lab, test),
        since_issue=changes_since_issue(lab, test, standing),
        held=next(iter(held_readings(archive, test.id)), None),
        left_out=left_out_rows(archive, test.id),
        free_rigs=free,
    )
