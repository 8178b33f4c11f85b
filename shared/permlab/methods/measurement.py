"""What a plateau, a falling-head run or a hand reading measured, as a method's formula takes it."""

import math
from dataclasses import dataclass, field

from permlab.fluids import ATMOSPHERE_PA
from permlab.results import BudgetItem, Flag


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What else was so during a determination, in SI. None is not known."""

    temperature: float | None = None
    height: float | None = None
    inlet_pressure: float | None = None
    outlet_pressure: float | None = None
    barometric_pressure: float | None = None
    cell_pressure: float | None = None
    pore_pressure: float | None = None
    stress: float | None = None

    @property
    def barometric(self) -> float:
        return self.barometric_pressure or ATMOSPHERE_PA

    @property
    def confinement(self) -> float | None:
        """The effective stress at the outlet, which a change of head at the inlet leaves as it was."""
        if self.stress is None and self.cell_pressure is not None and self.outlet_pressure is not None:
            return self.cell_pressure - self.outlet_pressure
        return self.cell_pressure if self.effective_stress is None else self.effective_stress

    @property
    def effective_stress(self) -> float | None:
        """As read, or else the cell pressure less the mean pressure of the pore water."""
        if self.stress is not None or self.cell_pressure is None:
            return self.stress
        if self.inlet_pressure is not None and self.outlet_pressure is not None:
            return self.cell_pressure - (self.inlet_pressure + self.outlet_pressure) / 2
        return None if self.pore_pressure is None else self.cell_pressure - self.pore_pressure


@dataclass(frozen=True, slots=True)
class Fall:
    """A falling head. `duration_s` is the time that water at the reference temperature would have taken."""

    start_m: float
    end_m: float
    duration_s: float

    @property
    def log_ratio(self) -> float:
        return math.log(self.start_m / self.end_m)

    @property
    def mean_head_m(self) -> float:
        """The mean over time."""
        return (self.start_m - self.end_m) / self.log_ratio


@dataclass(frozen=True, slots=True)
class Measurement:
    """One determination, before the specimen's shape is applied."""

    start_s: float
    end_s: float
    head_m: float
    conductance_ref: float  # flow over head in m²/s, times `Method.to_reference`
    around: Surroundings
    scatter: float | None = None  # this and the drifts are relative to k, and half-widths are at 95%
    drift: float | None = None
    drift_bound: float | None = None
    resolution: float = 0.0
    flow_ratio: float | None = None
    flow_ratio_width: float = 0.0
    imbalance: float = 0.0  # how far inflow and outflow each lie from their mean
    fall: Fall | None = None
    passed_m3: float | None = None
    parts: tuple[float, ...] = ()  # successive parts of the window, relative to the whole
    corrections: tuple[BudgetItem, ...] = ()  # how far each that was made could be out
    flags: tuple[Flag, ...] = ()  # which say so
    read: dict[str, float] = field(default_factory=dict)  # the size of what each sensor measured, for its tolerance

    @property
    def flow_ref(self) -> float:
        """m³/s, had the water been at the reference temperature."""
        return self.conductance_ref * self.head_m
