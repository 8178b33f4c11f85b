"""Sieves that a header names, with a row for each sample."""

from permlab.files.headings import Heading
from permlab.files.soils.sieves.amounts import Analysis, measure_of, sample_in
from permlab.files.soils.sieves.blocks import is_about_sizes, is_number, names_size
from permlab.files.soils.sieves.labels import (
    header_labels,
    unit_in,
)
from permlab.files.soils.sieves.layout import DETAILS, Details, SieveLayout, is_total, make_analysis


class SievesAcross(SieveLayout):
    def analyses(self) -> list[Analysis]:
        header = self.block.header
        labels = header_labels(header)
        if sum(label.unit is not None for label in labels.values()) > 3:  # a bare number among them is something else
            labels = {place: label for place, label in labels.items() if label.unit or not label.value}
        others = [place for place in range(len(header)) if place not in labels]
        headings = [Heading.parse(place, text) for place, text in enumerate(header)]
        id_column = self._id_column(headings)
        if id_column is None:
            id_column = next((place for place in others if not DETAILS.fullmatch(headings[place].key)), None)
        titles = {
            number: row[id_column] if id_column is not None else ""
            for number, row in self.block.rows.items()
            if sum(is_number(row[place]) for place in labels) > 1
        }
        second = next((place for place in others if id_column is not None and place > id_column), None)
        if second is not None and len(set(titles.values())) < len(titles):  # a borehole needs its depth
            titles = {number: f"{text} {self.block.rows[number][second]}".strip() for number, text in titles.items()}
        chosen = self._chosen({number: text for number, text in titles.items() if not is_about_sizes(text)}, None)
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
        totals = [table.numbers(table.headings[place]) for place in others if is_total(header[place])]
        words = " ".join(header[place] for place in labels)
        analyses = []
        for index, (number, measure) in enumerate(chosen.items()):
            name = self.name if measure and len(chosen) == 1 else sample_in(titles[number]) or f"row {number}"
            amounts = [column[index] for column in columns]
            found = make_analysis(name, sizes, amounts, measure or measure_of(words), f"{titles[number]} {words}")
            found.total = next((float(total[index]) for total in totals if total[index] > 0), None)
            analyses.append(found)
        texts = ["" if place in labels else text for place, text in enumerate(header)]
        self.details.append(Details(texts, rows, list(chosen), [analysis.name for analysis in analyses]))
        return analyses
