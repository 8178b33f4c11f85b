"""Writes shared/permlab/tables.json from pint and chemicals, which take longer to load than a test takes to reduce.

Run it after adding a unit. A test checks that the file is what this would write.
"""

import json
from pathlib import Path

import pint
from chemicals.iapws import iapws97_rho
from chemicals.viscosity import mu_air_lemmon, mu_IAPWS

from permlab import fluids, units

PATH = Path(__file__).parents[1] / "shared" / "permlab" / "tables.json"
DIMENSIONS = ("[length]", "[mass]", "[time]", "[temperature]")


def _rounded(value: float) -> float:
    return float(f"{value:.15g}")


def unit_sizes() -> dict[str, list[float]]:
    """Each unit's size and its zero in SI, and then its dimensions."""
    registry = pint.UnitRegistry()
    registry.define(f"water_column = {units.PA_PER_M_WATER} * Pa / m")
    registry.define(f"mercury_column = {13595.1 * units.GRAVITY} * Pa / m")
    sizes = {}
    for name in units.NAMES:
        zero, many = (registry.Quantity(count, name).to_base_units() for count in (0.0, 1e6))
        powers = [int(many.dimensionality.get(dimension, 0)) for dimension in DIMENSIONS]
        sizes[name] = [_rounded((many.magnitude - zero.magnitude) / 1e6), _rounded(zero.magnitude), *powers]
    return sizes


def fluid_properties() -> dict[str, list[float]]:
    kelvin, pressure = (fluids.CELSIUS + 273.15).tolist(), fluids.ATMOSPHERE_PA
    density = [iapws97_rho(t, pressure) for t in kelvin]
    columns = {
        "water_density": density,
        "water_viscosity": [mu_IAPWS(t, rho) for t, rho in zip(kelvin, density, strict=True)],
        "air_viscosity": [mu_air_lemmon(t, pressure / (8.314462 * t)) for t in kelvin],
    }
    return {name: [_rounded(value) for value in column] for name, column in columns.items()}


def tables() -> dict[str, dict[str, list[float]]]:
    return {"units": unit_sizes(), "fluids": fluid_properties()}


if __name__ == "__main__":
    PATH.write_text(json.dumps(tables(), separators=(",", ":")).replace("],", "],\n") + "\n", encoding="utf-8")
