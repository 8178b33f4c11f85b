"""Air permeability of a dry specimen, given as k for water (Goetz 1971)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from permlab.flags import Code
from permlab.fluids import air_viscosity
from permlab.methods.darcy import Celsius, darcy_k, intrinsic_permeability
from permlab.methods.measurement import Measurement
from permlab.methods.method import CELL_KEYS, FLOW_KEYS, HEAD_KEYS, TAP_KEYS, Method
from permlab.results import Flag
from permlab.units import PA_PER_M_WATER

if TYPE_CHECKING:
    from permlab.sheet import Sheet

_LOWEST_K_M_S = 1e-5  # in finer soils, water swells the clay and air slips past it


def mean_flow(flow: float, barometric_pressure: float, mean_pressure: float) -> float:
    """q̄ = q·pa / p̄: the flow where the air is compressed to its mean absolute pressure (Goetz, Eq. 6)."""
    return flow * barometric_pressure / mean_pressure


class Air(Method):
    name, title, place = "air", "Air permeability", 5
    description = (
        "Air flowed through the dry specimen. Its intrinsic permeability is K = μ·q·L / (A·Δp), where μ is the "
        "air’s viscosity and q its flow at the mean pressure in the specimen. The k given is that for water, K·γw / μw."
    )
    permeant = "air"
    form_keys = (
        CELL_KEYS
        | HEAD_KEYS
        | FLOW_KEYS
        | TAP_KEYS
        | {"apparatus.k_limit", "conditions.barometric_pressure", "conditions.inlet_pressure"}
    )
    hand_forms = (("head", "flow", "inlet_pressure", "barometric_pressure", "temperature"),)

    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        if not (pressure := self.mean_gas_pressure(measured)) > 0:
            return math.nan
        flow = mean_flow(measured.flow_ref, measured.around.barometric, pressure)
        length = self.flow_length(sheet, measured.around.height) or math.nan
        return darcy_k(flow, measured.head_m, length, sheet.specimen.area_m2 or math.nan)

    def to_reference(self, sheet: Sheet, temperature_c: Celsius) -> Celsius:
        """K = μ_air·q̄·L / (A·Δp) and k = K·γw/μw, so the flow of water is that of air times μ_air·γw / (μw·Δp/Δh)."""
        per_k = intrinsic_permeability(1.0, sheet.test.reference_temperature)
        return air_viscosity(temperature_c) / (PA_PER_M_WATER * per_k)

    def k_as_tested(self, sheet: Sheet, k_ref: float, temperature_c: float) -> float:
        intrinsic = intrinsic_permeability(k_ref, sheet.test.reference_temperature)
        return intrinsic / intrinsic_permeability(1.0, temperature_c)

    def mean_gas_pressure(self, measured: Measurement) -> float:
        """Midway along the gauge length. With neither end read, the outlet is taken as open."""
        around, half_loss = measured.around, measured.head_m * PA_PER_M_WATER / 2
        if around.inlet_pressure is not None:
            return around.barometric + around.inlet_pressure - half_loss
        return around.barometric + (around.outlet_pressure or 0.0) + half_loss

    def warnings(self, sheet: Sheet, measured: Measurement, k_ref: float, gradient: float | None) -> Iterator[Flag]:
        around = measured.around
        if k_ref < _LOWEST_K_M_S:
            yield Code.AIR_LOW_K.flag(
                "k is under 1e-5 m/s, where air is a poor stand-in for water; confirm it with water"
            )
        if around.barometric_pressure is None:
            yield Code.PRESSURE_ASSUMED.flag("no barometric pressure was read; 101.325 kPa is assumed")
        if around.inlet_pressure is None and around.outlet_pressure is None:
            yield Code.PRESSURE_ASSUMED.flag("no inlet pressure was read; the outlet is taken as open")


METHOD = Air()
