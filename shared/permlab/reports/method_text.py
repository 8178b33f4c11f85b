"""How k was found and when it counted as steady, in a client's words."""

import re

from permlab.reports.report import Report
from permlab.reports.tables import has_load_steps, is_timed
from permlab.reports.verdicts import is_uncorrected
from permlab.results import Result


def method_text(report: Report) -> str:
    sheet, result = report.sheet, report.result
    points = [point for stage in result.stages for point in stage.points]
    sentences = [sheet.method.description]
    if sheet.apparatus.tail_standpipe_area and any(point.head_ratio for point in points):
        sentences.append("As the tailwater rose, a is a_in·a_out / (a_in + a_out).")
    if any("inflow_level" in point.row for point in points):
        sentences.append("The head is the difference of the two levels, with that of any applied pressures.")
    if sheet.apparatus.manometer_fluid == "mercury":
        sentences.append("Heads were read as mercury under water, and turned into heads of water.")
    if sheet.apparatus.stone_k:
        sentences.append("The head lost in the porous stone was taken out.")
    if any(point.flow_ratio is not None and point.head_ratio is None for point in points):
        sentences.append("Inflow and outflow were both measured, and q is their mean.")
    if is_uncorrected(result):
        sentences.append("No temperature was recorded, so k is uncorrected: it is k at the temperature of the test.")
    elif any(point.k_m_s for point in points):
        sentences.append(f"k was corrected to {result.reference_temperature_c:.4g}\xa0°C by the viscosity of water.")
    sentences += _how_combined(result)
    return re.sub(" ([=/·]) ", "\xa0\\1\xa0", " ".join(sentences))  # a formula stays on one line


def _how_combined(result: Result) -> list[str]:
    ways = []
    for stage in result.stages:
        if stage.k_ref_m_s and not any(point.in_fit for point in stage.points):
            ways.append("Where k was still changing, the provisional k is that of the latest point.")
        elif stage.forchheimer:
            ways.append("Where flow was not laminar, the k reported is that of the points with inertia taken out.")
        elif stage.klinkenberg:
            ways.append("Where the gas slipped, the k reported is that of the points with the slip taken out.")
        elif stage.line and stage.line.r is not None:
            ways.append("Over several gradients, the k reported is the slope of velocity against gradient.")
        elif sum(point.in_fit for point in stage.points) > 1:
            ways.append("The k reported is the mean of the final points that agree.")
    return list(dict.fromkeys(ways))


def criteria_text(report: Report) -> str:
    """What "steady" meant in this test, and the named set of criteria if there is one."""
    sheet, result = report.sheet, report.result
    points = [point for stage in result.stages for point in stage.points]
    sentences = []
    if has_load_steps(result):
        sentences.append("A load step counts as steady once its primary consolidation is shown to be over.")
    elif is_timed(result) or not points:
        tolerance = f"{100 * sheet.steady.tolerance:g}%"
        sentences.append(f"A point counts as steady once the logged readings show k to drift by less than {tolerance}.")
    if not has_load_steps(result):
        sentences += _stage_rule(report)
    if sheet.method.wets_up and any(point.head_ratio for point in points):
        sentences.append(f"At least {sheet.steady.agreeing_runs} successive runs must agree.")
    if any(point.flow_ratio is not None for point in points):
        sentences.append("Outflow over inflow must lie between {:g} and {:g}.".format(*sheet.limits.flow_ratio))
    if sheet.test.criteria:
        sentences.append(
            f"The test was also checked against the set of criteria named {sheet.test.criteria}. "
            "That is not a statement that it conforms to a standard."
        )
    return " ".join(sentences)


def _stage_rule(report: Report) -> list[str]:
    points = [point for stage in report.result.stages for point in stage.points]
    by_standard = report.sheet.test.criteria == "D5084" and any(point.row for point in points)
    last = f" (the last {report.sheet.limits.determinations})" if by_standard else ""
    enough = "meet the criteria" if by_standard else "fix k within 5%"
    sentences = [
        f"k is from the final determinations that agree{last}. Earlier ones, made while k was settling, and any lone "
        "reading far from the rest, are left out.",
        f"It is steady only if they show no continuing trend and {enough}; otherwise it is provisional.",
    ]
    if not by_standard and any(0 < sum(bool(p.row) for p in s.points) < 3 and s.steady for s in report.result.stages):
        sentences.append("One or two hand readings can show no trend, and stand as the operator judged them.")
    return sentences
