"""Forgetting a service that has been retired."""

import asyncio
import time
from contextlib import suppress

from fastapi import APIRouter

from permlab.messages.actions import Note
from permlab_console import health
from permlab_console.actions.operations import signed
from permlab_console.api.bodies import Detail, Signed
from permlab_console.dependencies import TheLab
from permlab_console.problems import Conflict, NotFound, Pending, Unavailable

router = APIRouter(prefix="/api", tags=["The lab"])
_WAIT_S = 5.0


@router.delete("/services/{name}")
async def forget_service(lab: TheLab, name: str, body: Signed | None = None) -> Detail:
    """Takes a retired gateway or simulator off the health page and out of the alerts. Its readings are kept."""
    service = next((each for each in health.services(lab) if each.name == name), None)
    if service is None:
        raise NotFound(f"there is no service {name!r:.60}; look for it on the health page")
    if service.state == "running":
        raise Conflict(f"{name} is running; stop it first")
    if service.needed:
        raise Conflict(f"lab.toml still calls for {name}; start it, or first take out what it served")
    lab.service.publish(lab.topics.status(name), b"", qos=1, retain=True)
    deadline = time.monotonic() + _WAIT_S
    while name in lab.roster.members():
        if time.monotonic() > deadline:
            raise Unavailable("the broker has not answered; try again")
        await asyncio.sleep(0.05)
    with suppress(Pending):  # it is done, and the log follows when the recorder is back
        await lab.act(signed(Note(text=f"forgot the retired service {name}"), (body or Signed()).operator))
    return Detail(detail=f"{name} is forgotten")
