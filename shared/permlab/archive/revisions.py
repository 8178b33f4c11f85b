"""Reading a stopped test's record: its revisions, its issued reports, and readings that are held apart from it."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from permlab.archive.parsed_results import parse_result
from permlab.archive.reader import Archive
from permlab.messages.actions import ActionMessage, Issue
from permlab.messages.state import ResultMessage

CauseKind = Literal["action", "on-the-way", "backlog", "upgrade"]


class Cause(NamedTuple):
    kind: CauseKind
    action: str | None  # its id
    rows: int


@dataclass(frozen=True)
class Revision:
    number: int
    at: float
    version: str | None  # None if it was reduced before versions were kept
    document: dict[str, Any]
    specification: dict[str, Any] | None
    started: float
    stopped: float
    voided: str | None
    message: ResultMessage
    causes: list[Cause]


class StoredIssue(NamedTuple):
    at: float
    operator: str
    action: Issue  # without its files
    sha256: dict[str, str]  # of each file, by format


class HeldReadings(NamedTuple):
    test: str
    rig: str
    rows: int
    first_t: float
    last_t: float
    arrived: float  # the last of them
    late_s: float  # how long after its own time the least late of them came


def newest_revision(archive: Archive, test: str) -> int:
    """0 until a stopped test's result has come."""
    return int(archive.rows("SELECT coalesce(max(number), 0) FROM revisions WHERE test = ?", test)[0][0])


def revisions_of(archive: Archive, test: str, only: int | None = None) -> list[Revision]:
    """Oldest first."""
    query = """SELECT number, at, version, sheet, specification, started, stopped, voided, message FROM revisions
        WHERE test = ?1 AND (?2 IS NULL OR number = ?2) ORDER BY number"""
    rows = archive.rows(query, test, only)
    causes = defaultdict(list)
    for number, *cause in archive.rows("SELECT revision, kind, action, rows FROM causes WHERE test = ?", test):
        causes[number].append(Cause(*cause))
    return [
        Revision(
            number=number,
            at=at,
            version=version,
            document=json.loads(sheet),
            specification=json.loads(limits) if limits else None,
            started=started,
            stopped=stopped,
            voided=voided,
            message=parse_result(message.encode()),
            causes=causes[number],
        )
        for number, at, version, sheet, limits, started, stopped, voided, message in rows
    ]


def issues_of(archive: Archive, test: str) -> list[StoredIssue]:
    """Oldest first."""
    query = "SELECT message FROM issues JOIN actions ON id = action WHERE issues.test = ? ORDER BY issues.number"
    hashes = "SELECT format, sha256 FROM issued_files WHERE test = ? AND issue = ?"
    return [
        StoredIssue(sent.at, sent.operator, sent.action, dict(archive.rows(hashes, test, sent.action.number)))
        for sent in (ActionMessage.model_validate_json(text) for (text,) in archive.rows(query, test))
        if isinstance(sent.action, Issue)
    ]


def issued_file(archive: Archive, test: str, issue: int, format: str) -> bytes | None:
    query = "SELECT content FROM issued_files WHERE test = ? AND issue = ? AND format = ?"
    return next((row[0] for row in archive.rows(query, test, issue, format)), None)


def held_readings(archive: Archive, test: str | None = None) -> list[HeldReadings]:
    """For one test, or for each that has any."""
    query = """SELECT test, rig, sum(rows), min(t_min), max(t_max), max(arrived), min(arrived - t_max)
        FROM late INDEXED BY late_held JOIN tests ON id = test
        WHERE state = 'held' AND (?1 IS NULL OR test = ?1) GROUP BY test"""
    return [HeldReadings(*row) for row in archive.rows(query, test)]


def left_out_rows(archive: Archive, test: str) -> int:
    return int(archive.rows("SELECT total(rows) FROM late WHERE test = ? AND state = 'left-out'", test)[0][0])
