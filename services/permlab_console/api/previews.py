"""Looking at a sheet or a data file before it is stored."""

import shutil
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import numpy as np
from fastapi import APIRouter, Form, Response, UploadFile
from fastapi import Path as InPath
from pydantic import Field

from permlab.files import parse_document
from permlab.files.document import plain_document
from permlab.files.preview import MOST_ROWS, preview
from permlab.files.toml_text import as_toml
from permlab.files.uses import ColumnUse
from permlab.readings import Readings
from permlab.schema import Table, parse
from permlab.sheet import parse_sheet
from permlab.sheet.columns import DataLayout
from permlab.sheet.plausibility import SheetQuestion, questions_about
from permlab_console.dependencies import TheLab
from permlab_console.file_names import shown_name
from permlab_console.mappings import RememberedMappings
from permlab_console.pages.charts import Axis, Chart, ChartSeries
from permlab_console.words import cell_name, shown_unit

router = APIRouter(prefix="/api", tags=["Before a test is stored"])

_CHART_POINTS = 600
_FEW_ROWS = 60  # are drawn one by one


class SheetBody(Table):
    sheet: dict[str, Any]


class _Chosen(Table):
    uses: list[ColumnUse] | None = Field(default=None, max_length=200)


@router.post("/uploads/preview")
def preview_upload(
    lab: TheLab,
    data: UploadFile,
    sheet: Annotated[str, Form(description="TOML or JSON, which may be incomplete.")] = "{}",
    chosen: Annotated[str, Form(description='JSON, such as {"uses": [{"place": 0, "channel": "time"}]}.')] = "{}",
    partial: Annotated[bool, Form(description="`data` is only the start of a text file.")] = False,
) -> dict[str, Any]:
    """A file's first rows, what each column is taken for, and charts of what was read. Nothing is stored."""
    document = parse_document(sheet.encode(), "sheet")
    uses = parse(_Chosen, parse_document(chosen.encode(), "chosen"), "chosen").uses
    with tempfile.TemporaryDirectory(prefix="permlab-preview-") as folder:
        path = Path(folder, "data")
        with path.open("w+b") as file:
            shutil.copyfileobj(data.file, file)
            if partial:
                _drop_last_line(file)
        seen = preview(
            path, shown_name(data, "data"), document, uses, RememberedMappings(lab.settings.lab.data_dir).recall
        )
    readings, seen.readings = seen.readings, None
    reply = {key: value for key, value in asdict(seen).items() if key != "readings"}
    if readings is None:
        return reply | {"charts": []}
    return reply | {
        "rows": len(readings),
        "whole": not partial and len(readings) < MOST_ROWS,
        "span_s": None if readings.table else float(np.ptp(readings.t)),
        "charts": [_chart(readings, channel) for channel in readings.values],
    }


@router.put("/uploads/mappings/{key}")
def remember_mapping(
    lab: TheLab, key: Annotated[str, InPath(pattern="^[0-9a-f]{32}$")], body: SheetBody
) -> dict[str, Any]:
    """Keeps the sheet's `[columns]` and `[file]` for the next preview of a file with this `headers_key`."""
    tables = plain_document({name: body.sheet.get(name, {}) for name in ("columns", "file")}, "sheet")
    parse(DataLayout, tables, "sheet")
    RememberedMappings(lab.settings.lab.data_dir).keep(key, tables["columns"], tables["file"])
    return tables


@router.post("/sheets/questions")
def question_sheet(body: SheetBody) -> list[SheetQuestion]:
    """What in a valid sheet looks like a slip, such as a void ratio of 15. Nothing is stored."""
    return questions_about(parse_sheet(plain_document(body.sheet, "sheet")))


@router.post("/sheets/toml", response_class=Response)
def write_sheet(body: SheetBody) -> Response:
    """The sheet as a TOML file, for `permlab reduce`. It need not be complete."""
    return Response(as_toml(plain_document(body.sheet, "sheet")), media_type="application/toml; charset=utf-8")


def _drop_last_line(file: BinaryIO) -> None:
    start = max(file.tell() - 2**17, 0)
    file.seek(start)
    tail = file.read()
    end = max(tail.rfind(b"\n"), tail.rfind(b"\r")) + 1
    if end:
        file.truncate(start + end + (tail[end : end + 1] == b"\0" and (start + end) % 2))  # UTF-16


def _chart(readings: Readings, channel: str) -> Chart:
    unit, scale = shown_unit(channel)
    read = readings[~np.isnan(readings.values[channel])]
    read = read[:: len(read) // _CHART_POINTS + 1]
    x = read.t + 1 if read.table else read.t - readings.t.min()
    y: list[float | None] = [float(f"{value * scale:.6g}") for value in read.values[channel]]
    series = ChartSeries("", "dots" if len(read) <= _FEW_ROWS else "line", 0, x.tolist(), y)
    return Chart(cell_name(channel), Axis("Row", "count") if read.table else Axis("", "elapsed"), Axis(unit), [series])
