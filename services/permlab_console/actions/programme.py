"""A test's programme: checking it against its rig, and the operator's commands to it."""

import asyncio
import time

from permlab.archive import StoredTest
from permlab.channels import FLOWS
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage
from permlab.messages.programme import Command, ProgrammeStatus, Steer
from permlab.settings import Rig
from permlab.sheet import Sheet
from permlab.sheet.programme import setting_in_words
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, NotFound

_MEASURED_BY = {"head": ("head",), "flow": FLOWS}
_OBEY_WAIT_S = 3.0


def check_programme(rig: Rig, sheet: Sheet) -> None:
    """Raises an InputError if this rig could not run the sheet's programme."""
    if (programme := sheet.programme) is None:
        return
    name = programme.output
    try:
        per_step = programme.setting_per_step(sheet)
    except InputError as error:
        raise InputError(f"sheet: {error}") from None
    if (
        name in sheet.conditions
        and len(set(programme.steps)) > 1
        and rig.channels.keys().isdisjoint(_MEASURED_BY[name])
    ):
        raise InputError(
            f"sheet: conditions.{name}: the programme changes the {name}, so it must be measured; remove this key"
        )
    if (output := rig.outputs.get(name)) is None:
        return
    low, high = (setting_in_words(name, limit) for limit in output.limits)
    for index, step in enumerate(programme.steps):
        if not output.allows(step * per_step):
            needs = f" needs a head of {setting_in_words(name, step * per_step)}, which" * (name == "head")
            raise InputError(
                f"sheet: {programme.key}[{index + 1}]: {programme.step_in_words(index)}{needs} is beyond the limits "
                f"of rig {rig.id}, {low} to {high}; change the step"
            )


def programme_of(lab: Lab, test: StoredTest) -> ProgrammeStatus | None:
    """None while the control service is not reporting on it."""
    if test.sheet.programme is None or test.recorded:
        raise NotFound(f"{test.id} has no programme; add [programme] to its sheet")
    status = lab.roster.programmes().get(test.rig)
    return status if status and status.test == test.id else None


async def steer(lab: Lab, test: StoredTest, command: Command, reason: str, operator: str) -> None:
    """The log keeps the command, so a control service that is down obeys it when it is back."""
    before = programme_of(lab, test)
    if test.stopped is not None:
        raise Conflict(f"{test.id} has stopped, and its programme with it")
    if before and before.state in ("aborted", "finished"):
        raise Conflict(f"the programme of {test.id} has {'been ' * (before.state == 'aborted')}{before.state}")
    if before is None and command == "skip":
        raise Conflict("the control service is not running this programme, so its step is unknown; see the health page")
    action = Steer(command=command, step=before.step if before and command == "skip" else None, reason=reason)
    await lab.act(ActionMessage(at=time.time(), operator=operator, rig=test.rig, test=test.id, action=action))
    deadline = time.monotonic() + _OBEY_WAIT_S
    while before and time.monotonic() < deadline and not _has_obeyed(programme_of(lab, test), before, command):
        await asyncio.sleep(0.05)


def _has_obeyed(now: ProgrammeStatus | None, before: ProgrammeStatus, command: Command) -> bool:
    if now is None or now.state in ("aborted", "finished"):
        return True
    held = now.state in ("paused", "halted")
    return {"pause": held, "resume": not held, "skip": now.step != before.step, "abort": False}[command]
