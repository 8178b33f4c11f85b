"""The one form that starts a test, uploads one, or corrects one."""

from copy import deepcopy
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from permlab.archive import StoredTest
from permlab.messages.topics import DESK
from permlab.methods import all_methods
from permlab_console.dependencies import TheLab
from permlab_console.lab import Lab
from permlab_console.pages import sheet_fields
from permlab_console.pages.layout import page

router = APIRouter()
Earlier = Annotated[str, Query(alias="from")]
# Carried over unnoticed, these would give the new specimen the old one's void ratio.
_OF_ONE_SPECIMEN = {
    "test": ("id", "started", "data"),
    "specimen": (
        *("dry_mass", "void_ratio", "b_value", "saturation", "wet_mass", "water_content"),
        *("final_wet_mass", "final_water_content", "final_height", "final_diameter"),
    ),
    "apparatus": ("dial_zero",),
    "project": ("deviations",),
}
_OF_THE_JOB = ("id", "name", "client", "client_address", "laboratory", "standard")


def _for_another_specimen(lab: Lab, test: StoredTest, *, with_file: bool) -> dict[str, Any]:
    document = deepcopy(test.document)
    gateway_channels = lab.rigs[test.rig].channels if test.rig in lab.rigs else ()  # they may have been recalibrated
    for table, keys in {**_OF_ONE_SPECIMEN, "sensors": gateway_channels}.items():
        for key in keys:
            document.get(table, {}).pop(key, None)
    return {name: table for name, table in document.items() if with_file or name not in ("columns", "file")}


def _of_project(lab: Lab, project: str) -> dict[str, Any]:
    """What the project's newest test says of the whole job."""
    newest = lab.archive.tests(project=project, limit=1)
    document = newest[0].document if newest else {}
    job = {key: value for key, value in document.get("project", {}).items() if key in _OF_THE_JOB}
    return {"project": {"id": project, **job}, "specification": document.get("specification") or {}}


def _form(request: Request, lab: Lab, mode: str, document: dict[str, Any], **values: Any) -> HTMLResponse:
    return page(
        request,
        "sheet.html",
        mode=mode,
        document=document,
        sections=sheet_fields.SHEET,
        file_options=sheet_fields.FILE_OPTIONS,
        column_choices=sheet_fields.column_choices(),
        projects=lab.archive.projects(),
        methods=all_methods().values(),
        materials=lab.archive.materials(),
        earlier=lab.archive.tests(limit=40),
        **values,
    )


@router.get("/new")
def new_test(request: Request, lab: TheLab, rig: str = "", copied: Earlier = "", project: str = "") -> HTMLResponse:
    test = lab.test(copied) if copied else None
    busy = {test.rig for test in lab.archive.tests(running=True)}
    document = _for_another_specimen(lab, test, with_file=False) if test else {}
    document |= _of_project(lab, project) if project else {}
    rig = rig or (test.rig if test else "")
    rigs = lab.settings.rigs
    return _form(request, lab, "new", document, rigs=rigs, busy=busy, rig=rig, copied=copied, project=project)


@router.get("/upload")
def upload(request: Request, lab: TheLab, copied: Earlier = "", project: str = "") -> HTMLResponse:
    document = _for_another_specimen(lab, lab.test(copied), with_file=True) if copied else {}
    document |= _of_project(lab, project) if project else {}
    limit_mb = lab.settings.console.max_upload_mb
    return _form(request, lab, "upload", document, copied=copied, project=project, limit_mb=limit_mb)


@router.get("/tests/{id:name}/correct")
def correct(request: Request, lab: TheLab, id: str) -> HTMLResponse:
    test = lab.test(id)
    document = deepcopy(test.document)
    if test.rig != DESK:
        document["test"]["started"] = test.started
    return _form(request, lab, "correct", document, test=test)
