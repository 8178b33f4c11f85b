"""A load step as a point: cv, mv and k = cv·mv·γw, with its uncertainty."""

import math
from dataclasses import replace
from statistics import geometric_mean

from scipy.special import stdtrit

from permlab.flags import Code
from permlab.fluids import water_viscosity
from permlab.methods.consolidation import consolidation_k
from permlab.methods.darcy import viscosity_ratio
from permlab.methods.void_ratio import void_ratio
from permlab.reduction.consolidation.dial import Settlement
from permlab.reduction.consolidation.drawing import drawing
from permlab.reduction.consolidation.judged import JudgedStep
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.verdict import LoadStepVerdict
from permlab.reduction.points.budget import LIMIT_TO_95, combined, ranked
from permlab.reduction.points.finding import Finding
from permlab.results import BudgetItem, Consolidation, Flag, Point
from permlab.sheet import Sheet

_THEORY = 0.005  # small strain, and k and mv constant through the step


def load_step_point(sheet: Sheet, step: LoadStep, verdict: LoadStepVerdict, settlement: Settlement) -> Finding:
    judged = JudgedStep(step, verdict, settlement)
    objection, before, after = judged.objection(), settlement.before_m, settlement.after_m
    if judged.against_the_load:
        verdict = replace(verdict, root_time=None, log_time=None)
    height = max(step.height_m - (before + after) / 2, 0.0)
    path = height if sheet.apparatus.drainage == "single" else height / 2
    increment = abs(step.stress_pa - (step.from_pa or 0.0))
    root, log, drawn = verdict.root_time, verdict.log_time, verdict.relied_on
    celsius = step.temperature_c(verdict.time_scale_s)

    mv = k = k_ref = None
    budget: list[BudgetItem] = []
    if drawn and height and increment:
        primary = geometric_mean(each.primary_m for each in drawn)
        mv = primary / height / increment
        cv = path**2 / geometric_mean(each.time_scale_s for each in drawn)
        reference = sheet.test.reference_temperature
        water_c = reference if celsius is None else celsius
        k = consolidation_k(cv, mv, water_c)
        k_ref = k * viscosity_ratio(water_c, reference)
        budget = _budget(sheet, step, verdict, primary, height, celsius)
    # A factor either way, since the constructions may differ by more than k itself.
    ci95 = (k_ref / (1 + combined(budget)), k_ref * (1 + combined(budget))) if k_ref else None

    flags = [objection.flag()] if objection else []
    rejected = objection and (objection.fault or objection.code == Code.UNLOADING)
    point = Point(
        status="steady" if objection is None else "rejected" if rejected else "unsteady",
        began_s=step.began_s,
        start_s=step.began_s,
        end_s=step.end_s,
        steady_at_s=None if objection else step.steady_at_s,
        temperature_c=celsius,
        k_m_s=k,
        k_ref_m_s=k_ref,
        k_ref_ci95_m_s=ci95,
        effective_stress_pa=step.stress_pa,
        budget=budget,
        flags=flags + _warnings(step, verdict, celsius) + _assumptions(sheet, step) + list(settlement.notes),
    )
    load_step = Consolidation(
        stress_pa=step.stress_pa,
        stress_start_pa=step.from_pa or 0.0,
        void_ratio_start=_void_ratio(sheet, step.height_m - before),
        void_ratio_end=_void_ratio(sheet, step.height_m - after),
        settlement_m=after - before,
        drainage_path_m=path or None,
        mv_per_pa=mv,
        cv_root_time_m2_s=path**2 / root.time_scale_s if root and path else None,
        cv_log_time_m2_s=path**2 / log.time_scale_s if log and path else None,
        t90_s=root.time_s if root else None,
        t50_s=log.time_s if log else None,
        **drawing(step, verdict, settlement),
    )
    own = combined(item for item in budget if item.source == "scatter")
    shared = tuple(item for item in budget if item.source != "scatter")
    return Finding(point, step.end_s, height or None, own, shared, by_hand=step.by_hand, load_step=load_step)


def _void_ratio(sheet: Sheet, height_m: float) -> float | None:
    return void_ratio(sheet.specimen, height_m) if height_m > 0 else None


def _assumptions(sheet: Sheet, step: LoadStep) -> list[Flag]:
    flags = []
    if step.from_pa is None:
        message = "the readings begin under load, so the step is taken to start from no stress; if there was a seating "
        flags.append(Code.INITIAL_STRESS_ASSUMED.flag(message + "load, give it as specimen.initial_stress"))
    if sheet.apparatus.drainage is None:
        message = "drainage from both faces is assumed; from one face, k is four times larger. Set apparatus.drainage"
        flags.append(Code.DRAINAGE_ASSUMED.flag(message))
    return flags


def _warnings(step: LoadStep, verdict: LoadStepVerdict, celsius: float | None) -> list[Flag]:
    flags = []
    if not verdict.agreed:
        message = (
            f"root time gives {math.exp(verdict.disagreement):.2g} times the k of log time, which is the one reported"
        )
        flags.append(Code.CONSTRUCTIONS_DISAGREE.flag(message))
    if ignored := step.spikes + (verdict.curve.outliers if verdict.curve else 0):
        count = "1 settlement reading was" if ignored == 1 else f"{ignored} settlement readings were"
        flags.append(Code.SPIKES_IGNORED.flag(f"{count} ignored as out of line"))
    if celsius is None:
        flags.append(Code.NO_TEMPERATURE.flag("no temperature was given, so k is not corrected for it"))
    return flags


def _budget(
    sheet: Sheet, step: LoadStep, verdict: LoadStepVerdict, primary_m: float, height_m: float, celsius: float | None
) -> list[BudgetItem]:
    assert verdict.curve is not None
    curve, log, both = verdict.curve, verdict.log_time, len(verdict.constructions) == 2
    sources = {
        "scatter": min(float(stdtrit(max(len(curve.t) - 5, 1), 0.975)) * curve.scatter, 10.0),
        # The interval must hold both constructions' values; with one alone it is a guess.
        "constructions": math.expm1(abs(verdict.disagreement) / len(verdict.relied_on)) if both else 0.2,
        # Nobody knows how much secondary compression goes on during primary; allow for a third of a log cycle's.
        "secondary compression": abs(log.second_line.slope) / 3 / primary_m if log else 0.0,
        "theory": math.hypot(_THEORY, 2 * curve.misfit),
    }
    limits = {}
    if tolerance := sheet.tolerances.get("height"):
        limits["height"] = tolerance.at(height_m) / height_m
    for name, sensor in sheet.sensors.items():
        if (accuracy := sensor.accuracy) is None:
            continue
        if name == "stress":
            increment = abs(step.stress_pa - (step.from_pa or 0.0))
            limits["stress sensor"] = accuracy.at(increment) / increment
        elif name in ("settlement", "height"):
            limits[f"{name} sensor"] = accuracy.at(primary_m) / primary_m
        elif name == "temperature" and celsius is not None:
            per_degree = water_viscosity(celsius - 0.5) / water_viscosity(celsius + 0.5) - 1
            limits["temperature sensor"] = per_degree * accuracy.at(celsius)
    sources |= {name: LIMIT_TO_95 * limit for name, limit in limits.items()}
    return ranked(BudgetItem(source=source, relative=relative) for source, relative in sources.items())
