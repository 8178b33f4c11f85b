"""The fields that the forms offer: which method each suits, and its units."""

from dataclasses import dataclass
from typing import Literal

from permlab.methods import all_methods
from permlab.units import Kind

UNITS: dict[Kind, tuple[str, ...]] = {
    "length": ("cm", "mm", "m", "in", "ft"),
    "area": ("cm2", "mm2", "m2", "in2"),
    "volume": ("mL", "L", "m3", "in3"),
    "mass": ("g", "kg", "lb"),
    "time": ("s", "min", "h", "d"),
    "flow": ("mL/min", "mL/s", "mL/h", "L/min", "L/s", "gpm", "cfm"),
    "pressure": ("kPa", "Pa", "hPa", "bar", "psi", "inHg", "mmHg"),
    "head": ("cm", "mm", "m", "in", "ft", "kPa", "Pa", "psi"),
    "temperature": ("°C", "°F"),
    "conductivity": ("m/s", "cm/s", "ft/day"),
    "density": ("g/cm3", "kg/m3", "pcf"),
}
_ONLY_IF_GIVEN = ("specimen.area",)  # shown when a sheet that has it is loaded


@dataclass(frozen=True)
class Field:
    key: str  # dotted, as in the sheet
    label: str
    kind: Literal["text", "number", "quantity", "choice", "flag", "time", "texts", "numbers"] = "text"
    choices: tuple[str, ...] = ()  # or its units, the usual one first
    hint: str = ""
    goes_with: tuple[str, ...] = ()  # it suits the methods that offer any of these keys

    @property
    def methods(self) -> tuple[str, ...]:
        """Those whose forms offer it. A key that no method names suits them all."""
        if self.key in _ONLY_IF_GIVEN:
            return ()
        keys = {self.key, *self.goes_with}
        naming = tuple(name for name, method in all_methods().items() if keys & method.form_keys)
        return naming or tuple(all_methods())


@dataclass(frozen=True)
class Section:
    title: str
    fields: tuple[Field, ...]
    folded: bool = True
    hint: str = ""
    name: str = ""  # a class, for its style and script


def measured(key: str, words: str, kind: Kind, hint: str = "", unit: str = "") -> Field:
    units = tuple(dict.fromkeys((unit or UNITS[kind][0], *UNITS[kind])))
    return Field(key, words, "quantity", units, hint)
