"""The action log, in words."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, Field

from permlab.actions import Action, Exclude, ExcludeStage, MendRow, NewStage
from permlab.archive import Archive, LoggedAction
from permlab.display import format_elapsed
from permlab.messages.actions import (
    Correct,
    CorrectStop,
    DecideLateReadings,
    DiscardUpload,
    EnterRows,
    Issue,
    Move,
    Remark,
    Specify,
    Start,
    Void,
)
from permlab_console.words import cell, cell_name, label


class LogEntry(BaseModel):
    id: str
    at: float = Field(description="Unix seconds")
    operator: str
    own_token: bool = Field(description="Whether the operator was known by their own token, and not by a typed name.")
    rig: str | None
    test: str | None
    kind: str
    text: str
    refused: str | None = Field(description="Why it had no effect, if it had none.")


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A sheet's values as text, by their dotted keys."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    old, new = dict(flattened(before)), dict(flattened(after))
    return ", ".join(
        f"{key} from {old.get(key, 'nothing')} to {new.get(key, 'nothing')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    )


def local_time(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC).astimezone():%Y-%m-%d %H:%M:%S %Z}"


def _words(action: Action, sheet: Mapping[str, Any] | None) -> str:
    """`sheet` is the test's before this action, if it is known."""
    match action:
        case Start():
            return "started the test"
        case Correct():
            text = f"corrected {(sheet and _differences(sheet, action.sheet)) or 'the sheet'}"
            return f"{text}: {action.reason}" if action.reason else text
        case CorrectStop():
            return f"corrected the stop time to {local_time(action.stopped)}: {action.reason}"
        case Void():
            return f"{'voided' if action.voided else 'reinstated'} the test: {action.reason}"
        case DecideLateReadings():
            return f"{'took in' if action.take else 'left out'} the readings that came late: {action.reason}"
        case Move():
            return f"moved the test to rig {action.rig}"
        case DiscardUpload():
            return "removed the test, since its upload was cut short"
        case Issue():
            return f"issued the report as issue {action.number}" + (f": {action.reason}" if action.reason else "")
        case NewStage():
            text = f"began a stage at {format_elapsed(action.at_s)}"
            text += f", height {action.height_m * 100:.4g} cm" if action.height_m else ""
            return text + (f", void ratio {action.void_ratio:g}" if action.void_ratio else "")
        case Exclude():
            verb = "excluded" if action.excluded else "took back"
            return f"{verb} the point that began at {format_elapsed(action.at_s)}: {action.reason}"
        case ExcludeStage():
            stage = f"the stage that began at {format_elapsed(action.at_s)}"
            done = f"left {stage} out of" if action.excluded else f"took {stage} back into"
            return f"{done} the material's fit: {action.reason}"
        case Specify(specification=None):
            return f"removed the specification of {action.material}"
        case Specify():
            limits = " and ".join(f"{label(key).lower()} {k}" for key, k in flattened(action.specification or {}))
            return f"specified {limits} for {action.material}"
        case MendRow():
            cells = (
                f"{cell_name(name).lower()} from {cell(name, action.was.get(name))} to {cell(name, value)}"
                for name, value in action.values.items()
            )
            row = f"row {action.row}" if action.row else f"the row entered at {format_elapsed(action.at_s)}"
            text = f"mended {row}, {', '.join(cells)}"
            return f"{text}: {action.reason}" if action.reason else text
        case EnterRows():
            return f"entered by hand: {action.text}" + (f" ({action.reason})" if action.reason else "")
        case _ if isinstance(action, Remark):
            return action.text
    return "stopped the test"


def _entries(logged: list[LoggedAction]) -> Iterator[LogEntry]:
    sheets: dict[str | None, Mapping[str, Any]] = {}
    for message, refused, _ in logged:
        action = message.action
        about = message.model_dump(include={"id", "at", "operator", "own_token", "rig", "test"})
        kind = "note" if isinstance(action, EnterRows) else action.kind  # as the API has always listed hand rows
        yield LogEntry(**about, kind=kind, text=_words(action, sheets.get(message.test)), refused=refused)
        if isinstance(action, Start | Correct) and not refused:
            sheets[message.test] = action.sheet


def of_test(archive: Archive, test: str) -> list[LogEntry]:
    """What was done to a test, oldest first."""
    return [entry for entry in _entries(archive.actions(test)) if not entry.refused]


def of_lab(archive: Archive, last: int) -> list[LogEntry]:
    """Newest first, with the attempts that were refused."""
    return list(_entries(archive.actions(last=last)))[::-1]
