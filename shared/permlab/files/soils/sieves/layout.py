"""What reading a table of sieves takes, whichever way round it is."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from permlab.errors import InputError
from permlab.files.headings import Heading, key_of
from permlab.files.soils.columns import ID_NAMES, column_option
from permlab.files.soils.options import TableOptions, Warn, split_column
from permlab.files.soils.sieves.amounts import Analysis, Measure, is_no_sample, measure_of, says_percent
from permlab.files.soils.sieves.blocks import SieveBlock, is_number
from permlab.files.soils.sieves.labels import (
    US_NUMBER,
    SieveLabel,
    is_sieve_unit,
    likely_unit,
    unit_in,
)
from permlab.files.sources import Row
from permlab.files.table import DataTable, table_of

_NAMED_MEASURES = {"passing": Measure.PASSING, "retained": Measure.MASS, "cumulative": Measure.CUMULATIVE}
_TOTAL = re.compile(
    r"(?:total|sum|initial|original|dry|oven|sample|soil|specimen|of|mass|weight|wt|before|washing|g|gm|grams?|_)+"
)
DETAILS = re.compile(r"(?:k|ksat|depth|porosity|void_ratio|d\d+|c[uc]|phi|temp\w*|date|dry_density)(?:_.*)?")
_SLIPPED_UNIT = {US_NUMBER: "US sieve numbers", "um": "µm", "mm": "mm"}


@dataclass
class Details:
    """Whatever else is written of the samples, such as k: a table, and the sample of each of its rows."""

    header: list[str]
    rows: list[Row]
    numbers: list[int]
    samples: list[str]


@dataclass
class SieveLayout:
    """Reads one table. `name` is for a sample that has none of its own."""

    block: SieveBlock
    file: str
    delimiter: str | None
    name: str
    options: TableOptions
    warn: Warn
    details: list[Details] = field(default_factory=list)

    def _table(self, header: list[str], rows: list[Row], numbers: list[int]) -> DataTable:
        """Numbers are read as written, so a unit in a header would only be in the way."""
        table = table_of(self.file, self.delimiter, header, rows, numbers)
        table.headings = [Heading(heading.place, heading.text, heading.key) for heading in table.headings]
        for place, heading in enumerate(table.headings):
            marks = (re.search(r"\d ?(%|k?g)$", row[place]) for row in rows)
            if mark := next(filter(None, marks), None):
                table.headings[place] = Heading(heading.place, heading.text, heading.key, mark[1])
        return table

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

    def _chosen(self, titles: dict[int, str], headings: Sequence[Heading] | None) -> dict[int, Measure | None]:
        """Of the columns or rows of numbers, those to read: all that hold the best measure, or all if none says."""
        for name, measure in _NAMED_MEASURES.items():
            if headings and name in self.options.columns:
                column, unit = self.options.named_column(name, headings, self.file)
                self.block.header[place := list(headings).index(column)] += f" [{unit}]" if unit else ""
                return {place: measure}
        passed_over = [text for text in titles.values() if is_no_sample(text)]
        titles = {key: text for key, text in titles.items() if text not in passed_over}
        measures = {key: measure_of(text) for key, text in titles.items()}
        usable = set(measures.values()) - {None, Measure.TARE}
        if Measure.TARE not in measures.values():
            usable.discard(Measure.GROSS)
        best = min(filter(None, usable), default=None)
        if passed_over and not best:
            self.warn(f"not taken for samples: {', '.join(map(repr, passed_over[:8]))}")
        return {
            key: measure
            for key, measure in measures.items()
            if measure is best and (best or titles[key] or not any(titles.values()))
        }


def is_total(cell: str) -> bool:
    key = key_of(cell[:80])
    return bool(
        _TOTAL.fullmatch(key)
        and re.search("total|sum|initial|original|(dry|sample).*(mass|weight|wt)|of_dry|of_sample", key)
    )


def make_analysis(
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
