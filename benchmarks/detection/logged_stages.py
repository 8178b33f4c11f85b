"""Logged tests with the troubles that ordinarily happen in a lab, and the k that each of their stages should give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from detection import families, rigs
from detection.rigs import Draw
from permlab.readings import Readings
from permlab_sim import troubles
from permlab_sim.logger import Logger, Sensor
from permlab_sim.permeameter import Stone
from permlab_sim.physics import Step
from permlab_sim.scenarios import BURETTES, DAY, HOUR, THERMOMETER, Scenario
from permlab_sim.soil import Approach, Drift, Room


@dataclass
class Case:
    """`k` is the truth for each stage; None if none may be steady. A case that is not `sound` may be refused."""

    sheet: dict[str, Any]
    readings: Readings
    k: list[float] | None
    sound: bool = True

    def troubled(self, trouble, *arguments, sound=True):
        return replace(self, readings=trouble(self.readings, *arguments), sound=self.sound and sound)


def logged(draw: Draw, plan: Scenario, wrong: bool = False) -> Case:
    rig = plan.rig(draw.randrange(10**6))
    k = [rig.apparatus.specimen.k_at(stage.void_ratio) for stage in rig.truth.stages]
    return Case(rig.sheet("benchmark"), rig.advance(rig.duration_s - 1e-3), None if wrong else k)


def _with(plan, soil=None, **changes):
    return replace(
        plan, apparatus=replace(plan.apparatus, specimen=replace(plan.apparatus.specimen, **soil or {}), **changes)
    )


def _sand(draw, multiples, seconds=600, **soil):
    """Heads that are those multiples of the first. A zero is five minutes at rest."""
    plan = rigs.sand(draw)
    first = min(step.drive for step in plan.apparatus.steps)
    steps = tuple(Step(seconds if times else 300, first * times) for times in multiples)
    return _with(plan, soil, steps=steps, lag_s=draw.between(3, 15)), first


def zero_seen(draw):
    plan, first = _sand(draw, draw.choice([(0, 1, 0), (0, 1, 2, 0), (0, 1.5)]), 900)
    return logged(draw, plan).troubled(
        troubles.zero_out, "head", draw.choice([1, -1]) * first * draw.uniform(0.08, 0.3)
    )


def zero_drifts(draw):
    plan, first = _sand(draw, (0, 1, 2, 0))
    start = first * draw.uniform(-0.1, 0.1)
    return logged(draw, plan).troubled(
        troubles.zero_out, "head", start, start + first * draw.uniform(-0.1, 0.1), sound=False
    )


def zero_unseen(draw):
    plan, first = _sand(draw, draw.choice([(1, 2, 3), (1, 2, 3, 4), (4, 3, 2, 1)]))
    return logged(draw, plan).troubled(troubles.zero_out, "head", first * draw.uniform(-0.3, 0.3))


def meter_zero(draw):
    plan, _ = _sand(draw, (0, 1, 0), 900)
    flow = rigs.least_flow(plan.apparatus)
    return logged(draw, plan).troubled(troubles.zero_out, "flow", flow * draw.uniform(-0.2, 0.2), sound=False)


def evaporation(draw):
    plan = rigs.silt(draw)
    soil, grams_per_h = plan.apparatus.specimen, draw.uniform(1, 2)
    k = grams_per_h / 3.6e9 / soil.area_m2 / 5
    steps = (Step(draw.uniform(2, 5) * HOUR, 0.0), Step(DAY, 5 * soil.height_m))
    sensors = {"head": Sensor(noise=3e-4), "mass": Sensor(noise=5e-6, resolution=1e-5), "temperature": THERMOMETER}
    plan = replace(_with(plan, {"k_ref_m_s": k}, steps=steps, lag_s=300), sensors=sensors, logger=Logger(60))
    return logged(draw, plan).troubled(troubles.evaporating, draw.uniform(0.1, 0.25) / 3.6e6)


def degassing(draw):
    multiples = draw.choice([(1, 2, 3, 4, 5), (5, 4, 3, 2, 1), (1, 2, 3, 2, 1), (1, 2, 3)])
    plan, _ = _sand(draw, multiples, 720, drift=Drift(draw.uniform(0.75, 0.9), 720 * len(multiples)))
    return logged(draw, plan, wrong=True)


def packed(draw):
    """It packs at the highest gradient, and nobody measures its height."""
    plan, _ = _sand(draw, draw.choice([(1, 2, 3, 4, 3, 2, 1), (1, 2, 4, 2), (1, 2, 3, 4, 1)]))
    steps, soil = list(plan.apparatus.steps), plan.apparatus.specimen
    top = max(range(len(steps)), key=lambda n: steps[n].drive)
    steps[top] = replace(steps[top], void_ratio=soil.void_ratio * draw.uniform(0.88, 0.95))
    return logged(draw, _with(plan, steps=tuple(steps)), wrong=True)


def saturates_over_steps(draw):
    plan, _ = _sand(draw, (1, 2, 3, 4, 5), approach=Approach(draw.uniform(0.6, 0.85), draw.between(150, 3000)))
    return replace(logged(draw, plan), sound=plan.apparatus.specimen.approach.time_constant_s < 400)


def rig_loss(draw):
    plan = draw.choice([rigs.sand, rigs.sand, rigs.balance])(draw)
    soil, share = plan.apparatus.specimen, draw.uniform(0.04, 0.2)
    limit = soil.k_ref_m_s * (1 - share) / share
    case = logged(draw, _with(plan, stone=Stone(soil.height_m, limit)))
    stone = (
        {"stone_thickness": "1 cm", "stone_k": f"{2 * limit * 0.01 / soil.height_m:.4g} m/s"}
        if draw.chance(0.5)
        else {}
    )
    case.sheet["apparatus"] = {"k_limit": f"{limit:.3g} m/s", **stone}
    return case


def skewed_clocks(draw, lags=(10, 180), sound=True):
    plan, _ = _sand(draw, draw.choice([(1, 2, 3, 4, 5), (1, 1.5, 2.5), (4, 3, 2, 1), (1, 1.2, 1.4, 1.6)]))
    channel = draw.choice(["flow", "flow", "mass"])
    plan = rigs.collected(draw, plan, "mass") if channel == "mass" else plan
    return logged(draw, plan).troubled(
        troubles.skewed, channel, draw.choice([1, -1]) * draw.between(*lags), sound=sound
    )


def probe_fails(draw):
    case = logged(draw, _with(rigs.sand(draw), room=Room(draw.uniform(15, 26), 0.2)))
    value = draw.choice([85.0, -127.0, 45.0, 5.0, 99.9])
    return (
        case.troubled(troubles.stuck, "temperature", draw.uniform(0, 600) * draw.chance(0.8), value, sound=False)
        if value > 50 or value < 0
        else case.troubled(troubles.stuck, "temperature", draw.uniform(60, 600), value, sound=False)
    )


def daily_swing(draw):
    plan = rigs.clay(draw)
    soil = replace(plan.apparatus.specimen, diameter_m=0.0711, height_m=0.0711, k_ref_m_s=draw.between(2e-11, 3e-10))
    room = Room(21, draw.uniform(1, 2))
    rig = replace(
        plan.apparatus, specimen=soil, steps=(Step(draw.uniform(5, 8) * DAY, 1.42),), room=room, lag_s=2 * HOUR
    )
    case = logged(draw, Scenario("", rig, BURETTES | {"head": Sensor(noise=0.003)}, Logger(300)))
    lines = room.temperature(case.readings.t - draw.uniform(0, 1) * HOUR)
    return case.troubled(
        troubles.swelling_lines, lines, draw.choice([1, -1]) * draw.uniform(1e-4, 2e-4), draw.uniform(1e-4, 2e-4)
    )


def on_change(draw):
    plan, first = _sand(draw, draw.choice([(1, 2, 3, 4), (1, 2), (1,)]))
    flow, band = rigs.least_flow(plan.apparatus), draw.between(0.003, 0.015)
    quiet = band * draw.between(0.05, 0.5)
    plan = replace(
        plan,
        sensors={
            "head": Sensor(noise=first * quiet / 2),
            "flow": Sensor(noise=flow * quiet),
            "temperature": THERMOMETER,
        },
    )
    bands = {"head": first * band, "flow": flow * band, "temperature": 0.1}
    return logged(draw, plan).troubled(troubles.on_change, bands, draw.chance(0.5))


def tipping_bucket(draw):
    plan, _ = _sand(draw, draw.choice([(1, 2, 3), (1,)]), 900)
    tip = rigs.least_flow(plan.apparatus) * 900 / draw.between(15, 80)
    return logged(
        draw,
        replace(plan, sensors={"head": plan.sensors["head"], "volume": Sensor(drop=tip), "temperature": THERMOMETER}),
    )


def siphon(draw):
    plan, _ = _sand(draw, draw.choice([(1, 2, 3), (1,)]), 900)
    capacity = 1000 * rigs.least_flow(plan.apparatus) * draw.between(120, 500)
    return logged(draw, rigs.collected(draw, plan, "mass")).troubled(
        troubles.siphoned, "mass", capacity, draw.between(2, 20)
    )


def disturbed(draw):
    plan, _ = _sand(draw, draw.choice([(1, 0), (1,), (2, 1)]), 1800)
    start = draw.uniform(600, 1400)
    knock = (
        draw.choice(["head", "flow"]),
        start,
        start + draw.uniform(100, 500),
        draw.uniform(0.2, 0.8),
        draw.randrange(99),
    )
    return logged(draw, plan).troubled(troubles.knocked, *knock)


def idle_end(draw):
    plan = draw.choice([rigs.sand, rigs.balance])(draw)
    last = plan.apparatus.steps[-1]
    idle = replace(last, duration_s=4 * last.duration_s, **draw.choice([{"drive": 0.0}, {"blocked": True}]))
    return logged(draw, _with(plan, steps=(*plan.apparatus.steps, idle)))


def wrong_datum(draw):
    plan = rigs.falling_head(draw)
    runs = plan.apparatus.runs
    shows = len(runs) > 1 and runs[0].ends_at < 0.55
    datum = draw.choice([1, -1]) * runs[0].head_m * draw.uniform(0.03, 0.12)
    plan = replace(plan, sensors={**plan.sensors, "head": Sensor(noise=draw.between(2e-4, 1e-3))})
    return logged(draw, plan).troubled(troubles.zero_out, "head", datum, sound=shows)


def stress_steps(draw):
    plan = rigs.clay(draw)
    step, soil = plan.apparatus.steps[0], plan.apparatus.specimen
    steps = tuple(replace(step, void_ratio=soil.void_ratio * (1 - 0.003 * n) if n else None) for n in range(3))
    case = logged(draw, _with(plan, steps=steps))
    stress = 50e3 * 2 ** (case.readings.t // step.duration_s)
    values = dict(case.readings.values, stress=stress + np.random.default_rng(1).normal(0, 100, len(stress)))
    return replace(case, readings=Readings(case.readings.t, values))


def inertia(draw):
    plan, first = rigs.gravel(draw), draw.uniform(0.03, 0.06)
    soil = replace(plan.apparatus.specimen, k_ref_m_s=draw.between(5e-3, 3e-2))
    steps = tuple(
        Step(120, soil.height_m * first * times) for times in draw.choice([(1, 2, 4, 8, 16), (2, 4, 6, 8, 10)])
    )
    c = draw.uniform(0.5, 2) * 0.55 / 9.81 / (soil.k_ref_m_s * 1e-7) ** 0.5
    return logged(
        draw, replace(plan, apparatus=replace(plan.apparatus, specimen=soil, steps=steps, forchheimer_s2_m2=c))
    )


def _family(name, wrong=False, sound=True):
    return lambda draw: replace(logged(draw, families.FAMILIES[name](draw), wrong), sound=sound)


_SOUND = (
    "sand gravel silt balance clay flexible-wall constant-flow air falling-head stages stone mixed saturating swelling"
)
LOGGED = {
    **{name: _family(name) for name in _SOUND.split()},
    **{name: _family(name, sound=False) for name in ("borehole", "borehole-constant", "infiltration", "unsaturated")},
    **{name: _family(name, wrong=True) for name in ("clogging", "piping", "late-clogging", "leak")},
    **{
        make.__name__.replace("_", "-"): make
        for make in (
            *(zero_seen, zero_drifts, zero_unseen, meter_zero, evaporation, degassing, packed, saturates_over_steps),
            *(rig_loss, skewed_clocks, probe_fails, daily_swing, on_change, tipping_bucket, siphon, disturbed),
            *(idle_end, wrong_datum, stress_steps, inertia),
        )
    },
    "clocks-far-apart": lambda draw: skewed_clocks(draw, (300, 900), sound=False),
}
