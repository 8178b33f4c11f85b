"""Reports as an AGS 4.1.1 file: the project, its samples, and the groups of their tests."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, count

from permlab.errors import InputError
from permlab.reports import ags_groups, status
from permlab.reports.ags_text import AgsField, Row, ags_file, ascii_line, code, texts
from permlab.reports.particulars import SOFTWARE
from permlab.reports.report import Report
from permlab.sheet.project import Project

PLACEHOLDER = "UNKNOWN"
# The codes of the AGS list that a soil sample is likely to have, described as the list has them.
_SAMPLE_TYPES = {
    "B": "Bulk disturbed sample", "BLK": "Block sample", "C": "Core sample", "D": "Small disturbed sample",
    "L": "Liner sample (dynamic)", "LB": "Large bulk disturbed sample (for earthworks testing)", "P": "Piston sample",
    "TW": "Thin walled push in sample", "U": "Undisturbed sample - open drive",
    "UT": "Thin wall open drive tube sampler", PLACEHOLDER: "Placeholder: not stated on the test sheet",
}  # fmt: skip


def write(report: Report) -> bytes:
    return write_job([report])


def write_job(reports: Sequence[Report]) -> bytes:
    projects = [report.sheet.project for report in reports]
    samples = [_sample_keys(project) for project in projects]
    data: dict[str, list[Row]] = {"LOCA": _distinct(keys[:1] for keys in samples), "SAMP": _distinct(samples)}
    _check_sample_ids(data["SAMP"])
    taken: set[tuple[str, ...]] = set()
    for report, sample in zip(reports, samples, strict=True):
        keys = _specimen_keys(report, sample, taken)
        for name, rows in ags_groups.groups(report).items():
            data.setdefault(name, []).extend(keys + row for row in rows)
    project = [
        AgsField("PROJ_ID", _or_placeholder(_first(project.id for project in projects)), "ID"),
        *texts(PROJ_NAME=_first(p.name for p in projects), PROJ_CLNT=_first(p.client for p in projects)),
    ]
    return ags_file(project, _transmission(reports), data)


def _first(values: Iterable[str | None]) -> str | None:
    return next(filter(None, values), None)


def _or_placeholder(text: str | None) -> str:
    return ascii_line(text or "") or PLACEHOLDER


def _key(row: Row) -> tuple[str, ...]:
    return tuple(field.text for field in row)


def _distinct(rows: Iterable[Row]) -> list[Row]:
    return list({_key(row): row for row in rows}.values())


def _sample_keys(project: Project) -> Row:
    sample_type = code("SAMP_TYPE", project.sample_type).text or PLACEHOLDER
    return [
        AgsField("LOCA_ID", _or_placeholder(project.location), "ID"),
        AgsField("SAMP_TOP", project.sample_depth or 0.0, "2DP", "m"),
        AgsField("SAMP_REF", _or_placeholder(project.sample)),
        code("SAMP_TYPE", sample_type, _SAMPLE_TYPES.get(sample_type, sample_type)),
        AgsField("SAMP_ID", project.sample_id, "ID"),
    ]


def _check_sample_ids(samples: Sequence[Row]) -> None:
    for sample_id, uses in Counter(sample[-1].text for sample in samples).items():
        if sample_id and uses > 1:
            raise InputError(
                f"project.sample_id {sample_id!r} is given to samples that differ in location, depth, reference or "
                "type, which AGS4 does not allow; correct those tests' sheets"
            )


def _specimen_keys(report: Report, sample: Row, taken: set[tuple[str, ...]]) -> Row:
    """Two tests may name one specimen, but their rows need keys of their own."""
    project, test = report.sheet.project, report.result.test
    name = project.specimen or test
    depth = project.sample_depth if project.specimen_depth is None else project.specimen_depth
    names = chain([name, f"{name} ({test})"], (f"{name} ({n})" for n in count(2)))
    rows = ([*sample, AgsField("SPEC_REF", each), AgsField("SPEC_DPTH", depth, "2DP", "m")] for each in names)
    keys = next(row for row in rows if _key(row) not in taken)
    taken.add(_key(keys))
    return keys


def _transmission(reports: Sequence[Report]) -> Row:
    projects, standing = [report.sheet.project for report in reports], status.job_status(reports)
    issued = [report.issue.date for report in reports if report.issue]
    date = max(issued) if standing == "Final" else reports[0].issued
    remarks = [_placeholders(projects), *(" ".join(status.amendment_text(report)) for report in reports)]
    if len(ids := list(dict.fromkeys(filter(None, (project.id for project in projects))))) > 1:
        remarks.append(f"The tests are of several projects: {', '.join(ids)}")
    return [
        *texts(TRAN_ISNO=str(status.job_issue_number(reports))),
        AgsField("TRAN_DATE", date.date().isoformat(), "DT", "yyyy-mm-dd"),
        *texts(
            TRAN_PROD=ascii_line(reports[0].issuer or "") or SOFTWARE,
            TRAN_STAT=standing,
            TRAN_DESC=f"Laboratory test{'s' * (len(reports) > 1)} {', '.join(each.result.test for each in reports)}",
            TRAN_AGS="4.1.1",
            TRAN_RECV=_or_placeholder(_first(project.client for project in projects)),
            TRAN_DLIM="|",
            TRAN_RCON="+",
            TRAN_REM=ags_groups.sentences(remarks),
        ),
    ]


def _placeholders(projects: Sequence[Project]) -> str:
    stated = {
        "PROJ_ID": [_first(project.id for project in projects)],
        "TRAN_RECV": [_first(project.client for project in projects)],
        "LOCA_ID": [project.location for project in projects],
        "SAMP_REF": [project.sample for project in projects],
        "SAMP_TYPE": [project.sample_type for project in projects],
    }
    found = [f"{name} = {PLACEHOLDER}" for name, given in stated.items() if PLACEHOLDER in map(_or_placeholder, given)]
    if any(project.sample_depth is None for project in projects):
        found.append("SAMP_TOP = 0.00")
    return f"Placeholders, for what the test sheet does not state: {', '.join(found)}" if found else ""
