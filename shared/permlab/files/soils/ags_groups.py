"""The groups of an AGS4 file. Each is read apart, so that a fault in one that is not needed does no harm."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from permlab.errors import InputError
from permlab.files.soils.options import FilePath, Warn
from permlab.files.table import MAX_TABLE_MB
from permlab.files.text import encoding_of, error_handler, open_file, western

_DESCRIPTOR = re.compile(r'\s*"?(GROUP|HEADING|UNIT|TYPE|DATA)"?\s*([,;\t])')
_FIRST_GROUP = re.compile(r'^\W*GROUP"?\s*[,;\t]\s*"?[A-Z0-9]{4}\b.*\s+"?HEADING', re.MULTILINE)
_MOST_MB = 4 * MAX_TABLE_MB  # most of a large file is cone tests and monitoring, which are passed over
_START_BYTES = 4096


@dataclass(frozen=True)
class AgsRow:
    line: int
    cells: dict[str, str]
    units: dict[str, str]

    def text(self, heading: str) -> str:
        return self.cells.get(heading, "")


def is_ags(path: FilePath) -> bool:
    if Path(path).suffix.lower() == ".ags":
        return True
    try:
        return bool(_FIRST_GROUP.search(_text(path, str(path), _START_BYTES)))
    except InputError:
        return False


def read_groups(path: FilePath, name: str, wanted: Collection[str], warn: Warn) -> dict[str, list[AgsRow]]:
    """The rows of each group that is wanted. The file's other groups are listed with none."""
    text = _text(path, name)
    groups: dict[str, list[AgsRow]] = {}
    for group, lines in _sections(text):
        groups.setdefault(group, [])
        if group in wanted:
            groups[group] += _rows(group, lines, name, warn)
    if not groups:
        if re.search(r'^\W*"\*\*[A-Z?]{4}', text, re.MULTILINE):
            raise InputError(f"{name}: is an AGS 3 file; export it again as AGS 4")
        raise InputError(f'{name}: is not an AGS4 file: no line begins with "GROUP"')
    return groups


def _text(path: FilePath, name: str, size: int = -1) -> str:
    with open_file(Path(path), name, _MOST_MB) as file:
        data = file.read(size)
    encoding = encoding_of(data[:512])
    return re.sub("[\0\x1a\ufeff]|^ï»¿", "", data.decode(encoding, error_handler(encoding)))


def _sections(text: str) -> Iterator[tuple[str, dict[int, str]]]:
    """Each group's lines by their numbers. A remark that was typed over several lines is joined again."""
    group, lines, last = "", dict[int, str](), 0
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        found = _DESCRIPTOR.match(line)
        if found and found[1] == "GROUP":
            if group:
                yield group, lines
            group, lines = re.sub(r"\W", "", line[found.end() :]).upper(), {}
        elif found:
            lines[last := number] = line
        elif last in lines and lines[last].count('"') % 2:
            lines[last] += f" {line}"
    if group:
        yield group, lines


def _rows(group: str, lines: dict[int, str], name: str, warn: Warn) -> list[AgsRow]:
    from python_ags4.AGS4 import AGS4_to_dict

    # The library refuses a whole file for one row of the wrong length, so it is given only the sound ones.
    sound, numbers, width = io.StringIO(), [], 0
    writer = csv.writer(sound, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerow(["GROUP", group])
    for number, line in lines.items():
        cells = _cells(line)
        if cells[:1] == ["HEADING"] and not width:
            cells = [cell for cell in cells if cell]
            width = len(cells)
            if len(set(cells)) < width:
                cells = [cell if cell not in cells[:place] else f"{cell} {place}" for place, cell in enumerate(cells)]
        elif cells[:1] == ["HEADING"] or len(cells) < width or any(cells[width:]) or not cells:
            warn(f"{name}: line {number}: does not have the {width} fields of {group}'s heading, and is left out")
            continue
        else:
            numbers.append(number)
        writer.writerow(cells[:width])
    columns = AGS4_to_dict(sound)[0][group]
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    units = next((row for row in rows if row["HEADING"] == "UNIT"), {})
    return [AgsRow(number, row, units) for number, row in zip(numbers, rows, strict=True) if row["HEADING"] == "DATA"]


def _cells(line: str) -> list[str]:
    found = _DESCRIPTOR.match(line)
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=found[2] if found else ",", skipinitialspace=True))
    except csv.Error:
        return []
    return [" ".join(western(cell).split()) for cell in cells]
