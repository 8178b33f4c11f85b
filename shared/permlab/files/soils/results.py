"""A table of k against void ratio."""

from dataclasses import dataclass, field

from permlab.files.soils import cells
from permlab.soils.fits.records import MeasuredK, Permeant

_COLUMNS = (
    "material", "permeant", "void_ratio", "porosity", "dry_density", "specific_gravity", "k", "exclude", "method",
    "test",
)  # fmt: skip
_PERMEANTS: dict[str, Permeant] = {"water": "water", "air": "air"}


@dataclass
class MaterialResults:
    measurements: list[MeasuredK] = field(default_factory=list)
    specific_gravity: float | None = None


def read_results(path: cells.FilePath, warn: cells.Warn = lambda _: None) -> dict[str, MaterialResults]:
    """Each material's results, in the file's order. A row is named by its `test`, or else by its number.

    Args:
        path: A table of material, void ratio and k.
        warn: Is told of anything in the file that was left out or assumed.

    Example:
        >>> sum(len(each.measurements) for each in read_results("examples/published/goetz-k-e.csv").values())
        37
    """
    table = cells.open_table(path, _COLUMNS, warn)
    table.require("material", "k", *(() if "porosity" in table or "dry_density" in table else ("void_ratio",)))
    void_ratios, ks = cells.optional(cells.void_ratios(table)), cells.optional(cells.conductivities(table))
    permeants = cells.words(table, "permeant", _PERMEANTS)
    excluded = cells.words(table, "exclude", cells.YES_OR_NO | {"exclude": True, "excluded": True}, ("yes", "no"))
    gravities = cells.optional(cells.specific_gravities(table))
    methods, tests = table.text("method"), table.text("test")
    materials: dict[str, MaterialResults] = {}
    spellings: dict[str, str] = {}
    for index, name in enumerate(table.text("material")):
        if not name:
            raise table.error(index, "material", "is empty; name the material on every row")
        if permeants[index] is None and "air" in permeants:
            raise table.error(index, "permeant", "is empty; write water or air")
        if void_ratios[index] is None or ks[index] is None:
            warn(str(table.error(index, None, f"has no {'void ratio' if ks[index] else 'k'}, so it is not fitted")))
        if name not in materials and (other := spellings.setdefault(name.casefold(), name)) != name:
            warn(
                str(
                    table.error(index, "material", f"{name!r} is fitted apart from {other!r}; spell them alike to pool")
                )
            )
        material = materials.setdefault(name, MaterialResults())
        material.specific_gravity = material.specific_gravity or gravities[index]
        material.measurements.append(
            MeasuredK(
                test=tests[index] or f"row {table.rows[index]}",
                method=methods[index].casefold() or None,
                permeant=permeants[index] or "water",
                void_ratio=void_ratios[index],
                k_m_s=ks[index],
                excluded=bool(excluded[index]),
            )
        )
    if not any(k and void_ratio for k, void_ratio in zip(ks, void_ratios, strict=True)):
        raise table.error(None, None, "has no row with both a void ratio and a k; fill them in")
    return materials
