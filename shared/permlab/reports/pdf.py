"""The report as a PDF for the client: the result first, then the evidence, then the record."""

import io
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, compress, product

from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch, mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    Image,
    KeepTogether,
    PageBreak,
    PageTemplate,
    Paragraph,
    Spacer,
)

from permlab.display import format_interval, format_k, format_margin
from permlab.reports import charts, particulars, tables
from permlab.reports import typeset as ts
from permlab.reports.report import Report
from permlab.reports.typeset import MARGIN, WIDTH, paragraph
from permlab.results import Stage

_ONE_AT_A_TIME = threading.Lock()  # ReportLab's fonts and matplotlib's text cache are shared by all threads
_GUTTER = 8 * mm
_HALF = (WIDTH - _GUTTER) / 2


def write(report: Report) -> bytes:
    return write_job([report])


def write_job(reports: Sequence[Report]) -> bytes:
    report = reports[0]
    with _ONE_AT_A_TIME:
        ts.load_fonts()
        file = io.BytesIO()
        frame = Frame(MARGIN, 20 * mm, WIDTH, A4[1] - 36 * mm, 0, 0, 0, 0)
        document = BaseDocTemplate(
            file,
            pagesize=A4,
            pageTemplates=[PageTemplate(frames=[frame])],
            title=f"Permeability test report: {report.result.test}",
            author=report.issuer or "",
            creator=particulars.SOFTWARE,
            initialFontName=ts.REGULAR,
        )
        document.build(
            [part for each in reports for part in (PageBreak(), *_story(each))][1:], canvasmaker=partial(_Pages, report)
        )
        return file.getvalue()


class _Pages(Canvas):
    """Gives each page a footer. The count of pages is a form that is filled in once it is known."""

    def __init__(self, report: Report, *args: object, **options: object) -> None:
        super().__init__(*args, **options)  # type: ignore[arg-type]
        self._footer = (
            f"{ts.shortened(report.result.test, 40)} · {particulars.SOFTWARE} · {particulars.moment(report.issued)}"
        )

    def showPage(self) -> None:
        self.setStrokeColor(ts.RULE)
        self.line(MARGIN, 16 * mm, MARGIN + WIDTH, 16 * mm)
        footer = paragraph(self._footer, ts.MUTED)
        footer.drawOn(self, MARGIN, 14.5 * mm - footer.wrap(WIDTH - 30 * mm, 0)[1])
        self.setFont(ts.REGULAR, ts.MUTED.fontSize)
        self.setFillColor(ts.GREY)
        self.drawRightString(MARGIN + WIDTH - 4 * mm, 11.85 * mm, f"Page {self.getPageNumber()} of ")
        self.doForm("pages")
        super().showPage()

    def save(self) -> None:
        pages = self.getPageNumber() - 1
        self.beginForm("pages")
        self.setFont(ts.REGULAR, ts.MUTED.fontSize)
        self.setFillColor(ts.GREY)
        self.drawString(MARGIN + WIDTH - 4 * mm, 11.85 * mm, str(pages))
        self.endForm()
        super().save()


def _story(report: Report) -> Iterator[Flowable]:
    result, sheet = report.result, report.sheet
    yield from _masthead(report)
    yield from _result(report)
    yield from _particulars(report)
    for title, text in (
        ("Description", sheet.project.description),
        ("Method", particulars.method_text(report)),
        ("Remarks", sheet.project.remarks),
    ):
        if text:
            yield from _section(title, paragraph(text))
    for picture in charts.chart_rows(report, WIDTH / inch):
        yield Spacer(0, 4 * mm)
        yield Image(io.BytesIO(picture), WIDTH, charts.HEIGHT_IN * inch)
    yield from _listed(tables.points_listing(result, report.unit))
    for listing in tables.detail_listings(result, report.unit):
        yield from _listed(listing, style=ts.SUBHEADING)
    stated = "They include the tolerances stated for the instruments and dimensions."
    if not (sheet.tolerances or any(sensor.accuracy for sensor in sheet.sensors.values())):
        stated = "No tolerances were stated for the instruments or dimensions, so none are included."
    yield from _listed(tables.budget_listing(result), f"Half-widths at 95%, added in quadrature. {stated}")
    yield from _section("Criteria", paragraph(particulars.criteria_text(report)), Spacer(0, 1.5 * mm))
    if (checks := tables.checks_listing(result)).columns:
        yield ts.listing_table(checks)
    yield from _listed(tables.flags_listing(result), otherwise="None were raised.")
    yield from _listed(particulars.sensors_listing(report), otherwise="No calibration details were stated.")
    yield from _listed(particulars.actions_listing(report), otherwise="None were recorded.")
    yield _record(report)


def _section(title: str, *body: Flowable, style: ParagraphStyle = ts.HEADING) -> Iterator[Flowable]:
    yield CondPageBreak(25 * mm)  # so that no heading is left alone at the foot of a page
    yield paragraph(title, style)
    yield from body


def _listed(
    listing: tables.Listing, preface: str = "", style: ParagraphStyle = ts.HEADING, otherwise: str = ""
) -> Iterator[Flowable]:
    if listing.columns:
        above = [paragraph(preface, ts.MUTED), Spacer(0, 1.5 * mm)] if preface else []
        if len(listing.rows) <= 12:
            yield KeepTogether([paragraph(listing.title, style), *above, ts.listing_table(listing)])
        else:
            yield from _section(listing.title, *above, ts.listing_table(listing), style=style)
    elif otherwise:
        yield KeepTogether([paragraph(listing.title, style), paragraph(otherwise)])


def _masthead(report: Report) -> Iterator[Flowable]:
    title = paragraph("Permeability test report", ts.TITLE)
    issuer = paragraph(
        report.issuer or "", ParagraphStyle("issuer", ts.RIGHT, fontSize=9.5, leading=12, textColor=ts.INK)
    )
    yield ts.plain_table([[title, issuer]], [0.58 * WIDTH, 0.42 * WIDTH], ("VALIGN", (0, 0), (-1, -1), "MIDDLE"))
    yield ts.plain_table(
        [[paragraph(" · ".join(filter(None, (report.result.test, report.result.material))), ts.SUBTITLE)]],
        [WIDTH],
        ("TOPPADDING", (0, 0), (-1, -1), 2),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 6),
        ("LINEBELOW", (0, 0), (-1, -1), 1.2, ts.INK),
    )


def _result(report: Report) -> Iterator[Flowable]:
    stages, limits = report.result.stages, report.limits
    cautions = [paragraph(caution, ts.BODY, ts.DOUBTFUL) for caution in _cautions(report)]
    if len(stages) > 1:
        yield from _section("Result", ts.listing_table(tables.stages_listing(report.result, report.unit, limits)))
        yield Spacer(0, 1.5 * mm)
        if limits:
            yield paragraph(f"Specification: {tables.requirement(limits, report.unit)}.")
        yield from cautions
        return
    stage = stages[0] if stages else Stage()
    cells: list[list[Flowable]] = [[*_headline(report, stage), *cautions]]
    if limits:
        verdict = tables.outcome(stage, limits)
        size = ts.FIGURE if len(verdict) < 8 else ParagraphStyle("verdict", ts.FIGURE, fontSize=11)
        wanted = paragraph(tables.requirement(limits, report.unit))
        cells.append(
            [paragraph("Specification", ts.MUTED), paragraph(verdict.capitalize(), size, ts.VERDICTS[verdict]), wanted]
        )
    yield Spacer(0, 4 * mm)
    yield ts.plain_table(
        [cells],
        [0.69 * WIDTH, 0.31 * WIDTH] if limits else [WIDTH],
        ("BACKGROUND", (0, 0), (-1, -1), ts.PANEL),
        *((f"{side}PADDING", (0, 0), (-1, -1), 9) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
    )


def _headline(report: Report, stage: Stage) -> Iterator[Flowable]:
    unit, at = report.unit, f"at {report.result.reference_temperature_c:.4g} °C"
    if tables.is_uncorrected(report.result):
        at = "not corrected for temperature"
    yield paragraph(f"Hydraulic conductivity, {at}", ts.MUTED)
    if stage.k_ref_m_s is None:
        yield paragraph("Not determined", ts.FIGURE, ts.DOUBTFUL)
        reasons = [flag.message for _, flag in tables.gathered_flags(report.result)] or ["no point is steady"]
        yield from (paragraph(ts.shortened(_sentence(reason), 300)) for reason in reasons[:3])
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
    yield paragraph(f"From {tables.basis(stage)}{void_ratio}")


def _sentence(message: str) -> str:
    """A symbol keeps its case: K is not k."""
    return f"{message if message.startswith(('k ', 'ln(', 'cv ', 'mv ')) else message[:1].upper() + message[1:]}."


def _cautions(report: Report) -> Iterator[str]:
    """What the reader of the first page must not miss."""
    if report.running:
        yield "Interim report: the test is still running."
    if failed := dict.fromkeys(c.name for stage in report.result.stages for c in stage.checks if c.outcome == "fail"):
        yield f"Criteria not met: {', '.join(failed)}."
    if overdue := particulars.overdue_channels(report):
        yield f"Calibration was overdue for: {', '.join(overdue)}."
    if codes := list(dict.fromkeys(flag.code for _, flag in tables.gathered_flags(report.result))):
        yield f"See the flags: {', '.join(codes)}."


def _particulars(report: Report) -> Iterator[Flowable]:
    blocks = {
        "Project": particulars.project_facts(report),
        "Test": particulars.run_facts(report),
        "Specimen": particulars.specimen_facts(report),
        "Apparatus and stated conditions": particulars.apparatus_facts(report),
    }
    stated = [(title, rows) for title, rows in blocks.items() if rows]

    def set_in(width: float) -> list[list[Flowable]]:
        return [[paragraph(title, ts.HEADING), ts.facts_table(rows, width)] for title, rows in stated]

    cells = set_in(_HALF)
    heights = [10 * mm + table.wrap(_HALF, A4[1])[1] for _, table in cells]

    def height(sides: tuple[int, ...]) -> float:
        right = sum(compress(heights, sides))
        return float(max(right, sum(heights) - right))

    sides = min(product((0, 1), repeat=len(cells)), key=height)
    if height(sides) > A4[1] / 2:  # two columns cannot run on to the next page
        yield from chain(*set_in(WIDTH))
        return
    yield Spacer(0, 4 * mm)
    left, right = ([*chain(*compress(cells, (side == wanted for side in sides)))] for wanted in (0, 1))
    yield ts.plain_table([[left, "", right or ""]], [_HALF, _GUTTER, _HALF])


def _record(report: Report) -> Flowable:
    lines = [paragraph(f"{role}: name, signature and date", ts.MUTED) for role in ("Tested by", "Checked by")]
    signatures = ts.plain_table(
        [[lines[0], "", lines[1]]],
        [_HALF, _GUTTER, _HALF],
        *(("LINEABOVE", (place, 0), (place, 0), 0.5, ts.GREY) for place in (0, 2)),
        ("TOPPADDING", (0, 0), (-1, -1), 2),
    )
    record = ts.facts_table(particulars.record_facts(report), WIDTH)
    return KeepTogether([paragraph("Record", ts.HEADING), record, Spacer(0, 13 * mm), signatures])
