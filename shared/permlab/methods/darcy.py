"""Darcy's law, and the temperature correction that every method shares."""

from typing import TypeVar

from permlab.fluids import water_unit_weight, water_viscosity
from permlab.readings import Floats

Celsius = TypeVar("Celsius", float, Floats)


def darcy_k(flow: float, head: float, length: float, area: float) -> float:
    """Darcy's law: k = q·L / (A·Δh)."""
    return flow * length / (area * head)


def viscosity_ratio(temperature_c: Celsius, reference_c: float) -> Celsius:
    """k_ref = k·μ(T)/μ(T_ref) (Bowles 1973)."""
    return water_viscosity(temperature_c) / water_viscosity(reference_c)


def intrinsic_permeability(k_m_s: float, temperature_c: float) -> float:
    """K = k·μ/γw, in m², from the conductivity to water at that temperature."""
    return k_m_s * water_viscosity(temperature_c) / water_unit_weight(temperature_c)
