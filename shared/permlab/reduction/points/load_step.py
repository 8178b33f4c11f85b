"""A load step as a stage: cv, mv and k = cv·mv·γw, with its uncertainty."""

import math
from statistics import geometric_mean

from scipy.special import stdtrit

from permlab.fluids import water_unit_weight, water_viscosity
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.verdict import LoadStepVerdict, Objection, direction
from permlab.reduction.points import specimen
from permlab.reduction.points.budget import LIMIT_TO_95, combined, interval, ranked
from permlab.results import BudgetItem, Consolidation, Flag, Point, Stage
from permlab.sheet import Sheet

_DISAGREEMENT = math.log(1.25)
_THEORY = 0.005  # small strain, and k and mv constant through the step


def _joined_late(step: LoadStep) -> bool:
    """Whether the first reading shows more settlement than bedding in would explain."""
    return abs(step.first_m or 0.0) > 0.02 * step.height_m


def objection_to(step: LoadStep, verdict: LoadStepVerdict) -> Objection | None:
    """Why the step gives no steady k, or None if it gives one."""
    if max(step.last_m or 0.0, step.before_m or 0.0) >= step.height_m:
        return Objection("out-of-range", "the settlement is more than the specimen's height", "check its unit", True)
    if step.stress_pa == (step.from_pa or 0.0):
        return Objection("no-load", "there is no load on the specimen", "apply the first load")
    if verdict.objection:
        return verdict.objection
    if step.from_pa is None and _joined_late(step):
        message = "the specimen had already settled when the readings began, and its stress until then is not known"
        return Objection("initial-stress-unknown", message, "give it as stress under [conditions]")
    if direction(step) < 0:
        message = "the specimen is swelling after unloading, so this k is a guide only and is left out of the fits"
        return Objection("unloading", message, "go on to the next step")
    if step.steady_at_s is None:
        return Objection("confirming", "primary consolidation looks over; later readings must confirm it", "wait")
    return None


def as_stage(sheet: Sheet, step: LoadStep, verdict: LoadStepVerdict) -> Stage:
    objection = objection_to(step, verdict)
    before = step.before_m
    if before is None:
        before = (step.first_m or 0.0) if _joined_late(step) else 0.0
    after = before if step.last_m is None else step.last_m
    height = max(step.height_m - (before + after) / 2, 0.0)
    path = height if sheet.apparatus.drainage == "single" else height / 2
    increment = abs(step.stress_pa - (step.from_pa or 0.0))
    root, log, drawn = verdict.root_time, verdict.log_time, verdict.constructions
    celsius = step.temperature_c(verdict.curve.time_scale_s if verdict.curve else math.inf)

    mv = k = k_ref = None
    budget: list[BudgetItem] = []
    if drawn and height and increment:
        primary = geometric_mean(each.primary_m for each in drawn)
        mv = primary / height / increment
        cv = path**2 / geometric_mean(each.time_scale_s for each in drawn)
        reference = sheet.test.reference_temperature
        water_c = reference if celsius is None else celsius
        k = cv * mv * water_unit_weight(water_c)
        k_ref = k * water_viscosity(water_c) / water_viscosity(reference)
        budget = _budget(sheet, step, verdict, primary, height, celsius)
    ci95 = interval(k_ref, combined(budget)) if k_ref else None

    flags = [Flag(code=objection.code, message=f"{objection.message}; {objection.advice}")] if objection else []
    rejected = objection and (objection.fault or objection.code == "unloading")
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
        in_fit=objection is None,
        effective_stress_pa=step.stress_pa,
        budget=budget,
        flags=flags + _warnings(step, verdict, celsius),
    )
    return Stage(
        began_s=step.began_s,
        steady=objection is None,
        void_ratio=_void_ratio(sheet, height),
        height_m=height or None,
        k_m_s=None if objection else k,
        k_ref_m_s=None if objection else k_ref,
        k_ref_ci95_m_s=None if objection else ci95,
        effective_stress_pa=step.stress_pa,
        consolidation=Consolidation(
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
        ),
        budget=[] if objection else budget,
        flags=flags + _assumptions(sheet, step),
        points=[point],
    )


def _void_ratio(sheet: Sheet, height_m: float) -> float | None:
    return specimen.void_ratio(sheet.specimen, height_m) if height_m > 0 else None


def _assumptions(sheet: Sheet, step: LoadStep) -> list[Flag]:
    flags = []
    if step.from_pa is None:
        message = "the readings begin under load, so the step is taken to start from no stress; if there was a seating "
        flags.append(
            Flag(code="initial-stress-assumed", message=message + "load, give it as stress under [conditions]")
        )
    if sheet.apparatus.drainage is None:
        message = "drainage from both faces is assumed; from one face, k is four times larger. Set apparatus.drainage"
        flags.append(Flag(code="drainage-assumed", message=message))
    return flags


def _warnings(step: LoadStep, verdict: LoadStepVerdict, celsius: float | None) -> list[Flag]:
    flags = []
    if abs(verdict.disagreement) > _DISAGREEMENT:
        message = f"root time gives {math.exp(verdict.disagreement):.2g} times the k of log time; k is their mean"
        flags.append(Flag(code="constructions-disagree", message=message))
    if ignored := step.spikes + (verdict.curve.outliers if verdict.curve else 0):
        count = "1 settlement reading was" if ignored == 1 else f"{ignored} settlement readings were"
        flags.append(Flag(code="spikes-ignored", message=f"{count} ignored as out of line"))
    if celsius is None:
        flags.append(Flag(code="no-temperature", message="no temperature was given, so k is not corrected for it"))
    return flags


def _budget(
    sheet: Sheet, step: LoadStep, verdict: LoadStepVerdict, primary_m: float, height_m: float, celsius: float | None
) -> list[BudgetItem]:
    assert verdict.curve is not None
    curve, log = verdict.curve, verdict.log_time
    sources = {
        "scatter": min(float(stdtrit(max(len(curve.t) - 5, 1), 0.975)) * curve.scatter, 10.0),
        # The interval must hold both constructions' values; with one alone it is a guess.
        "constructions": abs(verdict.disagreement) / 2 if len(verdict.constructions) == 2 else 0.2,
        # Nobody knows how much secondary compression goes on during primary; allow for a third of a log cycle's.
        "secondary compression": abs(log.secondary_m or 0.0) / 3 / primary_m if log else 0.0,
        "theory": _THEORY,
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
