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
from permlab_console.pages import fields
from permlab_console.pages.layout import page

router = APIRouter()
Earlier = Annotated[str, Query(alias="from")]
# Carried over unnoticed, these would give the new specimen the old one's void ratio.
_OF_ONE_SPECIMEN = {"test": ("id", "started", "data"), "specimen": ("dry_mass", "void_ratio", "b_value")}


def _for_another_specimen(lab: Lab, test: StoredTest, *, with_file: bool) -> dict[str, Any]:
    document = deepcopy(test.document)
    gateway_channels = lab.rigs[test.rig].channels if test.rig in lab.rigs else ()  # they may have been recalibrated
    for table, keys in {**_OF_ONE_SPECIMEN, "sensors": gateway_channels}.items():
        for key in keys:
            document.get(table, {}).pop(key, None)
    return {name: table for name, table in document.items() if with_file or name not in ("columns", "file")}


def _form(request: Request, lab: Lab, mode: str, document: dict[str, Any], **values: Any) -> HTMLResponse:
    return page(
        request,
        "sheet.html",
        mode=mode,
        document=document,
        sections=(*fields.SHEET, fields.DATA_FILE) if mode == "upload" else fields.SHEET,
        methods=all_methods().values(),
        materials=lab.archive.materials(),
        earlier=lab.archive.tests(limit=40),
        **values,
    )


@router.get("/new")
def new_test(request: Request, lab: TheLab, rig: str = "", copied: Earlier = "") -> HTMLResponse:
    test = lab.test(copied) if copied else None
    busy = {test.rig for test in lab.archive.tests(running=True)}
    document = _for_another_specimen(lab, test, with_file=False) if test else {}
    rig = rig or (test.rig if test else "")
    return _form(request, lab, "new", document, rigs=lab.settings.rigs, busy=busy, rig=rig, copied=copied)


@router.get("/upload")
def upload(request: Request, lab: TheLab, copied: Earlier = "") -> HTMLResponse:
    document = _for_another_specimen(lab, lab.test(copied), with_file=True) if copied else {}
    return _form(request, lab, "upload", document, copied=copied, limit_mb=lab.settings.console.max_upload_mb)


@router.get("/tests/{id:name}/correct")
def correct(request: Request, lab: TheLab, id: str) -> HTMLResponse:
    test = lab.test(id)
    document = deepcopy(test.document)
    if test.rig != DESK:
        document["test"]["started"] = test.started
    return _form(request, lab, "correct", document, test=test)
