"""Columns that several tables share, checked as they are read."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np

from permlab.errors import suggest
from permlab.files import DataTable
from permlab.files.soils.columns import column_option
from permlab.files.soils.permeability import k_per_unit
from permlab.readings import Floats
from permlab.soils.fits.questions import WATER_KG_M3
from permlab.units import Kind, is_unit

_T = TypeVar("_T")

_YES = ("yes", "y", "true", "t", "1", "1.0", "1,0", "x", "✓", "ja", "oui", "wahr", "waar", "vrai")
_NO = ("no", "n", "false", "f", "0", "0.0", "0,0", "nein", "nee", "non", "falsch", "onwaar", "faux")
YES_OR_NO = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_POSSIBLE_VOID_RATIOS = (0.001, 1000)  # wide, so that one odd row does not stop a table of thousands
_NOTHING = ("", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null")


def optional(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def within(
    table: DataTable, name: str, limits: tuple[float, float], kind: Kind | None = None, *, cure: str | None = None
) -> Floats:
    """A column of numbers in SI, none of them outside the limits."""
    if kind and not table.unit(name) and (column := table.heading(name)) and any(map(_is_filled, table.text(name))):
        raise table.error(
            None, name, f"has no unit; put it in the header, or give it: {column_option(name, column.text)}"
        )
    return _checked(table, name, table.numbers(name, kind), limits, cure)


def _is_filled(cell: str) -> bool:
    return keyword(cell) not in _NOTHING


def _checked(table: DataTable, name: str, values: Floats, limits: tuple[float, float], cure: str | None) -> Floats:
    if len(wrong := np.flatnonzero((values < limits[0]) | (values > limits[1]))):
        index = int(wrong[0])
        cure = cure or f"give a number from {limits[0]:g} to {limits[1]:g}"
        raise table.error(index, name, f"{table.text(name)[index]} is not possible; {cure}")
    return values


def keyword(cell: str) -> str:
    """A word, however it was typed."""
    return unicodedata.normalize("NFKC", cell).casefold().rstrip(".:")


def words(table: DataTable, name: str, meanings: Mapping[str, _T], shown: Collection[str] = ()) -> list[_T | None]:
    """What each cell means, or None for an empty one. `shown` are the words to suggest, if not all."""
    cells = [keyword(cell) for cell in table.text(name)]
    for index, cell in enumerate(cells):
        if cell not in meanings and cell not in _NOTHING:
            raise table.error(index, name, f"{cell!r} is not known; {suggest(cell, shown or meanings)}")
    return [meanings.get(cell) for cell in cells]


def conductivities(table: DataTable) -> Floats:
    """In m/s. A permeability gives the k of water at 20 °C."""
    unit, limits, cure = table.unit("k"), (1e-20, 100), "k must be above zero; check it and its unit"
    if unit and not is_unit(unit, "conductivity") and (scale := k_per_unit(unit)):
        return _checked(table, "k", table.numbers("k") * scale, limits, cure)
    return within(table, "k", limits, "conductivity", cure=cure)


def specific_gravities(table: DataTable, stated: float | None) -> Floats:
    return np.full(len(table), stated) if stated else within(table, "specific_gravity", (1, 8))


def void_ratios(table: DataTable, specific_gravity: float | None) -> Floats:
    """From each row's void ratio, or else its porosity, or else its dry density (Allen, Eq. 18)."""
    stated = within(table, "void_ratio", _POSSIBLE_VOID_RATIOS)
    whole = 100 if is_percent(table, "porosity") else 1
    cure = "write porosity as a fraction above 0 and below 1, or give its column the unit: 'porosity [%]'"
    porosity = within(table, "porosity", (0.001 * whole, 0.999 * whole), cure=cure) / whole
    for index in np.flatnonzero(np.abs(stated / (1 + stated) - porosity) > 0.02)[:1]:
        raise table.error(int(index), "porosity", "does not agree with the void ratio; correct or remove one")
    void_ratio = np.where(np.isnan(stated), porosity / (1 - porosity), stated)
    density = within(table, "dry_density", (10, 7000), "density", cure="check it and its unit")
    by_density = specific_gravities(table, specific_gravity) * WATER_KG_M3 / density - 1
    for index in np.flatnonzero(np.isnan(void_ratio) & ~np.isnan(density)):
        if np.isnan(by_density[index]):
            cure = "add a column of it, or give --specific-gravity (2.65 is usual for sand)"
            raise table.error(int(index), "dry_density", f"needs a specific_gravity; {cure}")
        if not _POSSIBLE_VOID_RATIOS[0] <= by_density[index] <= _POSSIBLE_VOID_RATIOS[1]:
            raise table.error(int(index), "dry_density", "does not suit the specific gravity; check both")
    return np.where(np.isnan(void_ratio), by_density, void_ratio)


def is_percent(table: DataTable, name: str) -> bool:
    unit = (table.unit(name) or "").casefold()
    return "%" in unit or unit in ("percent", "per cent", "pct")
