"""Tests that a technician reads by eye: trials timed with a stopwatch, and burettes read against the clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random
from typing import Any

import numpy as np

from permlab.readings import Readings
from permlab_sim.permeameter import PA_PER_M
from permlab_sim.soil import Specimen, fluidity

HOUR, DAY = 3600.0, 86_400.0
LINER = Specimen("compacted liner clay", 5e-10, 0.0711, 0.0711, void_ratio=0.58, specific_gravity=2.7)
_CELL_PA, _BACK_PA = 380e3, 345e3


@dataclass
class HandRecord:
    """Rows in SI. Without `times_s`, each row has its own duration. A row in `resets` follows a refill."""

    tables: dict[str, dict[str, Any]]
    k_ref_m_s: float
    rows: list[dict[str, float]] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)
    resets: set[int] = field(default_factory=set)

    def sheet(self, test_id: str) -> dict[str, Any]:
        return {**self.tables, "test": {"id": test_id, **self.tables["test"]}}

    def readings(self) -> Readings:
        """As its file would be read."""
        values = {name: np.array([row[name] for row in self.rows]) for name in self.rows[0]}
        return Readings(np.array(self.times_s or range(len(self.rows)), dtype=float), values, table=not self.times_s)


@dataclass
class Technician:
    """Reads each scale to its division, with an error of the eye, and each volume or time with a share of scatter."""

    chance: Random
    scatter: float = 0.01
    celsius: float = 21.0

    def read(self, value: float, division: float) -> float:
        return round(value / division + self.chance.gauss(0, 0.3)) * division

    def scattered(self, value: float) -> float:
        return value * (1 + self.chance.gauss(0, self.scatter))

    def conductance(self, soil: Specimen) -> float:
        """Flow over head."""
        return soil.k_ref_m_s * soil.area_m2 / soil.height_m * fluidity(np.array([self.celsius])).item()

    def record(self, soil: Specimen, method: str, **apparatus: str) -> HandRecord:
        tables: dict[str, dict[str, Any]] = {
            "test": {"method": method, "material": soil.material},
            "specimen": soil.table(),
            "apparatus": apparatus,
        }
        return HandRecord({**tables, "conditions": {"temperature": f"{self.celsius:.1f} degC"}}, soil.k_ref_m_s)


def collections(
    who: Technician, soil: Specimen, heads_m: Sequence[float], shares: Sequence[float], forchheimer_s2_m2: float = 0.0
) -> HandRecord:
    """Constant head: about 300 mL is collected at each. `shares` are k at each trial, over the true k."""
    record = who.record(soil, "constant-head")
    for head, share in zip(heads_m, shares, strict=True):
        viscous, inertial = 1 / (share * who.conductance(soil)), forchheimer_s2_m2 * soil.height_m / soil.area_m2**2
        flow = 2 * head / (viscous + math.sqrt(viscous**2 + 4 * inertial * head))
        duration = max(round(3e-4 / flow, -1), 30.0)
        volume = who.read(who.scattered(flow * duration), 1e-6)
        record.rows.append({"head": who.read(head, 1e-3), "duration": duration, "volume": volume})
    return record


def timed_falls(who: Technician, soil: Specimen, shares: Sequence[float], pipe_m2: float = 2.83e-5) -> HandRecord:
    """Falling head: the time from the 100 cm mark to the 50 cm mark."""
    record = who.record(soil, "falling-head", standpipe_area=f"{pipe_m2 * 1e4:g} cm2")
    for share in shares:
        duration = who.scattered(pipe_m2 * math.log(2) / (share * who.conductance(soil)))
        record.rows.append({"head_start": 1.0, "head_end": 0.5, "duration": round(duration, 1)})
    return record


def one_fall(
    who: Technician, soil: Specimen, shares_of_fall: Sequence[float], ends_at: float, datum_m: float = 0.0
) -> HandRecord:
    """One run from 1.2 m, read at those shares of its length. The scale reads `datum_m` too high."""
    record, pipe = who.record(soil, "falling-head", standpipe_area="0.283 cm2"), 2.83e-5
    rate = who.conductance(soil) / pipe
    record.times_s = [round(-share * math.log(ends_at) / rate) for share in shares_of_fall]
    record.rows = [{"head": who.read(1.2 * math.exp(-rate * t) + datum_m, 1e-3)} for t in record.times_s]
    return record


def visits(chance: Random, days: int) -> list[float]:
    """Morning and afternoon on weekdays, from a Monday."""
    return [
        round(day * DAY + (hour + chance.uniform(-0.6, 0.6)) * HOUR, -1)
        for day in range(days)
        for hour in (8.5, 16)
        if day % 7 < 5
    ]


def burettes(
    who: Technician,
    soil: Specimen,
    times_s: Sequence[float],
    levels: bool,
    share_at: Callable[[float], float] = lambda _: 1.0,
    applied_pa: float = 12e3,
    outflow_share: float = 1.0,
) -> HandRecord:
    """A flexible-wall cell between two 25 mL burettes, which are reset as they fill.

    With `levels` they are read in cm, and their difference adds to the head (D5084's method C); otherwise in mL, under
    a constant head (method A).
    """
    area, travel = 0.9e-4, 0.25
    record = who.record(soil, "flexible-wall", standpipe_area="0.9 cm2", tail_standpipe_area="0.9 cm2")
    pressures = {"cell_pressure": _CELL_PA, "inlet_pressure": _BACK_PA + applied_pa, "outlet_pressure": _BACK_PA}
    record.tables["conditions"] |= {name: f"{value / 1000:g} kPa" for name, value in pressures.items()}
    record.tables["specimen"]["b_value"] = 0.97

    def write(at_s: float, moved: float) -> None:
        fallen, risen = moved / outflow_share, moved
        in_cm = {"inflow_level": who.read(0.02 + travel - fallen, 1e-3), "outflow_level": who.read(0.02 + risen, 1e-3)}
        in_ml = {"inflow_volume": who.read(fallen * area, 5e-8), "volume": who.read(risen * area, 5e-8)}
        record.times_s.append(at_s)
        record.rows.append(in_cm if levels else in_ml)

    moved = 0.0
    write(times_s[0], moved)
    for before, at_s in pairwise(times_s):
        for step in np.linspace(before, at_s, 40, endpoint=False):
            head = applied_pa / PA_PER_M + levels * (travel - moved - moved / outflow_share)
            moved += share_at(step) * who.conductance(soil) * head * (at_s - before) / 40 / area
        write(at_s, moved)
        if moved / outflow_share > 0.45 * travel and at_s < times_s[-1]:
            record.resets.add(len(record.rows))
            write(at_s + 60, moved := 0.0)
    return record


def two_burette_clay(seed: int = 0) -> HandRecord:
    """A liner that swells for a day, read for a week by D5084's method C."""
    who = Technician(Random(seed))
    record = burettes(
        who, LINER, visits(who.chance, 9), levels=True, share_at=lambda t: 1 + 0.5 * math.exp(-t / DAY * 1.5)
    )
    record.tables["test"]["criteria"] = "D5084"
    record.tables["specification"] = {"k_at_most": "1e-9 m/s"}
    return record
