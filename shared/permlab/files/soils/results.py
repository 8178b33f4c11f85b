"""A table of k against void ratio."""

from dataclasses import dataclass, field
from pathlib import Path

from permlab.files import DataTable
from permlab.files.soils import cells
from permlab.files.soils.ags import AgsFile
from permlab.files.soils.ags_groups import is_ags
from permlab.files.soils.columns import column_option, open_table, require
from permlab.files.soils.options import NO_OPTIONS, FilePath, TableOptions, Warn
from permlab.soils.fits.records import MeasuredK, Permeant

COLUMNS = (
    "material", "permeant", "void_ratio", "porosity", "dry_density", "specific_gravity", "k", "exclude", "method",
    "test",
)  # fmt: skip
_PERMEANTS: dict[str, Permeant] = {"water": "water", "air": "air"}


@dataclass
class MaterialResults:
    measurements: list[MeasuredK] = field(default_factory=list)
    specific_gravity: float | None = None


def read_results(
    path: FilePath, warn: Warn = lambda _: None, options: TableOptions = NO_OPTIONS
) -> dict[str, MaterialResults]:
    """Each material's results, in the file's order. A row is named by its `test`, or else by its number.

    Args:
        path: A table of material, void ratio and k, or an AGS4 file.
        warn: Is told of anything in the file that was left out or assumed.
        options: Name the columns, and settle what else the file leaves open.

    Example:
        >>> sum(len(each.measurements) for each in read_results("examples/published/goetz-k-e.csv").values())
        37
    """
    if is_ags(path):
        return _in_ags(AgsFile(path, warn, options), warn)
    options.check_names(COLUMNS)
    table = open_table(path, COLUMNS, warn, options)
    require(table, "k", *(() if "porosity" in table or "dry_density" in table else ("void_ratio",)))
    materials = _by_material(table, warn, options)
    if not any(m.k_m_s and m.void_ratio for each in materials.values() for m in each.measurements):
        raise table.error(None, None, "has no row with both a void ratio and a k; fill them in")
    return materials


def _in_ags(file: AgsFile, warn: Warn) -> dict[str, MaterialResults]:
    materials: dict[str, MaterialResults] = {}
    for sample in file.samples():
        for stage, result in enumerate(sample.results):
            material = materials.setdefault(sample.material, MaterialResults())
            material.specific_gravity = material.specific_gravity or sample.specific_gravity
            material.measurements.append(result.measured(sample.name, stage))
    if not materials:
        raise file.lacks("no k (group PTST, or CONS with cv and mv)")
    if unplaced := sum(m.void_ratio is None for each in materials.values() for m in each.measurements):
        warn(f"{file.name}: results with no void ratio are not fitted ({unplaced})")
    return materials


def materials_in(table: DataTable, warn: Warn) -> list[str]:
    if "material" in table:
        return table.text("material")
    warn(f"{table.name}: every row is taken as one material; to part them: {column_option('material', 'HEADER')}")
    return [Path(table.name).stem] * len(table)


def rows_in(table: DataTable, options: TableOptions) -> list[MeasuredK]:
    void_ratios = cells.optional(cells.void_ratios(table, options.specific_gravity))
    ks = cells.optional(cells.conductivities(table))
    permeants = cells.words(table, "permeant", _PERMEANTS)
    excluded = cells.words(table, "exclude", cells.YES_OR_NO | {"exclude": True, "excluded": True}, ("yes", "no"))
    methods, tests, has_air = table.text("method"), table.text("test"), "air" in permeants
    for index, (permeant, k) in enumerate(zip(permeants, ks, strict=True)):
        if has_air and k and permeant is None:
            raise table.error(index, "permeant", "is empty; write water or air")
    return [
        MeasuredK(
            test=tests[index] or f"row {row}",
            method=methods[index].casefold() or None,
            permeant=permeants[index] or "water",
            void_ratio=void_ratios[index],
            k_m_s=ks[index],
            excluded=bool(excluded[index]),
        )
        for index, row in enumerate(table.rows)
    ]


def _by_material(table: DataTable, warn: Warn, options: TableOptions) -> dict[str, MaterialResults]:
    gravities = cells.optional(cells.specific_gravities(table, options.specific_gravity))
    materials: dict[str, MaterialResults] = {}
    spellings: dict[str, str] = {}
    for index, (row, name) in enumerate(zip(rows_in(table, options), materials_in(table, warn), strict=True)):
        if row.void_ratio is None or row.k_m_s is None:
            warn(str(table.error(index, None, f"has no {'void ratio' if row.k_m_s else 'k'}, so it is not fitted")))
        if row.void_ratio is None and row.k_m_s is None and name not in materials:
            continue  # a note under the table
        if not name:
            raise table.error(index, "material", "is empty; name the material on every row")
        if name not in materials and (other := spellings.setdefault(cells.keyword(name), name)) != name:
            apart = f"{name!r} is fitted apart from {other!r}; spell them alike to pool"
            warn(str(table.error(index, "material", apart)))
        material = materials.setdefault(name, MaterialResults())
        material.specific_gravity = material.specific_gravity or gravities[index]
        material.measurements.append(row)
    return materials
