"""What the archive's contents look like in InfluxDB."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel

from permlab.archive import Archive, StoredTest
from permlab.results import Interval, Point, Stage
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab.soils.materials import MaterialReport
from permlab_recorder.influxdb.line_protocol import Row, reading_lines, row, series, tag_text
from permlab_recorder.influxdb.material_rows import headline, report_rows

_PAGE_BATCHES = 3000
_PAGE_BYTES = 2**20


def readings_after(archive: Archive, lab: str, cursor: int) -> tuple[bytes, int]:
    """A page of `reading` lines, and the cursor after it."""
    last = _page_end(archive, cursor)
    groups = defaultdict(list)
    query = "SELECT tags, channels, data, fold FROM batches WHERE id > ? AND id <= ? AND data != x''"
    for tags, channels, data, fold in archive.rows(query, cursor, last):
        groups[tags, channels].append((data, fold))
    parts = []
    for (tags, channels), batches in groups.items():
        rig, test, material = archive.rows("SELECT rig, test, material FROM tags WHERE id = ?", tags)[0]
        names = channels.split(",") if channels else []
        table = np.frombuffer(b"".join(data for data, _ in batches), "<f8").reshape(-1, len(names) + 1)
        counts = [len(data) // table[0].nbytes for data, _ in batches]
        times_us = np.rint(table[:, 0] * 1e6).astype(np.int64)
        times_ns = times_us * 1000 + _folds(times_us, counts, [fold for _, fold in batches])
        parts.append(reading_lines(_reading_series(lab, rig, test, material), names, table[:, 1:], times_ns))
    return b"".join(parts), last


@lru_cache(maxsize=1024)
def _reading_series(lab: str, rig: str, test: str | None, material: str | None) -> str:
    return series("reading", {"lab": lab, "rig": rig, "test": test, "material": material})


def _page_end(archive: Archive, cursor: int) -> int:
    query = """SELECT max(id), total(size)
        FROM (SELECT id, length(data) AS size FROM batches WHERE id > ? ORDER BY id LIMIT ?)"""
    count = _PAGE_BATCHES
    while (page := archive.rows(query, cursor, count)[0])[1] > _PAGE_BYTES and count > 1:
        count //= 2
    return int(page[0] or cursor)


def _folds(times_us: Any, counts: list[int], folds: list[int]) -> Any:
    """Nanoseconds that keep apart readings with the same time, which would otherwise overwrite each other."""
    repeats = times_us <= np.concatenate(([0], times_us[:-1]))
    if not (repeats.any() or any(folds)):
        return 0
    so_far = np.cumsum(repeats)
    starts = np.cumsum([0, *counts[:-1]])
    return (so_far + np.repeat(folds - so_far[starts], counts)) % 1000


def result_rows(archive: Archive, lab: str, name: str) -> list[Row]:
    """The stages and points of a test. A voided test has none."""
    test, message = archive.test(name), archive.result(name)
    if test is None or test.voided is not None or message is None or message.first_t is None:
        return []
    result, specification, rows = message.result, specification_of(test), []
    for number, stage in enumerate(result.stages, 1):
        tags = {"lab": lab, "rig": test.rig, "test": test.id, "material": test.material, "stage": str(number)}
        fields: dict[str, Any] = _fields(stage) | {
            # Fields as well as tags, since InfluxQL can list only fields by time, or by whether they are current.
            "test_id": tag_text(test.id),
            "number": number,
            "method": result.method,
            "permeant": test.sheet.method.permeant,
            "reference_temperature_c": result.reference_temperature_c,
            "steady_points": sum(point.status == "steady" for point in stage.points),
            "verdict": "steady" if stage.steady else "no k" if stage.k_ref_m_s is None else "provisional",
            "outcome": specification.outcome(stage) if specification else "",
            "why": stage.flags[0].message if stage.flags and not stage.steady else "",
            "failed_checks": "; ".join(check.name for check in stage.checks if check.outcome == "fail"),
        }
        points = [_point_fields(point, stage) for point in stage.points]
        drawn = any((point.get("velocity_ref_m_s") or 0) > 0 and (point.get("gradient") or 0) > 0 for point in points)
        began = message.first_t + stage.began_s
        rows += [row("stage", tags, fields, began), row("empty_chart", tags, {"line": not drawn}, began)]
        taken = -1
        for point, point_fields in zip(stage.points, points, strict=True):
            written = row("point", tags, point_fields, message.first_t + point.began_s)
            taken = max(taken + 1, written.time_ns)  # hand readings may have been entered at one instant
            rows.append(written._replace(time_ns=taken))
    return rows


def specification_of(test: StoredTest) -> Specification | None:
    return parse(Specification, test.specification, "specification") if test.specification else None


def _point_fields(point: Point, stage: Stage) -> dict[str, Any]:
    fields = _fields(point) | {
        "status": point.status,
        "steady": point.status == "steady",
        "void_ratio": stage.void_ratio,
        "temperature_corrected": stage.temperature_corrected,
    }
    if point.velocity_m_s is not None and point.k_ref_m_s is not None and point.k_m_s:
        fields["velocity_ref_m_s"] = point.velocity_m_s * point.k_ref_m_s / point.k_m_s
    if stage.line and point.gradient is not None:
        fields["line_velocity_m_s"] = stage.line.intercept_m_s + stage.line.slope_m_s * point.gradient
    return fields


def _fields(record: Point | Stage) -> dict[str, Any]:
    """Its numbers and those of the records within it, by their own names."""
    inner = (item for _, value in record if isinstance(value, BaseModel) for item in value)
    numbers = {name: value for name, value in dict([*inner, *record]).items() if isinstance(value, int | float)}
    return numbers | interval_fields(record.k_ref_ci95_m_s) | {"flags": " ".join(flag.code for flag in record.flags)}


def interval_fields(interval: Interval | None) -> dict[str, float]:
    return {"k_ref_ci95_low_m_s": interval[0], "k_ref_ci95_high_m_s": interval[1]} if interval else {}


def material_rows(archive: Archive, lab: str, material: str) -> list[Row]:
    document = archive.material_report(material)
    if document is None:
        return []
    report = MaterialReport.model_validate(document)
    fitted_at = archive.rows("SELECT at FROM materials WHERE material = ?", material)[0][0]
    names = {"material_id": tag_text(material), "fitted_at": fitted_at}
    rows = (
        row(measurement, {**tags, "lab": lab, "material": material}, fields, month_of(fitted_at))
        for measurement, tags, fields in (("material", {}, {**names, **headline(report)}), *report_rows(report))
    )
    return [written for written in rows if written.fields]


def empty_lab_row(lab: str, now: float) -> Row:
    """For a dashboard with no test or material to choose. Grafana's XY chart prints "Err" unless it has a row."""
    return row("empty_chart", {"lab": lab}, dict.fromkeys(("line", "fit", "grading", "current"), 1), month_of(now))


def month_of(t: float) -> float:
    """Its first instant. Rows with this time overwrite each other, yet move on before a retention policy takes them."""
    return datetime.fromtimestamp(t, UTC).replace(day=1, hour=0, minute=0, second=0, microsecond=0).timestamp()
