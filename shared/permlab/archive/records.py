"""What the archive's readers get back."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from permlab.archive.format_1_sheets import as_format_1_read_it
from permlab.errors import InputError
from permlab.messages.actions import ActionMessage
from permlab.sheet import Sheet, parse_sheet

TEST_COLUMNS = (
    "id, rig, material, sheet, started, stopped, until, recorded, after, through, pruned, sha256, revision, "
    "specification, voided, sealed, ends, project, client"
)


@dataclass(frozen=True)
class StoredTest:
    id: str
    rig: str
    material: str | None
    document: dict[str, Any]  # the sheet as written, with every correction
    started: float
    stopped: float | None
    until: float | None
    recorded: bool
    after: dict[int, int]
    through: dict[int, int]
    pruned: bool  # its raw readings have been removed, so it can no longer be corrected
    sha256: str | None
    revision: int  # counts the times that its result was asked for; see revisions.py for those that people see
    specification: dict[str, Any] | None  # the sheet's own, or else the one that its material gave it
    voided: str | None  # the reason
    sealed: int | None
    ends: dict[int, int]
    project: str | None
    client: str | None

    @property
    def opens(self) -> float:
        """A start given as the first reading's own time keeps that reading, however either was rounded."""
        return self.started - 1e-6

    @cached_property
    def sheet(self) -> Sheet:
        """For showing the test. It opens whatever release stored it."""
        try:
            return self.sheet_to_reduce()
        except InputError:
            return parse_sheet(as_format_1_read_it(self.document), f"test {self.id}")

    def sheet_to_reduce(self) -> Sheet:
        """Raises InputError if its units leave k in doubt."""
        return parse_sheet(self.document, f"test {self.id}")

    @classmethod
    def from_row(cls, row: tuple[Any, ...]) -> "StoredTest":
        fields = dict(zip(TEST_COLUMNS.split(", "), row, strict=True))
        for name in ("after", "through", "ends"):
            fields[name] = {int(stream): seq for stream, seq in json.loads(fields[name]).items()}
        for name in ("recorded", "pruned"):
            fields[name] = bool(fields[name])
        document, given = json.loads(fields.pop("sheet")), json.loads(fields.pop("specification") or "null")
        return cls(document=document, specification=document.get("specification") or given, **fields)


class StoredStream(NamedTuple):
    """A stream of readings. Every number below `settled` is stored, or was passed over."""

    id: int
    rig: str
    name: str
    settled: int
    heard: float


class LoggedAction(NamedTuple):
    message: ActionMessage
    refused: str | None  # why the recorder would not apply it
    number: int = 0  # its place in the lab's log


class SetAside(NamedTuple):
    at: float
    topic: str
    code: str
    reason: str
    payload: bytes
