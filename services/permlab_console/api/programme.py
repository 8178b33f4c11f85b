"""Following and steering a test's programme."""

from fastapi import APIRouter
from pydantic import Field

from permlab.messages.programme import Command, ProgrammeStatus
from permlab_console.actions import programme
from permlab_console.api.bodies import Signed, Words
from permlab_console.dependencies import TheLab
from permlab_console.problems import NotFound, Unavailable

router = APIRouter(prefix="/api", tags=["Programmes"])


class SteerBody(Signed):
    command: Command = Field(description="A pause holds the setting. An abort makes the output safe; the test runs on.")
    reason: Words | None = None


@router.get("/tests/{id:name}/programme")
async def read_programme(lab: TheLab, id: str) -> ProgrammeStatus:
    """The step that a test's programme has reached, and whether it needs a person."""
    test = lab.test(id)
    if status := programme.programme_of(lab, test):
        return status
    if test.stopped is not None:
        raise NotFound(f"{test.id} has stopped; its action log says what the programme did")
    raise Unavailable("the control service is not reporting on this test; see the health page")


@router.post("/tests/{id:name}/programme")
async def steer_programme(lab: TheLab, id: str, body: SteerBody) -> ProgrammeStatus | None:
    """Pauses, resumes or aborts the programme, or skips its step. The answer is null while its service is down."""
    test = lab.test(id)
    await programme.steer(lab, test, body.command, body.reason or "", body.operator)
    return programme.programme_of(lab, test)
