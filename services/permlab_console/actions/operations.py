"""What an operator can do to a test. Each is checked here, then sent to the recorder as an action."""

import asyncio
import time
from copy import deepcopy
from datetime import datetime
from typing import Any

from permlab.actions import Action, NewStage
from permlab.archive import StoredTest
from permlab.errors import InputError
from permlab.files.document import plain_document
from permlab.messages.actions import ActionMessage, Correct, EnterRows, Move, Start, Stop
from permlab.messages.topics import DESK
from permlab.settings import Rig
from permlab.sheet import Sheet, parse_sheet
from permlab.sheet.written import check_rig_units
from permlab_console.actions.programme import check_programme
from permlab_console.lab import Lab
from permlab_console.problems import Conflict


def signed(action: Action, operator: str, rig: str | None = None, test: str | None = None) -> ActionMessage:
    return ActionMessage(at=time.time(), operator=operator, rig=rig, test=test, action=action)


async def amend(lab: Lab, test: StoredTest, action: Action, operator: str) -> None:
    """Records an action on a test, and waits for its result to follow."""
    await lab.act(signed(action, operator, test.rig, test.id))
    await lab.reduced(test.id)


async def enter_rows(lab: Lab, test: StoredTest, rows: EnterRows, operator: str) -> None:
    """Returns once the rows are in the archive, and mostly once they are in the result."""

    def counted(id: str) -> bool:
        stored = lab.archive.result(id)
        return stored is not None and (stored.last_t or 0) > rows.t[-1] - 1e-5 and lab.archive.is_current(id)

    await lab.act(signed(rows, operator, test.rig, test.id))
    await lab.reduced(test.id, counted)


async def checked(document: dict[str, Any]) -> Sheet:
    return await asyncio.to_thread(parse_sheet, document)  # the first unit read loads a large library


def unix_time(moment: datetime, key: str = "sheet: test.started") -> float:
    """A time with no zone is the console's local time."""
    if not 1970 < moment.year < 3000:
        raise InputError(f'{key}: {moment.year} is an unlikely year; write it as "2026-03-09T14:30"')
    return moment.timestamp()


def _check_on_rig(rig: Rig, sheet: Sheet) -> None:
    check_rig_units(sheet, {name: channel.unit for name, channel in rig.channels.items()})
    check_programme(rig, sheet)


def _with_sensors(document: dict[str, Any], rig: Rig) -> dict[str, Any]:
    """The sheet with what lab.toml knows of the rig's sensors. The sheet's own keys win."""
    document = deepcopy(document)
    for name, channel in rig.channels.items():
        if known := channel.sensor_table():
            sensors = document.setdefault("sensors", {})
            sensors[name] = {**known, **sensors.get(name, {})}
    return document


async def start(lab: Lab, rig_id: str, document: dict[str, Any], operator: str, *, recorded: bool = False) -> str:
    """Returns the test's id."""
    now, rig, document = time.time(), lab.rig(rig_id), plain_document(document, "sheet")
    table = (await checked(document)).test
    if not recorded:
        document = _with_sensors(document, rig)
        _check_on_rig(rig, await checked(document))
    action = Start(sheet=document, started=unix_time(table.started) if table.started else now, recorded=recorded)
    await lab.act(signed(action, operator, rig.id, table.id))
    return table.id


def not_being_uploaded(test: StoredTest) -> StoredTest:
    """Stopping an upload would leave a part of its file under the whole file's hash."""
    if test.rig == DESK and test.stopped is None:
        raise Conflict(f"{test.id!r} is being uploaded, and stops by itself when all of it has come")
    return test


async def stop(lab: Lab, test: StoredTest, operator: str) -> None:
    await amend(lab, not_being_uploaded(test), Stop(), operator)


async def move(lab: Lab, test: StoredTest, rig: str, operator: str) -> None:
    if test.rig == DESK or test.rig in lab.rigs:
        raise Conflict(f"{test.id!r} still has its rig; a test moves only when that has left lab.toml")
    await amend(lab, test, Move(rig=lab.rig(rig).id), operator)


def _merged(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A JSON merge patch (RFC 7386), except that a table left empty is removed."""
    merged = dict(table)
    for key, value in changes.items():
        if isinstance(value, dict):
            value = _merged(old if isinstance(old := table.get(key), dict) else {}, value) or None
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


async def correct(lab: Lab, id: str, changes: dict[str, Any], reason: str, operator: str) -> None:
    async with lab.correcting:  # or one of two corrections at once would undo the other
        test = lab.test(id)
        document = _merged(test.document, plain_document(changes, "changes"))
        if document == test.document:
            raise InputError("changes: this leaves the sheet as it is; change at least one value")
        sheet = await checked(document)
        if test.stopped is None and not test.recorded and test.rig in lab.rigs:
            _check_on_rig(lab.rigs[test.rig], sheet)
        started = sheet.test.started
        moved = document["test"].get("started") != test.document["test"].get("started")
        action = Correct(sheet=document, started=unix_time(started) if started and moved else None, reason=reason)
        await lab.act(signed(action, operator, test.rig, id))
    await lab.reduced(id)


async def new_stage(
    lab: Lab, test: StoredTest, operator: str, at_s: float | None, height_m: float | None, void_ratio: float | None
) -> None:
    if height_m and void_ratio is None and (before := test.sheet.specimen.height) and not 0.2 < height_m / before < 2:
        raise InputError(f"height: the specimen began at {before * 100:.4g} cm; check the number and its unit")
    if at_s is None:
        if test.stopped is not None:
            raise Conflict(f"{test.id} has stopped; give at_s, the seconds from its first reading")
        stored = await asyncio.to_thread(lab.archive.result, test.id)
        at_s = 0.0
        if stored and stored.last_t is not None:
            at_s = stored.progress.elapsed_s + max(0.001, time.time() - stored.last_t)
    await amend(lab, test, NewStage(at_s=at_s, height_m=height_m, void_ratio=void_ratio), operator)
