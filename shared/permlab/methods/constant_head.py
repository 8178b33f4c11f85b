"""Constant head: water flows through the specimen under a head that is held (Goetz 1971, Bowles 1973)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from permlab.methods.darcy import darcy_k
from permlab.methods.measurement import Measurement
from permlab.methods.method import CELL_KEYS, FLOW_KEYS, HEAD_KEYS, TAP_KEYS, WATER_CELL_KEYS, Method

if TYPE_CHECKING:
    from permlab.sheet import Sheet

BY_DARCY = (
    "By Darcy’s law k = q·L / (A·Δh), where A is the specimen’s area and L the length over which the head was measured."
)


class ConstantHead(Method):
    name, title, place = "constant-head", "Constant head", 1
    cell: str | None = "Constant head permeameter"
    description = f"Water flowed through the specimen at a rate q under a head loss Δh. {BY_DARCY}"
    form_keys = (
        CELL_KEYS | HEAD_KEYS | FLOW_KEYS | TAP_KEYS | WATER_CELL_KEYS | {"test.criteria", "sensors.volume.accuracy"}
    )
    hand_forms: tuple[tuple[str, ...], ...] = (
        ("head", "volume", "duration", "temperature"),
        ("head", "mass", "duration", "temperature"),
        ("head", "flow", "temperature"),
    )

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        length = self.flow_length(sheet, measured.around.height) or math.nan
        return darcy_k(measured.flow_ref, measured.head_m, length, sheet.specimen.area_m2 or math.nan)


METHOD = ConstantHead()
