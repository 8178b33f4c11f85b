"""Any soil table or AGS4 file, as the samples that a running lab can import."""

from collections.abc import Sequence
from pathlib import Path

from permlab.errors import InputError
from permlab.files import DataTable
from permlab.files.soils import cells, gradings, results, soils
from permlab.files.soils.ags import AgsFile
from permlab.files.soils.ags_groups import is_ags
from permlab.files.soils.columns import file_name, require
from permlab.files.soils.options import FilePath, TableOptions, Warn
from permlab.files.soils.sieves.reader import Sieved
from permlab.soils.grain.soil import Soil, graded_soil
from permlab.soils.past import GrainSizes, PastResult, PastSample

COLUMNS = tuple(dict.fromkeys(name for name in ("material", *soils.COLUMNS, *results.COLUMNS)))


def read_past(path: FilePath, warn: Warn, options: TableOptions, material: str | None = None) -> list[PastSample]:
    """`material` is that of every sample, in place of what the file says."""
    if is_ags(path):
        samples = _in_ags(AgsFile(path, warn, options))
    else:
        options.check_names([*COLUMNS, *gradings.COLUMNS])
        found = soils.open_soils(path, COLUMNS, warn, options)
        file = file_name(path, options)
        samples = _sieved(found, file, warn, options) if isinstance(found, Sieved) else _in_rows(found, warn, options)
    if material:
        samples = [sample.model_copy(update={"material": material}) for sample in samples]
    useful = [
        sample
        for sample in samples
        if (sample.results and sample.sizes) or (sample.material and (sample.results or sample.sizes))
    ]
    if not useful:
        raise InputError(f"{file_name(path, options)}: has no k, and no grading of a named material, to import")
    if len(useful) < len(samples):
        warn(f"{file_name(path, options)}: left out rows with nothing to import ({len(samples) - len(useful)})")
    return useful


def _in_ags(file: AgsFile) -> list[PastSample]:
    """Every site has a BH1, so a sample that is a material of its own is named with its project."""
    project, samples = file.project or Path(file.name).stem, []
    for sample in file.samples():
        sizes = [GrainSizes.of(graded_soil(grading)) for _, grading in file.gradings_of(sample)]
        own = sample.located and sample.material == sample.name
        samples.append(
            PastSample(
                name=sample.name,
                material=f"{project} {sample.name}" if own else sample.material,
                specific_gravity=sample.specific_gravity,
                sizes=next(iter(sizes), None),
                results=sample.results,
            )
        )
    if not samples:
        raise file.lacks("no grading and no k (groups GRAT, PTST and CONS)")
    return samples


def _sieved(sieved: Sieved, file: str, warn: Warn, options: TableOptions) -> list[PastSample]:
    """A grading with no k is of use only to the material that it names."""
    materials = {
        name: material
        for table, names in soils.detail_tables(sieved, file, ["material"], lambda _: None, options)
        for name, material in zip(names, table.text("material"), strict=True)
        if material
    }
    return [
        PastSample(
            name=soil.id,
            material=materials.get(soil.id) or (None if soil.k_m_s else soil.id),
            specific_gravity=options.specific_gravity,
            sizes=GrainSizes.of(soil),
            results=[PastResult(k_m_s=soil.k_m_s, void_ratio=soil.void_ratio)] if soil.k_m_s else [],
        )
        for soil in soils.sieved_soils(sieved, file, warn, options)
    ]


def _in_rows(table: DataTable, warn: Warn, options: TableOptions) -> list[PastSample]:
    graded = "d10" in table
    require(table, *(() if graded else ("k",)))
    materials: Sequence[str] = table.text("material") if graded else results.materials_in(table, warn)
    rows = soils.soils_in(table, "id" if "id" in table else "test", warn, options)
    gravities = cells.optional(cells.specific_gravities(table, options.specific_gravity))
    return [
        PastSample(
            name=soil.id,
            material=material or None,
            specific_gravity=gravity,
            sizes=_sizes(soil),
            results=[PastResult(**m.model_dump(include=set(PastResult.model_fields)))] if m.k_m_s else [],
        )
        for soil, material, gravity, m in zip(rows, materials, gravities, results.rows_in(table, options), strict=True)
    ]


def _sizes(soil: Soil) -> GrainSizes | None:
    return GrainSizes.of(soil) if 10 in soil.d_mm else None
