"""The top of a report's first page: the letterhead, where the report stands, and the result."""

import io
from collections.abc import Iterator

from PIL import Image as Picture
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Image, Paragraph, Spacer

from permlab.display import format_interval, format_k, format_margin
from permlab.reports import notes, particulars, status, tables, verdicts
from permlab.reports import typeset as ts
from permlab.reports.report import Report
from permlab.reports.typeset import WIDTH, paragraph
from permlab.results import Stage
from permlab.sheet.specification import why_not_judged

_LOGO = (50 * mm, 18 * mm)  # the most room that it takes
_LOGO_PIXELS = (900, 330)  # about 450 to the inch
_ISSUER = ParagraphStyle("issuer", ts.RIGHT, fontName=ts.BOLD, fontSize=9.5, leading=12, textColor=ts.INK)
_LONG_VERDICT = ParagraphStyle("verdict", ts.FIGURE, fontSize=11)


def masthead(report: Report, title: str, subtitle: str) -> Iterator[Flowable]:
    head = report.letterhead
    lines = [*(head.address or "").splitlines(), *(head.accreditation or "").splitlines()]
    issuer = [paragraph(report.issuer or "", _ISSUER), *(paragraph(line, ts.RIGHT) for line in lines)]
    titles = [paragraph(title, ts.TITLE), paragraph(subtitle, ts.SUBTITLE)]
    yield ts.plain_table(
        [[[*_logo(head.logo), *titles], issuer]],
        [0.6 * WIDTH, 0.4 * WIDTH],
        ("BOTTOMPADDING", (0, 0), (-1, -1), 6),
        ("LINEBELOW", (0, 0), (-1, -1), 1.2, ts.INK),
    )


def _logo(content: bytes | None) -> list[Flowable]:
    """A picture that cannot be read must not hold up a report."""
    if content is None:
        return []
    try:
        picture = Picture.open(io.BytesIO(content), formats=["PNG", "JPEG"]).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Picture.DecompressionBombError):
        return []
    picture.thumbnail(_LOGO_PIXELS)
    picture.save(file := io.BytesIO(), "PNG")
    scale = min(_LOGO[0] / picture.width, _LOGO[1] / picture.height)
    return [Image(file, scale * picture.width, scale * picture.height, hAlign="LEFT"), Spacer(0, 2 * mm)]


def standing(report: Report) -> Iterator[Flowable]:
    colour = {"Final": None, "Void": ts.BAD}.get(status.status(report), ts.DOUBTFUL)
    yield Spacer(0, 2 * mm)
    yield paragraph(f"Report {report.result.test}. {status.status_text(report)}", ts.BODY, colour)
    for n, line in enumerate(status.amendment_text(report)):
        yield paragraph(line, ts.BODY if n else ts.STRONG)


def result(report: Report) -> Iterator[Flowable]:
    stages, limits = report.result.stages, report.limits
    cautions = [paragraph(caution, ts.BODY, ts.DOUBTFUL) for caution in _cautions(report)]
    if len(stages) > 1:
        yield paragraph("Result", ts.HEADING)
        yield ts.listing_table(tables.stages_listing(report.result, report.unit, limits, explained=True))
        yield Spacer(0, 1.5 * mm)
        if limits:
            yield paragraph(f"Specification: {verdicts.requirement(limits, report.unit)}.")
        yield from cautions
    else:
        yield Spacer(0, 3 * mm)
        yield _panel(report, stages[0] if stages else Stage(), cautions)
    if limits:
        yield Spacer(0, 1.5 * mm)
        yield paragraph(verdicts.DECISION_RULE, ts.MUTED)


def _panel(report: Report, stage: Stage, cautions: list[Paragraph]) -> Flowable:
    cells: list[list[Flowable]] = [[*_headline(report, stage), *cautions]]
    if limits := report.limits:
        verdict, why = limits.outcome(stage), why_not_judged(stage)
        size = ts.FIGURE if len(verdict) < 8 else _LONG_VERDICT
        cells.append(
            [
                paragraph("Specification", ts.MUTED),
                paragraph(verdict.capitalize(), size, ts.VERDICTS[verdict]),
                paragraph(verdicts.requirement(limits, report.unit)),
                *([paragraph(f"Because {why}", ts.MUTED)] if why else []),
            ]
        )
    return ts.plain_table(
        [cells],
        [0.69 * WIDTH, 0.31 * WIDTH] if limits else [WIDTH],
        ("BACKGROUND", (0, 0), (-1, -1), ts.PANEL),
        *((f"{side}PADDING", (0, 0), (-1, -1), 9) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
    )


def _headline(report: Report, stage: Stage) -> Iterator[Flowable]:
    unit, at = report.unit, f"at {report.result.reference_temperature_c:.4g} °C"
    reasons = notes.client_notes(report.result, stage)
    if not verdicts.is_corrected(stage):
        at = "uncorrected for temperature"
    yield paragraph("Hydraulic conductivity" + ("" if stage.k_ref_m_s is None else f", {at}"), ts.MUTED)
    if stage.k_ref_m_s is None:
        yield paragraph("Not determined", ts.FIGURE, ts.DOUBTFUL)
        yield paragraph(" ".join(reasons[:3]) or "No determination was made.")
        return
    mantissa, _, exponent = format_k(stage.k_ref_m_s, unit).partition("e")
    power = f" × 10<super rise=6 size=10>{exponent.replace('-', '−')}</super>" if exponent else ""
    yield Paragraph(f"k = {mantissa}{power} {unit}{'' if stage.steady else ' (provisional)'}", ts.FIGURE)
    if interval := stage.k_ref_ci95_m_s:
        margin = format_margin(stage.k_ref_m_s, interval)
        yield paragraph(
            f"{format_k(stage.k_ref_m_s, unit)} {unit} {margin}; 95% interval {format_interval(interval, unit)} {unit}"
        )
    void_ratio = f", at a void ratio of {stage.void_ratio:.3f}" if stage.void_ratio else ""
    yield paragraph(f"From {verdicts.basis(stage)}{void_ratio}")
    if not stage.steady and reasons:
        yield paragraph(reasons[0], ts.BODY, ts.DOUBTFUL)


def _cautions(report: Report) -> Iterator[str]:
    """What the reader of the first page must not miss."""
    if failed := dict.fromkeys(name for stage in report.result.stages for name in verdicts.failed_criteria(stage)):
        yield f"Criteria not met: {', '.join(failed)}."
    if overdue := particulars.overdue_channels(report):
        yield f"Calibration was overdue for: {', '.join(overdue)}."
