"""The report as one CSV table: a row a point, with the same columns for every method."""

import csv
import io
import re
from collections.abc import Sequence

from permlab.reports.particulars import SOFTWARE
from permlab.reports.records import Record, Value, flags_text, point_record, stage_record
from permlab.reports.report import Report
from permlab.reports.status import short_status
from permlab.results import Point, Stage

# Where a spreadsheet would begin a formula; one set for semicolons also begins a cell after each.
_FORMULA = re.compile(r"(^(?=\s*[-=+@])|[;\t\r\n](?=[-=+@]))")


def write(report: Report) -> bytes:
    return write_job([report])


def _rows(report: Report) -> list[Record]:
    result = report.result
    blank = dict.fromkeys(point_record(Point(status="unsteady"), report.unit))
    rows: list[Record] = []
    for stage_number, stage in enumerate(result.stages or [Stage()], 1):
        of_stage = {f"stage_{name}": value for name, value in stage_record(stage, report).items()}
        points = [point_record(point, report.unit) for point in stage.points]
        for number, of_point in enumerate(points or [blank], 1):
            rows.append(
                {"test": result.test, "method": report.sheet.method.name, "material": result.material}
                | {"stage": stage_number, "point": number if points else None}
                | of_point
                | {"reference_temperature [degC]": result.reference_temperature_c}
                | of_stage
                | {"test_flags": flags_text(result.flags), "software": SOFTWARE, "data_sha256": report.sha256}
                | {"report": short_status(report)}
            )
    return rows


def write_job(reports: Sequence[Report]) -> bytes:
    rows = [row for report in reports for row in _rows(report)]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    # Excel takes a file for UTF-8 only by its byte-order mark, which would trouble other readers of plain ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _cell(value: Value) -> Value:
    if isinstance(value, float):
        return f"{value:.10g}"
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
