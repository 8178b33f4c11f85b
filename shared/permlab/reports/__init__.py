"""A test's report as PDF, XLSX, CSV or AGS4."""

import re
import unicodedata
from importlib import import_module
from typing import Literal

from permlab.reports.report import Report, ReportedAction

__all__ = ["MEDIA_TYPES", "Format", "Report", "ReportedAction", "file_name", "render"]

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
    content: bytes = import_module(f"{__name__}.{_WRITERS[format]}").write(report)  # each loads its own heavy package
    return content


def file_name(test: str, format: Format) -> str:
    """A name made of the test's id that is safe on any disk and in an HTTP header."""
    letters = unicodedata.normalize("NFKD", test).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", letters).strip("-")[:80]
    return f"{stem or 'test'}-report.{format}"
