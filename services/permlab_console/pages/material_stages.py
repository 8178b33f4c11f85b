"""The rows of a material's table of stages."""

from dataclasses import dataclass

from permlab.schema import parse
from permlab.sheet.specification import Outcome, Specification
from permlab.soils.fits.records import MeasuredK
from permlab_console.lab import Lab


@dataclass(frozen=True)
class StageRow:
    stage: MeasuredK
    began_s: float | None = None  # by which an action names it; None if its test has changed since the fit
    outcome: Outcome | None = None
    has_own_limits: bool = False  # its test was given other limits than the material has now


def stage_rows(lab: Lab, stages: list[MeasuredK], limits: Specification | None) -> list[StageRow]:
    """Only a steady stage of the lab's own is judged: by its test's specification, or else by the material's."""
    tests = {stage.test for stage in stages if not stage.imported}
    results = {test: stored.result.stages for test in tests if (stored := lab.archive.result(test))}
    given = {test: _given(lab, test) or limits for test in tests}
    rows = []
    for stage in stages:
        if stage.imported or stage.stage >= len(results.get(stage.test, [])):
            rows.append(StageRow(stage))
            continue
        reduced, own = results[stage.test][stage.stage], given[stage.test]
        outcome = own.outcome(reduced) if own and reduced.steady and stage.k_m_s else None
        rows.append(StageRow(stage, reduced.began_s, outcome, has_own_limits=own != limits))
    return rows


def _given(lab: Lab, test: str) -> Specification | None:
    stored = lab.archive.test(test)
    return parse(Specification, stored.specification, "specification") if stored and stored.specification else None
