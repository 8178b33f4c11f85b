"""Flexible wall: the specimen is sealed in a membrane under a cell pressure (ASTM D5084).

With a constant head, flow or volume (methods A, D and E) k is by Darcy's law. With a falling head (B, C and F) it is
by the falling-head formula. What was read shows which.
"""

from __future__ import annotations

from collections.abc import Set
from typing import TYPE_CHECKING

from permlab.methods import falling_head
from permlab.methods.constant_head import ConstantHead
from permlab.methods.measurement import Measurement
from permlab.methods.method import BURETTE_KEYS, STANDPIPE_KEYS, Procedure

if TYPE_CHECKING:
    from permlab.sheet import Sheet


class FlexibleWall(ConstantHead):
    name, title, place = "flexible-wall", "Flexible wall", 3
    family = "constant-head"
    cell = "Triaxial cell"
    description = (
        "The specimen was sealed in a membrane under a cell pressure. With water flowing at a rate q under a head loss "
        "Δh, k = q·L / (A·Δh), where A is its area and L its length. With the head falling from h1 to h2 in a time t, "
        "k = a·L / (A·t) · ln(h1/h2), where a is the burette’s area."
    )
    form_keys = ConstantHead.form_keys | STANDPIPE_KEYS | BURETTE_KEYS
    hand_forms = (
        ("inflow_volume", "volume", "temperature"),
        ("inflow_level", "outflow_level", "temperature"),
        ("head", "inflow_volume", "volume", "duration", "temperature"),
        ("head_start", "head_end", "duration", "temperature"),
        ("head", "flow", "temperature"),
    )

    def procedure(self, known: Set[str]) -> Procedure:
        return Procedure.PLATEAUS if known.isdisjoint({"inflow_level", "head_start"}) else Procedure.RUNS

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        if measured.fall:
            return falling_head.METHOD.conductivity(sheet, measured)
        return super().conductivity(sheet, measured)


METHOD = FlexibleWall()
