"""Finding tests, and reading what is known of them."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from permlab.archive import StoredTest
from permlab.archive.revisions import held_readings
from permlab.results import Progress, Result, Stage, Trace
from permlab.sheet.specification import Outcome, Specification
from permlab.soils.grain.records import Expected
from permlab_console import history, series
from permlab_console.dependencies import TheLab, TheThinner
from permlab_console.lab import Lab
from permlab_console.records.standing import ReportState, standing_of

router = APIRouter(prefix="/api/tests", tags=["Reading tests"])


class Status(BaseModel):
    id: str
    rig: str
    method: str
    material: str | None
    started: float = Field(description="Unix seconds")
    stopped: float | None
    running: bool
    recorded: bool
    current: bool = Field(description="Whether the result allows for every action so far.")
    readings: int
    progress: Progress | None
    sheet: dict[str, Any]
    project: str | None
    voided: str | None = Field(description="The reason, if it is void.")
    revision: int = Field(description="Of a stopped test's result, from 1; until then 0.")
    issue: int = Field(description="The number of its last issue; 0 if there is none.")
    report: ReportState
    held_readings: int = Field(description="Those that came late, and wait for a person.")


class Assessment(BaseModel):
    expected: Expected | None = Field(description="The k to expect, with a flag if the test is far from it.")
    k_at_least_m_s: float | None
    k_at_most_m_s: float | None
    outcomes: list[Outcome | None] = Field(description="Each stage against the specification.")


def outcome(specification: Specification | None, stage: Stage) -> Outcome | None:
    return specification.outcome(stage) if specification and stage.k_ref_m_s is not None else None


def status_of(lab: Lab, test: StoredTest) -> Status:
    stored, standing = lab.archive.result(test.id), standing_of(lab.archive, test)
    return Status(
        id=test.id,
        rig=test.rig,
        method=test.document["test"]["method"],
        material=test.material,
        started=test.started,
        stopped=test.stopped,
        running=test.stopped is None,
        recorded=test.recorded,
        current=stored is not None and stored.revision == test.revision,
        readings=stored.result.readings if stored else 0,
        progress=stored.progress if stored else None,
        sheet=test.document,
        project=test.project,
        voided=test.voided,
        revision=standing.revision,
        issue=len(standing.issues),
        report=standing.state,
        held_readings=sum(held.rows for held in held_readings(lab.archive, test.id)),
    )


@router.get("")
def find_tests(
    lab: TheLab,
    rig: str | None = None,
    material: str | None = None,
    running: bool | None = None,
    search: str | None = None,
    project: str | None = None,
    client: str | None = None,
    since: date | None = None,
    until: date | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 200,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> list[Status]:
    """Newest first. Each word of `search` is sought in the rig and the sheet. `since` and `until` are days, both in."""
    found = lab.archive.tests(
        rig=rig or None,
        material=material or None,
        running=running,
        search=search or None,
        project=project or None,
        client=client or None,
        since=since,
        until=until,
        limit=limit,
        offset=offset,
    )
    return [status_of(lab, test) for test in found]


@router.get("/{id:name}/status")
def read_status(lab: TheLab, id: str) -> Status:
    """The test's rig, sheet and progress."""
    return status_of(lab, lab.test(id))


@router.get("/{id:name}/assessment")
def read_assessment(lab: TheLab, id: str) -> Assessment:
    """The test against its expected k and its specification."""
    test = lab.test(id)
    limits = lab.specification(test)
    return Assessment(
        expected=lab.expected(test),
        k_at_least_m_s=limits.k_at_least if limits else None,
        k_at_most_m_s=limits.k_at_most if limits else None,
        outcomes=[outcome(limits, stage) for stage in lab.result(test).stages],
    )


@router.get("/{id:name}/trace")
def read_trace(lab: TheLab, id: str) -> Trace:
    """k against time, thinned."""
    stored = lab.archive.result(lab.test(id).id)
    return stored.trace if stored else Trace()


@router.get("/{id:name}/channels")
def read_channels(
    lab: TheLab,
    thinner: TheThinner,
    id: str,
    from_s: Annotated[float, Query(ge=-1e9, le=1e9)] = 0,
    to_s: Annotated[float, Query(ge=-1e9, le=1e9)] = 1e9,
    points: Annotated[int, Query(ge=10, le=8000)] = 600,
) -> series.Channels:
    """The logged channels between two times, in seconds from the first reading, thinned to at most `points`."""
    return thinner.channels(lab.test(id), from_s, to_s, points)


@router.get("/{id:name}/actions")
def read_actions(lab: TheLab, id: str) -> list[history.LogEntry]:
    """Who did what to the test, oldest first."""
    return history.of_test(lab.archive, lab.test(id).id)


@router.get("/{id:name}")
def read_result(lab: TheLab, id: str) -> Result:
    """The object that `permlab reduce --json` prints."""
    return lab.result(lab.test(id))
