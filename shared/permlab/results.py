"""What the reducer says of a test. Times are seconds from the first reading; None is a value that does not exist."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

Interval = tuple[float, float]


class Record(BaseModel):
    """Part of a result. Unknown fields are passed over, so that a later release's result still opens."""

    model_config = ConfigDict(frozen=True, defer_build=True)


@cache
def _all_fields(model: type[BaseModel]) -> set[str]:
    return set(model.model_fields)


class _Numerous(Record):
    """A test may have thousands. pydantic notes in each which fields were given, and that would double its size."""

    def model_post_init(self, _context: object) -> None:
        object.__setattr__(self, "__pydantic_fields_set__", _all_fields(type(self)))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy.model_post_init(None)
        return copy


class Flag(_Numerous):
    code: str
    message: str


class BudgetItem(_Numerous):
    """One source of uncertainty, as a 95% half-width relative to k."""

    source: str
    relative: float


class Check(Record):
    """One acceptance criterion, with the value found."""

    name: str
    value: float | None = None
    limit: str
    outcome: Literal["pass", "fail", "not checked"]


class Point(_Numerous):
    status: Literal["steady", "unsteady", "rejected"]
    began_s: float = 0.0  # when its plateau, run or row began: names the point, and stays put as it is refined
    start_s: float | None = None
    end_s: float | None = None
    steady_at_s: float | None = None
    gradient: float | None = None
    velocity_m_s: float | None = None
    temperature_c: float | None = None
    k_m_s: float | None = None
    k_ref_m_s: float | None = None
    k_ref_ci95_m_s: Interval | None = None
    head_m: float | None = None
    flow_m3_s: float | None = None
    flow_ratio: float | None = None  # outflow over inflow, where both are read
    head_ratio: float | None = None  # a falling head's end over its start
    drift: float | None = None  # relative change in k over half the plateau or run
    drift_bound: float | None = None  # the most that the drift could be, at 95%
    determinations_m_s: list[float] = []  # k over successive parts of a logged window, for the D5084 checks
    row: dict[str, float] = {}  # by hand: its cells as they were read, in SI
    opening_row: dict[str, float] = {}  # and for an interval between two readings of a clock, those that began it
    duration_s: float | None = None  # by hand
    in_fit: bool = False  # whether it counts towards its stage's k
    intrinsic_permeability_m2: float | None = None
    mean_pressure_pa: float | None = None  # absolute, of the air in the specimen
    effective_stress_pa: float | None = None
    pore_volumes: float | None = None  # passed since the test began
    budget: list[BudgetItem] = []
    flags: list[Flag] = []


class Line(Record):
    """Velocity at the reference temperature on gradient."""

    slope_m_s: float
    intercept_m_s: float
    r: float | None = None
    f: float | None = None
    f_critical: float | None = None


class Forchheimer(Record):
    """gradient = v / k + c * v², at the reference temperature."""

    k_ref_m_s: float
    c_s2_m2: float
    laminar_below_gradient: float


class Klinkenberg(Record):
    """Permeability to gas = intrinsic permeability * (1 + slip / mean absolute pressure)."""

    intrinsic_permeability_m2: float
    slip_pa: float


class ConstructionLine(Record):
    """A line that is straight on its construction's own axis of time."""

    name: str
    times_s: Interval
    settlements_m: Interval


class DrawnConstruction(Record):
    """Times are from the loading, and settlements from the start of the step."""

    lines: list[ConstructionLine]
    zero_m: float  # the corrected zero
    end_m: float  # of primary consolidation
    time_s: float  # t90 or t50
    settlement_m: float  # at that time


class Consolidation(Record):
    """One load step."""

    stress_pa: float | None = None
    stress_start_pa: float | None = None
    void_ratio_start: float | None = None
    void_ratio_end: float | None = None
    settlement_m: float | None = None
    drainage_path_m: float | None = None
    mv_per_pa: float | None = None
    cv_root_time_m2_s: float | None = None
    cv_log_time_m2_s: float | None = None
    t90_s: float | None = None
    t50_s: float | None = None
    times_s: list[float] = []  # the readings, with `settlements_m`
    settlements_m: list[float] = []
    root_time: DrawnConstruction | None = None
    log_time: DrawnConstruction | None = None


class Stage(Record):
    began_s: float = 0.0
    steady: bool = False  # it has a k, and its runs agree where the method asks for that
    temperature_corrected: bool = True  # False if no temperature was read, so that k_ref is only k as tested
    void_ratio: float | None = None
    height_m: float | None = None
    k_m_s: float | None = None
    k_ref_m_s: float | None = None
    k_ref_ci95_m_s: Interval | None = None
    line: Line | None = None
    forchheimer: Forchheimer | None = None
    klinkenberg: Klinkenberg | None = None
    consolidation: Consolidation | None = None
    intrinsic_permeability_m2: float | None = None
    effective_stress_pa: float | None = None
    pore_volumes: float | None = None
    b_value: float | None = None
    budget: list[BudgetItem] = []
    checks: list[Check] = []
    flags: list[Flag] = []
    points: list[Point] = []


class Result(Record):
    test: str
    method: str  # flexible-wall and constant-flow tests are of the constant-head family
    method_name: str | None = None  # the sheet's own
    material: str | None = None
    reference_temperature_c: float
    readings: int
    flags: list[Flag] = []
    stages: list[Stage] = []


class Progress(Record):
    """Where a running test stands, in words that a technician can act on."""

    state: Literal["waiting", "settling", "steady", "fault"]
    code: str | None = None  # the flag's code, for a fault
    reason: str = ""  # what it is waiting for, or what is wrong
    advice: str = ""  # what to do next, in a few words: "raise the head", "check the seals"
    elapsed_s: float = 0.0
    steady_in_s: float | None = None
    steady_points: int = 0
    void_ratio: float | None = None
    k_ref_m_s: float | None = None
    k_ref_ci95_m_s: Interval | None = None
    temperature_corrected: bool = True
    point_steady: bool = False  # the current point is, whatever its stage still lacks
    point_began_s: float | None = None
    gradient: float | None = None  # the current point's
    laminar: bool = True  # False once the stage has shown flow beyond the laminar range
    needs_person_since_s: float | None = None  # when a logged test came to go no further without someone
    by_hand: bool = False
    determinations_needed: int | None = None  # at the least, before the stage can be steady
    reading_interval_s: float | None = None  # by hand: how long after the last reading the next is due


class Trace(Record):
    """k against time over the whole test, thinned to a bounded length, for charts."""

    t_s: list[float] = []
    k_ref_m_s: list[float | None] = []
