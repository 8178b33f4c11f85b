"""Setting a rig's head or flow. A gateway reports each output, and the control service answers with a command.

Each report carries a new ticket, which a command must quote. So the gateway knows a command's age by its own clock,
and a command that was retained, queued or recorded is worth nothing.
"""

from enum import StrEnum
from typing import Annotated

from pydantic import Field

from permlab.messages.base import Message, Number

REPORT_EVERY_S = 0.5
MAX_BYTES = 4096
_Name = Annotated[str, Field(max_length=200)]


class SafeCause(StrEnum):
    """Why an output is at its safe value."""

    START_UP = "start-up"
    RELEASED = "released"  # the control service asked for it
    LEASE_ENDED = "lease-ended"
    BROKER_LOST = "broker-lost"
    DEAD_SENSOR = "dead-sensor"
    OUTPUT_FAILED = "output-failed"  # its own device does not take a setting
    BEYOND_LIMITS = "beyond-limits"  # a command asked for too much
    PIPING = "piping"
    LEAK = "leak"
    SHUTDOWN = "shutdown"


class OutputCommand(Message):
    """Sets an output until its lease ends, which is counted from when the ticket was issued. It is never journalled."""

    output: _Name
    ticket: _Name  # from the newest report; a fall to the safe value voids all earlier ones
    seq: Number  # rises with each command that quotes one ticket
    value: Annotated[float, Field(strict=True)] | None  # SI; None releases the output to its safe value
    test: _Name | None = None


class OutputReport(Message):
    """One output now. It is sent twice a second and at each change, and is not retained."""

    output: str
    ticket: str
    setting: float | None = None  # SI: the command in force, or None while the output is safe
    test: str | None = None  # of the command in force, or of the last one
    cause: SafeCause | None = None  # None while a command is in force
    value: float | None = None  # SI: what the device last took, or None if that is not known
    blocked: SafeCause | None = None  # while this lasts, every setting is refused
    reason: str = ""  # the block, or else the cause, in words
