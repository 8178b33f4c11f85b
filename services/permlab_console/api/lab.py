"""The lab as a whole: its rigs, wall, health and log, and logging in."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from permlab.channels import CHANNELS
from permlab_console import health, history
from permlab_console.actions import zeroing
from permlab_console.api.bodies import Detail, LoginBody, ZeroBody
from permlab_console.dependencies import TheAccess, TheBoard, TheLab
from permlab_console.problems import NotFound, Unauthorised, Unavailable
from permlab_console.security.access import SESSION_S
from permlab_console.wall.board import Wall

router = APIRouter(tags=["The lab"])
_MAX_WALLS = 100


class LatestReading(BaseModel):
    value: float = Field(description="In SI")
    t: float
    age_s: float


class Zero(BaseModel):
    offset: float = Field(description="In SI")
    at: float


class RigStatus(BaseModel):
    id: str
    name: str | None
    test: str | None = Field(description="The one that is running.")
    latest: dict[str, LatestReading] = Field(description="Each channel's newest reading, however old.")
    zeros: dict[str, Zero]
    instruments: list[health.InstrumentHealth]


@router.get("/healthz")
async def ready(lab: TheLab) -> Detail:
    """200 once the lab is ready for readings; until then 503, with what is missing."""
    if missing := health.not_ready(lab):
        raise Unavailable("; ".join(missing))
    return Detail(detail="ready")


@router.get("/api/health")
async def read_health(lab: TheLab) -> health.Health:
    """Services, alarms, instruments, and bad and lost messages."""
    return health.health(lab)


@router.get("/api/wall")
async def read_wall(board: TheBoard) -> Wall:
    """A tile for each rig."""
    return board.wall()


@router.get(
    "/api/wall/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
async def follow_wall(board: TheBoard) -> StreamingResponse:
    """Server-sent events, at least one a second: the wall, and after that the wall with only its changed tiles."""
    if board.viewers >= _MAX_WALLS:
        raise Unavailable(f"{_MAX_WALLS} walls are open already; close one")
    return StreamingResponse(board.events(), media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


@router.get("/api/rigs/{id}")
async def read_rig(lab: TheLab, id: str) -> RigStatus:
    """A rig's instruments and newest readings, whether or not a test is running."""
    if id not in lab.rigs:
        raise NotFound(f"there is no rig {id!r:.60}; look for it in the list of rigs")
    latest, running = await asyncio.to_thread(lab.archive.latest_values, id), lab.archive.tests(rig=id, running=True)
    zeros = [health.table_in(member, "zeros").get(id, {}) for member in lab.roster.members().values()]
    now = time.time()
    return RigStatus(
        id=id,
        name=lab.rigs[id].name,
        test=running[0].id if running else None,
        latest={
            name: LatestReading(value=v, t=t, age_s=now - t) for name, (t, v) in latest.items() if name in CHANNELS
        },
        zeros={channel: zero for table in zeros for channel, zero in table.items()},
        instruments=[instrument for instrument in health.instruments(lab) if id in instrument.rigs],
    )


@router.post("/api/rigs/{id}/zero")
async def zero_channel(lab: TheLab, id: str, body: ZeroBody) -> Detail:
    """Takes a channel's present value as its zero. Refused while the rig has a test running."""
    return Detail(detail=await zeroing.zero(lab, lab.rig(id), body.channel, body.operator))


@router.get("/api/actions")
def read_log(lab: TheLab, last: Annotated[int, Query(ge=1, le=10_000)] = 200) -> list[history.LogEntry]:
    """The whole lab's action log, newest first."""
    return history.of_lab(lab.archive, last)


@router.post("/api/session")
async def log_in(access: TheAccess, request: Request, response: Response, body: LoginBody) -> Detail:
    """Trades a person's token, or the lab's, for a browser's cookie."""
    if access.has_token:
        if (holder := access.holder_of(request, body.token.strip().encode(errors="replace"))) is None:
            raise Unauthorised("token: that is not a person's token, nor the lab's PERMLAB_OPERATOR_TOKEN")
        session, secure = access.new_session(holder), request.headers.get("origin", "").startswith("https:")
        response.set_cookie(access.cookie, session, SESSION_S, httponly=True, samesite="lax", secure=secure)
    return Detail(detail="logged in")


@router.delete("/api/session")
async def log_out(access: TheAccess, response: Response) -> Detail:
    """Removes the cookie."""
    response.delete_cookie(access.cookie)
    return Detail(detail="logged out")
