"""Sieve analyses, from a table with a row for each sieve or from a sheet's [grading]."""

import math
import re
from collections import defaultdict
from itertools import accumulate
from pathlib import Path

from permlab.errors import InputError
from permlab.files import DataTable, read_document
from permlab.files.soils import cells
from permlab.schema import parse
from permlab.sheet.soil import GradingTable
from permlab.soils.grain.grading import from_masses, from_passing, sieve_size_mm
from permlab.soils.grain.records import Grading

_SIZE = ("sieve", "size", "sieve_size", "opening")
_PASSING = ("passing", "percent_passing", "finer", "percent_finer")
_RETAINED = ("retained", "mass_retained", "retained_mass")
COLUMNS = ("id", *_SIZE, *_PASSING, *_RETAINED)


def is_sheet(path: cells.FilePath) -> bool:
    return Path(path).suffix.lower() in (".toml", ".json")


def read_gradings(
    path: cells.FilePath, also: tuple[float, ...] = (), warn: cells.Warn = lambda _: None
) -> dict[str, Grading]:
    """Each sample's grading, by its id.

    Args:
        path: A table of sieves, or a sheet with a [grading].
        also: Asks for more dNN than the usual, such as (15, 85).
        warn: Is told of anything in the file that was left out or assumed.

    Example:
        >>> all("d10" in grading.d_mm for grading in read_gradings("examples/soils/sieves.csv").values())
        True
    """
    if not is_sheet(path):
        return gradings_in(cells.open_table(path, COLUMNS, warn), also)
    document = read_document(path)
    if "grading" not in document:
        raise InputError(f"{path}: has no [grading] table; add one with sieves and passing")
    return {Path(path).stem: parse(GradingTable, document["grading"], f"{path}: grading").grading(also)}


def has_sieves(table: DataTable) -> bool:
    return any(name in table for name in _PASSING + _RETAINED) and "d10" not in table


def sample_names(table: DataTable) -> list[str]:
    """Each row's sample. An id is often written only on a sample's first row."""
    return list(accumulate(table.text("id"), lambda above, name: name or above, initial=Path(table.name).stem))[1:]


def gradings_in(table: DataTable, also: tuple[float, ...] = ()) -> dict[str, Grading]:
    size, passing, retained = (next((n for n in names if n in table), "") for names in (_SIZE, _PASSING, _RETAINED))
    table.require(size or "sieve", passing or retained or "passing")
    if not passing and cells.is_percent(table, retained):
        raise table.error(None, retained, "is in percent; give the mass retained, or a column of percent passing")
    if passing:
        amounts = cells.within(table, passing, (0, 100)).tolist()
    else:
        amounts = cells.within(table, retained, (0, 1e5), "mass", cure="check the tare and the unit").tolist()
    samples: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for index, (sample, size_mm) in enumerate(zip(sample_names(table), _sizes_mm(table, size), strict=True)):
        if size_mm is None or (passing and not size_mm):
            continue
        if math.isnan(amounts[index]):
            raise table.error(index, passing or retained, "is empty; fill it in (0 if nothing), or remove the row")
        samples[sample].append((size_mm, amounts[index]))
    if not samples:
        raise table.error(None, size, "has no sieves; add a row for each")
    gradings = {}
    for sample, rows in samples.items():
        try:
            gradings[sample] = _grading(rows, bool(passing), also)
        except InputError as error:
            raise table.error(None, None, f"{sample}: {error}" if "id" in table else str(error)) from None
    return gradings


def _grading(rows: list[tuple[float, float]], is_passing: bool, also: tuple[float, ...]) -> Grading:
    sizes, amounts = [size for size, _ in rows if size], [amount for size, amount in rows if size]
    if is_passing:
        return from_passing(sizes, amounts, also)
    if len(sizes) == len(rows):
        raise InputError("the mass finer than every sieve is missing; add a row whose sieve is 'pan', even if it is 0")
    return from_masses(sizes, amounts, sum(amount for size, amount in rows if not size), also)


def _sizes_mm(table: DataTable, column: str) -> list[float | None]:
    """Each row's opening: 0 for the pan, and None for a row of totals."""
    sizes: list[float | None] = []
    unit = table.unit(column) or ""
    for index, cell in enumerate(table.text(column)):
        if cells.keyword(cell) in ("total", "totals", "sum"):
            sizes.append(None)
        elif cells.keyword(cell) in ("pan", "wash", "washed", "0") or cell.startswith("<"):
            sizes.append(0.0)
        elif not cell:
            raise table.error(index, column, "is empty; give the sieve's opening, or 'pan'")
        elif not unit and cell[-1].isdigit() and cell[0].isdigit():
            raise table.error(index, column, f"{cell} has no unit; head the column '{column} [mm]'")
        else:
            # Micrometres are whole, so a mark in them parts the thousands.
            micro = unit.casefold() in ("um", "µm", "μm") and re.fullmatch(r"[1-9]\d?[., ]\d{3}", cell)
            text = re.sub("[., ]", "", cell) if micro else cell.replace(",", ".")
            try:
                sizes.append(sieve_size_mm(f"{text} {unit}" if re.fullmatch(r"[\d.][\d./eE+ -]*", text) else text))
            except InputError as error:
                raise table.error(index, column, str(error)) from None
    return sizes
