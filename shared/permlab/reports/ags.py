"""The report as an AGS 4.1.1 file: a PTST row a stage, under the groups that it needs."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from statistics import fmean

from permlab.display import format_interval, format_k
from permlab.reports import tables
from permlab.reports.particulars import SOFTWARE, overdue_channels
from permlab.reports.report import Report
from permlab.results import Stage

Field = tuple[str, str, str, str | float | None]  # heading, unit, type, value
Group = list[list[Field]]

PLACEHOLDER = "UNKNOWN"
_UNITS = {
    "m": "metre", "mm": "millimetre", "m/s": "metres per second", "Mg/m3": "megagrams per cubic metre",
    "kPa": "kilopascal", "DegC": "degree Celsius", "yyyy-mm-dd": "year month day",
}  # fmt: skip
_TYPES = {
    "ID": "Unique identifier", "X": "Text", "XN": "Text or number", "PA": "Text listed in the ABBR group",
    "DT": "Date and time in international format", "2SCI": "Scientific notation; 2 decimal places",
    **{f"{places}DP": f"Value; {places} decimal places" for places in range(4)},
}  # fmt: skip
# The codes of the AGS list that a soil sample is likely to have, described as the list has them.
_SAMPLE_TYPES = {
    "B": "Bulk disturbed sample", "BLK": "Block sample", "C": "Core sample", "D": "Small disturbed sample",
    "L": "Liner sample (dynamic)", "LB": "Large bulk disturbed sample (for earthworks testing)", "P": "Piston sample",
    "TW": "Thin walled push in sample", "U": "Undisturbed sample - open drive",
    "UT": "Thin wall open drive tube sampler", PLACEHOLDER: "Placeholder: not stated on the test sheet",
}  # fmt: skip
_SPELLED = str.maketrans(
    {"°": "deg", "±": "+/-", "–": "-", "—": "-", "‘": "'", "’": "'", "·": "*", "×": "x"}
    | dict.fromkeys('“”"', "''")  # readers that split a line at "," mistake even a doubled quote
    | {"µ": "u", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L", "đ": "d", "ı": "i"}
)


def write(report: Report) -> bytes:
    return write_job([report])


def _groups(report: Report) -> dict[str, Group]:
    project = report.sheet.project
    sample_type = _ascii(project.sample_type or "").replace("+", " ").strip() or PLACEHOLDER  # + joins two codes
    keys: list[Field] = [
        ("LOCA_ID", "", "ID", _or_placeholder(project.location)),
        ("SAMP_TOP", "m", "2DP", project.sample_depth or 0.0),
        ("SAMP_REF", "", "X", _or_placeholder(project.sample)),
        ("SAMP_TYPE", "", "PA", sample_type),
        ("SAMP_ID", "", "ID", None),
    ]
    method = report.sheet.method.title
    codes = [
        ("SAMP_TYPE", sample_type, _SAMPLE_TYPES.get(sample_type, sample_type)),
        ("PTST_TYPE", method.upper(), method),
    ]
    groups: dict[str, Group] = {
        "PROJ": [
            [
                ("PROJ_ID", "", "ID", _or_placeholder(project.id)),
                ("PROJ_NAME", "", "X", project.name),
                ("PROJ_CLNT", "", "X", project.client),
            ]
        ],
        "TRAN": [_transmission(report)],
        "ABBR": [_texts(ABBR_HDNG=heading, ABBR_CODE=code, ABBR_DESC=words) for heading, code, words in codes],
        "UNIT": [_texts(UNIT_UNIT=unit, UNIT_DESC=words) for unit, words in _UNITS.items()],
        "TYPE": [_texts(TYPE_TYPE=kind, TYPE_DESC=words) for kind, words in _TYPES.items()],
        "LOCA": [keys[:1]],
        "SAMP": [keys],
        "PTST": [keys + _test(report, n, stage) for n, stage in enumerate(report.result.stages or [Stage()], 1)],
    }
    return groups


def write_job(reports: Sequence[Report]) -> bytes:
    groups = _groups(reports[0])
    for report in reports[1:]:
        for name, rows in _groups(report).items():
            if name not in ("PROJ", "TRAN"):
                groups[name] += [row for row in rows if row not in groups[name]]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
    for name, rows in groups.items():
        writer.writerow(["GROUP", name])
        for place, descriptor in enumerate(("HEADING", "UNIT", "TYPE")):
            writer.writerow([descriptor, *(field[place] for field in rows[0])])
        writer.writerows(["DATA", *(_formatted(value, kind) for _, _, kind, value in row)] for row in rows)
        text.write("\r\n")
    return text.getvalue().encode("ascii")


def _texts(**values: str) -> list[Field]:
    return [(heading, "", "X", value) for heading, value in values.items()]


def _or_placeholder(text: str | None) -> str:
    return _ascii(text or "") or PLACEHOLDER


def _transmission(report: Report) -> list[Field]:
    project = report.sheet.project
    stated = {
        "PROJ_ID": project.id,
        "TRAN_RECV": project.client,
        "LOCA_ID": project.location,
        "SAMP_REF": project.sample,
        "SAMP_TYPE": project.sample_type,
    }
    placeholders = [f"{name} = {PLACEHOLDER}" for name, text in stated.items() if _or_placeholder(text) == PLACEHOLDER]
    if project.sample_depth is None:
        placeholders.append("SAMP_TOP = 0.00")
    remark = f"Placeholders, for what the test sheet does not state: {', '.join(placeholders)}" if placeholders else ""
    return [
        *_texts(TRAN_ISNO="1"),
        ("TRAN_DATE", "yyyy-mm-dd", "DT", report.issued.date().isoformat()),
        *_texts(
            TRAN_PROD=_ascii(report.issuer or "") or SOFTWARE,
            TRAN_STAT="Interim" if report.running else "Draft",  # until someone has checked and signed it
            TRAN_DESC=f"Permeability test {report.result.test}",
            TRAN_AGS="4.1.1",
            TRAN_RECV=_or_placeholder(project.client),
            TRAN_DLIM="|",
            TRAN_RCON="+",
            TRAN_REM=remark,
        ),
    ]


def _test(report: Report, number: int, stage: Stage) -> list[Field]:
    sheet, project, specimen = report.sheet, report.sheet.project, report.sheet.specimen
    used = [point for point in stage.points if point.in_fit]
    gradients = [point.gradient for point in used if point.gradient is not None]
    temperatures = [point.temperature_c for point in used or stage.points if point.temperature_c is not None]
    area, height, stone = specimen.area_m2, stage.height_m or specimen.height, sheet.apparatus.stone_k
    method = sheet.method.title
    checked = f", checked against the {sheet.test.criteria} criteria set in {SOFTWARE}" if sheet.test.criteria else ""
    depth = project.sample_depth if project.specimen_depth is None else project.specimen_depth
    return [
        ("SPEC_REF", "", "X", project.specimen or report.result.test),
        ("SPEC_DPTH", "m", "2DP", depth),
        ("PTST_TESN", "", "X", f"{report.result.test}/{number}"),
        ("SPEC_DESC", "", "X", project.description or report.result.material),
        ("PTST_DIAM", "mm", "2DP", area and 1000 * math.sqrt(4 * area / math.pi)),
        ("PTST_LEN", "mm", "2DP", height and 1000 * height),
        (
            "PTST_DDEN",
            "Mg/m3",
            "2DP",
            specimen.dry_mass and area and height and specimen.dry_mass / area / height / 1000,
        ),
        ("PTST_VOID", "", "3DP", stage.void_ratio),
        # A database would take any number here as final, so a provisional k goes only in the remark.
        ("PTST_K", "m/s", "2SCI", stage.k_ref_m_s if stage.steady else None),
        ("PTST_TSTR", "kPa", "0DP", stage.effective_stress_pa and stage.effective_stress_pa / 1000),
        ("PTST_HYGR", "", "2DP", fmean(gradients) if gradients else None),
        ("PTST_PDEN", "Mg/m3", "XN", specimen.specific_gravity and f"{specimen.specific_gravity:g}"),
        ("PTST_TYPE", "", "PA", method.upper()),
        ("PTST_REM", "", "X", _remark(report, stage, gradients)),
        ("PTST_METH", "", "X", method + checked),
        ("PTST_LAB", "", "X", report.issuer),
        ("PTST_DEV", "", "X", "; ".join(f"{c.name}: fails ({c.limit})" for c in stage.checks if c.outcome == "fail")),
        ("PTST_TEMP", "DegC", "1DP", fmean(temperatures) if temperatures else None),
        ("PTST_BVAL", "", "2DP", stage.b_value),
        ("PTST_LOSS", "", "X", stone and f"Porous stone in series, k = {format_k(stone)} m/s"),
    ]


def _remark(report: Report, stage: Stage, gradients: list[float]) -> str:
    parts = [f"Reference temperature {report.result.reference_temperature_c:.4g} degC"]
    if tables.is_uncorrected(report.result):
        parts.append("No temperature was recorded, so k is not corrected to it")
    if not stage.steady:
        parts.append(
            f"Not steady; provisional k {format_k(stage.k_ref_m_s)} m/s" if stage.k_ref_m_s else "Not steady; no k"
        )
    elif stage.k_ref_ci95_m_s:
        parts.append(f"95% interval of k {format_interval(stage.k_ref_ci95_m_s)} m/s")
    if len(gradients) > 1:
        parts.append(
            f"PTST_HYGR is the mean of {len(gradients)} gradients, {min(gradients):.3g} to {max(gradients):.3g}"
        )
    if report.limits:
        parts.append(
            f"Specification {tables.requirement(report.limits, 'm/s')}: {tables.outcome(stage, report.limits)}"
        )
    if overdue := overdue_channels(report):
        parts.append(f"Calibration overdue: {', '.join(overdue)}")
    parts += [f"Flag: {flag.message}" for flag in (*report.result.flags, *stage.flags)]
    parts += filter(None, [report.sheet.project.remarks, f"Reduced by {SOFTWARE}"])
    if report.sha256:
        parts.append(f"SHA-256 of {report.hashed or 'the readings'}: {report.sha256}")
    return ". ".join(part.rstrip(". ") for part in parts)


def _formatted(value: str | float | None, kind: str) -> str:
    if value is None or isinstance(value, str):
        return _ascii(value or "")
    return f"{value:.{kind[0]}{'E' if kind.endswith('SCI') else 'f'}}"


def _ascii(text: str) -> str:
    """AGS is ASCII on one line. Accents are dropped; other letters are kept as their code points."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED)).translate(_SPELLED)
    letters = unicodedata.normalize("NFC", re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", letters))
    line = " ".join(re.sub("[\0-\x1f\x7f]", " ", letters).split()).strip(", ").replace(",|", ", |")
    return line.encode("ascii", "backslashreplace").decode()
