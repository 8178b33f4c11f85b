"""Opens a soil table, and settles which column is which: as the user says, or by the names that labs give them."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from permlab.errors import InputError
from permlab.files.grid import Grid
from permlab.files.headings import Heading, key_of, listing, tidy
from permlab.files.soils.options import FilePath, TableOptions, Warn, find_column, split_column
from permlab.files.soils.permeability import k_per_unit
from permlab.files.table import DataTable, table_sources
from permlab.files.text import western
from permlab.units import is_unit

_MEASURED = "(?:measured|meas|observed|obs|lab)"
# By permlab's name, patterns for a header in lower case, with underscores and no unit. An earlier pattern wins.
_OTHER_NAMES = {
    "k": (
        rf"(?:(?:{_MEASURED}|saturated|sat|intrinsic|absolute|mean|average)_)*"
        r"(?:k_?(?:sat|s|f|20|v|w)?|perm|permeability(?:_coefficient)?|hydraulic_conductivity|coefficient_of_permeability)"
        rf"(?:_(?:{_MEASURED}|k|ks|ksat|value|(?:at_)?20(?:_?c)?))*",
    ),
    "void_ratio": (rf"(?:{_MEASURED}_)?voids?_?ratio(?:_e|_{_MEASURED})?", "e"),
    "porosity": (rf"(?:{_MEASURED}_|total_)?poro(?:sity)?(?:_n|_phi|_{_MEASURED})?", "n"),
    "dry_density": ("dry_(?:bulk_)?density(?:_[ρp]_?d)?|(?:rho|ρ)_?d",),
    "specific_gravity": ("specific_gravity_gs|gs",),
    "material": ("material_(?:name|type)|soil(?:_name|_type)?", "(?:clay|sand|rock)_type|lithology|formation"),
    "id": ("(?:sample|specimen|soil)_?(?:id|name|no|number|ref|code)?", "name|label|probe|muestra|échantillon"),
    "test": ("(?:test|sample|specimen)_?(?:id|name|no|number|ref)?|id",),
    "cu": ("c_u|uniformity(?:_coefficient)?(?:_cu)?|coefficient_of_uniformity(?:_cu)?",),
    "fines": ("(?:percent_)?fines(?:_content)?",),
    "fineness_modulus": ("fm",),
}
ID_NAMES = re.compile("|".join(["id", *_OTHER_NAMES["id"]]))
_SIZE_PASSED = re.compile(r"(?:effective_(?:size|diameter)_|grain_size_)?d_?(\d{1,2}|100)")
_HEADER_WORDS = ("permeability", "hydraulic_conductivity", "ksat", "sample", "soil", "poro")  # help to find the header
_STATES = ("void_ratio", "porosity", "dry_density")
_SHARES = {"%": "%", "percent": "%", "pct": "%", "perc": "%", "fraction": "fraction", "frac": "fraction"}
_LONGEST_UNIT_WORDS = 3  # "m per day"


def file_name(path: FilePath, options: TableOptions) -> str:
    return options.file_name or western(str(path))


def open_table(path: FilePath, known: Sequence[str], warn: Warn, options: TableOptions) -> DataTable:
    """A table whose columns have permlab's names, with only the rows that the options keep."""
    table = unnamed_table(path, known, options)
    for note in table.notes:
        warn(note if note.startswith(table.name) else f"{table.name}: {note}")
    name_columns(table, known, warn, options)
    for condition in options.conditions():
        if (column := find_column(condition.header, table.headings)) is None:
            raise table.error(None, None, f"has no column {condition.header!r:.80}; it has {listing(table.headings)}")
        cells = table.text(column)
        if not any(kept := [condition.holds(cell) for cell in cells]):
            held = ", ".join(map(repr, list(dict.fromkeys(cells))[:8]))
            raise table.error(None, column, f"no row is left to read; the column holds {held}")
        table.keep(kept)
    return table


def unnamed_table(path: FilePath, known: Sequence[str], options: TableOptions) -> DataTable:
    name = file_name(path, options)
    named = (key_of(split_column(written)[0]) for written in options.columns.values())
    expected = {*known, *_HEADER_WORDS, *(key for key in named if key and not key.isdigit())}
    return DataTable(Grid(table_sources(path, name, options.worksheet), name, expected, keyed=False), known)


def has_column(path: FilePath, written: str) -> bool:
    """Whether the table has the header that "Perm [mD]" names. A column's number says nothing of another file."""
    header = split_column(written)[0]
    try:
        table = unnamed_table(path, (), TableOptions(columns={"k": written}))
    except InputError:
        return False
    return not header.lstrip("#").isdigit() and find_column(header, table.headings) is not None


def name_columns(table: DataTable, known: Sequence[str], warn: Warn, options: TableOptions) -> None:
    """A column that is guessed at, or nearly has a name, gets a warning."""
    given = [name for name in options.columns if name in known or _SIZE_PASSED.fullmatch(name)]
    unit_only = [name for name in given if not split_column(options.columns[name])[0]]
    taken = set()
    for unused in filter(None, [find_column(header, table.headings) for header in options.unused]):
        table.rename(unused, "")
        taken.add(unused.place)
    for name in given:
        if name not in unit_only:
            column, unit = options.named_column(name, table.headings, table.name)
            table.rename(column, name, unit or (None if table.unit(column) else _trailing_unit(column, name)))
            taken.add(column.place)
    if any(state in given for state in _STATES):  # the one that was named is the one to use
        for column in [column for column in table.headings if column.key in _STATES and column.place not in taken]:
            table.rename(column, "")
    guesses = _guess_names(table, known, warn, taken, unit_only)
    for name in unit_only:
        column, unit = options.named_column(name, table.headings, table.name)
        table.rename(column, name, unit)
    if guesses:
        warn(f"{table.name}: read {', '.join(guesses)}")
    absent = [name for name in known if name not in table and len(name) > 3]
    for name in table.names:
        if name not in known and (near := get_close_matches(name, absent, n=1, cutoff=0.8)):
            warn(f"{table.name}: column {name!r} is not used; did you mean {near[0]!r}?")


def require(table: DataTable, *names: str) -> None:
    for name in names:
        if name not in table:
            raise missing_column(table.name, name, table.headings)


def missing_column(file: str, name: str, headings: Sequence[Heading]) -> InputError:
    return InputError(
        f"{file}: no column is named {name!r} (found {listing(headings)}); "
        f"rename one, or say which it is: {column_option(name, 'HEADER')}"
    )


def column_option(name: str, header: str) -> str:
    """The option that names a column, with a likely unit."""
    unit = {"k": " [m/s]", "dry_density": " [g/cm3]", "thickness": " [m]"}.get(name, " [mm]" * _is_size(name))
    return f'--column "{name}={header}{unit}"'


def _is_size(name: str) -> bool:
    return name in ("sieve", "i0") or bool(_SIZE_PASSED.fullmatch(name))


def _guess_names(
    table: DataTable, known: Sequence[str], warn: Warn, taken: set[int], unit_given: list[str]
) -> list[str]:
    """Renames the columns that go by other names. Gives the words for those that a reader might not expect."""
    guesses = []
    sizes = [f"d{percent}" for percent in range(1, 101)] if "d10" in known else []
    for name in dict.fromkeys([*known, *sizes]):
        if name in table or (name in _STATES and any(state in table for state in _STATES)):
            continue
        if name in sizes and not any(name[1:] in column.key for column in table.headings):
            continue
        free = [column for column in table.headings if column.place not in taken and column.key not in known]
        found = _candidates(table, name, free)
        if len(found) > 1:
            warn(f"{table.name}: {listing(found)} could each be {name}; choose one: {column_option(name, 'HEADER')}")
        elif found:
            [column] = found
            unit = _trailing_unit(column, name) or (table.unit(column) if name == "k" else None)
            measures = name in ("k", "dry_density") or _is_size(name)
            if measures and not (unit or table.unit(column) or name in unit_given):
                if not (name == "k" and _is_in_square_metres(table, column)):
                    cure = column_option(name, column.text)
                    warn(f"{table.name}: {column.label} has no unit, and is not used; give one: {cure}")
                    continue
                unit = "m2"
                warn(f"{table.name}: {column.label} has no unit; its values are too small for a k, and are read as m²")
            table.rename(column, name, unit)
            taken.add(column.place)
            if name not in ("id", "test") and not column.key.replace("_", "").startswith(name.replace("_", "")):
                guesses.append(f"{column.text!r} as {name}")
    return guesses


def _candidates(table: DataTable, name: str, columns: Sequence[Heading]) -> list[Heading]:
    patterns = [_SIZE_PASSED.pattern.replace(r"(\d{1,2}|100)", name[1:])] if _SIZE_PASSED.fullmatch(name) else []
    for pattern in patterns or (name, *_OTHER_NAMES.get(name, ())):
        found = [column for column in columns if re.fullmatch(pattern, _name_and_unit(column, name)[0])]
        if pattern in ("e", "n"):  # or a modulus, an easting, a count, a blow count or nitrogen
            found = [column for column in found if not table.unit(column) and _are_within(table, column, pattern)]
        if found:
            with_units = [column for column in found if table.unit(column) or _trailing_unit(column, name)]
            return found[:1] if name in ("id", "test", "material") else with_units or found
    return []


def _are_within(table: DataTable, column: Heading, symbol: str) -> bool:
    values = _values(table, column)
    return bool(values) and min(values) > 0.1 and max(values) < (1 if symbol == "n" else 30) and bool(max(values) % 1)


def _is_in_square_metres(table: DataTable, column: Heading) -> bool:
    """No soil's k is measured below 1e-14 m/s, while most permeabilities in m² of clay and rock lie there."""
    values = _values(table, column)
    return bool(values) and sorted(values)[len(values) // 4] < 1e-14 and 0 < max(values) < 1e-8


def _values(table: DataTable, column: Heading) -> list[float]:
    try:
        return [value for value in table.numbers(column).tolist() if value == value]
    except InputError:
        return []


def _trailing_unit(column: Heading, name: str) -> str | None:
    return _name_and_unit(column, name)[1]


def _name_and_unit(column: Heading, name: str) -> tuple[str, str | None]:
    """Splits "Ksat_cmhr", "D10 in mm" or "% fines", if the unit suits `name`."""
    if column.unit or name in ("id", "test", "material"):
        return column.key, None
    text = tidy(column.text)
    if text.startswith("%") or text.endswith("%"):
        return column.key, "%"
    words = re.split(r"[ _,]+", text)
    for count in range(min(_LONGEST_UNIT_WORDS, len(words) - 1), 0, -1):
        last = [word for word in words[-count:] if word not in ("in", "/") or count == 1]
        for unit in (" ".join(last), "/".join(last)):
            if suited := _suited_unit(unit, name):
                return key_of(" ".join(words[:-count])), suited
    return column.key, None


def _suited_unit(unit: str, name: str) -> str | None:
    if name == "k":  # "md" could be metres a day or millidarcys
        return unit if unit != "md" and k_per_unit(unit) else None
    if name == "dry_density" or _is_size(name):
        return unit if is_unit(unit, "length" if _is_size(name) else "density") else None
    return _SHARES.get(unit.casefold())
