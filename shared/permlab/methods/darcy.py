"""Darcy's law for each method: from flow per unit head to k.

Every method measures a conductance, flow over head in m²/s. A falling head gives it as a·ln(h1/h2)/Δt.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

from permlab.fluids import ATMOSPHERE_PA, air_viscosity, water_unit_weight, water_viscosity
from permlab.readings import Floats
from permlab.sheet import Sheet
from permlab.units import PA_PER_M_WATER

_T = TypeVar("_T", float, Floats)
_BOREHOLE_SHAPE = 2.75  # times the casing's diameter: Hvorslev's flush-bottomed casing in uniform soil


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What else was so during a determination, in SI. None is not known."""

    temperature: float | None = None
    height: float | None = None
    inlet_pressure: float | None = None
    outlet_pressure: float | None = None
    barometric_pressure: float | None = None
    cell_pressure: float | None = None
    pore_pressure: float | None = None
    stress: float | None = None

    def mean_air_pressure(self, head_m: float) -> float:
        """Absolute, midway along the gauge length. With neither end read, the outlet is taken as open."""
        half_loss = head_m * PA_PER_M_WATER / 2
        if self.inlet_pressure is not None:
            return self.barometric + self.inlet_pressure - half_loss
        return self.barometric + (self.outlet_pressure or 0.0) + half_loss

    @property
    def barometric(self) -> float:
        return self.barometric_pressure or ATMOSPHERE_PA

    @property
    def effective_stress(self) -> float | None:
        """As read, or else the cell pressure less the mean pressure of the pore water."""
        if self.stress is not None or self.cell_pressure is None:
            return self.stress
        if self.inlet_pressure is not None and self.outlet_pressure is not None:
            return self.cell_pressure - (self.inlet_pressure + self.outlet_pressure) / 2
        return None if self.pore_pressure is None else self.cell_pressure - self.pore_pressure


def flow_length(sheet: Sheet, height_m: float | None) -> float | None:
    """The length over which the head is lost. A borehole has none."""
    height_m = height_m or sheet.specimen.height
    if sheet.test.method == "borehole" or not height_m:
        return None
    if not sheet.specimen.gauge_length or sheet.specimen.gauge_length == sheet.specimen.height:
        return height_m
    return min(sheet.specimen.gauge_length, height_m)


def shape_factor(sheet: Sheet, height_m: float | None) -> float:
    """Conductance over k, in m."""
    length = flow_length(sheet, height_m)
    if length is None:
        return _BOREHOLE_SHAPE * (sheet.apparatus.casing_diameter or math.nan)
    return (sheet.specimen.area_m2 or math.nan) / length


def storage_area(sheet: Sheet) -> float:
    """Volume passed for each metre that the head falls. A borehole with no standpipe falls in its casing."""
    apparatus = sheet.apparatus
    area = apparatus.standpipe_area_m2 or math.pi * (apparatus.casing_diameter or math.nan) ** 2 / 4
    tail = apparatus.tail_standpipe_area
    return area * tail / (area + tail) if tail else area


def to_reference(sheet: Sheet, temperature_c: _T) -> _T:
    """The factor that turns a conductance at this temperature into one for water at the reference temperature."""
    reference = sheet.test.reference_temperature
    if sheet.test.method == "air":
        return air_viscosity(temperature_c) / (PA_PER_M_WATER * intrinsic_permeability(1.0, reference))
    return water_viscosity(temperature_c) / water_viscosity(reference)


def intrinsic_permeability(k_m_s: float, temperature_c: float) -> float:
    """m², from the conductivity to water at that temperature."""
    return k_m_s * water_viscosity(temperature_c) / water_unit_weight(temperature_c)


def stone_in_series(sheet: Sheet) -> bool:
    """Whether the head is measured across a stone. Taps within the specimen leave it out."""
    specimen = sheet.specimen
    tapped = specimen.gauge_length and specimen.height and specimen.gauge_length < specimen.height * (1 - 1e-9)
    return sheet.apparatus.stone_k is not None and not tapped and sheet.test.method != "borehole"


def stone_share(sheet: Sheet, nominal_k_ref: float, height_m: float | None) -> float:
    """The share of the head that the stone takes."""
    thickness, stone_k, length = sheet.apparatus.stone_thickness, sheet.apparatus.stone_k, flow_length(sheet, height_m)
    if not (stone_in_series(sheet) and thickness and stone_k and length):
        return 0.0
    return nominal_k_ref * thickness / (stone_k * length)
