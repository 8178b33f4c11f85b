"""The web application: its routes, and how errors are answered."""

import sqlite3
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from permlab import __version__
from permlab.errors import InputError
from permlab_console import api, pages
from permlab_console.api.bodies import Detail
from permlab_console.lab import Lab
from permlab_console.pages.layout import page
from permlab_console.paths import routers_in
from permlab_console.problems import explain, status_of
from permlab_console.security.access import Access
from permlab_console.security.guard import Guard
from permlab_console.series import Thinner
from permlab_console.wall.board import Board

_ABOUT = (
    "Where an operator token is set, send it as the header `Authorization: Bearer TOKEN`. A quantity is a string with "
    'its unit, such as "11.4 cm"; answers are in SI. An error is `{"detail": "what is wrong, and the cure"}`.'
)


def _answer(request: Request, status: int, detail: str) -> Response:
    if request.scope["path"].startswith("/api/") or "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
    return page(request, "error.html", status=status, detail=detail)


def create_app(lab: Lab, board: Board, access: Access) -> ASGIApp:
    app = FastAPI(title="permlab", version=__version__, description=_ABOUT, docs_url=None, redoc_url=None)
    app.state.lab, app.state.board, app.state.access, app.state.thinner = lab, board, access, Thinner(lab.archive)
    for router in routers_in(api):
        app.include_router(router, responses={"4XX": {"model": Detail, "description": "Refused"}})
    for router in routers_in(pages):
        app.include_router(router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        return _answer(request, status_of(error), str(error))

    @app.exception_handler(RequestValidationError)
    async def bad_request(request: Request, error: RequestValidationError) -> Response:
        return _answer(request, 422, explain(error.errors()))

    @app.exception_handler(sqlite3.Error)
    async def no_archive(request: Request, error: sqlite3.Error) -> Response:
        return _answer(request, 503, f"the archive cannot be read ({error}); see the health page")

    @app.exception_handler(HTTPException)
    async def no_route(request: Request, error: HTTPException) -> Response:
        cure = "; /docs lists the routes" if error.status_code in (404, 405) else ""
        return _answer(request, error.status_code, f"{error.detail}{cure}")

    return Guard(app, access, lab.settings.console.max_upload_mb * 2**20)
