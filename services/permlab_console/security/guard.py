"""What every request passes before it reaches a route, and the headers that every reply gets."""

import re
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from permlab_console.paths import keep_quoted
from permlab_console.problems import TooMany
from permlab_console.security.access import Access, is_local
from permlab_console.security.signing import acting_person

MAX_BODY_BYTES = 2**20
_UPLOADS = ("/api/uploads", "/api/imports")  # and the routes beneath them
_OPEN = {"/healthz", "/login", "/api/session"}
_WALL = {"/wall", "/api/wall", "/api/wall/events"}
_FORMS = re.compile("/new|/upload|/tests/.+/correct")  # nobody should fill one in, only to be asked to log in
_POLICY = b"default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'"
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"same-origin")]


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)


class Guard:
    def __init__(self, app: ASGIApp, access: Access, max_upload_bytes: int) -> None:
        self._app = app
        self._access = access
        self._max_upload_bytes = max_upload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        keep_quoted(scope)
        path = scope["path"]
        limit, received = self._max_upload_bytes if path.startswith(_UPLOADS) else MAX_BODY_BYTES, 0
        too_large = f"the request is over the limit of {limit // 2**20} MB"
        too_large += "; raise console.max_upload_mb, or use permlab replay" if path.startswith(_UPLOADS) else ""

        async def bounded_receive() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def guarded_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                # The wall has no buttons, so a signage system may frame it.
                policy = _POLICY if path == "/wall" else _POLICY + b"; frame-ancestors 'none'"
                cache = b"no-cache" if path.startswith("/static/") else b"no-store"
                added = [(b"content-security-policy", policy), (b"cache-control", cache), *_HEADERS]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        request = HTTPConnection(scope)
        try:
            refusal = self._refuse(request)
            acts = refusal is None and scope["method"] not in ("GET", "HEAD") and path not in _OPEN
            acting_person.set(self._access.person_acting(request) if acts else None)
        except TooMany as error:
            refusal = _refusal(error.status, str(error))
        if refusal is None and int(request.headers.get("content-length", 0)) > limit:
            refusal = _refusal(413, too_large)
        await (refusal or self._app)(scope, bounded_receive, guarded_send)

    def _refuse(self, request: HTTPConnection) -> Response | None:
        access, path = self._access, request.scope["path"]
        host = request.headers.get("host", "localhost")  # every browser sends one
        writing = request.scope["method"] not in ("GET", "HEAD")
        if not access.knows_host(host):
            return _refusal(400, f"the console does not answer to {host!r:.100}; add its name to console.hosts")
        if not access.has_token and not is_local(request):
            return _refusal(403, "a proxy lets other machines in, which needs a token; set PERMLAB_OPERATOR_TOKEN")
        if writing and access.is_cross_site(request):
            return _refusal(403, "a page from another site may not act here; use the console's own pages")
        if path in _OPEN or path.startswith("/static/"):
            return None
        to_act = writing or _FORMS.fullmatch(path)
        if access.may_write(request) if to_act else access.may_read(request, wall=path in _WALL):
            return None
        if writing or path.startswith("/api/"):
            return _refusal(401, "log in, or send the operator token as the header Authorization: Bearer TOKEN")
        query = request.scope["query_string"].decode("latin-1")
        return RedirectResponse(f"/login?next={quote(f'{path}?{query}' if query else path, safe='')}", 303)
