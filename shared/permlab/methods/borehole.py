"""Cased borehole: water enters the soil through the flush base of a casing (Hvorslev's shape factor; Rapp 1965)."""

from __future__ import annotations

import math
from collections.abc import Set
from typing import TYPE_CHECKING

from permlab.channels import FLOWS
from permlab.methods.measurement import Fall, Measurement
from permlab.methods.method import FLOW_KEYS, HEAD_KEYS, STANDPIPE_KEYS, Method, Procedure

if TYPE_CHECKING:
    from permlab.sheet import Sheet


def constant_head_k(flow: float, head: float, casing_diameter: float) -> float:
    """k = q / (2.75·D·h)."""
    return flow / (2.75 * casing_diameter * head)


def falling_head_k(pipe_diameter: float, casing_diameter: float, fall: Fall) -> float:
    """k = π·d² / (11·D·t) · ln(h1/h2). Rapp prints it without the π that his own shape factor gives."""
    return math.pi * pipe_diameter**2 / (11 * casing_diameter * fall.duration_s) * math.log(fall.start_m / fall.end_m)


class Borehole(Method):
    name, title, place = "borehole", "Cased borehole", 6
    description = (
        "Water entered the soil through the base of a casing of diameter D. Under a constant head h and "
        "flow q, k = q / (2.75·D·h). With the head falling in a pipe of diameter d, k = π·d² / (11·D·t) · ln(h1/h2)."
    )
    form_keys = (
        HEAD_KEYS
        | FLOW_KEYS
        | STANDPIPE_KEYS
        | {"apparatus.casing_diameter", "tolerances.casing_diameter", "sensors.volume.accuracy"}
    )
    hand_forms = (("head_start", "head_end", "duration", "temperature"), ("head", "volume", "duration", "temperature"))
    wets_up = True

    def check_sheet(self, sheet: Sheet) -> None:
        self.require(sheet.apparatus.casing_diameter, "apparatus.casing_diameter", '"7.62 cm"')

    def procedure(self, known: Set[str]) -> Procedure:
        """A measured flow makes it a constant-head test."""
        return Procedure.RUNS if known.isdisjoint(FLOWS) else Procedure.PLATEAUS

    def flow_length(self, sheet: Sheet, height_m: float | None) -> None:
        """The water spreads from the base, so there is no one length, and no gradient."""

    def standpipe_area(self, sheet: Sheet) -> float:
        """With no standpipe, the water falls in the casing itself."""
        if sheet.apparatus.standpipe_area_m2:
            return super().standpipe_area(sheet)
        return math.pi * (sheet.apparatus.casing_diameter or math.nan) ** 2 / 4

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        casing = sheet.apparatus.casing_diameter or math.nan
        if measured.fall:
            return falling_head_k(math.sqrt(4 * self.standpipe_area(sheet) / math.pi), casing, measured.fall)
        return constant_head_k(measured.flow_ref, measured.head_m, casing)


METHOD = Borehole()
