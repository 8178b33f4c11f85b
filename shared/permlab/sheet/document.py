"""The whole sheet: its tables, and the checks that span them."""

from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.fluids import NOMINAL_WATER_DENSITY
from permlab.schema import Table, parse
from permlab.sheet.columns import Columns, FileOptions
from permlab.sheet.limits import Limits, Steady, Tolerances
from permlab.sheet.profile import Profile
from permlab.sheet.project import Project
from permlab.sheet.sensors import Sensors
from permlab.sheet.setup import Apparatus, Conditions, SpecimenTable, TestTable
from permlab.sheet.soil import GradingTable, Specification


class Sheet(Table):
    test: TestTable
    specimen: SpecimenTable = Field(default_factory=SpecimenTable)
    apparatus: Apparatus = Field(default_factory=Apparatus)
    conditions: Conditions = Field(default_factory=dict)
    sensors: Sensors = Field(default_factory=dict)
    tolerances: Tolerances = Field(default_factory=dict)
    steady: Steady = Field(default_factory=Steady)
    limits: Limits = Field(default_factory=Limits)
    columns: Columns = Field(default_factory=dict)
    file: FileOptions = Field(default_factory=FileOptions)
    project: Project = Field(default_factory=Project)
    grading: GradingTable | None = None
    specification: Specification | None = None
    infiltration: Profile | None = None

    @model_validator(mode="after")
    def _suits_its_method(self) -> "Sheet":
        method, specimen, apparatus = self.test.method, self.specimen, self.apparatus
        needs = f"is missing; the {method} method needs it. Add it, such as"
        if method == "borehole":
            if not apparatus.casing_diameter:
                raise InputError(f'apparatus.casing_diameter: {needs} casing_diameter = "7.62 cm"')
            return self
        if not specimen.height:
            raise InputError(f'specimen.height: {needs} height = "11.6 cm"')
        if not specimen.area_m2 and (method != "consolidation" or specimen.dry_mass):
            raise InputError(f'specimen.diameter: {needs} diameter = "10.16 cm" (or give area)')
        if method in ("falling-head", "infiltration") and not apparatus.standpipe_area_m2:
            raise InputError(
                f'apparatus.standpipe_diameter: {needs} standpipe_diameter = "10 mm" (or give standpipe_area)'
            )
        if specimen.dry_mass and specimen.specific_gravity and specimen.area_m2:
            solid_kg = specimen.specific_gravity * NOMINAL_WATER_DENSITY * specimen.area_m2 * specimen.height
            if specimen.dry_mass >= solid_kg:
                raise InputError(
                    f"specimen.dry_mass: leaves no voids, since a solid specimen of this size weighs "
                    f"{solid_kg * 1000:.4g} g; check the mass, the dimensions and their units"
                )
        return self


def parse_sheet(document: object, source: str = "sheet") -> Sheet:
    """A sheet from its TOML or JSON structure. `source` names it in errors."""
    return parse(Sheet, document, source)
