"""The whole sheet: its tables, and the checks that span them."""

from pydantic import Field, model_validator

from permlab.errors import InputError
from permlab.fluids import NOMINAL_WATER_DENSITY
from permlab.methods import Method, all_methods
from permlab.schema import Table, parse
from permlab.sheet.columns import Columns, FileOptions
from permlab.sheet.limits import Limits, Steady, Tolerances
from permlab.sheet.profile import Profile
from permlab.sheet.programme import Programme
from permlab.sheet.project import Project
from permlab.sheet.sensors import Sensors
from permlab.sheet.setup import Apparatus, Conditions, TestTable
from permlab.sheet.soil import GradingTable
from permlab.sheet.specification import Specification
from permlab.sheet.specimen import SpecimenTable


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
    programme: Programme | None = None
    infiltration: Profile | None = None

    @property
    def method(self) -> Method:
        return all_methods()[self.test.method]

    @model_validator(mode="after")
    def _suits_its_method(self) -> "Sheet":
        self.method.check_sheet(self)
        specimen = self.specimen
        if specimen.dry_mass and specimen.specific_gravity and specimen.area_m2 and specimen.height:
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
