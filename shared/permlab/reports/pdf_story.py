"""One test's pages, in a client's words: the result first, then the evidence, then the record."""

import io
from collections.abc import Iterator
from itertools import chain, compress, product

from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch, mm
from reportlab.platypus import CondPageBreak, Flowable, Image, KeepTogether, PageBreak, Spacer

from permlab.reports import as_read, charts, notes, particulars, pdf_front, specimen_state, tables
from permlab.reports import typeset as ts
from permlab.reports.chart_style import HEIGHT_IN
from permlab.reports.listing import Listing
from permlab.reports.method_text import criteria_text, method_text
from permlab.reports.report import Report
from permlab.reports.typeset import WIDTH, paragraph

_GUTTER = 8 * mm
_HALF = (WIDTH - _GUTTER) / 2
_TALLEST_COLUMNS = 130 * mm  # two columns cannot run on to the next page
_SHORT_TABLE = 16  # rows, which are kept on one page
_END = ParagraphStyle("end", ts.MUTED, alignment=1, spaceBefore=8)


def story(report: Report) -> Iterator[Flowable]:
    result, project = report.result, report.sheet.project
    title = "Consolidation test report" if tables.has_load_steps(result) else "Permeability test report"
    yield from pdf_front.masthead(report, title, " · ".join(filter(None, (result.test, result.material))))
    yield from pdf_front.standing(report)
    if report.voided is None:
        yield from pdf_front.result(report)
    yield from _particulars(report)
    if report.voided is None:
        yield from _listed(specimen_state.state_listing(report))
        yield from _listed(specimen_state.saturation_listing(report), style=ts.SUBHEADING)
        for heading, text in (
            ("Description", project.description),
            ("Method", method_text(report)),
            ("Deviations from the method", project.deviations or (project.standard and "None were recorded.")),
            ("Remarks", project.remarks),
        ):
            if text:
                yield from _section(heading, paragraph(text))
        yield from _evidence(report)
    yield _record(report)
    if report.appendix:
        yield from _appendix(report)


def _evidence(report: Report) -> Iterator[Flowable]:
    result, sheet = report.result, report.sheet
    yield from _listed(notes.client_notes_listing(result))
    yield from _pictures(charts.chart_rows(report, WIDTH / inch))
    yield from _listed(as_read.readings_listing(report))
    if not tables.has_load_steps(result):  # where each point is a stage, and is in the result
        yield from _listed(tables.points_listing(as_read.without_excluded_values(result), report.unit))
    for listing in (*tables.detail_listings(result, report.unit), *as_read.settlement_listings(report)):
        yield from _listed(listing, style=ts.SUBHEADING)
    yield from _pictures(charts.construction_rows(report, WIDTH / inch))
    stated = "They include the tolerances stated for the instruments and dimensions."
    if not (sheet.tolerances or any(sensor.accuracy for sensor in sheet.sensors.values())):
        stated = "No tolerances were stated for the instruments or dimensions, so none are included."
    yield from _listed(tables.budget_listing(result), f"Half-widths at 95%, added in quadrature. {stated}")
    yield from _section("Criteria", paragraph(criteria_text(report)), Spacer(0, 1.5 * mm))
    if (checks := tables.checks_listing(result)).columns:
        yield ts.listing_table(checks)
    yield from _listed(particulars.sensors_listing(report))


def _appendix(report: Report) -> Iterator[Flowable]:
    yield PageBreak()
    yield paragraph("Appendix: the laboratory’s record", ts.TITLE)
    yield from _listed(notes.flags_listing(report.result), otherwise="None were raised.")
    yield from _listed(as_read.readings_listing(report, excluded=True))
    yield from _listed(particulars.actions_listing(report), otherwise="None were recorded.")
    if report.notes:
        yield from _section("Notes on the data file", *map(paragraph, report.notes))
    yield paragraph("End of the appendix", _END)


def _pictures(pictures: list[bytes]) -> Iterator[Flowable]:
    for picture in pictures:
        yield Spacer(0, 4 * mm)
        yield Image(io.BytesIO(picture), WIDTH, HEIGHT_IN * inch)


def _section(title: str, *body: Flowable, style: ParagraphStyle = ts.HEADING) -> Iterator[Flowable]:
    yield CondPageBreak(25 * mm)  # so that no heading is left alone at the foot of a page
    yield paragraph(title, style)
    yield from body


def _listed(
    listing: Listing, preface: str = "", style: ParagraphStyle = ts.HEADING, otherwise: str = ""
) -> Iterator[Flowable]:
    if listing.columns:
        above = [paragraph(preface, ts.MUTED), Spacer(0, 1.5 * mm)] if preface else []
        if len(listing.rows) <= _SHORT_TABLE:
            yield KeepTogether([paragraph(listing.title, style), *above, ts.listing_table(listing)])
        else:
            yield from _section(listing.title, *above, ts.listing_table(listing), style=style)
    elif otherwise:
        yield KeepTogether([paragraph(listing.title, style), paragraph(otherwise)])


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
    heights = [10 * mm + table.wrap(_HALF, 2 * _TALLEST_COLUMNS)[1] for _, table in cells]

    def height(sides: tuple[int, ...]) -> float:
        right = sum(compress(heights, sides))
        return float(max(right, sum(heights) - right))

    sides = min(product((0, 1), repeat=len(cells)), key=height)
    if height(sides) > _TALLEST_COLUMNS:
        yield from chain(*set_in(WIDTH))
        return
    yield Spacer(0, 4 * mm)
    left, right = ([*chain(*compress(cells, (side == wanted for side in sides)))] for wanted in (0, 1))
    yield ts.plain_table([[left, "", right or ""]], [_HALF, _GUTTER, _HALF])


def _record(report: Report) -> Flowable:
    parts = [paragraph("Record", ts.HEADING), ts.facts_table(particulars.record_facts(report), WIDTH)]
    if report.issue is None and report.voided is None:  # for a lab that signs on paper
        lines = [paragraph(f"{role}: name, signature and date", ts.MUTED) for role in ("Tested by", "Checked by")]
        signatures = ts.plain_table(
            [[lines[0], "", lines[1]]],
            [_HALF, _GUTTER, _HALF],
            *(("LINEABOVE", (place, 0), (place, 0), 0.5, ts.GREY) for place in (0, 2)),
            ("TOPPADDING", (0, 0), (-1, -1), 2),
        )
        parts += [Spacer(0, 13 * mm), signatures]
    scope = "The results relate only to the items tested. This report may be reproduced only in full."
    return KeepTogether([*parts, Spacer(0, 3 * mm), paragraph(scope, ts.SMALL), paragraph("End of report", _END)])
