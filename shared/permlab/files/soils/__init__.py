"""Readers of the tables about soils: results to fit, soils to predict, sieve analyses and layered profiles."""

from permlab.files.soils.gradings import read_gradings
from permlab.files.soils.options import TableOptions
from permlab.files.soils.results import read_results
from permlab.files.soils.soils import read_layers, read_measured, read_soils

__all__ = ["TableOptions", "read_gradings", "read_layers", "read_measured", "read_results", "read_soils"]
