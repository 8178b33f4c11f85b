"""The list of materials, and one material's page."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import HTMLResponse

from permlab.display import format_interval, format_k
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab.soils.fits.records import Answer, Limit
from permlab.soils.typical import typical_k
from permlab_console.api.bodies import Detail
from permlab_console.api.materials import density_for, k_at, report_of
from permlab_console.dependencies import TheLab
from permlab_console.pages import fields, material_charts
from permlab_console.pages.layout import page
from permlab_console.pages.material_stages import stage_rows

router = APIRouter()
_PAGE = 40
_MOST_STAGES = 200  # the page is made again every few seconds


@router.get("/materials")
def materials(
    request: Request, lab: TheLab, search: str = "", offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> HTMLResponse:
    names = [
        name for name in lab.archive.materials() if all(word in name.casefold() for word in search.casefold().split())
    ]
    names.sort(key=str.casefold)
    return page(
        request,
        "materials.html",
        rows=[(report_of(lab, name), lab.archive.specification(name)) for name in names[offset : offset + _PAGE]],
        asked={"search": search},
        newer=max(0, offset - _PAGE) if offset else None,
        older=offset + _PAGE if len(names) > offset + _PAGE else None,
    )


@router.get("/materials/{name:name}/k")
def k_in_words(lab: TheLab, answer: Annotated[Answer, Depends(k_at)]) -> Detail:
    unit, density = lab.unit, answer.dry_density_kg_m3
    state = f"e = {answer.void_ratio:.3f}" + (f" ({density:.0f} kg/m³)" if density else "")
    lines = [f"k = {format_k(answer.k_m_s, unit)} {unit} at {state}, by the {answer.model} model in {answer.permeant}."]
    if answer.pi95_m_s:
        line, test = format_interval(answer.ci95_m_s, unit), format_interval(answer.pi95_m_s, unit)
        lines.append(f"At 95%, the line lies in {line}, and one more test in {test}.")
    return Detail(detail="\n".join([*lines, *(f"Note: {note}." for note in answer.notes)]))


@router.get("/materials/{name:name}/density")
def density_in_words(lab: TheLab, limits: Annotated[list[Limit], Depends(density_for)]) -> Detail:
    lines = (f"k {limit.kind} {format_k(limit.k_m_s, lab.unit)} {lab.unit}: {limit.message}." for limit in limits)
    return Detail(detail="\n".join(lines))


@router.get("/materials/{name:name}")
def material(request: Request, lab: TheLab, name: str) -> HTMLResponse:
    report, written = report_of(lab, name), lab.archive.specification(name)
    limits = parse(Specification, written, "specification") if written else None
    older = [stage for stage in report.stages[:-_MOST_STAGES] if stage.suspect or stage.excluded]
    return page(
        request,
        "material.html",
        report=report,
        typical=typical_k(report),
        rows=stage_rows(lab, older + report.stages[-_MOST_STAGES:], limits),
        imported=sum(bool(stage.imported) for stage in report.stages),
        suspects=sum(bool(stage.suspect) and not stage.excluded for stage in report.stages),
        written=written or {},
        limits=limits,
        chart=material_charts.against_void_ratio(report, lab.unit),
        packing=material_charts.against_packing(report, lab.unit),
        grading=material_charts.grading_curve(report.grading) if report.grading else None,
        bounds=[
            fields.measured(f"k_at_{end}", f"k at {end}", "conductivity", unit=lab.unit) for end in ("least", "most")
        ],
        density=fields.measured("dry_density", "Or dry density", "density"),
    )
