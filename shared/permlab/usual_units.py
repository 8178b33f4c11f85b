"""The units in which readings are shown to people."""

from permlab.units import Kind

# The unit in which each kind is usually written, and how many of it make the SI unit.
USUAL_UNITS: dict[Kind, tuple[str, float]] = {
    "head": ("cm", 100),
    "length": ("mm", 1e3),
    "flow": ("mL/min", 6e7),
    "volume": ("mL", 1e6),
    "mass": ("g", 1e3),
    "pressure": ("kPa", 1e-3),
    "temperature": ("°C", 1),
    "time": ("s", 1),
}
