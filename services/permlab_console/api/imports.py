"""Past results, brought into the lab from a soil table or an AGS4 file."""

import asyncio
import json
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Annotated

from fastapi import APIRouter, Depends, Form, UploadFile
from pydantic import BaseModel, Field

from permlab.archive.imports import StoredImport
from permlab.errors import InputError
from permlab.files.soils import TableOptions
from permlab.files.soils.preview import FileColumns, file_columns
from permlab.messages.imports import ExcludeImported, ImportResults, WithdrawImport
from permlab.schema import parse
from permlab_console.actions.imports import PastFile, imports_of, prepared, refuse_if_repeated
from permlab_console.actions.operations import signed
from permlab_console.api import bodies
from permlab_console.dependencies import TheLab
from permlab_console.lab import Lab
from permlab_console.problems import Conflict, NotFound

router = APIRouter(prefix="/api/imports", tags=["Past results"])
_SHOWN_SAMPLES = 12
_OPTIONS = 'JSON with any of columns, where, amounts, worksheet and specific_gravity: {"columns": {"k": "Perm [mD]"}}'


class ImportContents(BaseModel):
    file: str
    sha256: str
    samples: int
    results: int = Field(description="How many k.")
    gradings: int
    teaching: int = Field(description="Samples with both a grading and a k, which teach the lab model.")
    materials: dict[str, int] = Field(description="Each material's number of k.")
    notes: list[str] = Field(description="What was assumed or left out.")


class LoggedImport(ImportContents):
    number: int
    at: float = Field(description="Unix seconds")
    operator: str
    withdrawn: str | None = Field(description="The reason, if it no longer counts.")


class SampleShown(BaseModel):
    name: str
    material: str | None
    d10_mm: float | None
    void_ratio: float | None
    k_m_s: float | None = Field(description="The first of its results, at 20 °C.")
    results: int


class ImportPreview(BaseModel):
    layout: FileColumns
    problem: str | None = Field(default=None, description="Why it cannot be imported as it stands.")
    notes: list[str]
    contents: ImportContents | None = None
    first_samples: list[SampleShown] = []


class WithdrawalBody(bodies.Signed):
    reason: bodies.Words


class ImportedExclusionBody(WithdrawalBody):
    test: str = Field(description="As the material's report names it.")
    stage: int = Field(ge=0)
    excluded: bool = True


def _received(
    file: UploadFile,
    options: Annotated[str, Form(description=_OPTIONS)] = "{}",
    material: Annotated[str, Form(description="Of every sample, in place of what the file says.")] = "",
) -> Iterator[PastFile]:
    name = "".join(filter(str.isprintable, PureWindowsPath(file.filename or "").name[-150:])) or "file"
    try:
        given = parse(TableOptions, json.loads(options), "options").model_copy(update={"file_name": name})
    except (json.JSONDecodeError, RecursionError):
        raise InputError(f"options: must be {_OPTIONS}") from None
    with tempfile.TemporaryDirectory(prefix="permlab-import-") as folder:
        path = Path(folder, "past.ags" if re.search(r"(?i)\.ags$", name) else "past")
        with path.open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
        yield PastFile(path, given, " ".join(material.split()) or None)


Received = Annotated[PastFile, Depends(_received)]


def _contents(action: ImportResults) -> ImportContents:
    materials = Counter[str]()
    for sample in action.samples:
        if sample.material:
            materials[sample.material] += len(sample.results)
    return ImportContents(
        **action.model_dump(include={"file", "sha256", "notes"}),
        samples=len(action.samples),
        results=sum(len(sample.results) for sample in action.samples),
        gradings=sum(sample.sizes is not None for sample in action.samples),
        teaching=sum(bool(sample.sizes and sample.results) for sample in action.samples),
        materials=materials,
    )


def _logged(stored: StoredImport) -> LoggedImport:
    about = {"number": stored.number, "at": stored.at, "operator": stored.operator, "withdrawn": stored.withdrawn}
    return LoggedImport(**_contents(stored.action).model_dump(), **about)


def _numbered(lab: Lab, number: int) -> StoredImport:
    if not 1 <= number <= len(stored := imports_of(lab).all):
        raise NotFound(f"there is no import {number}; look for it in the list of imports")
    return stored[number - 1]


@router.get("")
def list_imports(lab: TheLab) -> list[LoggedImport]:
    """Oldest first, with those that were withdrawn."""
    return [_logged(stored) for stored in imports_of(lab).all]


@router.post("/preview")
def preview_import(lab: TheLab, file: Received) -> ImportPreview:
    """What the file would bring, or why it cannot be read. Nothing is stored."""
    layout, notes = file_columns(file.path, file.options), list[str]()
    try:
        action = prepared(lab, file, notes)
        refuse_if_repeated(lab, action)
    except InputError as error:
        return ImportPreview(layout=layout, problem=str(error), notes=notes)
    shown = [
        SampleShown(
            name=sample.name,
            material=sample.material,
            d10_mm=sample.sizes.soil().d_mm.get(10) if sample.sizes else None,
            void_ratio=sample.results[0].void_ratio if sample.results else None,
            k_m_s=sample.results[0].k_m_s if sample.results else None,
            results=len(sample.results),
        )
        for sample in action.samples[:_SHOWN_SAMPLES]
    ]
    return ImportPreview(layout=layout, notes=notes, contents=_contents(action), first_samples=shown)


@router.post("", status_code=201)
async def import_results(
    lab: TheLab, file: Received, operator: Annotated[bodies.Operator, Form()] = bodies.UNNAMED
) -> LoggedImport:
    """Stores the file's results, all or none. The fits and the lab model follow within seconds."""
    action = await asyncio.to_thread(prepared, lab, file, [])
    message = signed(action, operator)
    async with lab.correcting:  # or a file sent twice at once would be stored twice
        await asyncio.to_thread(refuse_if_repeated, lab, action)
        await lab.act(message)
    imports = await asyncio.to_thread(imports_of, lab)
    return _logged(next(stored for stored in imports.all if stored.id == message.id))


@router.post("/exclusions")
async def exclude_imported(lab: TheLab, body: ImportedExclusionBody) -> bodies.Detail:
    """Leaves one imported result out of its material's fit, or takes it back in."""
    found = (await asyncio.to_thread(imports_of, lab)).sample(body.test)
    if found is None or body.stage >= len(found.sample.results):
        raise NotFound(f"{body.test!r:.220} has no imported stage {body.stage}; take both from the material's report")
    action = ExcludeImported(**body.model_dump(exclude={"operator"}))
    await lab.act(signed(action, body.operator))
    return bodies.Detail(detail=action.text)


@router.post("/{number}/withdrawal")
async def withdraw_import(lab: TheLab, number: int, body: WithdrawalBody) -> LoggedImport:
    """Takes an import out of the fits and the lab model. It stays in the log."""
    if (await asyncio.to_thread(_numbered, lab, number)).withdrawn is not None:
        raise Conflict(f"import {number} has already been withdrawn")
    await lab.act(signed(WithdrawImport(number=number, reason=body.reason), body.operator))
    return _logged(await asyncio.to_thread(_numbered, lab, number))
