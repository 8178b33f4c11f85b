"""A job: the tests whose sheets share a project.id."""

from pydantic import BaseModel, Field

from permlab.archive import StoredTest
from permlab.sheet.specification import Outcome
from permlab_console.lab import Lab
from permlab_console.records.reports import tests_of_project
from permlab_console.records.standing import ReportState, standing_of


class ProjectTest(BaseModel):
    id: str
    sample: str = Field(description="Its location, sample and depth, as the sheet has them.")
    material: str | None
    k_ref_m_s: float | None = Field(description="Of its last stage that has one.")
    k_ref_ci95_m_s: tuple[float, float] | None
    steady: bool
    temperature_corrected: bool
    outcome: Outcome | None
    voided: bool
    report: ReportState
    issue: int = Field(description="The number of its last issue; 0 if there is none.")


class ProjectSummary(BaseModel):
    id: str
    name: str | None
    client: str | None
    latest: float = Field(description="When its newest test began, in Unix seconds.")
    running: int
    to_issue: int = Field(description="Stopped tests that have no issue, or have changed since it.")
    issued: int


class ProjectDetail(ProjectSummary):
    tests: list[ProjectTest]


def _newest(tests: list[StoredTest], key: str) -> str | None:
    valid = [test for test in tests if not test.voided] or tests
    stated = (test.document["project"].get(key) for test in reversed(valid))
    return next((str(value) for value in stated if value), None)


def summary_of(lab: Lab, project: str) -> ProjectSummary:
    tests = tests_of_project(lab, project)
    standings = [standing_of(lab.archive, test) for test in tests]
    return ProjectSummary(
        id=project.strip(),
        name=_newest(tests, "name"),
        client=_newest(tests, "client"),
        latest=max(test.started for test in tests),
        running=sum(standing.state == "running" for standing in standings),
        to_issue=sum(standing.to_issue for standing in standings),
        issued=sum(standing.state == "issued" for standing in standings),
    )


def _row(lab: Lab, test: StoredTest) -> ProjectTest:
    stored, standing = None if test.voided else lab.archive.result(test.id), standing_of(lab.archive, test)
    stage = next((s for s in reversed(stored.result.stages) if s.k_ref_m_s is not None), None) if stored else None
    limits, about = lab.specification(test), test.document["project"]
    return ProjectTest(
        id=test.id,
        sample=", ".join(str(about[key]) for key in ("location", "sample", "sample_depth") if about.get(key)),
        material=test.material,
        k_ref_m_s=stage and stage.k_ref_m_s,
        k_ref_ci95_m_s=stage and stage.k_ref_ci95_m_s,
        steady=bool(stage and stage.steady),
        temperature_corrected=stage is None or stage.temperature_corrected,
        outcome=limits.outcome(stage) if limits and stage else None,
        voided=test.voided is not None,
        report=standing.state,
        issue=len(standing.issues),
    )


def detail_of(lab: Lab, project: str) -> ProjectDetail:
    rows = [_row(lab, test) for test in tests_of_project(lab, project)]
    return ProjectDetail(**dict(summary_of(lab, project)), tests=rows)
