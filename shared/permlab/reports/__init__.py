"""A test's report as PDF, XLSX, CSV or AGS4."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Literal

from permlab.reports.report import Letterhead, Paper, Report, ReportedAction, ReportIssue
from permlab.results import Trace

__all__ = [
    "MEDIA_TYPES",
    "Format",
    "Letterhead",
    "Paper",
    "Report",
    "ReportIssue",
    "ReportedAction",
    "file_name",
    "render",
    "render_job",
]

Format = Literal["pdf", "xlsx", "csv", "ags"]
MEDIA_TYPES: dict[Format, str] = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
    "ags": "text/plain; charset=us-ascii",
}
_WRITERS: dict[Format, str] = {"pdf": "pdf", "xlsx": "workbook", "csv": "flat", "ags": "ags"}


def render(report: Report, format: Format) -> bytes:
    """The report as a file. It may be called from any thread."""
    content: bytes = _writer(format).write(_as_reported(report))
    return content


def render_job(reports: Sequence[Report], format: Format) -> bytes:
    """One file for a job's tests, of which there is at least one. The first gives the letterhead, paper and unit."""
    content: bytes = _writer(format).write_job([_as_reported(replace(each, unit=reports[0].unit)) for each in reports])
    return content


def _as_reported(report: Report) -> Report:
    """A void test's figures go into no file, so that none can be taken for a result."""
    if report.voided is None:
        return report
    return replace(report, result=report.result.model_copy(update={"stages": [], "flags": []}), trace=Trace())


def _writer(format: Format) -> ModuleType:
    return import_module(f"{__name__}.{_WRITERS[format]}")  # each loads its own heavy package


def file_name(test: str, format: Format) -> str:
    """A name made of the test's id that is safe on any disk and in an HTTP header."""
    letters = unicodedata.normalize("NFKD", test).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", letters).strip("-")[:80]
    return f"{stem or 'test'}-report.{format}"
