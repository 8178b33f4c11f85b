"""Reports as a PDF for the client: one test's, or a job's summary followed by each of its tests."""

import io
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from reportlab.lib.colors import Color
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import BaseDocTemplate, Flowable, Frame, NextPageTemplate, PageBreak, PageTemplate, Spacer

from permlab.reports import job, particulars, status, verdicts
from permlab.reports import typeset as ts
from permlab.reports.pdf_front import masthead
from permlab.reports.pdf_story import story
from permlab.reports.report import Paper, Report
from permlab.reports.typeset import WIDTH, paragraph

_ONE_AT_A_TIME = threading.Lock()  # ReportLab's fonts and matplotlib's text cache are shared by all threads
_SIZES: dict[Paper, tuple[float, float]] = {"A4": A4, "Letter": LETTER}
_MARKS: dict[status.Status, str] = {"Draft": "DRAFT", "Interim": "DRAFT", "Void": "VOID"}
_MARK_COLOUR = Color(0.6, 0.1, 0.1, alpha=0.09)
_COUNT = "pages"  # the form that is filled in once the number of pages is known


@dataclass(frozen=True)
class _Part:
    """Pages that share a footer and a mark."""

    name: str
    footer: str
    status: status.Status
    story: list[Flowable]


def write(report: Report) -> bytes:
    with _ONE_AT_A_TIME:
        ts.load_fonts()
        return _document(report, f"Test report {report.result.test}", [_test_part(report)])


def write_job(reports: Sequence[Report]) -> bytes:
    first = reports[0]
    title = " ".join(filter(None, ("Job report", first.sheet.project.id)))
    with _ONE_AT_A_TIME:
        ts.load_fonts()
        footer = f"{ts.shortened(title, 50)} · summary · {particulars.moment(first.issued)}"
        summary = _Part("Summary", footer, status.job_status(reports), list(_summary(reports)))
        return _document(first, title, [summary, *map(_test_part, reports)])


def _test_part(report: Report) -> _Part:
    made = particulars.moment(report.issue.date if report.issue else report.issued)
    footer = f"Report {ts.shortened(report.result.test, 40)} · {status.short_status(report)} · {made}"
    return _Part(report.result.test, footer, status.status(report), list(story(report)))


def _summary(reports: Sequence[Report]) -> Iterator[Flowable]:
    first, unissued = reports[0], sum(status.status(report) in ("Draft", "Interim") for report in reports)
    yield from masthead(first, "Job report", first.sheet.project.name or first.sheet.project.id or "")
    yield Spacer(0, 3 * mm)
    if unissued:
        yield paragraph(
            f"Draft: not all of these tests are issued ({unissued} of {len(reports)} to go).", ts.BODY, ts.DOUBTFUL
        )
    yield ts.facts_table(job.job_facts(reports), WIDTH)
    listing = job.job_listing(reports)
    yield paragraph(listing.title, ts.HEADING)
    yield ts.listing_table(listing)
    yield Spacer(0, 3 * mm)
    rule = verdicts.DECISION_RULE if any(report.limits for report in reports) else ""
    yield paragraph(f"Each test’s report follows. The results relate only to the items tested. {rule}", ts.MUTED)


def _document(first: Report, title: str, parts: Sequence[_Part]) -> bytes:
    size, file = _SIZES[first.paper], io.BytesIO()
    left = (size[0] - WIDTH) / 2
    templates = [
        PageTemplate(
            str(n), [Frame(left, 20 * mm, WIDTH, size[1] - 34 * mm, 0, 0, 0, 0)], onPageEnd=partial(_finish_page, part)
        )
        for n, part in enumerate(parts)
    ]
    flowables: list[Flowable] = []
    for n, part in enumerate(parts):
        flowables += [NextPageTemplate(str(n)), PageBreak()] if n else []
        flowables += [_Bookmark(part.name, str(n))] if len(parts) > 1 else []
        flowables += part.story
    document = BaseDocTemplate(
        file,
        pagesize=size,
        pageTemplates=templates,
        title=title,
        author=first.issuer or "",
        creator=particulars.SOFTWARE,
        initialFontName=ts.REGULAR,
    )
    document.build(flowables, canvasmaker=_CountingCanvas)
    return file.getvalue()


def _finish_page(part: _Part, canvas: Canvas, document: BaseDocTemplate) -> None:
    width, height = document.pagesize
    left = (width - WIDTH) / 2
    canvas.saveState()
    canvas.setStrokeColor(ts.RULE)
    canvas.line(left, 16 * mm, left + WIDTH, 16 * mm)
    footer = paragraph(part.footer, ts.MUTED)
    footer.drawOn(canvas, left, 14.5 * mm - footer.wrap(WIDTH - 30 * mm, 0)[1])
    canvas.setFont(ts.REGULAR, ts.MUTED.fontSize)
    canvas.setFillColor(ts.GREY)
    canvas.translate(left + WIDTH - 4 * mm, 11.85 * mm)
    canvas.drawRightString(0, 0, f"Page {canvas.getPageNumber()} of ")
    canvas.doForm(_COUNT)
    canvas.restoreState()
    if mark := _MARKS.get(part.status):
        canvas.saveState()
        canvas.translate(width / 2, height / 2)
        canvas.rotate(45)
        canvas.setFont(ts.BOLD, 110)
        canvas.setFillColor(_MARK_COLOUR)
        canvas.drawCentredString(0, -40, mark)
        canvas.restoreState()


class _CountingCanvas(Canvas):
    def save(self) -> None:
        pages = self.getPageNumber() - 1
        self.beginForm(_COUNT, lowery=-5)
        self.setFont(ts.REGULAR, ts.MUTED.fontSize)
        self.setFillColor(ts.GREY)
        self.drawString(0, 0, str(pages))
        self.endForm()
        super().save()


class _Bookmark(Flowable):
    def __init__(self, title: str, key: str) -> None:
        super().__init__()
        self._title, self._key = title, key

    def draw(self) -> None:
        self.canv.bookmarkPage(self._key)
        self.canv.addOutlineEntry(self._title, self._key)
