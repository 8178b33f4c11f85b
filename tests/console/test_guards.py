"""Who gets in, and how much they may send. A proxy's header stands in for another machine."""

import time

import httpx
import pytest
from starlette.requests import HTTPConnection

from permlab.errors import InputError
from permlab.settings import parse_settings
from permlab_console.security.access import SESSION_S, Access
from permlab_console.security.guard import Guard
from support.console import HOOK_KEY, TOKEN, hand_sheet

AFAR = {"X-Forwarded-For": "192.0.2.7"}


def guarded(folder, token=TOKEN, **console):
    """Asks a guard with those settings, behind which every route answers 204. Nothing listens."""

    async def anything(scope, receive, send):
        await send({"type": "http.response.start", "status": 204})
        await send({"type": "http.response.body"})

    settings = parse_settings(
        {"lab": {"id": "x", "data_dir": "."}, "console": console, "operator_token": token}, folder
    )
    app = Guard(anything, Access(settings), 2**20)

    async def status(method, path, peer="192.0.2.7", **headers):
        transport = httpx.ASGITransport(app, client=(peer, 1))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            return (await client.request(method, path, headers=headers)).status_code

    return status


@pytest.mark.parametrize("console", [{"listen": "0.0.0.0:8080"}, {"listen": "[::]:80"}, {"url": "https://lab.example"}])
def test_off_loopback_it_will_not_start_without_a_token(tmp_path, console):
    with pytest.raises(InputError, match="PERMLAB_OPERATOR_TOKEN"):
        guarded(tmp_path, None, **console)


async def test_without_a_token_only_this_machine_gets_in(tmp_path):
    status = guarded(tmp_path, None)
    assert await status("POST", "/api/tests", "127.0.0.1") == 204
    assert await status("POST", "/api/tests", "127.0.0.1", **AFAR) == 403
    assert await status("POST", "/api/tests", "127.0.0.1", origin="https://other.example") == 403


@pytest.mark.parametrize(
    ("public", "expected"), [("wall", [204, 204, 303, 401]), ("all", [204] * 4), ("nothing", [303, 401, 303, 401])]
)
async def test_what_other_machines_may_read(tmp_path, public, expected):
    status = guarded(tmp_path, listen="0.0.0.0:8080", public=public)
    assert [await status("GET", path) for path in ("/wall", "/api/wall/events", "/tests", "/api/tests")] == expected
    assert await status("GET", "/healthz") == 204
    assert await status("POST", "/api/tests") == 401
    assert await status("GET", "/api/tests", authorization=f"Bearer {TOKEN}") == 204


async def test_it_answers_only_to_its_own_names(tmp_path):
    status = guarded(tmp_path, url="https://lab.example", hosts=["Soils-PC"])
    for host in ("lab.example", "soils-pc:8080", "localhost:8080", "192.0.2.1:8080", "[::1]:8080"):
        assert await status("GET", "/wall", host=host) == 204, host
    for host in ("rebound.example", "127.0.0.1.rebound.example", "localhost.rebound.example:8080", "[", ""):
        assert await status("GET", "/wall", host=host) == 400, host


async def test_wrong_tokens_are_slowed_for_their_sender_alone(tmp_path):
    status = guarded(tmp_path)
    answers = [await status("POST", "/api/tests", authorization=f"Bearer {n}") for n in range(22)]
    assert answers[0] == 401
    assert 429 in answers
    assert await status("POST", "/api/tests", "192.0.2.8", authorization=f"Bearer {TOKEN}") == 204


def test_every_route_that_writes_needs_the_token(lab, visitor):
    paths = visitor.get("/openapi.json").json()["paths"]
    writes = [path for path, methods in paths.items() if "post" in methods and path != "/api/session"]
    assert len(writes) > 10
    for path in writes:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": "permlab-soils=9999999999.00"}):
            assert visitor.post(path, json={}, headers=headers).status_code == 401, path


def test_a_login_lets_the_consoles_own_pages_act_and_no_others(lab, visitor):
    assert visitor.get("/tests?rig=p1", headers=AFAR).headers["location"] == "/login?next=%2Ftests%3Frig%3Dp1"
    assert visitor.post("/api/session", json={"token": "wrong"}).status_code == 401
    cookie = visitor.post("/api/session", json={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert TOKEN not in cookie
    assert visitor.get("/tests", headers=AFAR).status_code == 200
    start = {"rig": "p1", "sheet": hand_sheet("logged-in")}
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert visitor.post("/api/tests", json=start, headers=headers).status_code == 403, headers
    assert visitor.post("/api/tests", json=start, headers={"Origin": lab.url}).status_code == 201
    visitor.delete("/api/session")
    assert visitor.post("/api/tests/logged-in/stop").status_code == 401


@pytest.mark.parametrize("elsewhere", ["//other.example", "/\\other.example", "https://other.example", "javascript:1"])
def test_a_login_never_leads_to_another_site(visitor, elsewhere):
    assert 'data-then="/"' in visitor.get("/login", params={"next": elsewhere}).text


def test_requests_are_bounded_whether_or_not_they_state_their_length(lab):
    reply = lab.http.post("/api/uploads", files={"sheet": ("s.toml", "x"), "data": ("big.csv", b"0" * 2**21)})
    assert reply.status_code == 413
    assert "max_upload_mb" in reply.json()["detail"]
    chunks = (b" " * 2**16 for _ in range(17))
    assert lab.http.post("/api/tests", content=chunks, headers={"Content-Type": "application/json"}).status_code == 413


def test_an_upload_never_reads_the_file_that_its_sheet_names(lab):
    private = lab.folder / "private.csv"
    private.write_text("head [cm],flow [mL/s]\n20,1\n")
    sheet = f'[test]\nid = "named"\nmethod = "constant-head"\ndata = "{private.as_posix()}"\n'
    sheet += '[specimen]\narea = "50 cm2"\nheight = "10 cm"\n'
    files = {"sheet": ("s.toml", sheet), "data": ("../../planted.csv", "head [cm],flow [mL/s]\n10,1\n30,3\n")}
    assert lab.http.post("/api/uploads", files=files).status_code == 201
    assert [point["gradient"] for point in lab.result("named")["stages"][0]["points"]] == pytest.approx([1, 3])
    assert lab.http.get("/api/tests/named/actions").json()[1]["text"].startswith("uploaded planted.csv")
    assert not list(lab.folder.rglob("planted*"))


def test_no_page_or_log_holds_a_secret(lab, visitor):
    visitor.post("/api/session", json={"token": TOKEN, "extra": TOKEN})
    visitor.get(f"/nowhere?token={TOKEN}")
    shown = [lab.http.get(path).text for path in ("/", "/health", "/api/health", "/api/wall", "/log", "/openapi.json")]
    for text in (*shown, lab.processes["up"].log()):
        assert TOKEN not in text
        assert HOOK_KEY not in text


def test_a_bad_webhook_address_is_not_repeated(tmp_path):
    with pytest.raises(InputError, match=r"console\.webhook") as error:
        guarded(tmp_path, webhook=f"htps://chat.example/{HOOK_KEY}")
    assert HOOK_KEY not in str(error.value)


def test_a_session_expires(tmp_path, monkeypatch):
    access = Access(parse_settings({"lab": {"id": "x", "data_dir": "."}, "operator_token": TOKEN}, tmp_path))
    holder = access.holder_of(HTTPConnection({"type": "http", "headers": []}), TOKEN.encode())
    cookie = f"{access.cookie}={access.new_session(holder)}".encode()
    request, now = HTTPConnection({"type": "http", "headers": [(b"cookie", cookie)]}), time.time()
    monkeypatch.setattr(time, "time", lambda: now + SESSION_S - 60)
    assert access.is_logged_in(request)
    monkeypatch.setattr(time, "time", lambda: now + SESSION_S + 60)
    assert not access.is_logged_in(request)
