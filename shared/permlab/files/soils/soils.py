"""Soils to predict k for or to train on, and the layers of a profile."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np

from permlab.errors import InputError, suggest
from permlab.files import DataTable, read_document
from permlab.files.headings import Heading
from permlab.files.soils import cells, gradings
from permlab.files.soils.ags import AgsFile
from permlab.files.soils.ags_groups import is_ags
from permlab.files.soils.columns import column_option, file_name, name_columns, open_table, require
from permlab.files.soils.options import NO_OPTIONS, FilePath, TableOptions, Warn, find_column, split_column
from permlab.files.soils.sieves.amounts import names_amounts
from permlab.files.soils.sieves.labels import header_labels
from permlab.files.soils.sieves.reader import Sieved, read_sieves
from permlab.files.table import table_of
from permlab.methods.consolidation import METHOD as OEDOMETER
from permlab.methods.void_ratio import void_ratio
from permlab.readings import Floats
from permlab.sheet import parse_sheet
from permlab.soils.fits.models import median_k
from permlab.soils.grain.formulas import FORMULAS
from permlab.soils.grain.grading import FINES_MM, SIZES_MM
from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import LAB, predict
from permlab.soils.grain.soil import Shape, Soil, compaction_from_spt, graded_soil
from permlab.soils.infiltration import Layer

COLUMNS = (
    "id", *(f"d{percent}" for percent in (5, 10, 15, 16, 17, 20, 25, 30, 40, 50, 60, 70, 75, 80, 84, 85, 90, 95)),
    "cu", "fines", "fineness_modulus", "i0", "porosity", "void_ratio", "dry_density", "specific_gravity",
    "max_void_ratio", "compacted", "n1_60", "shape", "k",
)  # fmt: skip
_SHAPES: dict[str, Shape] = {
    "rounded": "rounded", "smooth": "rounded", "subangular": "subangular", "angular": "angular", "irregular": "angular"
}  # fmt: skip
_BESIDE_SIEVES = {
    "k_m_s": "k", "void_ratio": "void ratio", "max_void_ratio": "loosest void ratio", "compaction": "compaction",
    "shape": "shape",
}  # fmt: skip
_BESIDE_SIEVES_COLUMNS = COLUMNS[COLUMNS.index("porosity") :]
_COMPACTED = cells.YES_OR_NO | {"compacted": True, "dense": True, "loose": False}


def read_soils(path: FilePath, warn: Warn = lambda _: None, options: TableOptions = NO_OPTIONS) -> list[Soil]:
    """Soils to predict k for, or to train on.

    Args:
        path: A table with a row for each soil, a table of sieves, an AGS4 file, or a sheet with a [grading].
        warn: Is told of anything in the file that was left out or assumed.
        options: Name the columns, and settle what else the file leaves open.

    Example:
        >>> len(read_soils("examples/soils/soils.csv"))
        2
    """
    if gradings.is_sheet(path):
        sheet = parse_sheet(read_document(path), str(path))
        if sheet.grading is None:
            raise InputError(f"{path}: has no [grading] table; add one with sieves and passing")
        return [sheet.grading.soil(sheet.test.id, void_ratio(sheet.specimen))]
    if is_ags(path):
        return _in_ags(AgsFile(path, warn, options))
    options.check_names([*COLUMNS, *gradings.COLUMNS])
    found = open_soils(path, COLUMNS, warn, options)
    if isinstance(found, Sieved):
        return sieved_soils(found, file_name(path, options), warn, options)
    require(found, "d10")
    return [soil for soil in soils_in(found, "id", warn, options) if soil != Soil(soil.id)]  # or it is a note


def open_soils(path: FilePath, known: Sequence[str], warn: Warn, options: TableOptions) -> DataTable | Sieved:
    """The file's sieves, unless it has none or gives each row's d10."""
    notes: list[str] = []
    try:
        table: DataTable | InputError = open_table(path, known, notes.append, options)
    except InputError as error:
        table = error
    named = any(name in options.columns for name in gradings.COLUMNS[1:])
    is_plain = isinstance(table, DataTable) and not named and _has_a_row_for_each_soil(table)
    if not is_plain and (sieved := read_sieves(path, (), warn, options)):
        return sieved
    for note in notes:
        warn(note)
    if isinstance(table, InputError):
        raise table
    return table


def _has_a_row_for_each_soil(table: DataTable) -> bool:
    texts = [heading.text for heading in table.headings]
    has_sieves = any(map(names_amounts, texts)) or len(header_labels(texts)) > 2
    return "d10" in table or (not has_sieves and any(table.text("k")))


def _in_ags(file: AgsFile) -> list[Soil]:
    """Each grading, with the median k and void ratio of its sample. A permeameter's k goes before an oedometer's."""
    soils = []
    for sample in file.samples():
        results = [each for each in sample.results if each.method != OEDOMETER.name] or sample.results
        ks, ratios = sorted(each.k_m_s for each in results), [each.void_ratio for each in results if each.void_ratio]
        k_m_s = median_k(ks) if ks else None
        for name, grading in file.gradings_of(sample):
            soils.append(
                replace(graded_soil(grading, name), k_m_s=k_m_s, void_ratio=median(ratios) if ratios else None)
            )
    if not soils:
        raise file.lacks("no grading (group GRAT)")
    return soils


def _cure_for_no_k(path: FilePath) -> str:
    if is_ags(path):
        return "a sample needs both a grading (GRAT) and a k (PTST or CONS)"
    return f"add a column such as 'k [m/s]', or name it: {column_option('k', 'HEADER')}"


def read_measured(path: FilePath, warn: Warn = lambda _: None, options: TableOptions = NO_OPTIONS) -> list[Soil]:
    """The soils that the lab model can be trained on: those with a d10 and a measured k."""
    soils = read_soils(path, warn, options)
    measured = [soil for soil in soils if soil.k_m_s and 10 in soil.d_mm]
    if not measured:
        raise InputError(f"{path}: no row has both a d10 and a measured k; {_cure_for_no_k(path)}")
    if len(measured) < len(soils):
        warn(f"{path}: {len(soils) - len(measured)} of {len(soils)} soils lack a d10 or a k and are not used")
    return measured


def read_layers(
    path: FilePath,
    method: str | LabModel = "slichter-wsdot",
    warn: Warn = lambda _: None,
    options: TableOptions = NO_OPTIONS,
) -> list[Layer]:
    """A profile from the top down. A layer with no measured k takes that of the formula named, or of a lab model."""
    model = None
    if isinstance(method, LabModel):
        model, method = method, LAB
    elif method not in FORMULAS:
        raise InputError(f"unknown method {method!r}; {suggest(method, FORMULAS)}")
    known = ("layer", "thickness", *COLUMNS)
    options.check_names(known)
    table = open_table(path, known, warn, options)
    require(table, "thickness", "d10" if "d10" in table else "k")
    thicknesses = cells.within(table, "thickness", (1e-4, 1e4), "length", cure="it must be above zero; check its unit")
    predictions = predict(soils_in(table, "layer" if "layer" in table else "id", warn, options), model)
    layers = []
    for index, (thickness, prediction) in enumerate(zip(cells.optional(thicknesses), predictions, strict=True)):
        soil = prediction.soil
        if thickness is None:
            raise table.error(index, "thickness", "is empty; give every layer a thickness")
        if soil.k_m_s:
            layers.append(Layer(thickness, soil.k_m_s, soil.id))
            continue
        if method in prediction.left_out:
            raise table.error(index, None, f"has no k, and {method} {prediction.left_out[method]}; give one or other")
        if reason := prediction.outside_range.get(method):
            warn(str(table.error(index, None, f"is outside the range of {method}: {reason}")))
        layers.append(Layer(thickness, prediction.k_m_s[method], soil.id, method))
    return layers


def sieved_soils(sieved: Sieved, file: str, warn: Warn, options: TableOptions) -> list[Soil]:
    """A sample's k, void ratio and the like may stand on any of its rows, or under its column."""
    soils = {name: graded_soil(grading, name) for name, grading in sieved.gradings.items()}
    for table, names in detail_tables(sieved, file, _BESIDE_SIEVES_COLUMNS, warn, options):
        for index, (name, row) in enumerate(zip(names, soils_in(table, "id", warn, options), strict=True)):
            for key, what in _BESIDE_SIEVES.items():
                if name in soils and (value := getattr(row, key)) is not None:
                    if getattr(soils[name], key) not in (None, value):
                        raise table.error(index, None, f"gives {name!r} a second {what}; keep one, or use another id")
                    soils[name] = replace(soils[name], **{key: value})
    return list(soils.values())


def detail_tables(
    sieved: Sieved, file: str, known: Sequence[str], warn: Warn, options: TableOptions
) -> list[tuple[DataTable, list[str]]]:
    """What stands beside the sieves: tables with only the `known` columns, and the sample of each row."""
    tables = [table_of(file, sieved.delimiter, each.header, each.rows, each.numbers) for each in sieved.details]
    given = {name: written for name, written in options.columns.items() if name in known}
    unmet = dict(given)
    for table in tables:
        own = {name: text for name, text in given.items() if find_column(split_column(text)[0] or name, table.headings)}
        name_columns(table, known, warn, options.model_copy(update={"columns": own}))
        table.headings = [heading for heading in table.headings if heading.key in known]
        unmet = {name: written for name, written in unmet.items() if name not in own}
    for name in unmet:
        options.named_column(name, [Heading.parse(0, text) for each in sieved.details for text in each.header], file)
    return [(table, each.samples) for table, each in zip(tables, sieved.details, strict=True)]


def soils_in(table: DataTable, id_column: str, warn: Warn, options: TableOptions) -> list[Soil]:
    percents = {
        float(match[1].replace("_", ".")): name
        for name in table.names
        if (match := re.fullmatch(r"d_?(\d{1,2}(?:_\d)?|100)", name))
    }
    sizes = {percent: _sizes_mm(table, name) for percent, name in sorted(percents.items())}
    d10 = sizes.get(10, np.full(len(table), np.nan))
    columns = {
        "cu": cells.within(table, "cu", (1, 1e6), cure="Cu is d60/d10, so it is 1 or more"),
        "fines_percent": _fines_percent(table, d10, warn),
        "fineness_modulus": cells.within(table, "fineness_modulus", (0, 11)),
        "i0_mm": _sizes_mm(table, "i0"),
        "void_ratio": cells.void_ratios(table, options.specific_gravity),
        "max_void_ratio": cells.within(table, "max_void_ratio", (0.1, 30)),
        "compaction": _compaction(table),
        "k_m_s": cells.conductivities(table),
    }
    figures = {name: cells.optional(values) for name, values in columns.items()}
    size_lists = {percent: cells.optional(values) for percent, values in sizes.items()}
    shapes = cells.words(table, "shape", _SHAPES)
    soils = []
    for index, name in enumerate(table.text(id_column)):
        d_mm = {percent: size for percent, values in size_lists.items() if (size := values[index])}
        for finer, coarser in pairwise(d_mm):
            if d_mm[finer] > d_mm[coarser]:
                raise table.error(
                    index,
                    percents[coarser],
                    f"is smaller than d{finer:g}, which is impossible; check both and their units",
                )
        row = {key: values[index] for key, values in figures.items()}
        soils.append(Soil(name or f"row {table.rows[index]}", d_mm, shape=shapes[index], grading=None, **row))
    return soils


def _sizes_mm(table: DataTable, name: str) -> Floats:
    limits = SIZES_MM[0] / 1000, SIZES_MM[1] / 1000
    return 1000 * cells.within(table, name, limits, "length", cure="a size is above zero; check it and its unit")


def _compaction(table: DataTable) -> Floats:
    """From `compacted`, or else from the SPT blow count."""
    blows = cells.optional(cells.within(table, "n1_60", (0, 300)))
    stated = cells.words(table, "compacted", _COMPACTED, ("yes", "no"))
    by_blows = [np.nan if count is None else compaction_from_spt(count) for count in blows]
    return np.array([guess if word is None else float(word) for word, guess in zip(stated, by_blows, strict=True)])


def _fines_percent(table: DataTable, d10_mm: Floats, warn: Warn) -> Floats:
    """Without a unit, the column is in percent if any value shows that it must be; otherwise it holds fractions."""
    fines = cells.within(table, "fines", (0, 100))
    if cells.is_percent(table, "fines") or not (fines > 0).any() or (fines > 1).any():
        return fines
    if (table.unit("fines") or "").casefold() == "fraction":
        return 100 * fines
    # A soil whose d10 is coarser than the fines has under a tenth of them.
    clean = d10_mm > 1.5 * FINES_MM
    is_percent = 2 * np.sum(fines[clean] > 0.1) > np.sum(fines > 0)
    warn(
        f"{table.name}: fines has no unit and is read as {'percent' if is_percent else 'a fraction'}; "
        "head its column 'fines [%]' or 'fines [fraction]' to be sure"
    )
    return fines if is_percent else 100 * fines
