"""Asks a gateway to take a channel's present value as its zero."""

import asyncio
import time

from permlab.errors import InputError, suggest
from permlab.messages.actions import Note, ZeroCommand
from permlab.settings import Rig
from permlab.settings.instruments import gateway_name
from permlab_console.actions.operations import signed
from permlab_console.health import table_in
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, Unavailable

_NEVER_ZERO = ("temperature", "barometric_pressure", "height")


def zeroable(rig: Rig) -> list[str]:
    return [channel for channel in rig.channels if channel not in _NEVER_ZERO]


async def zero(lab: Lab, rig: Rig, channel: str, operator: str) -> str:
    """Returns the gateway's account of what it did."""
    if channel not in (channels := zeroable(rig)):
        cure = suggest(channel, channels) if channels else "only a gateway's channels in lab.toml can be"
        raise InputError(f"channel: {channel!r:.60} cannot be zeroed on {rig.id}; {cure}")
    if running := lab.archive.tests(rig=rig.id, running=True):
        raise Conflict(f"zeroing would put a step in the readings of {running[0].id!r}; stop that test first")
    instrument = next((i for i in lab.settings.instruments if i.id == rig.channels[channel].instrument), None)
    gateway = gateway_name(instrument.gateway if instrument else None)
    command = ZeroCommand(at=time.time(), channel=channel)
    if not (instrument and lab.alive(gateway) and lab.service.publish(lab.topics.zero(rig.id), command, qos=1)):
        raise Unavailable(f"{gateway} is not running; start it, and zero again")
    deadline = time.monotonic() + 10 + 4 * instrument.interval
    while not (outcome := table_in(lab.roster.members().get(gateway), "zeroing").get(command.id)):
        if time.monotonic() > deadline:
            raise Unavailable(f"{gateway} has not answered; see on the rig's page whether the zero changed")
        await asyncio.sleep(0.1)
    if not outcome["ok"]:
        raise Conflict(outcome["message"])
    await lab.act(signed(Note(text=outcome["message"]), operator, rig.id))
    return str(outcome["message"])
