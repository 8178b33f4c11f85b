"""Starting, changing and stopping tests."""

import asyncio
import re
import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Form, UploadFile

from permlab.actions import Exclude, ExcludeStage
from permlab.errors import InputError
from permlab.files import parse_document
from permlab.messages.actions import CorrectStop, DecideLateReadings, Note, Void
from permlab_console.actions import operations, uploads
from permlab_console.api import bodies
from permlab_console.api.tests import Status, status_of
from permlab_console.dependencies import TheLab
from permlab_console.file_names import shown_name
from permlab_console.lab import Lab
from permlab_console.security.guard import MAX_BODY_BYTES

router = APIRouter(prefix="/api", tags=["Acting on tests"])


async def _status(lab: Lab, id: str) -> Status:
    return await asyncio.to_thread(status_of, lab, lab.test(id))


async def _document(sheet: UploadFile | str) -> dict[str, Any]:
    if isinstance(sheet, str):
        return await asyncio.to_thread(parse_document, sheet.encode(), "sheet")
    content, name = await sheet.read(MAX_BODY_BYTES + 1), shown_name(sheet, "sheet")
    if len(content) > MAX_BODY_BYTES:
        raise InputError(f"{name}: is too large for a sheet; check that it is not the data")
    return await asyncio.to_thread(parse_document, content, name)


@router.post("/tests", status_code=201)
async def start_test(lab: TheLab, body: bodies.StartBody) -> Status:
    """Returns once the test is in the archive. What lab.toml says of the rig's sensors is added to the sheet."""
    return await _status(lab, await operations.start(lab, body.rig, body.sheet, body.operator, recorded=body.recorded))


@router.post("/uploads", status_code=201)
async def upload_test(
    lab: TheLab,
    data: UploadFile,
    sheet: Annotated[UploadFile | str, Form(description="TOML or JSON, as a file or as text.")],
    operator: Annotated[bodies.Operator, Form()] = bodies.UNNAMED,
) -> Status:
    """Stores a recorded file as a finished test. The sheet's `test.data` is ignored."""
    document, name = await _document(sheet), shown_name(data, "data")
    suffix = re.search(r"\.[A-Za-z0-9]{1,8}$", name)
    with tempfile.TemporaryDirectory(prefix="permlab-upload-") as folder:
        path = Path(folder, f"data{suffix[0] if suffix else ''}")
        with path.open("wb") as file:
            await asyncio.to_thread(shutil.copyfileobj, data.file, file)
        return await _status(lab, await uploads.upload(lab, document, path, name, operator))


@router.post("/sheets")
async def read_sheet(sheet: UploadFile) -> dict[str, Any]:
    """A TOML or JSON file's tables as JSON. Nothing is stored."""
    return await _document(sheet)


@router.post("/tests/{id:name}/stop")
async def stop_test(lab: TheLab, id: str, body: bodies.Signed | None = None) -> Status:
    """Frees the rig, and waits some seconds for the final result."""
    await operations.stop(lab, lab.test(id), (body or bodies.Signed()).operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/stages")
async def begin_stage(lab: TheLab, id: str, body: bodies.StageBody | None = None) -> Status:
    """The specimen was vibrated or loaded."""
    body = body or bodies.StageBody()
    await operations.new_stage(lab, lab.test(id), body.operator, body.at_s, body.height, body.void_ratio)
    return await _status(lab, id)


@router.post("/tests/{id:name}/exclusions")
async def exclude_point(lab: TheLab, id: str, body: bodies.ExclusionBody) -> Status:
    """Rejects a point, or takes it back in."""
    test = lab.test(id)
    result = await asyncio.to_thread(lab.result, test)
    at_s = _began([point.began_s for stage in result.stages for point in stage.points], body.at_s, "point")
    await operations.amend(lab, test, Exclude(at_s=at_s, reason=body.reason, excluded=body.excluded), body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/fit-exclusions")
async def exclude_stage(lab: TheLab, id: str, body: bodies.ExclusionBody) -> Status:
    """Leaves a stage out of its material's fit, or takes it back in. The stage's own k stands."""
    test = lab.test(id)
    result = await asyncio.to_thread(lab.result, test)
    at_s = _began([stage.began_s for stage in result.stages], body.at_s, "stage")
    action = ExcludeStage(at_s=at_s, reason=body.reason, excluded=body.excluded)
    await operations.amend(lab, test, action, body.operator)
    return await _status(lab, id)


def _began(times: list[float], at_s: float, what: str) -> float:
    """An exclusion that named nothing would be logged, and yet change nothing."""
    nearest = min(times, key=lambda t: abs(t - at_s), default=None)
    if nearest is None or abs(nearest - at_s) > 1e-4:
        raise InputError(f"at_s: no {what} began at {at_s:g} s; give the began_s of one in the result")
    return nearest


@router.post("/tests/{id:name}/corrections")
async def correct_sheet(lab: TheLab, id: str, body: bodies.CorrectionBody) -> Status:
    """Changes the sheet of a running or past test. It is reduced again if the change bears on k."""
    await operations.correct(lab, id, body.changes, body.reason or "", body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/stop-time")
async def correct_stop(lab: TheLab, id: str, body: bodies.StopTimeBody) -> Status:
    """Moves a stopped test's end. It keeps the logged readings from before that time."""
    action = CorrectStop(stopped=operations.unix_time(body.stopped, "stopped"), reason=body.reason)
    await operations.amend(lab, lab.test(id), action, body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/void")
async def void_test(lab: TheLab, id: str, body: bodies.VoidBody) -> Status:
    """Strikes out a mistaken test, stopping it if it runs, or reinstates it. Nothing is deleted."""
    test = operations.not_being_uploaded(lab.test(id))
    await operations.amend(lab, test, Void(reason=body.reason, voided=body.voided), body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/late-readings")
async def decide_late_readings(lab: TheLab, id: str, body: bodies.LateReadingsBody) -> Status:
    """Takes in the readings that are held apart from a stopped test, or leaves them out."""
    await operations.amend(lab, lab.test(id), DecideLateReadings(take=body.take, reason=body.reason), body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/move")
async def move_test(lab: TheLab, id: str, body: bodies.MoveBody) -> Status:
    """Carries a running test on at another rig, when its own has left lab.toml."""
    await operations.move(lab, lab.test(id), body.rig, body.operator)
    return await _status(lab, id)


@router.post("/tests/{id:name}/notes")
async def add_note(lab: TheLab, id: str, body: bodies.NoteBody) -> Status:
    """Adds a remark to the test's action log, and so to its report's appendix."""
    await lab.act(operations.signed(Note(text=body.text), body.operator, lab.test(id).rig, id))
    return await _status(lab, id)
