"""A stage's verdict in words. Every report and the terminal take it from here."""

from permlab.display import DisplayUnit, format_k
from permlab.results import Result, Stage
from permlab.sheet.specification import Specification, why_not_judged

DECISION_RULE = (
    "Decision rule: a result passes or fails only if k is steady and the whole of its 95% interval lies on one side "
    "of the limit. If the interval spans the limit, it is too close to call."
)


def is_corrected(stage: Stage) -> bool:
    """Results stored before stages said so show it only in their points."""
    points = [point for point in stage.points if point.k_m_s is not None]
    return stage.temperature_corrected and (not points or any(point.temperature_c is not None for point in points))


def is_uncorrected(result: Result) -> bool:
    """Whether there is a k, but no temperature by which to correct any."""
    stages = [stage for stage in result.stages if any(point.k_m_s is not None for point in stage.points)]
    return bool(stages) and not any(map(is_corrected, stages))


def k_name(result: Result, stage: Stage | None = None) -> str:
    uncorrected = not is_corrected(stage) if stage else is_uncorrected(result)
    return "k (uncorrected)" if uncorrected else f"k at {result.reference_temperature_c:.4g} °C"


def standing(stage: Stage) -> str:
    return "steady" if stage.steady else "no k" if stage.k_ref_m_s is None else "provisional"


def outcome(stage: Stage, specification: Specification) -> str:
    return specification.outcome(stage)


def explained_outcome(stage: Stage, specification: Specification) -> str:
    """ "pass", or "not judged: k is provisional"."""
    return ": ".join(filter(None, (specification.outcome(stage), why_not_judged(stage))))


def failed_criteria(stage: Stage) -> list[str]:
    return [check.name for check in stage.checks if check.outcome == "fail"]


def criteria_caveat(stage: Stage) -> str:
    """It stands beside the verdict wherever that is shown. Empty if none failed."""
    return f"criteria not met: {', '.join(failed)}" if (failed := failed_criteria(stage)) else ""


def alone_uncorrected(result: Result, stage: Stage) -> bool:
    """Whether a heading that serves the other stages would misname this one's k."""
    return not is_corrected(stage) and not is_uncorrected(result)


def requirement(specification: Specification, unit: DisplayUnit) -> str:
    limits = (("at least", specification.k_at_least), ("at most", specification.k_at_most))
    return "k " + " and ".join(f"{words} {format_k(k, unit)} {unit}" for words, k in limits if k)


def basis(stage: Stage) -> str:
    """The points that a stage's k rests on: "4 steady points", or "3 of 5 points"."""
    used, count = sum(point.in_fit for point in stage.points), len(stage.points)
    if not used:
        return "the latest point"
    if used < count:
        return f"{used} of {count} points"
    return f"{used} {'steady ' * stage.steady}point{'s' * (used > 1)}"
