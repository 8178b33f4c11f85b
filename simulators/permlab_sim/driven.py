"""A permeameter whose head or flow is set from outside, through a regulator or a pump."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from permlab.errors import InputError, suggest
from permlab.fluids import water_density
from permlab.readings import Floats, Readings
from permlab_sim.logger import Logger, Sensor
from permlab_sim.permeameter import PA_PER_M, Permeameter
from permlab_sim.physics import ease, follow, integral
from permlab_sim.scenarios import BALANCE, BURETTE, METERED, THERMOMETER
from permlab_sim.soil import Specimen, fluidity

_ML_H = 1e-6 / 3600
_STEPS_PER_LAG = 4  # of the grid on which it is solved
_MOST_STEPS = 2000  # in one span; a longer one has long since settled


@dataclass(frozen=True)
class Actuator:
    """A regulator or a pump. In a stall a regulator sticks where it is, and a pump stops."""

    limits: tuple[float, float]  # of the settings that suit the rig, in SI
    gain: float = 1.0  # what it gives, over what it is set to
    lag_s: float = 2.0
    stalls: tuple[tuple[float, float], ...] = ()  # from and to, in seconds


class DrivenRig:
    """It keeps no clock: the caller gives the times, which must not go back."""

    def __init__(
        self,
        apparatus: Permeameter,
        actuator: Actuator,
        sensors: Mapping[str, Sensor],
        interval_s: float = 1.0,
        seed: int = 0,
    ) -> None:
        self.apparatus = apparatus
        self.actuator = actuator
        self.sensors = dict(sensors)
        self.interval_s = interval_s
        self.seed = seed
        self.output = "flow" if apparatus.pump else "head"
        self.limits = actuator.limits
        self.channels = tuple(sensors)
        self.k_ref_m_s = apparatus.specimen.k_ref_m_s
        self._set_at, self._settings = [0.0], [0.0]
        self._read_to_s = -1.0
        self._solved_to_s = 0.0
        self._state = dict.fromkeys(("drive", "response", "volume", "inflow_volume", "mass"), 0.0)

    def sheet(self, test_id: str) -> dict[str, Any]:
        """The test's sheet, without a programme."""
        sheet = self.apparatus.tables()
        method = "constant-flow" if self.apparatus.pump else "constant-head"
        return sheet | {"test": {"id": test_id, "method": method, "material": self.apparatus.specimen.material}}

    def programme(self, limits: tuple[float, float] | None = None) -> dict[str, list[Any]]:
        """A sheet's [programme] that keeps well within the limits of its output."""
        low, high = limits or self.limits
        steps = [low + share * (high - low) for share in (0.15, 0.3, 0.45)]
        if self.apparatus.pump:
            return {"flows": [f"{step / _ML_H:.3g} mL/h" for step in steps]}
        return {"gradients": [float(f"{step / self.apparatus.specimen.height_m:.3g}") for step in steps]}

    def set(self, value: float, t_s: float) -> None:
        """Gives the actuator a setting, in SI."""
        if value != self._settings[-1]:
            self._set_at.append(max(t_s, self._set_at[-1]))
            self._settings.append(value)

    def stalled(self, t_s: float) -> bool:
        return any(start <= t_s < end for start, end in self.actuator.stalls)

    def advance(self, until_s: float) -> Readings:
        """The logger's rows since the last call, up to and including `until_s`."""
        t = Logger(self.interval_s).times(self.seed, self._read_to_s, until_s)
        self._read_to_s = max(self._read_to_s, until_s)
        return Readings(t, self._read(t, self.channels) if len(t) else dict.fromkeys(self.channels, t))

    def value(self, channel: str, t_s: float) -> float:
        """What one sensor shows, in SI."""
        return float(self._read(np.array([t_s]), (channel,))[channel][0])

    def _read(self, t: Floats, channels: tuple[str, ...]) -> dict[str, Floats]:
        start, end = self._solved_to_s, max(float(t[-1]), self._solved_to_s + 1e-6)
        changes = [*self._set_at[bisect_right(self._set_at, start) :], *(e for s in self.actuator.stalls for e in s)]
        spans = [
            self._solve(a, b, t) for a, b in pairwise(sorted({start, end, *(c for c in changes if start < c < end)}))
        ]
        self._solved_to_s = end
        grid = np.concatenate([span["t"] for span in spans])
        true = {name: np.interp(t, grid, np.concatenate([span[name] for span in spans])) for name in channels}
        return {name: self.sensors[name].read(f"{self.seed}/{name}", t, true[name]) for name in channels}

    def _solve(self, start: float, end: float, wanted: Floats) -> dict[str, Floats]:
        """The true values while nothing is changed."""
        rig, soil, last = self.apparatus, self.apparatus.specimen, self._state
        steps = min(int(_STEPS_PER_LAG * (end - start) / min(rig.lag_s, self.actuator.lag_s)), _MOST_STEPS)
        t = np.union1d(np.linspace(start, end, steps + 2), wanted[(wanted > start) & (wanted < end)])
        target = self.actuator.gain * max(self._settings[bisect_right(self._set_at, start) - 1], 0.0)
        if self.stalled(start):
            target = 0.0 if rig.pump else last["drive"]
        drive = ease(t, last["drive"], target, self.actuator.lag_s)
        temperature = rig.room.temperature(t)
        # head = viscous·v + inertial·v²
        viscous = soil.height_m / (soil.k_ref_m_s * soil.change(t) * fluidity(temperature))
        inertial = rig.forchheimer_s2_m2 * soil.height_m
        if rig.pump:
            velocity = drive / soil.area_m2
            response = follow(t, last["response"], viscous * velocity + inertial * velocity**2, rig.lag_s)
            head, flow = response, drive
        else:
            velocity = 2 * drive / (viscous + np.sqrt(viscous**2 + 4 * inertial * drive))
            response = follow(t, last["response"], velocity * soil.area_m2, rig.lag_s)
            head, flow = drive, response
        ratio = np.where(t >= rig.leak.from_s, rig.leak.ratio, 1.0) if rig.leak else 1.0
        inflow, outflow = flow / np.minimum(ratio, 1), flow * np.maximum(ratio, 1)
        back = np.full_like(t, rig.cell.back_pressure_pa)
        values = {
            "t": t,
            "drive": drive,
            "response": response,
            "head": head,
            "flow": outflow,
            "inflow": inflow,
            "temperature": temperature,
            "volume": last["volume"] + integral(t, outflow),
            "inflow_volume": last["inflow_volume"] + integral(t, inflow),
            "mass": last["mass"] + integral(t, outflow * water_density(temperature)),
            "inlet_pressure": back + head * PA_PER_M,
            "outlet_pressure": back,
        }
        self._state = {name: float(values[name][-1]) for name in last}
        return values


_SAND = Permeameter(Specimen("medium sand", 1.8e-4), steps=())
_CLAY = Permeameter(
    Specimen("lean clay", 2e-9, 0.0711, 0.0711, void_ratio=0.58, specific_gravity=2.71), (), pump=True, lag_s=400.0
)
_PUMPED = {"head": Sensor(noise=1e-3), "flow": Sensor(noise=1e-14, relative_noise=0.004), "temperature": THERMOMETER}
# For the channels that neither rig has unless it is given them.
SENSORS = {
    "inflow": Sensor(noise=1e-14, relative_noise=0.004),
    "mass": BALANCE,
    **dict.fromkeys(("volume", "inflow_volume"), BURETTE),
    **dict.fromkeys(("inlet_pressure", "outlet_pressure"), Sensor(noise=2.0)),
}
_RIGS = {
    "sand": (_SAND, Actuator((0.0, 0.2), gain=0.94), METERED, 1.0),
    "clay": (_CLAY, Actuator((0.0, 2 * _ML_H), gain=0.98), _PUMPED, 15.0),
}


def driven_rig(
    name: str,
    seed: int = 0,
    *,
    actuator: Mapping[str, Any] | None = None,
    specimen: Mapping[str, Any] | None = None,
    sensors: Mapping[str, Sensor] | None = None,
    **apparatus: Any,
) -> DrivenRig:
    """The rig "sand", behind a regulator, or "clay", behind a pump.

    `actuator`, `specimen` and the other keywords change fields of its Actuator, Specimen and Permeameter.
    `sensors` adds channels.
    """
    if name not in _RIGS:
        raise InputError(f"unknown driven rig {name!r}; {suggest(name, _RIGS)}")
    usual, drive, usual_sensors, interval_s = _RIGS[name]
    changed = replace(usual, specimen=replace(usual.specimen, **specimen or {}), **apparatus)
    return DrivenRig(changed, replace(drive, **actuator or {}), {**usual_sensors, **(sensors or {})}, interval_s, seed)
