"""A file of past results is read, checked against what the lab already holds, and logged."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from permlab.archive import Archive
from permlab.archive.imports import Imports
from permlab.errors import InputError
from permlab.files.soils import TableOptions
from permlab.files.soils.past import read_past
from permlab.messages.imports import ImportResults
from permlab.soils.past import PastSample
from permlab_console.lab import Lab
from permlab_console.problems import Conflict

_MOST_MB = 8  # as one message, well within what the broker takes
_MOST_MATERIALS = 2000
_MOST_NOTES = 100
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PastFile:
    path: Path
    options: TableOptions
    material: str | None


@lru_cache(maxsize=1)
def _follower(archive: Archive) -> Imports:
    return Imports(archive)


def imports_of(lab: Lab) -> Imports:
    imports = _follower(lab.archive)
    imports.follow()
    return imports


def prepared(lab: Lab, file: PastFile, notes: list[str]) -> ImportResults:
    """The action that would import the file. `notes` gains what was assumed or left out, even if it is refused."""
    name = file.options.file_name or file.path.name
    samples = _with_the_labs_names(lab, read_past(file.path, notes.append, file.options, file.material), notes)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES:,} more"]
    with file.path.open("rb") as content:
        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
    action = ImportResults(file=name, sha256=sha256, samples=samples, notes=notes)
    if len({each.material for each in samples}) > _MOST_MATERIALS or len(action.model_dump_json()) > _MOST_MB * 2**20:
        limits = f"{_MOST_MATERIALS:,} materials or {_MOST_MB} MB of results"
        raise InputError(f"{name}: holds more than the limit of {limits} for one import; split it")
    return action


def refuse_if_repeated(lab: Lab, action: ImportResults) -> None:
    """Or every result would count twice. Other rows of the same file may follow."""
    names = {sample.name for sample in action.samples}
    for stored in imports_of(lab).all:
        earlier = stored.action
        same_rows = earlier.sha256 == action.sha256 and any(sample.name in names for sample in earlier.samples)
        if stored.withdrawn is None and (same_rows or earlier.samples == action.samples):
            raise Conflict(
                f"{action.file}: is already here as import {stored.number}; withdraw that to import it again"
            )


def _with_the_labs_names(lab: Lab, samples: list[PastSample], notes: list[str]) -> list[PastSample]:
    """A material joins the lab's own of that name in any letter case, and a name is one line of plain text."""
    existing = lab.archive.materials()
    spellings = {name.casefold(): name for name in existing}
    names: dict[str | None, str | None] = {None: None}
    for written in dict.fromkeys(sample.material for sample in samples if sample.material):
        name = _plain(written)
        names[written] = name if name in existing else spellings.setdefault(name.casefold(), name)
        if names[written] != name:
            notes.append(f"{name!r} is taken as {names[written]!r}")
    return [each.model_copy(update={"name": _plain(each.name), "material": names[each.material]}) for each in samples]


def _plain(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:_LONGEST_NAME].strip() or "unnamed"
