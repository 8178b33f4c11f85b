"""The report as an XLSX workbook."""

import io
from collections.abc import Iterable, Sequence

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from permlab.display import format_interval, format_k, in_unit
from permlab.reports import particulars, tables
from permlab.reports.records import Record, Value, point_record, stage_record
from permlab.reports.report import Report

_HEADER_FILL = PatternFill("solid", fgColor="1F3A5F")
_WIDEST = 80


def write(report: Report) -> bytes:
    return write_job([report])


def write_job(reports: Sequence[Report]) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = particulars.SOFTWARE
    for report in reports:
        _add(book, report)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _add(book: Workbook, report: Report) -> None:
    result, unit = report.result, report.unit
    stages = list(enumerate(result.stages, 1))
    _summary(book.create_sheet("Summary"), report)
    listed: dict[str, list[Record]] = {
        "Stages": [{"stage": n, **stage_record(stage, report)} for n, stage in stages],
        "Points": [
            {"stage": n, "point": number, **point_record(point, unit)}
            for n, stage in stages
            for number, point in enumerate(stage.points, 1)
        ],
        "Uncertainty": [
            {"stage": n, "source": item.source, "share of k at 95% [%]": 100 * item.relative}
            for n, stage in stages
            for item in stage.budget
        ],
        "Criteria": [
            {"stage": n, "criterion": check.name, "found": check.value, "limit": check.limit, "outcome": check.outcome}
            for n, stage in stages
            for check in stage.checks
        ],
        "Flags": [
            {"where": where, "code": flag.code, "message": flag.message}
            for where, flag in tables.gathered_flags(result)
        ],
        "Instruments": _records(particulars.sensors_listing(report)),
        "Actions": _records(particulars.actions_listing(report)),
        "Trace": [
            {"time [s]": t, f"k_ref [{unit}]": None if k is None else in_unit(k, unit)}
            for t, k in zip(report.trace.t_s, report.trace.k_ref_m_s, strict=True)
            if tables.is_timed(result)
        ],
    }
    for title, records in listed.items():
        if records:
            _table(book.create_sheet(title), records)


def _records(listing: tables.Listing) -> list[Record]:
    return [dict(zip((column.name.lower() for column in listing.columns), row, strict=True)) for row in listing.rows]


def _summary(sheet: Worksheet, report: Report) -> None:
    result, unit, project = report.result, report.unit, report.sheet.project
    found = []
    for number, stage in enumerate(result.stages, 1):
        words = "no k: no point is steady" if stage.k_ref_m_s is None else f"{format_k(stage.k_ref_m_s, unit)} {unit}"
        words += f" (95%: {format_interval(stage.k_ref_ci95_m_s, unit)})" if stage.k_ref_ci95_m_s else ""
        words += ", provisional" if stage.k_ref_m_s and not stage.steady else ""
        words += f"; specification: {tables.outcome(stage, report.limits)}" if report.limits else ""
        found.append((f"Stage {number}, {tables.k_name(result)}", words))
    sections: dict[str, Sequence[tuple[str, str | None]]] = {
        "Permeability test report" + (" (interim: the test is still running)" if report.running else ""): [
            ("Test", result.test),
            ("Laboratory", report.issuer),
        ],
        "Result": [*found, ("Specification", tables.requirement(report.limits, unit) if report.limits else None)],
        "Project": [
            *particulars.project_facts(report),
            ("Description", project.description),
            ("Remarks", project.remarks),
        ],
        "Specimen": particulars.specimen_facts(report),
        "Test": [
            *particulars.run_facts(report),
            *particulars.apparatus_facts(report),
            ("How k was found", particulars.method_text(report)),
            ("Criteria", particulars.criteria_text(report)),
        ],
        "Record": particulars.record_facts(report),
    }
    row = 1
    for title, entries in sections.items():
        if stated := [(name, text) for name, text in entries if text]:
            _put(sheet, row, [title, None], heading=True)
            sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=2)
            for offset, entry in enumerate(stated, 1):
                _put(sheet, row + offset, entry)
            row += len(stated) + 2
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 30, _WIDEST
    sheet.sheet_view.showGridLines = False


def _table(sheet: Worksheet, records: list[Record]) -> None:
    names = [name for name in records[0] if name.startswith("k_ref [") or any(r[name] is not None for r in records)]
    _put(sheet, 1, names, heading=True)
    for row, record in enumerate(records, 2):
        _put(sheet, row, (record[name] for name in names))
    for place, name in enumerate(names, 1):
        longest = max(len(text) if isinstance(text := record[name], str) else 10 for record in records)
        sheet.column_dimensions[get_column_letter(place)].width = min(max(longest, len(name)) + 3, _WIDEST)
    sheet.freeze_panes = "A2"


def _put(sheet: Worksheet, row: int, values: Iterable[Value], heading: bool = False) -> None:
    for column, value in enumerate(values, 1):
        cell = sheet.cell(row, column)
        if isinstance(value, str):
            cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value).replace("\ufffe", "").replace("\uffff", "")
            cell.data_type = "s"  # so that text beginning with "=" is no formula
            cell.alignment = Alignment(wrap_text=not heading, vertical="top")
        elif value is not None:
            cell.value = value
            cell.alignment = Alignment(vertical="top")
            if not float(value).is_integer():
                cell.number_format = "0.000E+00" if abs(value) < 0.1 else "0.000"
        if heading:
            cell.font, cell.fill = Font(bold=True, color="FFFFFF"), _HEADER_FILL
