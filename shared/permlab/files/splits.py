"""Rows that came as one cell: CSV that a spreadsheet took for a single column, and columns set apart by spaces."""

import csv
import re
from collections.abc import Callable, Generator
from contextlib import closing, suppress

from permlab.files.sources import Row, Source

_WORD = re.compile(r'"([^"]*)"|((?:[^\s\[(]+ *)?(?:\[[^\]]*\]|\([^)]*\))\S*|\S+)')  # a unit stays with its name


def splits(source: Source, top: list[Row]) -> list[Source]:
    """Further ways to read a source, if most of the rows at its `top` have only their first cell filled."""
    lone = [row[0] for row in top if _is_lone(row)]
    if 2 * len(lone) <= sum(1 for row in top if "".join(row).strip()):
        return []
    text = "".join(lone)
    found: list[Source] = [_Split(source, mark, _cutter(mark)) for mark in "\t;," if mark in text]
    return [*found, _Split(source, " ", _at_wide_gaps), _Split(source, " ", _at_spaces)]


def cuts(line: str) -> list[Row]:
    """Each way to cut one line into cells."""
    return [*(_cutter(mark)(line) for mark in "\t;,|" if mark in line), _at_wide_gaps(line), _at_spaces(line)]


def _is_lone(row: Row) -> bool:
    return bool(row and row[0].strip()) and not "".join(row[1:]).strip()


def _cutter(mark: str) -> Callable[[str], Row]:
    def cut(line: str) -> Row:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        return [line]

    return cut


def _at_wide_gaps(line: str) -> Row:
    return re.split(" {2,}", line.strip())


def _at_spaces(line: str) -> Row:
    if "[" in line or "(" in line or '"' in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line[:4000])]
    return line.split()


class _Split:
    def __init__(self, whole: Source, delimiter: str, cut: Callable[[str], Row]) -> None:
        self._whole, self._cut = whole, cut
        self.delimiter: str | None = delimiter
        self.title = whole.title
        self.done = 0.0

    def rows(self) -> Generator[Row]:
        with closing(self._whole.rows()) as rows:
            for row in rows:
                self.done = self._whole.done
                yield self._cut(row[0]) if _is_lone(row) else row
