"""Sieve analyses, from a table, an AGS4 file or a sheet's [grading]."""

from pathlib import Path

from permlab.errors import InputError
from permlab.files import read_document
from permlab.files.soils.ags import AgsFile
from permlab.files.soils.ags_groups import is_ags
from permlab.files.soils.options import NO_OPTIONS, FilePath, TableOptions, Warn
from permlab.files.soils.sieves.reader import no_sieves, read_sieves
from permlab.schema import parse
from permlab.sheet.soil import GradingTable
from permlab.soils.grain.records import Grading

COLUMNS = ("id", "sieve", "passing", "retained", "cumulative")


def is_sheet(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (".toml", ".json")


def read_gradings(
    path: FilePath, also: tuple[float, ...] = (), warn: Warn = lambda _: None, options: TableOptions = NO_OPTIONS
) -> dict[str, Grading]:
    """Each sample's grading, by its id.

    Args:
        path: A table of sieves, an AGS4 file, or a sheet with a [grading].
        also: Asks for more dNN than the usual, such as (15, 85).
        warn: Is told of anything in the file that was left out or assumed.
        options: Name the columns, and settle what else the file leaves open.

    Example:
        >>> all("d10" in grading.d_mm for grading in read_gradings("examples/soils/sieves.csv").values())
        True
    """
    if is_sheet(path):
        document = read_document(path)
        if "grading" not in document:
            raise InputError(f"{path}: has no [grading] table; add one with sieves and passing")
        return {Path(path).stem: parse(GradingTable, document["grading"], f"{path}: grading").grading(also)}
    if is_ags(path):
        return AgsFile(path, warn, options).gradings(also)
    options.check_names(COLUMNS)
    if (sieved := read_sieves(path, also, warn, options)) is None:
        raise no_sieves(path, options)
    return sieved.gradings
