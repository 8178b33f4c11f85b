"""Sieves that run down a column, with a column for each sample or a column that names the samples."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from permlab.errors import InputError
from permlab.files.headings import key_of
from permlab.files.soils.columns import missing_column
from permlab.files.soils.sieves.amounts import Analysis, Measure, is_no_sample, measure_of, sample_in, says_percent
from permlab.files.soils.sieves.blocks import is_about_sizes, is_number, names_size
from permlab.files.soils.sieves.labels import (
    SieveLabel,
    sieve_label,
)
from permlab.files.soils.sieves.layout import DETAILS, Details, SieveLayout, is_total, make_analysis
from permlab.files.sources import Row
from permlab.files.table import DataTable


class SievesDown(SieveLayout):
    def analyses(self) -> list[Analysis]:
        header, size_column = self.block.header, self.block.size_column or 0
        labels = self._row_labels(size_column)
        if not labels:
            return []
        rows = [self.block.rows[number] for number in labels]
        table = self._table(header, rows, list(labels))
        sizes = self._sizes(list(labels.values()), header[size_column], table, table.headings[size_column])
        names = self._row_samples(table, size_column, sizes)
        numeric = self._numeric_columns(table, rows, size_column, has_names=bool(names))
        chosen = self._chosen(numeric, table.headings)
        if not chosen or (names and len(chosen) > 1):
            raise missing_column(self.file, "passing", table.headings)
        if not any(chosen.values()):
            for place in [place for place, text in numeric.items() if not text and place not in chosen]:
                self.warn(f"column {place + 1} has no header, and is left out")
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
                found = make_analysis(
                    name, [sizes[index] for index in indices], amounts[indices].tolist(), measure, unit
                )
                found.total = None if names else self._total(labels, place, alone=len(chosen) == 1)
                analyses.append(found)
        if len(chosen) == 1:
            self.details.append(Details(header, rows, list(labels), names or [analyses[0].name] * len(rows)))
        if not names:
            self._details_in_rows(labels, size_column, list(chosen), [analysis.name for analysis in analyses])
        return analyses

    def _numeric_columns(
        self, table: DataTable, rows: list[Row], size_column: int, *, has_names: bool
    ) -> dict[int, str]:
        """The headers of the columns that could hold amounts. Words beyond an empty column begin some other table."""
        numeric: dict[int, str] = {}
        id_column, is_apart = self._id_column(table.headings), False
        for place, text in enumerate(self.block.header):
            filled = [row[place] for row in rows if row[place]]
            if 2 * sum(map(is_number, filled)) <= len(filled):
                if is_apart and filled:
                    break
                is_apart = is_apart or (bool(numeric) and not filled and not text)
            elif place not in (size_column, id_column):
                is_detail = (
                    (place < size_column or DETAILS.fullmatch(key_of(text))) if has_names else len(set(filled)) < 2
                )
                is_other = is_about_sizes(text) or is_detail
                if measure_of(text) or not is_other:
                    numeric[place] = text
        return numeric

    def _row_labels(self, size_column: int) -> dict[int, SieveLabel]:
        """The rows that are sieves. The pan may be named in a column beside the sizes."""
        labels = {}
        for number, row in self.block.rows.items():
            beside = [cell for cell in row[: size_column + 2] if cell and not is_number(cell)]
            pan = next((label for cell in beside if (label := sieve_label(cell)) and label.is_pan), None)
            label = sieve_label(row[size_column])
            is_note = any(is_no_sample(cell) or is_total(cell) for cell in row[:size_column] if cell)
            if (label := pan or label) and not is_note and sum(map(bool, row)) > 1 - (len(row) == 2):
                labels[number] = label
        return labels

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

    def _check_other_rows(self, labels: dict[int, SieveLabel], size_column: int, columns: list[int]) -> None:
        """A row of amounts among the sieves must not be lost for a slip in its name."""
        numbers = [number for number, row in self.block.rows.items() if any(is_number(row[place]) for place in columns)]
        for before, number, after in zip([0, *numbers], numbers, [*numbers[1:], 0], strict=False):
            row = self.block.rows[number]
            words = [cell for cell in row if cell and not is_number(cell)]
            if number in labels or any(
                is_no_sample(cell) or is_total(cell) or DETAILS.fullmatch(key_of(cell)) for cell in words
            ):
                continue
            if row[0].startswith(("#", "//")) and not row[0][1:].isdigit():
                continue  # put out of use on purpose
            fault = f"{row[size_column]!r:.40} is not a sieve" if row[size_column] else "has no sieve"
            if after in labels and (
                before in labels or (not re.fullmatch(r"\D{4,}", row[size_column]) and not words[1:])
            ):
                raise InputError(f"{self.file}: row {number}: {fault}; give its opening, or 'pan'")
            self.warn(f"row {number}: {fault}, and is left out")

    def _total(self, labels: dict[int, SieveLabel], column: int, *, alone: bool) -> float | None:
        """The sample's whole mass: the most that any row calls a total. A lone sample's may stand in any column."""
        totals = []
        for number, row in (self.block.above | self.block.rows).items():
            if number in labels:
                continue
            place = next((place for place, cell in enumerate(row) if is_total(cell)), None)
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
