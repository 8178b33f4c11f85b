"""The pages about the lab as a whole."""

import asyncio
import re

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from permlab.channels import CHANNELS
from permlab_console import health, history
from permlab_console.actions import zeroing
from permlab_console.api.lab import read_rig
from permlab_console.dependencies import TheBoard, TheLab
from permlab_console.pages.layout import page
from permlab_console.pages.tests import summaries

router = APIRouter()
_LOG_LENGTH = 300
_COUNTERS = {
    "malformed": "Broken JSON, wrong types or ragged arrays",
    "oversize": "Over the size limits",
    "bad-time": "With an impossible time",
    "bad-number": "With an impossible sequence number",
    "unknown-rig": "From a rig that is not in lab.toml",
    "flood": "Dropped from a flood",
    "not-a-number": "With NaN or an infinity (their other values are kept)",
    "influxdb-refused": "Rows that InfluxDB refused (the archive has them)",
}


@router.get("/")
async def rigs(request: Request, board: TheBoard) -> HTMLResponse:
    return page(request, "rigs.html", tiles=board.wall().tiles)


@router.get("/rigs/{id}")
async def rig(request: Request, lab: TheLab, id: str) -> HTMLResponse:
    status = await read_rig(lab, id)
    rig = lab.rigs[id]
    return page(
        request,
        "rig.html",
        rig=status,
        channels={name: rig.channels.get(name) for name in CHANNELS if name in rig.channels or name in status.latest},
        zeroable=zeroing.zeroable(rig),
        tests=await asyncio.to_thread(lambda: summaries(lab, lab.archive.tests(rig=id, limit=8))),
    )


@router.get("/wall")
async def wall(request: Request, lab: TheLab, board: TheBoard, rigs: str = "") -> HTMLResponse:
    now = board.wall()
    tiles = {tile.rig: tile for tile in now.tiles}
    chosen = dict.fromkeys(lab.rig(name.strip()).id for name in rigs.split(",") if name.strip())
    return page(request, "wall.html", tiles=[tiles[rig] for rig in chosen or tiles], layout=now.layout)


@router.get("/health")
async def health_page(request: Request, lab: TheLab) -> HTMLResponse:
    now = health.health(lab)
    recorder = next(service for service in now.services if service.name == "recorder")
    kinds = [(words, recorder.counters.get(code, 0)) for code, words in _COUNTERS.items()]
    return page(
        request, "health.html", health=now, recorder=recorder, kinds=kinds, influxdb=bool(lab.settings.influxdb)
    )


@router.get("/log")
def log(request: Request, lab: TheLab) -> HTMLResponse:
    return page(request, "log.html", entries=history.of_lab(lab.archive, _LOG_LENGTH))


@router.get("/login")
async def login(request: Request, next: str = "/") -> HTMLResponse:
    # Only a plain path on this site: a browser reads "//host" and "/\host" as another's.
    return page(request, "login.html", next=next if re.fullmatch(r"/(?![/\\])[!-~]*", next) else "/")
