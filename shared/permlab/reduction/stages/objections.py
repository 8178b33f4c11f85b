"""A stage answers for all its points: what those that were left out of k say against it."""

from collections.abc import Iterator

from permlab.flags import Code
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.agreement import Agreement
from permlab.reduction.stages.outliers import is_slipped_decimal
from permlab.results import Flag

# Faults that do not mend themselves, and so cast doubt on the points around them.
_LASTING = (Code.LEAK, Code.CLOGGING, Code.PIPING, Code.TEMPERATURE_FAULT)
_LONGEST_LAG = 0.7  # of a plateau: head and flow that stay out of step for longer show a change in the specimen


def objections(agreement: Agreement) -> Iterator[Flag]:
    """`agreement` has a k."""
    assert agreement.law
    findings, first, last = agreement.findings, agreement.rows[0], agreement.rows[-1]
    causes = {n: found.point.flags[0] for n, found in enumerate(findings) if found.point.status != "steady"}
    for code in _LASTING:
        faulty = [n for n, cause in causes.items() if cause.code == code]
        # Points that came before may only have been settling; enough sound ones since then outweigh them.
        among = [n for n in faulty if n > first]
        outweighed = len(agreement.rows) > 2 * len(among) and (len(faulty) < 2 or len(agreement.rows) >= 2)
        if faulty and (faulty[-1] > last or not outweighed):
            yield causes[faulty[-1]]
    lagging = {n: cause for n, cause in causes.items() if cause.code == Code.CLOCKS_DIFFER}
    shortest_s = min(_lasted(findings[n]) for n in agreement.rows)
    for n, cause in lagging.items():
        if len(agreement.rows) < 2 or (n > last and _lasted(findings[n]) > _LONGEST_LAG * shortest_s):
            yield cause
    for n, cause in causes.items():
        wild = cause.code == Code.OUTLIER and n > last and findings[n].point.k_ref_m_s
        if wild and not is_slipped_decimal(findings[n], agreement.law.k_ref):
            yield Code.POINTS_DISAGREE.flag("the last reading is far from the rest; check it, or take another")


def _lasted(found: Finding) -> float:
    return found.until_s - found.point.began_s
