"""Stages and points as rows of unrounded numbers, for spreadsheets."""

from permlab.display import DisplayUnit, in_unit
from permlab.reports.report import Report
from permlab.reports.specimen_state import SpecimenState
from permlab.reports.verdicts import failed_criteria, is_corrected, standing
from permlab.results import Flag, Point, Stage
from permlab.sheet.specification import why_not_judged

Value = str | float | None
Record = dict[str, Value]


def _k(k_m_s: float | None, unit: DisplayUnit) -> float | None:
    return None if k_m_s is None else in_unit(k_m_s, unit)


def _conductivities(item: Point | Stage, unit: DisplayUnit) -> Record:
    low, high = item.k_ref_ci95_m_s or (None, None)
    return {
        f"k [{unit}]": _k(item.k_m_s, unit),
        f"k_ref [{unit}]": _k(item.k_ref_m_s, unit),
        f"k_ref_ci95_low [{unit}]": _k(low, unit),
        f"k_ref_ci95_high [{unit}]": _k(high, unit),
        "intrinsic_permeability [m2]": item.intrinsic_permeability_m2,
        "effective_stress [Pa]": item.effective_stress_pa,
        "pore_volumes": item.pore_volumes,
    }


def flags_text(flags: list[Flag]) -> str | None:
    return " | ".join(f"{flag.code}: {flag.message}" for flag in flags) or None


def point_record(point: Point, unit: DisplayUnit) -> Record:
    return {
        "status": point.status,
        "used": "yes" if point.in_fit else "no",
        "start [s]": point.start_s,
        "end [s]": point.end_s,
        "steady_at [s]": point.steady_at_s,
        "head [m]": point.head_m,
        "flow [m3/s]": point.flow_m3_s,
        "gradient": point.gradient,
        f"velocity [{unit}]": _k(point.velocity_m_s, unit),
        "temperature [degC]": point.temperature_c,
        **_conductivities(point, unit),
        "flow_ratio": point.flow_ratio,
        "head_ratio": point.head_ratio,
        "drift": point.drift,
        "mean_pressure [Pa]": point.mean_pressure_pa,
        "flags": flags_text(point.flags),
    }


def stage_record(stage: Stage, report: Report) -> Record:
    unit, line, inertia, slip, step = report.unit, stage.line, stage.forchheimer, stage.klinkenberg, stage.consolidation
    return {
        "status": standing(stage),
        "void_ratio": stage.void_ratio,
        "height [m]": stage.height_m,
        **_conductivities(stage, unit),
        "specification": report.limits.outcome(stage) if report.limits else None,
        "b_value": stage.b_value,
        f"line_slope [{unit}]": _k(line.slope_m_s, unit) if line else None,
        f"line_intercept [{unit}]": _k(line.intercept_m_s, unit) if line else None,
        "line_r": line.r if line else None,
        "line_f": line.f if line else None,
        "line_f_critical": line.f_critical if line else None,
        f"forchheimer_k_ref [{unit}]": _k(inertia.k_ref_m_s, unit) if inertia else None,
        "forchheimer_c [s2/m2]": inertia.c_s2_m2 if inertia else None,
        "laminar_below_gradient": inertia.laminar_below_gradient if inertia else None,
        "klinkenberg_permeability [m2]": slip.intrinsic_permeability_m2 if slip else None,
        "klinkenberg_slip [Pa]": slip.slip_pa if slip else None,
        "stress_start [Pa]": step.stress_start_pa if step else None,
        "stress [Pa]": step.stress_pa if step else None,
        "void_ratio_start": step.void_ratio_start if step else None,
        "void_ratio_end": step.void_ratio_end if step else None,
        "settlement [m]": step.settlement_m if step else None,
        "drainage_path [m]": step.drainage_path_m if step else None,
        "mv [1/Pa]": step.mv_per_pa if step else None,
        "cv_root_time [m2/s]": step.cv_root_time_m2_s if step else None,
        "cv_log_time [m2/s]": step.cv_log_time_m2_s if step else None,
        "t90 [s]": step.t90_s if step else None,
        "t50 [s]": step.t50_s if step else None,
        "flags": flags_text(stage.flags),
        "temperature_corrected": None if stage.k_ref_m_s is None else "yes" if is_corrected(stage) else "no",
        "not_judged_because": why_not_judged(stage) if report.limits else None,
        "criteria_not_met": ", ".join(failed_criteria(stage)) or None,
    }


def state_record(state: SpecimenState) -> Record:
    return {
        "diameter [m]": state.diameter,
        "height [m]": state.height,
        "wet_mass [kg]": state.wet_mass,
        "water_content [%]": state.water_content and 100 * state.water_content,
        "bulk_density [kg/m3]": state.bulk_density,
        "dry_density [kg/m3]": state.dry_density,
        "void_ratio": state.void_ratio,
        "saturation [%]": state.saturation and 100 * state.saturation,
    }
