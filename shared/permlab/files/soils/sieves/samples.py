"""The samples in one table of sieves, whichever way round it is."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from permlab.errors import InputError
from permlab.files.headings import Heading, key_of
from permlab.files.soils.columns import ID_NAMES, column_option, missing_column
from permlab.files.soils.options import TableOptions, Warn, split_column
from permlab.files.soils.sieves.amounts import Analysis, Measure, is_no_sample, measure_of, sample_in, says_percent
from permlab.files.soils.sieves.blocks import SieveBlock, is_number, names_size
from permlab.files.soils.sieves.labels import (
    US_NUMBER,
    SieveLabel,
    header_labels,
    is_sieve_unit,
    likely_unit,
    sieve_label,
    unit_in,
)
from permlab.files.sources import Row
from permlab.files.table import DataTable, table_of

_NAMED_MEASURES = {"passing": Measure.PASSING, "retained": Measure.MASS, "cumulative": Measure.CUMULATIVE}
_TOTAL = re.compile(
    r"(?:total|sum|initial|original|dry|oven|sample|soil|specimen|of|mass|weight|wt|before|washing|g|gm|grams?|_)+"
)
_DETAILS = re.compile(r"(?:k|ksat|depth|porosity|void_ratio|d\d+|c[uc]|phi|temp\w*|date|dry_density)(?:_.*)?")
_SLIPPED_UNIT = {US_NUMBER: "US sieve numbers", "um": "µm", "mm": "mm"}


@dataclass
class Details:
    """Whatever else is written of the samples, such as k: a table, and the sample of each of its rows."""

    header: list[str]
    rows: list[Row]
    numbers: list[int]
    samples: list[str]


@dataclass
class BlockReader:
    """`name` is for a sample that has none of its own."""

    block: SieveBlock
    file: str
    delimiter: str | None
    name: str
    options: TableOptions
    warn: Warn
    details: list[Details] = field(default_factory=list)

    def analyses(self) -> list[Analysis]:
        return self._across() if self.block.size_column is None else self._down(self.block.size_column)

    def _down(self, size_column: int) -> list[Analysis]:
        """The sieves run down a column, with a column for each sample or a column that names the samples."""
        header = self.block.header
        labels = self._row_labels(size_column)
        if not labels:
            return []
        rows = [self.block.rows[number] for number in labels]
        table = self._table(header, rows, list(labels))
        sizes = self._sizes(list(labels.values()), header[size_column], table, table.headings[size_column])
        names = self._row_samples(table, size_column, sizes)
        id_column = self._id_column(table.headings)
        numeric = {
            place: text
            for place, text in enumerate(header)
            if place not in (size_column, id_column)
            and sum(is_number(row[place]) for row in rows) > sum(bool(row[place]) for row in rows) / 2
            and (measure_of(text) or not (names_size(text) or _DETAILS.fullmatch(key_of(text))))
            and not (names and place < size_column and not measure_of(text))
        }
        chosen = self._chosen(numeric, table.headings)
        if not chosen or (names and len(chosen) > 1):
            raise missing_column(self.file, "passing", table.headings)
        self._check_other_rows(labels, size_column, list(chosen))
        analyses = []
        for place, measure in chosen.items():
            amounts = table.numbers(table.headings[place])
            if measure is Measure.GROSS:
                tare = next(other for other, text in numeric.items() if measure_of(text) is Measure.TARE)
                amounts = (amounts - table.numbers(table.headings[tare])).round(9)
            alone = len(chosen) == 1 and (
                measure or not header[place] or self.block.is_guess or says_percent(header[place])
            )
            own = self.name if alone else sample_in(header[place]) or f"{self.name}, column {place + 1}"
            rows_of = defaultdict(list)
            for index, name in enumerate(names or [own] * len(rows)):
                rows_of[name].append(index)
            unit = f"{header[place]} {table.unit(table.headings[place]) or ''}"
            for name, indices in rows_of.items():
                found = _analysis(name, [sizes[index] for index in indices], amounts[indices].tolist(), measure, unit)
                found.total = None if names else self._total(labels, place, alone=len(chosen) == 1)
                analyses.append(found)
        if len(chosen) == 1:
            self.details.append(Details(header, rows, list(labels), names or [analyses[0].name] * len(rows)))
        if not names:
            self._details_in_rows(labels, size_column, list(chosen), [analysis.name for analysis in analyses])
        return analyses

    def _across(self) -> list[Analysis]:
        """The header names the sieves, and each row is a sample."""
        header = self.block.header
        labels = header_labels(header)
        if sum(label.unit is not None for label in labels.values()) > 3:  # a bare number among them is something else
            labels = {place: label for place, label in labels.items() if label.unit or not label.value}
        others = [place for place in range(len(header)) if place not in labels]
        headings = [Heading.parse(place, text) for place, text in enumerate(header)]
        id_column = self._id_column(headings)
        if id_column is None:
            id_column = next((place for place in others if not _DETAILS.fullmatch(headings[place].key)), None)
        titles = {
            number: row[id_column] if id_column is not None else ""
            for number, row in self.block.rows.items()
            if sum(is_number(row[place]) for place in labels) > 1
        }
        chosen = self._chosen({number: text for number, text in titles.items() if not names_size(text)}, None)
        if not chosen:
            return []
        rows = [self.block.rows[number] for number in chosen]
        table = self._table(header, rows, list(chosen))
        around = [
            *(header[place] for place in others[:1]),
            *(cell for row in self.block.above.values() for cell in row),
        ]
        stated = next((text for text in around if names_size(text) and unit_in(text)), "")
        sizes = self._sizes(list(labels.values()), stated, table, None)
        columns = [table.numbers(table.headings[place]).tolist() for place in labels]
        totals = [table.numbers(table.headings[place]) for place in others if _is_total(header[place])]
        words = " ".join(header[place] for place in labels)
        analyses = []
        for index, (number, measure) in enumerate(chosen.items()):
            name = self.name if measure and len(chosen) == 1 else sample_in(titles[number]) or f"row {number}"
            amounts = [column[index] for column in columns]
            found = _analysis(name, sizes, amounts, measure or measure_of(words), f"{titles[number]} {words}")
            found.total = next((float(total[index]) for total in totals if total[index] > 0), None)
            analyses.append(found)
        texts = ["" if place in labels else text for place, text in enumerate(header)]
        self.details.append(Details(texts, rows, list(chosen), [analysis.name for analysis in analyses]))
        return analyses

    def _table(self, header: list[str], rows: list[Row], numbers: list[int]) -> DataTable:
        """Numbers are read as written, so a unit in a header would only be in the way."""
        table = table_of(self.file, self.delimiter, header, rows, numbers)
        table.headings = [Heading(heading.place, heading.text, heading.key) for heading in table.headings]
        for place, heading in enumerate(table.headings):
            marks = (re.search(r"\d ?(%|k?g)$", row[place]) for row in rows)
            if mark := next(filter(None, marks), None):
                table.headings[place] = Heading(heading.place, heading.text, heading.key, mark[1])
        return table

    def _row_labels(self, size_column: int) -> dict[int, SieveLabel]:
        """The rows that are sieves. The pan may be named in a column beside the sizes."""
        labels = {}
        for number, row in self.block.rows.items():
            beside = [cell for cell in row[: size_column + 2] if cell and not is_number(cell)]
            pan = next((label for cell in beside if (label := sieve_label(cell)) and label.is_pan), None)
            label = sieve_label(row[size_column])
            is_note = any(is_no_sample(cell) or _is_total(cell) for cell in row[:size_column] if cell)
            if (label := pan or label) and not is_note and sum(map(bool, row)) > 1 - (len(row) == 2):
                labels[number] = label
        return labels

    def _sizes(
        self, labels: list[SieveLabel], header: str, table: DataTable, column: Heading | None
    ) -> list[tuple[float, float | None]]:
        """Each sieve's opening in mm, and the upper bound if it names a class."""
        given = split_column(self.options.columns.get("sieve", ""))[1]
        unit = given and (unit_in(given) or given)
        if unit and not is_sieve_unit(unit):
            raise InputError(f"columns: {given!r:.40} is no unit of sieves; use mm, um, in, phi, or no. for US numbers")
        unit = unit or unit_in(header)
        if unit is None and (unit := likely_unit(labels)):
            self.warn(f"the sieves have no unit, and are read as {_SLIPPED_UNIT[unit]}, in which they are standard")
        # "<2 mm" beside "<0.063 mm" is a sieve passed, not a pan.
        passed = len({label.upper for label in labels if label.upper and not label.value}) > 1
        sizes = []
        for index, label in enumerate(labels):
            try:
                size, upper = label.size_mm(unit), label.upper_mm(unit)
            except InputError as error:
                cure = column_option("sieve", column.text if column else "")
                hint = "" if label.unit else f"; put the unit in the header, or give it: {cure}"
                raise table.error(index if column else None, column, f"{error}{hint}") from None
            sizes.append((upper, None) if passed and upper and not size else (size, upper))
        return sizes

    def _id_column(self, headings: Sequence[Heading]) -> int | None:
        if "id" in self.options.columns:
            return list(headings).index(self.options.named_column("id", headings, self.file)[0])
        named = [place for place, heading in enumerate(headings) if ID_NAMES.fullmatch(heading.key)]
        # A column of amounts may be headed "Sample".
        rows = list(self.block.rows.values())
        named = [
            place
            for place in named
            if place < (self.block.size_column or 0) or headings[place].key == "id" or self.block.size_column is None
            or not any(is_number(row[place]) for row in rows)
        ]  # fmt: skip
        return min(named, key=lambda place: headings[place].key != "id", default=None)

    def _row_samples(self, table: DataTable, size_column: int, sizes: Sequence[object]) -> list[str]:
        """Each row's sample, or nothing if no column names them. An id may stand only on a sample's first row."""

        def filled(place: int) -> list[str]:
            return list(accumulate(table.text(table.headings[place]), lambda above, name: name or above, initial=""))[
                1:
            ]

        id_column = self._id_column(table.headings)
        names = [] if id_column is None else [name or self.name for name in filled(id_column)]
        if len(set(zip(names or [""] * len(sizes), sizes, strict=True))) > 0.6 * len(sizes):
            return names
        # The sieves come round again, so the columns before them tell the samples apart, as a borehole and a depth do.
        before = [filled(place) for place in range(size_column) if not names_size(self.block.header[place])]
        return [" ".join(filter(None, parts)) for parts in zip(*before, strict=True)] or names

    def _chosen(self, titles: dict[int, str], headings: Sequence[Heading] | None) -> dict[int, Measure | None]:
        """Of the columns or rows of numbers, those to read: all that hold the best measure, or all if none says."""
        for name, measure in _NAMED_MEASURES.items():
            if headings and name in self.options.columns:
                column, unit = self.options.named_column(name, headings, self.file)
                self.block.header[place := list(headings).index(column)] += f" [{unit}]" if unit else ""
                return {place: measure}
        titles = {key: text for key, text in titles.items() if not is_no_sample(text)}
        measures = {key: measure_of(text) for key, text in titles.items()}
        usable = set(measures.values()) - {None, Measure.TARE}
        if Measure.TARE not in measures.values():
            usable.discard(Measure.GROSS)
        best = min(filter(None, usable), default=None)
        return {
            key: measure
            for key, measure in measures.items()
            if measure is best and (best or titles[key] or not any(titles.values()))
        }

    def _check_other_rows(self, labels: dict[int, SieveLabel], size_column: int, columns: list[int]) -> None:
        """A row of amounts among the sieves must not be lost for a slip in its name."""
        numbers = [number for number, row in self.block.rows.items() if any(is_number(row[place]) for place in columns)]
        for before, number, after in zip([0, *numbers], numbers, [*numbers[1:], 0], strict=False):
            row = self.block.rows[number]
            words = [cell for cell in row if cell and not is_number(cell)]
            if number in labels or any(
                is_no_sample(cell) or _is_total(cell) or _DETAILS.fullmatch(key_of(cell)) for cell in words
            ):
                continue
            fault = f"{row[size_column]!r:.40} is not a sieve" if row[size_column] else "has no sieve"
            if after in labels and (before in labels or row[size_column][:1].isdigit()):
                raise InputError(f"{self.file}: row {number}: {fault}; give its opening, or 'pan'")
            self.warn(f"row {number}: {fault}, and is left out")

    def _total(self, labels: dict[int, SieveLabel], column: int, *, alone: bool) -> float | None:
        """The sample's whole mass: the most that any row calls a total. A lone sample's may stand in any column."""
        totals = []
        for number, row in (self.block.above | self.block.rows).items():
            if number in labels:
                continue
            place = next((place for place, cell in enumerate(row) if _is_total(cell)), None)
            if place is not None:
                beside = [cell for cell in row[place + 1 :] if is_number(cell)]
                cell = row[column] if is_number(row[column]) else beside[0] if alone and len(beside) == 1 else ""
                table = self._table([row[place]], [[cell]], [number])
                totals.append(float(table.numbers(table.headings[0])[0]))
        return max((total for total in totals if total > 0), default=None)

    def _details_in_rows(
        self, labels: dict[int, SieveLabel], size_column: int, columns: list[int], names: list[str]
    ) -> None:
        rows = [row for number, row in (self.block.above | self.block.rows).items() if number not in labels]
        titled = [(title, row) for row in rows if (title := next(filter(None, row[: size_column + 1]), ""))]
        titled = [(title, row) for title, row in titled if any(row[place] for place in columns)]
        if titled:
            cells = [[row[place] for _, row in titled] for place in columns]
            self.details.append(Details([title for title, _ in titled], cells, [0] * len(cells), names))


def _is_total(cell: str) -> bool:
    key = key_of(cell[:80])
    return bool(
        _TOTAL.fullmatch(key)
        and re.search("total|sum|initial|original|(dry|sample).*(mass|weight|wt)|of_dry|of_sample", key)
    )


def _analysis(
    name: str,
    sizes: Sequence[tuple[float, float | None]],
    amounts: Sequence[float],
    measure: Measure | None,
    words: str,
) -> Analysis:
    pairs = [(size, amount) for (size, _), amount in zip(sizes, amounts, strict=True)]
    bounds = [upper for size, upper in sizes if size and upper]
    return Analysis(
        name=name,
        amounts=[(size, amount) for size, amount in pairs if not math.isnan(amount)],
        holds=measure.amounts if measure else "retained" if bounds else None,
        in_percent=says_percent(words),
        top_mm=max(bounds, default=None),
        empty_mm=[size for size, amount in pairs if size and math.isnan(amount)],
    )
