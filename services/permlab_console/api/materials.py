"""Materials: their fits, the questions asked of them, and their specifications."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from permlab.errors import InputError
from permlab.messages.actions import Specify
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab.soils import materials
from permlab.soils.fits.records import Answer, Limit, ModelName, Permeant
from permlab.units import Kind, quantity
from permlab_console.actions.imports import imports_of
from permlab_console.actions.operations import signed
from permlab_console.api.bodies import SpecificationBody
from permlab_console.dependencies import TheLab
from permlab_console.lab import Lab
from permlab_console.problems import NotFound

router = APIRouter(prefix="/api/materials", tags=["Materials"])
Gravity = Annotated[float | None, Query(gt=1, lt=8, description="Of the solids; the tests' own, if left out.")]


class SpecifiedLimits(BaseModel):
    k_at_least: str | None = None
    k_at_most: str | None = None


def report_of(lab: Lab, name: str) -> materials.MaterialReport:
    """An empty report while the fitting service has yet to make one."""
    if report := lab.report(name):
        return report
    if not lab.archive.tests(material=name, limit=1) and not imports_of(lab).of_material(name):
        raise NotFound(f"no test is on a material called {name!r:.220}; look for it in the list of materials")
    return materials.MaterialReport(material=name)


def _si(key: str, text: str | None, kind: Kind) -> float | None:
    try:
        return quantity(text, kind) if text else None
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


@router.get("")
def list_materials(lab: TheLab) -> list[str]:
    """Every material that a test names, or that has imported results."""
    return lab.archive.materials()


@router.get("/{name:name}/k")
def k_at(
    lab: TheLab,
    name: str,
    void_ratio: float | None = None,
    dry_density: Annotated[str | None, Query(description='Such as "1.65 g/cm3".')] = None,
    specific_gravity: Gravity = None,
    permeant: Permeant | None = None,
    model: ModelName | None = None,
) -> Answer:
    """k at a void ratio or a dry density."""
    return materials.k_at(
        report_of(lab, name),
        void_ratio=void_ratio,
        dry_density_kg_m3=_si("dry_density", dry_density, "density"),
        specific_gravity=specific_gravity,
        permeant=permeant,
        model=model,
    )


@router.get("/{name:name}/density")
def density_for(
    lab: TheLab,
    name: str,
    k_at_least: Annotated[str | None, Query(description='Such as "1e-4 m/s".')] = None,
    k_at_most: str | None = None,
    specific_gravity: Gravity = None,
    permeant: Permeant | None = None,
    model: ModelName | None = None,
) -> list[Limit]:
    """The void ratio and dry density at which a limit on k is met."""
    return materials.density_for(
        report_of(lab, name),
        k_at_least=_si("k_at_least", k_at_least, "conductivity"),
        k_at_most=_si("k_at_most", k_at_most, "conductivity"),
        specific_gravity=specific_gravity,
        permeant=permeant,
        model=model,
    )


@router.get("/{name:name}/specification")
def read_specification(lab: TheLab, name: str) -> SpecifiedLimits:
    """The one given here, or else that of the material's newest sheet that has one."""
    return SpecifiedLimits.model_validate(lab.archive.specification(name) or {})


@router.post("/{name:name}/specification")
async def specify(lab: TheLab, name: str, body: SpecificationBody) -> SpecifiedLimits:
    """Sets the specification for its running and later tests, or with neither limit removes it."""
    await asyncio.to_thread(report_of, lab, name)
    table = body.model_dump(exclude={"operator"}, exclude_none=True)
    if table:
        await asyncio.to_thread(parse, Specification, table, "specification")
    await lab.act(signed(Specify(material=name, specification=table or None), body.operator))
    return SpecifiedLimits.model_validate(table)


@router.get("/{name:name}")
def read_material(lab: TheLab, name: str) -> materials.MaterialReport:
    """Its stages, its fits of k to void ratio, its grading and the k predicted from that."""
    return report_of(lab, name)
