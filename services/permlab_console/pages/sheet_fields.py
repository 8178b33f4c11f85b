"""The sheet's form, section by section."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from permlab.channels import CHANNELS
from permlab.soils.grain.soil import Shape
from permlab.units import Kind
from permlab_console.pages.fields import UNITS, Field, Section, measured
from permlab_console.words import cell_name

_PROGRAMME = ("programme.gradients", "programme.flows")
_SATURATION_STEPS = 12  # any more go under "Other keys"


def _saturation_fields() -> Iterator[Field]:
    for step in range(_SATURATION_STEPS):
        key, words = f"specimen.saturation.{step}", f"Step {step + 1}:"
        for field in (
            measured(f"{key}.cell_pressure", f"{words} cell", "pressure"),
            measured(f"{key}.back_pressure", f"{words} back", "pressure"),
            Field(f"{key}.b_value", f"{words} B", "number"),
        ):
            yield replace(field, goes_with=("specimen.saturation",))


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
            measured("specimen.initial_stress", "Stress before the first load", "pressure", "effective"),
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
            measured("apparatus.dial_zero", "Dial zero", "length", "its reading at the stated height", "mm"),
            Field("apparatus.dial_counts", "Dial counts", "choice", ("up", "down"), "as the specimen settles"),
            Field("apparatus.dial_rezeroed", "Dial zeroed at each load", "flag"),
            Field(
                "apparatus.manometer_fluid", "Manometer fluid", "choice", ("water", "mercury"), "water, if left empty"
            ),
            measured("conditions.temperature", "Temperature", "temperature", hint="if the rig does not read it"),
            measured("conditions.head", "Head", "head", "if it is fixed and not read"),
            measured("conditions.barometric_pressure", "Barometric pressure", "pressure", "if it is not read"),
            *(
                measured(
                    f"conditions.{place}_pressure", f"{place.title()} pressure", "pressure", "gauge; if it is not read"
                )
                for place in ("cell", "inlet", "outlet")
            ),
            Field(
                "apparatus.head_includes_pressures",
                "Head includes the pressures",
                "flag",
                hint="no, if it is only the difference in level",
            ),
            measured("conditions.stress", "Vertical stress", "pressure", "if it is not read"),
            measured("test.reference_temperature", "Report k at", "temperature", hint="20 °C if left empty"),
        ),
        folded=False,
    ),
    Section(
        "Programme",
        (
            Field("programme.gradients", "Gradients", "numbers", hint="in order: 0.2, 0.4, 0.6"),
            Field("programme.flows", "Or flows", "texts", hint="1 mL/h, 2 mL/h"),
            Field("programme.repeat_first", "Repeat the first step", "flag", hint="at the end", goes_with=_PROGRAMME),
            replace(measured("programme.step_limit", "Longest step", "time", unit="h"), goes_with=_PROGRAMME),
        ),
        hint="On a rig that sets its own head or flow, the test runs these steps and then stops.",
        name="programme",
    ),
    Section(
        "Saturation", tuple(_saturation_fields()), hint="Each rise in back pressure, and B after it.", name="steps"
    ),
    Section(
        "State before and after",
        tuple(
            replace(field, goes_with=("specimen.dry_mass",))
            for field in (
                measured("specimen.wet_mass", "Wet mass before", "mass"),
                Field("specimen.water_content", "Water content before", "quantity", ("%",)),
                measured("specimen.final_wet_mass", "Wet mass after", "mass"),
                Field("specimen.final_water_content", "Water content after", "quantity", ("%",)),
                measured("specimen.final_diameter", "Diameter after", "length"),
                measured("specimen.final_height", "Height after", "length"),
                Field("specimen.condition", "Condition", hint="undisturbed, remoulded or compacted"),
                Field("specimen.preparation", "Preparation"),
                Field("specimen.saturation_method", "Saturated by", hint="such as back pressure"),
                Field("specimen.permeant", "Permeant", hint="such as de-aired tap water"),
                Field("specimen.flow_direction", "Direction of flow"),
            )
        ),
        hint="Printed in the report. What is measured afterwards can be added by correcting the sheet.",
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
            Field("project.client_address", "Address of the client"),
            Field("project.location", "Borehole or location"),
            Field("project.sample", "Sample"),
            Field("project.sample_id", "Sample id", hint="as the client's database has it"),
            Field("project.sample_type", "Sample type"),
            measured("project.sample_depth", "Sample depth", "length", unit="m"),
            Field("project.received", "Received"),
            Field("project.sample_condition", "Condition as received"),
            Field("project.specimen", "Specimen"),
            measured("project.specimen_depth", "Specimen depth", "length", unit="m"),
            Field("project.description", "Description"),
            Field("project.standard", "Standard followed", hint="such as ASTM D5084-16a, C"),
            Field("project.deviations", "Deviations from it"),
            Field("project.remarks", "Remarks"),
        ),
        hint="Printed in the report.",
    ),
)

FILE_OPTIONS = (
    Field("file.worksheet", "Worksheet", "choice"),
    Field("file.date_order", "Order of dates", "choice", ("day-first", "month-first", "year-first")),
    Field("file.decimal", "Decimal mark", "choice", ("point", "comma")),
    Field("file.timezone", "Time zone", hint="of its timestamps, such as Europe/Berlin"),
    Field("file.encoding", "Code page", hint="if the headers are garbled, such as cp1251"),
    Field("file.missing", "Marks of a missing value", "texts", hint="such as OVER, -1"),
)

_MORE_UNITS = {
    "time": ("ms", "mm:ss", "hh:mm", "hh:mm:ss"),
    "head": ("cmH2O", "mbar", "bar", "cmHg"),
    "pressure": ("mbar", "MPa", "cmH2O", "kPa abs", "psia", "bara"),
    "volume": ("mm3",),
    "flow": ("L/h", "m3/s"),
}
_COLUMN_NAMES = {
    "duration": "Duration of a trial",
    "flow": "Flow out",
    "inflow": "Flow in",
    "volume": "Volume out",
    "inflow_volume": "Volume in",
    "mass": "Mass on a balance",
}


def column_choices() -> dict[str, dict[str, object]]:
    """What a file's column can hold, and in which units."""
    kinds: dict[str, Kind | None] = {"time": "time", "date": None, "duration": "time", **CHANNELS}
    return {
        name: {
            "words": _COLUMN_NAMES.get(name) or cell_name(name),
            "units": (*UNITS[kind], *_MORE_UNITS.get(kind, ())) if kind else (),
        }
        for name, kind in kinds.items()
    }
