"""The page that imports past results, and lists what was imported."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from permlab.files.soils.preview import NAMES
from permlab_console.api.imports import Received, list_imports, preview_import
from permlab_console.dependencies import TheLab
from permlab_console.pages.layout import page

router = APIRouter()


@router.get("/imports")
def imports(request: Request, lab: TheLab) -> HTMLResponse:
    return page(request, "imports.html", imports=list_imports(lab)[::-1], materials=lab.archive.materials())


@router.post("/api/imports/preview.html")
def preview(request: Request, lab: TheLab, file: Received) -> HTMLResponse:
    """The part of the page that follows the choice of a file."""
    return page(request, "import_preview.html", preview=preview_import(lab, file), given=file.options, names=NAMES)
