"""Falling head: a standpipe drains through the specimen (Rapp 1965)."""

from __future__ import annotations

import math
from collections.abc import Set
from typing import TYPE_CHECKING

from permlab.methods.measurement import Fall, Measurement
from permlab.methods.method import (
    BURETTE_KEYS,
    CELL_KEYS,
    HEAD_KEYS,
    STANDPIPE_KEYS,
    WATER_CELL_KEYS,
    Method,
    Procedure,
)

if TYPE_CHECKING:
    from permlab.sheet import Sheet

BY_FALL = "k = a·L / (A·t) · ln(h1/h2), where a is the standpipe’s area, A the specimen’s area and L its length."


def falling_head_k(standpipe_area: float, length: float, area: float, fall: Fall) -> float:
    """k = a·L / (A·t) · ln(h1/h2)."""
    return standpipe_area * length / (area * fall.duration_s) * math.log(fall.start_m / fall.end_m)


class FallingHead(Method):
    name, title, place = "falling-head", "Falling head", 2
    cell: str | None = "Falling head permeameter"
    description = f"Water drained through the specimen as the head fell from h1 to h2 in a time t, so {BY_FALL}"
    form_keys = CELL_KEYS | HEAD_KEYS | STANDPIPE_KEYS | WATER_CELL_KEYS | BURETTE_KEYS | {"test.criteria"}
    hand_forms: tuple[tuple[str, ...], ...] = (
        ("head_start", "head_end", "duration", "temperature"),
        ("head", "temperature"),
        ("inflow_level", "outflow_level", "temperature"),
    )

    def check_sheet(self, sheet: Sheet) -> None:
        super().check_sheet(sheet)
        example = '"10 mm" (or give standpipe_area)'
        self.require(sheet.apparatus.standpipe_area_m2, "apparatus.standpipe_diameter", example)

    def procedure(self, known: Set[str]) -> Procedure:
        return Procedure.RUNS

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        assert measured.fall
        length = self.flow_length(sheet, measured.around.height) or math.nan
        return falling_head_k(self.standpipe_area(sheet), length, sheet.specimen.area_m2 or math.nan, measured.fall)


METHOD = FallingHead()
