"""A job's tests side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import multimode

from permlab.display import MISSING, format_k, format_margin
from permlab.reports import verdicts
from permlab.reports.listing import Listing, column, filled, fixed, scaled
from permlab.reports.report import Report
from permlab.reports.status import short_status
from permlab.results import Stage
from permlab.sheet.project import Project
from permlab.sheet.specification import why_not_judged


@dataclass(frozen=True)
class JobRow:
    report: Report
    number: int
    stage: Stage

    @property
    def label(self) -> str:
        test = self.report.result.test
        return f"{test}, stage\xa0{self.number}" if len(self.report.result.stages) > 1 else test

    @property
    def verdict(self) -> str:
        """The specification's, or else whether k is steady."""
        if self.report.voided is not None:
            return "void"
        limits = self.report.limits
        return limits.outcome(self.stage) if limits else verdicts.standing(self.stage)

    @property
    def caveats(self) -> str:
        """What must be read with the verdict."""
        why = why_not_judged(self.stage) if self.report.limits and self.report.voided is None else None
        return "; ".join(filter(None, (why, verdicts.criteria_caveat(self.stage))))

    @property
    def k_name(self) -> str | None:
        return None if self.stage.k_ref_m_s is None else verdicts.k_name(self.report.result, self.stage)

    @property
    def required(self) -> str | None:
        return verdicts.requirement(self.report.limits, self.report.unit) if self.report.limits else None


def job_rows(reports: Sequence[Report]) -> list[JobRow]:
    """A row for each stage, and one for a test that has none."""
    return [
        JobRow(report, number, stage)
        for report in reports
        for number, stage in enumerate(report.result.stages or [Stage()], 1)
    ]


def job_facts(reports: Sequence[Report]) -> list[tuple[str, str]]:
    def stated(value: Callable[[Project], str | None]) -> str:
        return "; ".join(dict.fromkeys(filter(None, (value(report.sheet.project) for report in reports))))

    facts = [
        ("Client", stated(lambda project: project.client)),
        ("Client’s address", stated(lambda project: project.client_address)),
        ("Project", stated(lambda project: project.name)),
        ("Project number", stated(lambda project: project.id)),
        ("Tests", str(len(reports))),
    ]
    return [(name, text) for name, text in facts if text]


def sample_name(project: Project) -> str:
    depth = None if project.sample_depth is None else f"{project.sample_depth:.2f}\xa0m"
    return ", ".join(filter(None, (project.location, project.sample, depth)))


def job_listing(reports: Sequence[Report]) -> Listing:
    rows, unit = job_rows(reports), reports[0].unit
    usual = next(iter(multimode(filter(None, (row.k_name for row in rows)))), "k")

    def once(show: Callable[[Report], str]) -> Callable[[JobRow], str]:
        return lambda row: show(row.report) if row.number == 1 else ""

    def state(row: JobRow) -> str:
        stress = scaled(row.stage.effective_stress_pa, 1e-3)
        parts = (("e\xa0", fixed(row.stage.void_ratio, 3), ""), ("", stress, "\xa0kPa"))
        known = ["".join(part) for part in parts if part[1] != MISSING]
        return ", ".join([*known, *([row.k_name] if row.k_name and row.k_name != usual else [])])

    def limits(row: JobRow) -> str:
        wanted = row.report.limits
        ends = (("≥", wanted.k_at_least), ("≤", wanted.k_at_most)) if wanted else ()
        return " ".join(f"{sign}\xa0{format_k(k, unit)}" for sign, k in ends if k)

    def about(report: Report) -> str:
        return "; ".join(filter(None, (sample_name(report.sheet.project), report.sheet.method.title.lower())))

    return filled(
        "Summary of results",
        [
            column("Test", "", rows, lambda row: row.label, words=True),
            column("Sample, method", "", rows, once(about), words=True),
            column("State", "", rows, state, words=True),
            column(usual, unit, rows, lambda row: format_k(row.stage.k_ref_m_s, unit)),
            column("95%", "", rows, lambda row: format_margin(row.stage.k_ref_m_s, row.stage.k_ref_ci95_m_s)),
            column("Required", unit, rows, limits, words=True),
            column("Verdict", "", rows, lambda row: ": ".join(filter(None, (row.verdict, row.caveats))), words=True),
            column("Report", "", rows, once(short_status), words=True),
        ],
    )
