"""Water and air at atmospheric pressure, tabulated from `chemicals` (IAPWS; Lemmon and Jacobsen)."""

from functools import cache
from typing import Any, TypeVar

import numpy as np

from permlab.constants import tabulated
from permlab.readings import Floats
from permlab.units import GRAVITY

ATMOSPHERE_PA = 101_325.0
NOMINAL_WATER_DENSITY = 1000.0  # kg/m³, to which a specific gravity is referred
_T = TypeVar("_T", float, Floats)
CELSIUS = np.arange(0.0, 99.5, 0.5)


@cache
def _table(name: str) -> Floats:
    return np.array(tabulated("fluids", name))


def _look_up(table: str, temperature_c: Any) -> Any:
    value = np.interp(temperature_c, CELSIUS, _table(table))
    return value if isinstance(temperature_c, np.ndarray) else float(value)


def water_density(temperature_c: _T) -> _T:
    """kg/m³, from 0 to 99 °C."""
    density: _T = _look_up("water_density", temperature_c)
    return density


def water_unit_weight(temperature_c: _T) -> _T:
    """N/m³."""
    return water_density(temperature_c) * GRAVITY


def water_viscosity(temperature_c: _T) -> _T:
    """Dynamic viscosity in Pa·s."""
    viscosity: _T = _look_up("water_viscosity", temperature_c)
    return viscosity


def air_viscosity(temperature_c: _T) -> _T:
    """Dynamic viscosity in Pa·s."""
    viscosity: _T = _look_up("air_viscosity", temperature_c)
    return viscosity
