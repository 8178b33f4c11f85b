"""Reduce permeability tests and fit their results. The names in `__all__` are the library's public surface."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from permlab.errors import InputError
    from permlab.files.soils import TableOptions, read_gradings, read_results, read_soils
    from permlab.offline import reduce
    from permlab.results import Result
    from permlab.soils.fits.report import material_report
    from permlab.soils.grain.lab_model import LabModel
    from permlab.soils.grain.predict import predict
    from permlab.soils.grain.soil import Soil
    from permlab.soils.infiltration import Layer, effective_k, infiltration_rate
    from permlab.soils.materials import density_for, k_at

__version__ = version("permlab")
__all__ = [
    "InputError",
    "LabModel",
    "Layer",
    "Result",
    "Soil",
    "TableOptions",
    "density_for",
    "effective_k",
    "infiltration_rate",
    "k_at",
    "material_report",
    "predict",
    "read_gradings",
    "read_results",
    "read_soils",
    "reduce",
]

# Every command imports this package, so each name waits until it is used.
_HOMES = {
    "InputError": "errors",
    "Result": "results",
    "reduce": "offline",
    "TableOptions": "files.soils",
    "read_results": "files.soils",
    "material_report": "soils.fits.report",
    "k_at": "soils.materials",
    "density_for": "soils.materials",
    "read_gradings": "files.soils",
    "read_soils": "files.soils",
    "Soil": "soils.grain.soil",
    "predict": "soils.grain.predict",
    "LabModel": "soils.grain.lab_model",
    "Layer": "soils.infiltration",
    "effective_k": "soils.infiltration",
    "infiltration_rate": "soils.infiltration",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'permlab' has no attribute {name!r}")
    return getattr(import_module(f"permlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
