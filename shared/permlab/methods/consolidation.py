"""Consolidation: k is inferred from how fast a specimen settles under each load in an oedometer (Rapp 1965)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Set
from typing import TYPE_CHECKING

from permlab.fluids import water_unit_weight
from permlab.methods.measurement import Measurement
from permlab.methods.method import CELL_KEYS, Method, Procedure
from permlab.methods.needs import Available, Need

if TYPE_CHECKING:
    from permlab.sheet import Sheet

# The usual times at which a gauge is read by hand, after each load goes on.
SCHEDULE_S = tuple(60.0 * minutes for minutes in (0, 0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440))


def consolidation_k(cv: float, mv: float, temperature_c: float) -> float:
    """Terzaghi: k = cv·mv·γw."""
    return cv * mv * water_unit_weight(temperature_c)


class Oedometer(Method):
    name, title, place = "consolidation", "Consolidation", 7
    cell = "Oedometer"
    description = (
        "The specimen was loaded in steps. Each step’s settlement against time gives the coefficient of consolidation "
        "cv and the compressibility mv of its primary consolidation, and k = cv·mv·γw. k is the mean by the root-time "
        "and log-time constructions, or that by log time where they are over 25% apart; its interval holds both. "
        "This k is inferred; no flow was measured."
    )
    form_keys = (
        CELL_KEYS
        | {"apparatus.drainage", "specimen.initial_stress", "conditions.stress", "columns.settlement", "columns.stress"}
        | {"apparatus.dial_zero", "apparatus.dial_counts", "apparatus.dial_rezeroed"}
    )
    hand_forms = (("duration", "stress", "settlement", "temperature"),)

    def check_sheet(self, sheet: Sheet) -> None:
        """The area is needed only to turn a dry mass into a void ratio."""
        self.require(sheet.specimen.height, "specimen.height", '"11.6 cm"')
        if sheet.specimen.dry_mass:
            super().check_sheet(sheet)

    def procedure(self, known: Set[str]) -> Procedure:
        return Procedure.LOAD_STEPS

    def lacking(self, have: Available) -> Iterator[Need]:
        if have.table and "duration" not in have.read:
            yield Need("duration", "min", " (the time since loading)")
        if not have.read & {"settlement", "height"}:
            yield Need("settlement", "mm", " (or height)")
        if "stress" not in have.known:
            yield Need("stress", "kPa")

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        """No flow is measured: a load step's k is `consolidation_k`."""
        return math.nan


METHOD = Oedometer()
