"""What a method is. The defaults suit water that flows steadily through a specimen in a cell."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Set
from enum import StrEnum
from typing import TYPE_CHECKING, Literal

from permlab.channels import RATES, READ_AT
from permlab.errors import InputError
from permlab.flags import Code
from permlab.methods import needs
from permlab.methods.darcy import Celsius, viscosity_ratio
from permlab.methods.measurement import Measurement
from permlab.results import Flag

if TYPE_CHECKING:
    from permlab.sheet import Sheet

# The greatest gradient advised, for k above each value in m/s (ASTM D5084's table, as recalled).
_GRADIENT_LIMITS = ((1e-6, 2.0), (1e-7, 5.0), (1e-8, 10.0), (1e-9, 20.0), (0.0, 30.0))

# Groups of a sheet's keys, from which a method says what its form offers.
CELL_KEYS = frozenset(
    {"specimen.diameter", "specimen.height", "specimen.dry_mass", "specimen.specific_gravity"}
    | {"tolerances.diameter", "tolerances.height"}
)
HEAD_KEYS = frozenset(
    {"apparatus.head_offset", "steady.min_duration", "steady.tolerance", "sensors.head.accuracy", "columns.head"}
)
FLOW_KEYS = frozenset(
    {"conditions.head", "sensors.flow.accuracy", "columns.flow", "columns.volume", "columns.mass"}
    | {"programme.gradients", "programme.flows"}
)
TAP_KEYS = frozenset({"specimen.gauge_length", "tolerances.gauge_length"})
STANDPIPE_KEYS = frozenset(
    {"apparatus.standpipe_diameter", "apparatus.standpipe_area", "tolerances.standpipe_diameter"}
)
BURETTE_KEYS = frozenset(
    {"apparatus.tail_standpipe_area", "apparatus.manometer_fluid", "apparatus.head_includes_pressures"}
    | {"conditions.cell_pressure", "conditions.inlet_pressure", "conditions.outlet_pressure", "specimen.saturation"}
)
WATER_CELL_KEYS = frozenset(
    {"apparatus.stone_thickness", "apparatus.stone_k", "apparatus.k_limit"}
    | {"specimen.largest_particle", "specimen.b_value"}
)


class Procedure(StrEnum):
    """How a test's points are found in its log."""

    PLATEAUS = "plateaus"  # a head or a flow is held until k is steady
    RUNS = "runs"  # the head falls, and is refilled
    LOAD_STEPS = "load steps"


class Method(ABC):
    name: str  # as a sheet gives it
    title: str  # for forms and reports
    description: str  # a report's paragraph on how k was found
    place = 100  # in a form's list
    family: str | None = None  # a result's `method`, where that is not `name`
    cell: str | None = None  # its apparatus, as reports name it
    permeant: Literal["water", "air"] = "water"
    form_keys: frozenset[str] = CELL_KEYS | HEAD_KEYS | FLOW_KEYS
    hand_forms: tuple[tuple[str, ...], ...] = (("head", "volume", "duration", "temperature"),)  # read for one point
    wets_up = False  # the soil starts unsaturated, so that only runs which agree give its k
    first_runs_count = True  # whether a run may be steady before the others have agreed with it

    @property
    def result_name(self) -> str:
        """What a result, a live message and a fit give as `method`."""
        return self.family or self.name

    @abstractmethod
    def conductivity(self, sheet: Sheet, measured: Measurement) -> float:
        """The method's formula: k for water at the reference temperature, with the rig's own losses still in it."""

    def check_sheet(self, sheet: Sheet) -> None:
        """Raises an InputError if the sheet lacks a dimension that the formula needs."""
        self.require(sheet.specimen.height, "specimen.height", '"11.6 cm"')
        self.require(sheet.specimen.area_m2, "specimen.diameter", '"10.16 cm" (or give area)')

    def require(self, value: float | None, key: str, example: str) -> None:
        if not value:
            written = f"{key.partition('.')[2]} = {example}"
            raise InputError(f"{key}: is missing; the {self.name} method needs it. Add it, such as {written}")

    def procedure(self, known: Set[str]) -> Procedure:
        """`known` holds the channels that are read or stated."""
        return Procedure.PLATEAUS

    def lacking(self, have: needs.Available) -> Iterator[needs.Need]:
        falling = self.procedure(have.known) is Procedure.RUNS
        return needs.for_falling_head(have) if falling else needs.for_steady_flow(have)

    def missing_channels(self, sheet: Sheet, channels: Iterable[str], table: bool) -> needs.Missing | None:
        read = set(channels)
        clocked = READ_AT in read and read.isdisjoint({"duration", "head_start"}) and not read & RATES
        loaded = self.procedure(read) is Procedure.LOAD_STEPS
        lacking = tuple(self.lacking(needs.Available(read, sheet.conditions.keys(), table and (loaded or not clocked))))
        return needs.Missing(self.name, lacking) if lacking else None

    def flow_length(self, sheet: Sheet, height_m: float | None) -> float | None:
        """The length over which the head is lost: between the taps, or else the specimen's height."""
        specimen = sheet.specimen
        height_m = height_m or specimen.height
        if not height_m or not specimen.gauge_length or specimen.gauge_length == specimen.height:
            return height_m
        return min(specimen.gauge_length, height_m)

    def standpipe_area(self, sheet: Sheet) -> float:
        """The volume passed for each metre that the head falls: with a rising tail, a_in·a_out / (a_in + a_out)."""
        inflow, outflow = sheet.apparatus.standpipe_area_m2 or float("nan"), sheet.apparatus.tail_standpipe_area
        return inflow * outflow / (inflow + outflow) if outflow else inflow

    def to_reference(self, sheet: Sheet, temperature_c: Celsius) -> Celsius:
        """Turns a flow at this temperature into that of water at the reference temperature."""
        return viscosity_ratio(temperature_c, sheet.test.reference_temperature)

    def k_as_tested(self, sheet: Sheet, k_ref: float, temperature_c: float) -> float:
        """k for water at the temperature of the test."""
        return k_ref / viscosity_ratio(temperature_c, sheet.test.reference_temperature)

    def mean_gas_pressure(self, measured: Measurement) -> float | None:
        """Absolute, where the permeant is a gas."""
        return None

    def warnings(self, sheet: Sheet, measured: Measurement, k_ref: float, gradient: float | None) -> Iterator[Flag]:
        if gradient and gradient > (greatest := greatest_gradient(sheet, k_ref)):
            yield Code.HIGH_GRADIENT.flag(
                f"the gradient is above {greatest:g}, the most advised for this k; it may disturb the specimen"
            )


def greatest_gradient(sheet: Sheet, k_ref: float) -> float:
    return sheet.limits.max_gradient or next(limit for above, limit in _GRADIENT_LIMITS if k_ref > above)
