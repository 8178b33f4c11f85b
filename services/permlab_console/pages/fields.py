"""The fields that the forms offer: which of a sheet's keys suit which method, and in what units."""

from dataclasses import dataclass
from typing import Literal, get_args

from permlab.channels import CHANNELS
from permlab.methods import all_methods
from permlab.sheet import Sheet
from permlab.soils.grain.soil import Shape
from permlab.units import Kind
from permlab_console.words import label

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

    @property
    def methods(self) -> tuple[str, ...]:
        """Those whose forms offer it. A key that no method names suits them all."""
        if self.key in _ONLY_IF_GIVEN:
            return ()
        naming = tuple(name for name, method in all_methods().items() if self.key in method.form_keys)
        return naming or tuple(all_methods())


@dataclass(frozen=True)
class Section:
    title: str
    fields: tuple[Field, ...]
    folded: bool = True
    hint: str = ""


def measured(key: str, words: str, kind: Kind, hint: str = "", unit: str = "") -> Field:
    units = tuple(dict.fromkeys((unit or UNITS[kind][0], *UNITS[kind])))
    return Field(key, words, "quantity", units, hint)


SHEET = (
    Section(
        "Specimen",
        (
            measured("specimen.diameter", "Diameter", "length"),
            measured("specimen.height", "Height", "length"),
            measured("specimen.gauge_length", "Gauge length", "length", "between the taps, if not the height"),
            measured("specimen.dry_mass", "Dry mass", "mass", "can be added after drying"),
            Field("specimen.specific_gravity", "Specific gravity", "number", hint="needed with a dry mass"),
            Field("specimen.void_ratio", "Void ratio", "number", hint="if there is no dry mass"),
            measured("specimen.area", "Area", "area"),
        ),
        folded=False,
    ),
    Section(
        "Apparatus and conditions",
        (
            measured("apparatus.casing_diameter", "Casing diameter", "length"),
            measured("apparatus.standpipe_diameter", "Standpipe diameter", "length", unit="mm"),
            measured("apparatus.standpipe_area", "Standpipe area", "area", "in place of its diameter"),
            measured("apparatus.tail_standpipe_area", "Tail standpipe area", "area", "with a rising tail"),
            Field("apparatus.drainage", "Drainage", "choice", ("single", "double")),
            measured("conditions.temperature", "Temperature", "temperature", hint="if the rig does not read it"),
            measured("conditions.head", "Head", "head", "if it is fixed and not read"),
            measured("conditions.barometric_pressure", "Barometric pressure", "pressure", "if it is not read"),
            measured("conditions.inlet_pressure", "Inlet pressure", "pressure", "gauge; if it is not read"),
            measured("conditions.stress", "Vertical stress", "pressure", "if it is not read"),
            measured("test.reference_temperature", "Report k at", "temperature", hint="20 °C if left empty"),
        ),
        folded=False,
    ),
    Section(
        "Corrections for the rig",
        (
            measured("apparatus.head_offset", "Head offset", "head", "added to the head read"),
            measured("apparatus.stone_thickness", "Stone thickness", "length", "if the head is read across it"),
            measured("apparatus.stone_k", "Stone k", "conductivity"),
            measured("apparatus.k_limit", "k of the empty rig", "conductivity"),
        ),
    ),
    Section(
        "Criteria and specification",
        (
            Field("test.criteria", "Check against", "choice", ("D2434", "D5084")),
            measured("specimen.largest_particle", "Largest particle", "length", "for D2434", "mm"),
            Field("specimen.b_value", "B value", "number", hint="for D5084, if it is not read"),
            measured("specification.k_at_least", "k at least", "conductivity"),
            measured("specification.k_at_most", "k at most", "conductivity"),
            measured("steady.min_duration", "Least time to steady", "time", unit="min"),
            Field("steady.tolerance", "Steady within", "quantity", ("%",)),
        ),
    ),
    Section(
        "Tolerances",
        (
            Field("tolerances.diameter", "Diameter ±", "quantity", ("mm", "in", "%")),
            Field("tolerances.height", "Height ±", "quantity", ("mm", "in", "%")),
            Field("tolerances.gauge_length", "Gauge length ±", "quantity", ("mm", "in", "%")),
            Field("tolerances.standpipe_diameter", "Standpipe diameter ±", "quantity", ("mm", "in", "%")),
            Field("tolerances.casing_diameter", "Casing diameter ±", "quantity", ("mm", "in", "%")),
            Field("sensors.head.accuracy", "Head ±", "quantity", ("mm", "kPa", "%")),
            Field("sensors.flow.accuracy", "Flow ±", "quantity", ("%", "mL/min")),
            Field("sensors.volume.accuracy", "Volume ±", "quantity", ("mL", "%")),
            Field("sensors.temperature.accuracy", "Temperature ±", "quantity", ("°C", "°F")),
        ),
        hint="These widen the interval of k. A gateway's sensors bring their own from lab.toml.",
    ),
    Section(
        "Grading",
        (
            Field("grading.sieves", "Sieves", "texts", hint="2 mm, 0.6 mm, 0.075 mm"),
            Field("grading.passing", "Percent passing", "numbers", hint="100, 62, 3"),
            Field("grading.retained", "Or masses retained", "texts", hint="0 g, 190 g, 295 g"),
            measured("grading.pan", "Mass in the pan", "mass"),
            *(
                measured(f"grading.d{n}", f"d{n}", "length", hint="in place of sieves", unit="mm")
                for n in (10, 30, 50, 60)
            ),
            Field("grading.shape", "Grain shape", "choice", get_args(Shape)),
            Field("grading.compacted", "Compacted", "flag"),
        ),
        hint="With a grading, the k to expect is shown as soon as the test starts.",
    ),
    Section(
        "Project",
        (
            Field("project.id", "Project number"),
            Field("project.name", "Project name"),
            Field("project.client", "Client"),
            Field("project.location", "Borehole or location"),
            Field("project.sample", "Sample"),
            Field("project.sample_type", "Sample type"),
            measured("project.sample_depth", "Sample depth", "length", unit="m"),
            Field("project.specimen", "Specimen"),
            Field("project.description", "Description"),
            Field("project.remarks", "Remarks"),
        ),
        hint="Printed in the report.",
    ),
)

DATA_FILE = Section(
    "Reading the file",
    (
        Field("columns.time", "Time column"),
        Field("columns.head", "Head column"),
        *(Field(f"columns.{n}", f"{label(n)} column") for n in ("flow", "volume", "mass")),
        Field("columns.temperature", "Temperature column"),
        *(Field(f"columns.{n}", f"{label(n)} column") for n in ("settlement", "stress")),
        Field("file.date_order", "Dates", "choice", ("day-first", "month-first", "year-first")),
        Field("file.decimal", "Decimal mark", "choice", ("point", "comma")),
        Field("file.timezone", "Time zone", hint="of its timestamps, such as Europe/Berlin"),
        Field("file.worksheet", "Worksheet"),
    ),
    hint='Needed only where the headers are not like "head [cm]". Give each header as the file has it.',
)


def hand_fields(sheet: Sheet) -> list[list[Field]]:
    """What is read by hand for one point: a form for each way of doing it."""
    names = {"head_start": "Head at the start", "head_end": "Head at the end"}
    return [
        [measured(name, names.get(name, label(name)), CHANNELS[name]) for name in way]
        for way in sheet.method.hand_forms
    ]
