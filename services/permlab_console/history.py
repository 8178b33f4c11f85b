"""The action log, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, Field

from permlab.actions import Action, Exclude, ExcludeStage, MendRow, NewStage
from permlab.archive import Archive, LoggedAction
from permlab.channels import CHANNELS
from permlab.display import format_elapsed
from permlab.messages.actions import Correct, EnterRows, Remark, Specify, Start
from permlab_console.words import label, reading


class LogEntry(BaseModel):
    at: float = Field(description="Unix seconds")
    operator: str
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


def _cell(channel: str, value: float | None) -> str:
    return "nothing" if value is None else reading(value, channel) if channel in CHANNELS else f"{value:.10g}"


def _words(action: Action, sheet: Mapping[str, Any] | None) -> str:
    """`sheet` is the test's before this action, if it is known."""
    match action:
        case Start():
            return "started the test"
        case Correct():
            text = f"corrected {(sheet and _differences(sheet, action.sheet)) or 'the sheet'}"
            return f"{text}: {action.reason}" if action.reason else text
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
                f"{label(name).lower()} from {_cell(name, action.was.get(name))} to {_cell(name, value)}"
                for name, value in action.values.items()
            )
            text = f"mended the row entered at {format_elapsed(action.at_s)}, {', '.join(cells)}"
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
        about = message.model_dump(include={"at", "operator", "rig", "test"})
        yield LogEntry(**about, kind=action.kind, text=_words(action, sheets.get(message.test)), refused=refused)
        if isinstance(action, Start | Correct) and not refused:
            sheets[message.test] = action.sheet


def of_test(archive: Archive, test: str) -> list[LogEntry]:
    """What was done to a test, oldest first."""
    return [entry for entry in _entries(archive.actions(test)) if not entry.refused]


def of_lab(archive: Archive, last: int) -> list[LogEntry]:
    """Newest first, with the attempts that were refused."""
    return list(_entries(archive.actions(last=last)))[::-1]
