"""The list of jobs, and one job's page."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from permlab_console.dependencies import TheLab
from permlab_console.pages.layout import page
from permlab_console.records import projects

router = APIRouter()
_PAGE = 30


@router.get("/projects")
def show_projects(request: Request, lab: TheLab, offset: Annotated[int, Query(ge=0, le=10**9)] = 0) -> HTMLResponse:
    ids = lab.archive.projects()
    return page(
        request,
        "projects.html",
        projects=[projects.summary_of(lab, id) for id in ids[offset : offset + _PAGE]],
        newer=max(0, offset - _PAGE) if offset else None,
        older=offset + _PAGE if len(ids) > offset + _PAGE else None,
    )


@router.get("/projects/{id:name}")
def show_project(request: Request, lab: TheLab, id: str) -> HTMLResponse:
    return page(request, "project.html", project=projects.detail_of(lab, id))
