"""Everything that a report tells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from permlab.display import DisplayUnit
from permlab.results import Result, Trace
from permlab.sheet import Sheet
from permlab.sheet.specification import Specification


@dataclass(frozen=True)
class ReportedAction:
    time: datetime
    operator: str
    text: str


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
    laboratory: str | None = None  # used if the sheet names none
    rig: str | None = None
    running: bool = False  # the test has not been stopped, so the report is marked as interim
    notes: Sequence[str] = ()  # on how the data were read
    issued: datetime = field(default_factory=lambda: datetime.now(UTC).astimezone())

    @property
    def limits(self) -> Specification | None:
        return self.specification or self.sheet.specification

    @property
    def issuer(self) -> str | None:
        return self.sheet.project.laboratory or self.laboratory
