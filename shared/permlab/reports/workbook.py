"""Reports as an XLSX workbook."""

import io
from collections.abc import Iterable, Sequence

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from permlab.display import format_interval, format_k, in_unit
from permlab.reports import as_read, job, notes, particulars, specimen_state, status, tables, verdicts
from permlab.reports.listing import Listing
from permlab.reports.method_text import criteria_text, method_text
from permlab.reports.records import Record, Value, point_record, stage_record, state_record
from permlab.reports.report import Report
from permlab.results import Stage

Sections = list[tuple[str, Sequence[tuple[str, str | None]]]]

_HEADER_FILL = PatternFill("solid", fgColor="1F3A5F")
_WIDEST = 80


def write(report: Report) -> bytes:
    book = _new_book()
    _summary(book.create_sheet("Summary"), _sections(report))
    return _saved(book, _listed(report))


def write_job(reports: Sequence[Report]) -> bytes:
    """The same worksheets as a test's, with a first column that names the test."""
    book = _new_book()
    _table(book.create_sheet("Summary"), [_job_record(row) for row in job.job_rows(reports)])
    _summary(book.create_sheet("Tests"), [section for report in reports for section in _sections(report)])
    listed: dict[str, list[Record]] = {}
    for report in reports:
        for title, records in _listed(report).items():
            listed.setdefault(title, []).extend({"test": report.result.test, **record} for record in records)
    return _saved(book, listed)


def _new_book() -> Workbook:
    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = particulars.SOFTWARE
    return book


def _saved(book: Workbook, listed: dict[str, list[Record]]) -> bytes:
    for title, records in listed.items():
        if records:
            _table(book.create_sheet(title), records)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _job_record(row: job.JobRow) -> Record:
    report, project = row.report, row.report.sheet.project
    of_stage = {name: value for name, value in stage_record(row.stage, report).items() if name.startswith("k_ref")}
    return {
        "test": report.result.test,
        "stage": row.number if report.result.stages else None,
        "project": project.id,
        "location": project.location,
        "sample": project.sample,
        "depth [m]": project.sample_depth,
        "method": report.sheet.method.title,
        "void_ratio": row.stage.void_ratio,
        "effective_stress [Pa]": row.stage.effective_stress_pa,
        **of_stage,
        "k_ref is": row.k_name,
        "required": row.required,
        "verdict": row.verdict,
        "remarks": row.caveats or None,
        "report": status.short_status(report),
    }


def _listed(report: Report) -> dict[str, list[Record]]:
    result, unit = report.result, report.unit
    stages = list(enumerate(result.stages, 1))
    states = {"before": specimen_state.state_before(report), "after": specimen_state.state_after(report)}
    return {
        "Stages": [{"stage": n, **stage_record(stage, report)} for n, stage in stages],
        "Points": [
            {"stage": n, "point": number, **point_record(point, unit)}
            for n, stage in stages
            for number, point in enumerate(stage.points, 1)
        ],
        "Readings": [_reading(report, row) for row in as_read.read_rows(report, excluded=False)],
        "Settlements": [
            {"stage": n, "stress [Pa]": step.stress_pa, "time [s]": time_s, "settlement [m]": settlement_m}
            for n, stage in stages
            if (step := stage.consolidation)
            for time_s, settlement_m in zip(step.times_s, step.settlements_m, strict=True)
        ],
        "Specimen": [{"when": when, **state_record(state)} for when, state in states.items() if state and state.height],
        "Saturation": [
            {
                "step": n,
                "cell_pressure [Pa]": s.cell_pressure,
                "back_pressure [Pa]": s.back_pressure,
                "b_value": s.b_value,
            }
            for n, s in enumerate(report.sheet.specimen.saturation, 1)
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
            {"where": where, "code": flag.code, "message": flag.message} for where, flag in notes.gathered_flags(result)
        ],
        "Instruments": _records(particulars.sensors_listing(report)),
        "Actions": _records(particulars.actions_listing(report)),
        "Trace": [
            {"time [s]": t, f"k_ref [{unit}]": None if k is None else in_unit(k, unit)}
            for t, k in zip(report.trace.t_s, report.trace.k_ref_m_s, strict=True)
            if tables.is_timed(result)
        ],
    }


def _reading(report: Report, row: as_read.ReadRow) -> Record:
    record: Record = {"point": row.point or "start", "time [s]": row.at_s}
    for channel, value in row.cells.items():
        unit, factor = as_read.as_written(report, channel)
        record[f"{channel} [{unit}]"] = float(f"{value * factor:.12g}")
    return record


def _records(listing: Listing) -> list[Record]:
    return [dict(zip((column.name.lower() for column in listing.columns), row, strict=True)) for row in listing.rows]


def _stage_text(report: Report, stage: Stage) -> str:
    unit, interval = report.unit, stage.k_ref_ci95_m_s
    words = "no k: no point is steady" if stage.k_ref_m_s is None else f"{format_k(stage.k_ref_m_s, unit)} {unit}"
    words += f" (95%: {format_interval(interval, unit)})" if interval else ""
    words += ", provisional" if stage.k_ref_m_s and not stage.steady else ""
    judged = [f"specification: {verdicts.explained_outcome(stage, report.limits)}"] if report.limits else []
    return "; ".join(filter(None, [words, *judged, verdicts.criteria_caveat(stage)]))


def _sections(report: Report) -> Sections:
    result, limits, project = report.result, report.limits, report.sheet.project
    sections: dict[str, Sequence[tuple[str, str | None]]] = {
        f"Test report {result.test}": [
            ("Test", result.test),
            ("Status", " ".join([status.status_text(report), *status.amendment_text(report)])),
            ("Laboratory", report.issuer),
            ("Address", report.letterhead.address),
            ("Accreditation", report.letterhead.accreditation),
        ],
        "Result": [
            *(
                (f"Stage {number}, {verdicts.k_name(result, stage)}", _stage_text(report, stage))
                for number, stage in enumerate(result.stages, 1)
            ),
            (
                "Specification",
                f"{verdicts.requirement(limits, report.unit)}. {verdicts.DECISION_RULE}" if limits else None,
            ),
            *((f"Note: {where.lower()}", note) for where, note in notes.client_notes_listing(result).rows),
        ],
        "Project": [
            *particulars.project_facts(report),
            ("Description", project.description),
            ("Remarks", project.remarks),
        ],
        "Specimen": particulars.specimen_facts(report),
        "Test": [
            *particulars.run_facts(report),
            *particulars.apparatus_facts(report),
            ("How k was found", method_text(report)),
            ("Deviations", project.deviations),
            ("Criteria", criteria_text(report)),
        ],
        "Record": [*particulars.record_facts(report), *(("Note on the data", note) for note in report.notes)],
    }
    return list(sections.items())


def _summary(sheet: Worksheet, sections: Sections) -> None:
    row = 1
    for title, entries in sections:
        if stated := [(name, text) for name, text in entries if text]:
            _put(sheet, row, [title, None], heading=True)
            sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=2)
            for offset, entry in enumerate(stated, 1):
                _put(sheet, row + offset, entry)
            row += len(stated) + 2
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 30, _WIDEST
    sheet.sheet_view.showGridLines = False


def _table(sheet: Worksheet, records: list[Record]) -> None:
    every = dict.fromkeys(name for record in records for name in record)
    records = [every | record for record in records]
    names = [name for name in every if name.startswith("k_ref [") or any(r[name] is not None for r in records)]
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
