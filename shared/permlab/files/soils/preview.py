"""A file's columns as they were understood, for a person to confirm or change."""

from contextlib import suppress

from permlab.errors import InputError
from permlab.files.soils import gradings, past
from permlab.files.soils.ags_groups import is_ags, read_groups
from permlab.files.soils.columns import file_name, name_columns, unnamed_table
from permlab.files.soils.options import FilePath, TableOptions
from permlab.files.table import table_sources
from permlab.results import Record

NAMES = tuple(dict.fromkeys((*past.COLUMNS, *gradings.COLUMNS)))
_MOST_COLUMNS = 60
_AGS_MATERIALS = ("LOCA_ID", "SPEC_DESC", "SAMP_DESC", "GEOL_GEOL", "GEOL_LEG", "GEOL_FORM")


class FileColumn(Record):
    header: str
    first_cell: str
    read_as: str | None
    unit: str | None


class FileColumns(Record):
    columns: list[FileColumn] = []
    worksheets: list[str] = []
    is_ags: bool = False
    material_headings: list[str] = []  # those of an AGS4 file that could name materials


def file_columns(path: FilePath, options: TableOptions) -> FileColumns:
    """As much as can be made out. The reader itself reports what is wrong."""
    name, found = file_name(path, options), FileColumns(is_ags=is_ags(path))
    with suppress(InputError):
        if found.is_ags:
            groups = read_groups(path, name, ("SAMP", "GEOL", "GRAG", "PTST", "CONG"), lambda _: None).values()
            held = [each for each in _AGS_MATERIALS if any(row.text(each) for rows in groups for row in rows)]
            return found.model_copy(update={"material_headings": held})
        found = FileColumns(worksheets=[source.title for source in table_sources(path, name) if source.title])
        table = unnamed_table(path, past.COLUMNS, options)
        with suppress(InputError):
            name_columns(table, NAMES, lambda _: None, options)
        columns = [
            FileColumn(
                header=heading.text,
                first_cell=next(filter(None, table.text(heading)), "")[:40],
                read_as=heading.key if heading.key in NAMES else None,
                unit=table.unit(heading),
            )
            for heading in table.headings[:_MOST_COLUMNS]
        ]
        return found.model_copy(update={"columns": columns})
    return found
