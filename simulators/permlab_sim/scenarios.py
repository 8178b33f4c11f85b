"""Ready-made rigs: one for each method, nuisance and fault."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from permlab.errors import InputError, suggest
from permlab_sim.air import AirPermeameter
from permlab_sim.logger import Logger, Sensor
from permlab_sim.oedometer import Load, Oedometer
from permlab_sim.permeameter import Leak, Permeameter, Stone, Swelling
from permlab_sim.physics import ApparatusModel, Step
from permlab_sim.rig import SimulatedRig
from permlab_sim.soil import Approach, Drift, Room, Specimen
from permlab_sim.standpipe import Run, Standpipe

HOUR, DAY, ML = 3600.0, 86_400.0, 1e-6


@dataclass(frozen=True)
class Scenario:
    description: str
    apparatus: ApparatusModel
    sensors: Mapping[str, Sensor]
    logger: Logger = field(default_factory=Logger)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def rig(self, seed: int = 0) -> SimulatedRig:
        return SimulatedRig(self.apparatus, self.sensors, self.logger, seed, self.tables)


def steps(duration_s: float, *drives: float, void_ratios: tuple[float | None, ...] = (None,)) -> tuple[Step, ...]:
    """The same drives at each void ratio."""
    return tuple(
        Step(duration_s, drive, None if n else void_ratio)
        for void_ratio in void_ratios
        for n, drive in enumerate(drives)
    )


THERMOMETER = Sensor(noise=0.02, resolution=0.01)
HEAD = Sensor(noise=1e-4, resolution=1e-5)
METER = Sensor(noise=2e-11, relative_noise=0.006, correlated=0.3, memory_s=5.0)
HEIGHT = Sensor(noise=1e-5, resolution=1e-5)
BALANCE = Sensor(noise=1e-5, resolution=1e-5)
BURETTE = Sensor(noise=0.002 * ML, resolution=0.001 * ML)
TRANSDUCER = Sensor(noise=30.0, resolution=10.0)
LEVEL = Sensor(noise=4e-4, resolution=1e-4)

METERED = {"head": HEAD, "flow": METER, "temperature": THERMOMETER}
BLOWN = {"head": HEAD, "inlet_pressure": Sensor(noise=1.0, resolution=0.1), "flow": METER, "temperature": THERMOMETER}
BURETTES = {"inflow_volume": BURETTE, "volume": BURETTE, "temperature": THERMOMETER}
PRESSURES = dict.fromkeys(("inlet_pressure", "outlet_pressure", "cell_pressure"), TRANSDUCER)
LEVELLED = {"head": LEVEL, "temperature": THERMOMETER}

_SAND = Specimen("medium sand", 1.8e-4)
_GRAVEL = Specimen("fine gravel", 8e-3, diameter_m=0.1524, height_m=0.25, void_ratio=0.55)
_SILT = Specimen("sandy silt", 6e-7, height_m=0.1164, void_ratio=0.72, specific_gravity=2.68)
_CLAY = Specimen("compacted lean clay", 6e-10, 0.0711, 0.0711, void_ratio=0.58, specific_gravity=2.71)
_SAND_RIG = Permeameter(_SAND, steps(600, 0.03, 0.05, 0.075, 0.1))
_SILT_RIG = Standpipe(_SILT, (Run(1.2), Run(1.1, 0.55), Run(1.25, 0.45), Run(1.15)))
_CLAY_RIG = Permeameter(_CLAY, steps(5 * DAY, 1.4), Room(swing_c=1.0), lag_s=3 * HOUR, storage=1.6)
_VOID_RATIOS = (None, 0.6, 0.55)


def _sand(description: str, sensors: Mapping[str, Sensor] = METERED, **changes: Any) -> Scenario:
    return Scenario(description, replace(_SAND_RIG, **changes), sensors)


def _collected(channel: str, sensor: Sensor) -> dict[str, Sensor]:
    return {"head": HEAD, channel: sensor, "temperature": THERMOMETER}


def _both(**changes: Any) -> dict[str, Sensor]:
    return METERED | {"head": replace(HEAD, **changes), "flow": replace(METER, **changes)}


_METHODS = {
    "sand": _sand("constant head with a flow meter, at four gradients"),
    "sand-volume": _sand(
        "constant head with a running volume", _collected("volume", Sensor(0.05 * ML, resolution=0.1 * ML))
    ),
    "sand-balance": _sand("constant head with a balance", _collected("mass", BALANCE)),
    "sand-stages": _sand(
        "constant head, vibrated to three void ratios",
        METERED | {"height": HEIGHT},
        steps=steps(400, 0.03, 0.06, 0.09, void_ratios=_VOID_RATIOS),
    ),
    "gravel": Scenario(
        "constant head that settles in seconds",
        Permeameter(_GRAVEL, steps(120, 0.01, 0.02, 0.03, 0.04), drive_lag_s=0.5, lag_s=1.0),
        METERED | {"head": Sensor(noise=4e-5, resolution=1e-5)},
        Logger(0.5),
    ),
    "air": Scenario(
        "air through dry sand at three void ratios",
        AirPermeameter(_SAND, steps(240, 0.02, 0.04, 0.06, void_ratios=_VOID_RATIOS), slip_pa=400.0),
        BLOWN | {"height": HEIGHT},
    ),
    "air-slip": Scenario(
        "air through dry silt, at pressures that show gas slip",
        AirPermeameter(_SILT, steps(300, 2.0, 5.0, 10.0, 16.0, 24.0), slip_pa=15e3),
        BLOWN | {"head": Sensor(noise=0.003), "inlet_pressure": TRANSDUCER},
    ),
    "clay": Scenario(
        "constant head for five days, with two burettes",
        _CLAY_RIG,
        {"head": Sensor(noise=0.002)} | BURETTES,
        Logger(120.0),
    ),
    "flexible-wall": Scenario(
        "a B check, then permeation against back pressure",
        replace(_CLAY_RIG, steps=(Step(2 * HOUR, 0.0, cell_rise_pa=70e3), Step(4 * DAY, 1.8))),
        PRESSURES | {"pore_pressure": TRANSDUCER} | BURETTES,
        Logger(120.0),
        {"test": {"criteria": "D5084"}},
    ),
    "constant-flow": Scenario(
        "a flow pump at three rates, with the head from two transducers",
        Permeameter(
            replace(_CLAY, material="clayey silt", k_ref_m_s=2e-8),
            steps(3 * HOUR, 4e-10, 6e-10, 8e-10),
            pump=True,
            lag_s=400.0,
        ),
        PRESSURES
        | {"inlet_pressure": Sensor(noise=10.0), "outlet_pressure": Sensor(noise=10.0), "temperature": THERMOMETER}
        | dict.fromkeys(("inflow", "flow"), Sensor(relative_noise=0.004)),
        Logger(15.0),
    ),
    "falling-head": Scenario("four falling-head runs", _SILT_RIG, LEVELLED, Logger(5.0)),
    "rising-tail": Scenario(
        "falling head with a rising tailwater", replace(_SILT_RIG, tail_area_m2=1.2e-4), LEVELLED, Logger(5.0)
    ),
    "borehole": Scenario(
        "falling head in a cased borehole",
        Standpipe(
            Specimen("glacial till", 4e-7, approach=Approach(1.6, 400.0)), (Run(2.0, 0.6),) * 8, "borehole", 0.016
        ),
        LEVELLED,
        Logger(10.0),
    ),
    "borehole-constant": Scenario(
        "constant head in a cased borehole",
        Permeameter(
            Specimen("silty sand", 5e-6, approach=Approach(1.5, 200.0)), steps(1800, 1.0, 1.5, 2.0, 2.5), borehole=True
        ),
        METERED | {"head": LEVEL},
        Logger(5.0),
    ),
    "infiltration": Scenario(
        "falling-head runs into partly saturated soil",
        Standpipe(replace(_SILT, material="loess", approach=Approach(2.5, 900.0)), (Run(1.0),) * 8, "infiltration"),
        LEVELLED,
        Logger(5.0),
    ),
    "consolidation": Scenario(
        "an oedometer loaded in five daily steps",
        Oedometer(
            Specimen("soft marine clay", 1.2e-9, 0.0635, 0.02, void_ratio=1.2, specific_gravity=2.7),
            tuple(Load(25e3 * 2**n) for n in range(5)),
        ),
        {
            "stress": Sensor(noise=20.0, resolution=10.0),
            "settlement": Sensor(noise=5e-7, resolution=1e-6),
            "temperature": THERMOMETER,
        },
        Logger(30.0),
    ),
}

_NUISANCES = {
    "correlated-noise": _sand(
        "noise with a memory", METERED | {"flow": replace(METER, relative_noise=0.01, correlated=0.9, memory_s=10.0)}
    ),
    "pulsation": _sand("a pulsing supply pump", _both(pulsation=0.05)),
    "temperature-swing": _sand("water that swings by 4 °C", room=Room(22.0, 4.0, 1500.0)),
    "spikes": _sand("spikes and drop-outs", _both(spikes=0.01)),
    "missing": _sand("one value in ten is missing", _both(missing=0.1)),
    "uneven": replace(_sand("uneven sampling"), logger=Logger(1.0, jitter=0.9, skipped=0.4)),
    "gap": replace(_sand("the logger stops for two minutes"), logger=Logger(gap_s=(800.0, 920.0))),
    "clock-step": replace(
        _sand("the clock jumps an hour", _collected("mass", BALANCE)), logger=Logger(clock_step_s=(900.0, 3600.0))
    ),
    "drips": _sand(
        "outflow in drips",
        _collected("mass", replace(BALANCE, drop=5e-5)),
        specimen=replace(_SAND, material="silty sand", k_ref_m_s=1e-5),
    ),
    "emptied-beaker": _sand(
        "the beaker is lifted off and emptied", _collected("mass", replace(BALANCE, capacity=0.25, tare=0.11))
    ),
    "refilled-burette": Scenario(
        "burettes that are reset every 10 mL",
        _CLAY_RIG,
        {"head": Sensor(noise=0.002)}
        | BURETTES
        | dict.fromkeys(("inflow_volume", "volume"), replace(BURETTE, capacity=10 * ML)),
        Logger(120.0),
    ),
    "saturating": _sand(
        "k rises as air dissolves", specimen=replace(_SAND, approach=Approach(0.6, 400.0)), steps=steps(4800, 0.06)
    ),
    "swelling": Scenario(
        "a clay that takes up water for a day",
        replace(_CLAY_RIG, swelling=Swelling(1.5, 9 * HOUR)),
        {"head": Sensor(noise=0.002)} | BURETTES,
        Logger(120.0),
    ),
    "non-darcy": Scenario(
        "gravel driven beyond the laminar range",
        Permeameter(
            _GRAVEL,
            steps(120, 0.004, 0.008, 0.012, 0.016, 0.06, 0.12, 0.25),
            drive_lag_s=0.5,
            lag_s=1.0,
            forchheimer_s2_m2=5e3,
        ),
        METERED | {"head": Sensor(noise=2e-5, resolution=1e-5)},
        Logger(0.5),
    ),
    "stone": _sand("a porous stone that takes a third of the head", stone=Stone(0.013, 3e-5)),
}

_FAULTS = {
    "clogging": _sand(
        "fines block the specimen", specimen=replace(_SAND, drift=Drift(0.6, 2400.0)), steps=steps(2400, 0.08)
    ),
    "piping": _sand(
        "a channel erodes along the wall", specimen=replace(_SAND, drift=Drift(1.6, 2400.0)), steps=steps(2400, 0.12)
    ),
    "leak": _sand("two fifths of the inflow escape", METERED | {"inflow": METER}, leak=Leak(0.6)),
    "frozen": _sand("the flow meter sticks", METERED | {"flow": replace(METER, frozen_from_s=20.0)}),
    "out-of-range": replace(
        _sand("the last two steps are beyond the flow meter", METERED | {"flow": replace(METER, full_scale=0.6 * ML)}),
        tables={"sensors": {"flow": {"range": ["0 mL/min", "36 mL/min"]}}},
    ),
    "no-flow": _sand("the outlet valve is shut", steps=(Step(900, 0.06, blocked=True),)),
    "cut-short": _sand(
        "the second step is ended too soon", steps=(Step(900, 0.03), Step(40, 0.06), Step(900, 0.09)), lag_s=40.0
    ),
}

SCENARIOS: dict[str, Scenario] = _METHODS | _NUISANCES | _FAULTS


def scenario(name: str, seed: int = 0) -> SimulatedRig:
    """A fresh rig by its name in `SCENARIOS`."""
    if name not in SCENARIOS:
        raise InputError(f"unknown scenario {name!r}; {suggest(name, SCENARIOS)}")
    return SCENARIOS[name].rig(seed)
