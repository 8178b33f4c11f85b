"""A test's record: its reports and their issues, its revisions, and its raw readings."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from permlab.archive import StoredTest, raw_readings
from permlab.archive.revisions import StoredIssue, issued_file, issues_of, revisions_of
from permlab.reports import MEDIA_TYPES, Format, file_name
from permlab.results import Result
from permlab_console.api.bodies import IssueBody
from permlab_console.dependencies import TheLab
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, NotFound
from permlab_console.records import issuing, reports
from permlab_console.records.standing import RevisionEntry, revision_entries

router = APIRouter(prefix="/api/tests", tags=["Records"])
Number = Annotated[int, Path(ge=0, lt=2**31)]
A_FILE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {media.partition(";")[0]: {} for media in MEDIA_TYPES.values()}}},
}


class IssueEntry(BaseModel):
    number: int
    at: float = Field(description="Unix seconds")
    operator: str
    revision: int
    replaces: int | None
    reason: str
    changes: list[str] = Field(description="Since the issue that it replaces.")
    sha256: dict[str, str] = Field(description="Of each stored file, by format.")
    readings_sha256: str


def _entry(issue: StoredIssue) -> IssueEntry:
    told = issue.action.model_dump(include={"number", "revision", "reason", "changes", "readings_sha256"})
    replaces = issue.action.number - 1 or None
    return IssueEntry(**told, at=issue.at, operator=issue.operator, replaces=replaces, sha256=issue.sha256)


def _saved_as(name: str, format: Format, ending: str) -> dict[str, str]:
    stem = file_name(name, format).removesuffix(f"report.{format}")
    return {"Content-Disposition": f'attachment; filename="{stem}{ending}.{format}"'}


def attachment(content: bytes, name: str, format: Format, ending: str = "report") -> Response:
    return Response(content, media_type=MEDIA_TYPES[format], headers=_saved_as(name, format, ending))


@router.get("/{id:name}/report.{format}", **A_FILE)
async def download_report(lab: TheLab, id: str, format: Format, appendix: bool | None = None) -> Response:
    """The last issue while nothing has changed since; otherwise a draft, or of a running test an interim report."""
    return attachment(await reports.of_test(lab, id, format, appendix), id, format)


@router.post("/{id:name}/issues", status_code=201)
async def issue_report(lab: TheLab, id: str, body: IssueBody | None = None) -> IssueEntry:
    """Numbers a stopped test's report and stores its files. From the second on it is an amendment."""
    number = await issuing.issue(lab, id, body or IssueBody())
    return _entry(issues_of(lab.archive, id)[number - 1])


@router.get("/{id:name}/issues")
def list_issues(lab: TheLab, id: str) -> list[IssueEntry]:
    """Oldest first, numbered from 1."""
    return [_entry(issue) for issue in issues_of(lab.archive, lab.test(id).id)]


@router.get("/{id:name}/issues/{n}.{format}", **A_FILE)
def download_issue(lab: TheLab, id: str, n: Number, format: Format) -> Response:
    """The stored file, always the same bytes."""
    if (content := issued_file(lab.archive, lab.test(id).id, n, format)) is None:
        raise NotFound(f"{id!r} has no issue {n}; look in its list of issues")
    return attachment(content, id, format, f"issue-{n}")


@router.get("/{id:name}/revisions")
def list_revisions(lab: TheLab, id: str) -> list[RevisionEntry]:
    """Each result that the test has had since it was stopped, oldest first, with its causes and what changed."""
    return revision_entries(lab, lab.test(id))


@router.get("/{id:name}/revisions/{n}")
def read_revision(lab: TheLab, id: str, n: Number) -> Result:
    """The result as it was in that revision."""
    for revision in revisions_of(lab.archive, lab.test(id).id, n):
        return revision.message.result
    raise NotFound(f"{id!r} has no revision {n}; look in its list of revisions")


def _channels(lab: Lab, test: StoredTest) -> list[str]:
    return sorted({name for page in lab.archive.readings(test) for name in page.values})


@router.get("/{id:name}/readings.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def download_readings(lab: TheLab, id: str) -> StreamingResponse:
    """Every reading as it is stored, in SI and Unix seconds. `permlab verify` checks it against a report's hash."""
    test = lab.test(id)
    if test.pruned:
        raise Conflict(f"the readings of {id!r} were removed under lab.keep_readings; an old backup has them")
    lines = raw_readings.write_csv(await asyncio.to_thread(_channels, lab, test), lab.archive.readings(test))
    return StreamingResponse(lines, media_type=MEDIA_TYPES["csv"], headers=_saved_as(id, "csv", "readings"))
