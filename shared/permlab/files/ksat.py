"""METER KSAT exports, whose header describes the specimen and the apparatus."""

import re
from typing import Any

from permlab.files.grid import Grid, RowBlock
from permlab.files.headings import Heading, key_of, tidy

# The sheet's table and key, the export's name for it, and the keys by which a sheet can overrule the export.
_SETTINGS = (
    ("test", "reference_temperature", "T_ref", ()),
    ("specimen", "area", "A_sample", ("diameter",)),
    ("specimen", "height", "L_sample", ()),
    ("apparatus", "standpipe_area", "A_bur1", ("standpipe_diameter",)),
    ("apparatus", "stone_thickness", "L_plate_Bottom", ()),
    ("apparatus", "stone_k", "K_plate", ()),
    ("apparatus", "head_offset", "Fitting Parameter c", ()),
)
EXPECTED = ("pressure_head", "fitting")


def is_ksat(grid: Grid) -> bool:
    titled = any(row and key_of(row[0]) == "ksat" for row in grid.above)
    return titled and any(heading.key == "pressure_head" for heading in grid.headings)


class Ksat:
    """What sets an export apart from a plain log."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._header = {Heading.parse(0, row[0]).key: row for row in grid.above if len(row) > 1}
        # Milliseconds follow the date in a column that has no name.
        named = sum(1 for heading in grid.headings if heading.text)
        if any(sum(1 for cell in row if cell.strip()) == named + 1 for row in grid.sample):
            grid.insert_heading(1, "Milliseconds")
        self._columns = {heading.key: heading for heading in grid.headings}
        self.clock = self._columns.get("date_time")

    def complete(self, document: dict[str, Any]) -> None:
        """Fills in what the sheet leaves out."""
        mode = tidy(self._header.get("mode", ["", "FallingHead"])[1])
        if key_of(mode).replace("_", "") != "fallinghead":
            raise self._grid.error(
                None,
                None,
                f"is a KSAT export in mode {mode!r}, and only FallingHead is read; copy its readings to a table",
            )
        if isinstance(test := document.get("test"), dict):
            test.setdefault("method", "falling-head")
        if isinstance(columns := document.setdefault("columns", {}), dict):
            columns.setdefault("head", self._columns["pressure_head"].text)
        for table, key, name, others in _SETTINGS:
            entries = document.setdefault(table, {})
            if not isinstance(entries, dict) or not entries.keys().isdisjoint({key, *others}):
                continue
            if setting := self._setting(name):
                entries[key] = f"{setting[0]:.12g} {setting[1]}"
                if key == "standpipe_area":
                    self._check_burette()
            elif key != "head_offset":  # there is none unless the instrument fitted one
                raise self._grid.error(None, None, f"the KSAT header has no {name}; give {table}.{key} in the sheet")

    def in_run(self, block: RowBlock) -> RowBlock:
        """The instrument marks the rows before and after the run with -99999 in place of its fitted head."""
        fitting = self._columns.get("fitting")
        return block.where(lambda row: not row[fitting.place].strip().startswith("-99999")) if fitting else block

    def _setting(self, name: str) -> tuple[float, str] | None:
        row = self._header.get(key_of(name))
        value = _number(row[1]) if row else None
        return (value, Heading.parse(0, row[0]).unit or "") if row and value is not None else None

    def _check_burette(self) -> None:
        """Above the burette the water is in a far narrower extension, where the burette's area would be wrong."""
        length, head = self._setting("L_bur"), self._columns["pressure_head"]
        width = len(self._grid.headings)
        rows = self.in_run(RowBlock(range(len(self._grid.sample)), [row + [""] * width for row in self._grid.sample]))
        if length and any((_number(cell) or 0) > length[0] for cell in rows.column(head)):
            raise self._grid.error(
                None,
                head,
                f"rises above the burette ({length[0]:g} {length[1]}) into its extension; give "
                "apparatus.standpipe_area in the sheet, and keep only the rows that were measured in that tube",
            )


def _number(cell: str) -> float | None:
    """The export has no thousands separators, so a comma is always the decimal mark."""
    text = tidy(cell).replace(",", ".")
    return float(text) if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text) else None
