"""Jobs: the tests whose sheets share a project.id."""

from fastapi import APIRouter, Response

from permlab.reports import Format
from permlab_console.api.records import A_FILE, attachment
from permlab_console.dependencies import TheLab
from permlab_console.records import projects, reports

router = APIRouter(prefix="/api/projects", tags=["Projects"])


@router.get("")
def list_projects(lab: TheLab) -> list[str]:
    """Their ids, that with the newest test first."""
    return lab.archive.projects()


@router.get("/{id:name}/report.{format}", **A_FILE)
async def download_project_report(lab: TheLab, id: str, format: Format, appendix: bool = False) -> Response:
    """One report for all its tests. It is a draft until each of them is issued."""
    return attachment(await reports.of_project(lab, id, format, appendix), id, format)


@router.get("/{id:name}")
def read_project(lab: TheLab, id: str) -> projects.ProjectDetail:
    """Its tests, oldest first, with their verdicts and what is still to be issued."""
    return projects.detail_of(lab, id)
