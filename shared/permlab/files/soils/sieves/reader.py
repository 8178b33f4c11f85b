"""Every sieve analysis in a file: each worksheet, each table in it, and each sample in that."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from permlab.errors import InputError
from permlab.files.headings import Heading, key_of
from permlab.files.soils.columns import ID_NAMES, file_name, missing_column
from permlab.files.soils.options import Amounts, FilePath, TableOptions, Warn
from permlab.files.soils.sieves.across import SievesAcross
from permlab.files.soils.sieves.amounts import Analysis, grading_of, likely_amounts, measure_of
from permlab.files.soils.sieves.blocks import SieveBlock, find_blocks, is_number, names_size
from permlab.files.soils.sieves.down import SievesDown
from permlab.files.soils.sieves.layout import Details
from permlab.files.sources import Row, Source
from permlab.files.splits import splits
from permlab.files.table import MAX_TABLE_ROWS, table_sources
from permlab.files.text import is_garbled, western
from permlab.soils.grain.records import Grading

_MOST_CELLS = 5_000_000
_AMOUNTS_IN_WORDS: dict[Amounts, str] = {
    "passing": "the percent passing each sieve",
    "retained": "the amount retained on each sieve",
    "cumulative": "the cumulative amount retained",
}


@dataclass
class Sieved:
    delimiter: str | None = None
    gradings: dict[str, Grading] = field(default_factory=dict)
    details: list[Details] = field(default_factory=list)


def read_sieves(path: FilePath, also: tuple[float, ...], warn: Warn, options: TableOptions) -> Sieved | None:
    """None for a file with no table of sieves."""
    file = file_name(path, options)
    found = _blocks_by_source(table_sources(path, file, options.worksheet), file, options)
    if not found:
        return None
    said: set[str] = set()

    def note(words: str) -> None:
        if words not in said:
            said.add(words)
            warn(f"{file}: {words}")

    sieved, analyses = Sieved(found[0][0].delimiter), dict[str, Analysis]()
    for source, blocks in found:
        where = f"{file}, worksheet {source.title!r}" if len(found) > 1 else file
        for block in blocks:
            if not (analyses and _follows_sieves(block)):
                name = source.title if source.title and len(found) > 1 else Path(file).stem
                name = _title(block) or name if len(blocks) > 1 else name
            layout = SievesAcross if block.size_column is None else SievesDown
            reader = layout(block, where, source.delimiter, name, options, note)
            own = [analysis for analysis in reader.analyses() if analysis.on_sieves()]
            _settle_amounts(own, block, where, options, note)
            renamed = {analysis.name: _add(analyses, analysis) for analysis in own}
            for details in reader.details:
                details.samples = [renamed.get(name, name) for name in details.samples]
            sieved.details += reader.details
    for condition in options.conditions():
        if not ID_NAMES.fullmatch(key_of(condition.header)):
            raise InputError(f"{file}: a table of sieves can be narrowed only by sample: --where id=NAME")
        analyses = {name: analysis for name, analysis in analyses.items() if condition.holds(name)}
    if not analyses:
        raise InputError(f"{file}: has no sample with amounts beside its sieves; fill them in")
    for name, analysis in analyses.items():
        if is_garbled(name):
            raise InputError(f"{file}: its names are in an unknown code page; save it as CSV UTF-8 or as .xlsx")
        about = f"{name}: " if len(analyses) > 1 or name != Path(file).stem else ""
        try:
            notes: list[str] = []
            sieved.gradings[name] = grading_of(analysis, analysis.holds or "passing", also, notes.append)
        except InputError as error:
            cure = f', or leave it out: --where "id!={name}"' if len(analyses) > 1 else ""
            raise InputError(f"{file}: {about}{error}{cure}") from None
        for words in notes:
            note(about + words)
    return sieved


def no_sieves(path: FilePath, options: TableOptions) -> InputError:
    """The error for such a file, which names its header."""
    file = file_name(path, options)
    rows = [row for _, rows in _readings(table_sources(path, file, options.worksheet), file) for row in rows[:50]]
    header = max(rows, key=lambda row: sum(bool(cell) and not is_number(cell) for cell in row), default=[])
    return missing_column(file, "sieve", [Heading.parse(place, cell) for place, cell in enumerate(header)])


def _blocks_by_source(
    sources: Sequence[Source], file: str, options: TableOptions
) -> list[tuple[Source, list[SieveBlock]]]:
    """Every worksheet with sieves, or a text file as the delimiter that gives most numbers cuts it."""
    best: dict[str | None, tuple[int, Source, list[SieveBlock]]] = {}
    for source, rows in _readings(sources, file):
        blocks = find_blocks(rows, options) if len(rows[0]) > 1 else []
        cells = (cell for block in blocks for row in islice(block.rows.values(), 200) for cell in row)
        if (score := sum(map(is_number, cells))) > best.get(source.title, (0,))[0]:
            best[source.title] = score, source, blocks
    return [(source, blocks) for _, source, blocks in best.values()]


def _readings(sources: Sequence[Source], file: str) -> list[tuple[Source, list[Row]]]:
    """Each way to read the file that works, as trimmed rows of one width."""
    readings, faults = [], []
    for source in sources:
        try:
            readings.append((source, _rows(source, file)))
        except InputError as fault:
            faults.append(fault)
    whole = {source.title for source, rows in readings if _is_cut_into_cells(rows[:500])}
    for source, rows in list(readings):
        if source.title not in whole:
            readings += [(split, _rows(split, file)) for split in splits(source, rows[:500])]
    readings = [(source, rows) for source, rows in readings if rows and rows[0]]
    if faults and not any(len(rows[0]) > 1 for _, rows in readings):
        raise faults[-1]
    return readings


def _is_cut_into_cells(rows: list[Row]) -> bool:
    """Decimal commas also cut rows of numbers apart, but not their header."""
    filled = [[cell for cell in row if cell] for row in rows if any(row)]
    cut = [row for row in filled if len(row) > 1]
    has_header = any(not re.search(r"\d \s*\d", row[0]) and re.search(r"[^\W\d]", " ".join(row)) for row in cut)
    return has_header and 2 * len(cut) > len(filled)


def _rows(source: Source, file: str) -> list[Row]:
    with closing(source.rows()) as stream:
        rows = [_trimmed(row) for row in islice(stream, MAX_TABLE_ROWS + 1)]
    width = max(map(len, rows), default=0)
    if len(rows) > MAX_TABLE_ROWS or width * len(rows) > _MOST_CELLS:
        raise InputError(
            f"{file}: has more than the limit of {MAX_TABLE_ROWS:,} rows or {_MOST_CELLS:,} cells; split it"
        )
    return [row + [""] * (width - len(row)) for row in rows]


def _trimmed(row: Row) -> Row:
    cells = [cell.strip() if cell.isascii() or is_garbled(cell) else " ".join(western(cell).split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _title(block: SieveBlock) -> str | None:
    """The sample that the rows above a table name: "Sample: A", or a name alone on the nearest of them."""
    lines = [[cell for cell in row if cell] for row in reversed(block.above.values())]
    for cells in lines:
        words = [*re.split(r"\s*[:=]\s*", cells[0], maxsplit=1), *cells[1:]]
        if ID_NAMES.fullmatch(key_of(words[0])) and any(words[1:]):
            return next(filter(None, words[1:]))
    alone = lines[0][0] if lines and len(lines[0]) == 1 else None
    return None if alone and names_size(alone) else alone


def _follows_sieves(block: SieveBlock) -> bool:
    """Whether it is the fine end of the table before it."""
    words = " ".join([*block.header, *(cell for row in block.above.values() for cell in row)])
    return bool(re.search("(?i)hydrometer|sedimentation|pipette", words)) and not re.search("(?i)sample|sieve", words)


def _settle_amounts(analyses: list[Analysis], block: SieveBlock, file: str, options: TableOptions, note: Warn) -> None:
    """As the user says, or else the headers, or else the run of the numbers, or else a title."""
    unknown = [analysis for analysis in analyses if analysis.holds is None or options.amounts]
    if not unknown:
        return
    around = [block.header[block.size_column or 0], *(cell for row in block.above.values() for cell in row)]
    titled = [
        measure.amounts for text in around if re.search("(?i)pass|finer|retain", text) and (measure := measure_of(text))
    ]
    holds = options.amounts or likely_amounts(unknown) or next(iter(titled), None)
    if holds is None:
        names = ", ".join(repr(analysis.name) for analysis in unknown[:5])
        raise InputError(
            f"{file}: the numbers of {names} neither fall steadily, as the percent passing does, nor come with a pan; "
            "check them, or say what they are: --amounts passing, retained or cumulative"
        )
    for analysis in unknown:
        analysis.holds = holds
    if not options.amounts:
        headed = f" under {', '.join(map(repr, filter(None, block.header[:6])))}" * (
            block.is_guess and any(block.header)
        )
        note(f"the numbers{headed} are read as {_AMOUNTS_IN_WORDS[holds]}; if they are not, give --amounts")


def _add(analyses: dict[str, Analysis], new: Analysis) -> str:
    """Joins the parts of one sample, such as its sieves and its hydrometer. Another of the same name gets a number."""
    old = analyses.get(new.name)
    if old and old.holds == new.holds and dict(old.amounts).keys().isdisjoint(dict(new.amounts)):
        old.amounts += new.amounts
        old.total = old.total or new.total
        return new.name
    names = (f"{new.name} ({count})" if count > 1 else new.name for count in range(1, len(analyses) + 2))
    name = next(name for name in names if name not in analyses)
    analyses[name] = new
    return name
