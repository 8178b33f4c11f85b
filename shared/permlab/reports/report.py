"""Everything that a report tells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from permlab.display import DisplayUnit
from permlab.results import Result, Trace
from permlab.sheet import Sheet
from permlab.sheet.specification import Specification

Paper = Literal["A4", "Letter"]


@dataclass(frozen=True)
class ReportedAction:
    time: datetime
    operator: str
    text: str


@dataclass(frozen=True)
class Letterhead:
    name: str | None = None  # used if the sheet names no laboratory
    address: str | None = None  # may have several lines
    accreditation: str | None = None
    logo: bytes | None = None  # PNG or JPEG


@dataclass(frozen=True)
class ReportIssue:
    """The release of a report. From the second on it is an amendment, which replaces the one before."""

    number: int
    date: datetime
    authorised_by: str
    reason: str = ""  # for the amendment
    replaced_date: datetime | None = None  # of the issue that it replaces
    changes: Sequence[str] = ()  # since then, in a client's words


@dataclass(frozen=True)
class Report:
    """A test as it is reported. Times are printed in the zone that they carry."""

    sheet: Sheet
    result: Result
    trace: Trace = field(default_factory=Trace)
    actions: Sequence[ReportedAction] = ()
    started: datetime | None = None
    unit: DisplayUnit = "m/s"
    specification: Specification | None = None  # the material's; the sheet's own is used if this is None
    sha256: str | None = None
    hashed: str = ""  # what the hash is of, to follow "SHA-256 of": "the data file log.csv"
    laboratory: str | None = None  # used if neither the sheet nor the letterhead names one
    rig: str | None = None
    running: bool = False  # the test has not been stopped, so the report is marked as interim
    notes: Sequence[str] = ()  # on how the data were read
    issued: datetime = field(default_factory=lambda: datetime.now(UTC).astimezone())  # when the file was made
    letterhead: Letterhead = Letterhead()
    paper: Paper = "A4"
    issue: ReportIssue | None = None  # None for a draft
    last_issue: int = 0  # of a draft: the number of the issue since which the test has changed
    voided: str | None = None  # the reason
    appendix: bool = False  # whether to add the laboratory's own record: flags, mended readings and the action log
    tested_by: str | None = None  # used if the sheet names no operator
    stopped: datetime | None = None
    readings_sha256: str | None = None  # of the readings in the archive, where `sha256` is of an uploaded file

    @property
    def limits(self) -> Specification | None:
        return self.specification or self.sheet.specification

    @property
    def issuer(self) -> str | None:
        return self.sheet.project.laboratory or self.letterhead.name or self.laboratory
