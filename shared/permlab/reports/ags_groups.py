"""A test's rows in AGS4, without the keys of its specimen. Headings are in the order of the 4.1.1 dictionary."""

import math
from collections.abc import Iterable
from statistics import fmean

from permlab.display import format_interval, format_k
from permlab.reports import notes, status, verdicts
from permlab.reports.ags_text import AgsField, Row, code, texts
from permlab.reports.particulars import SOFTWARE, overdue_channels
from permlab.reports.report import Report
from permlab.reports.specimen_state import SpecimenState, state_after, state_before
from permlab.reports.tables import YEAR_S
from permlab.results import Consolidation, Stage
from permlab.soils.grain.grading import passing_at
from permlab.soils.grain.records import Grading

_CELL_CODES = {"Constant head permeameter": "CHP", "Falling head permeameter": "FHP"}  # the others are their names
_LEAST_STRAIN = 1e-5  # under a gauge's last digit
_NOT_MEASURED = SpecimenState(None, None, None, None, None, None)


def groups(report: Report) -> dict[str, list[Row]]:
    stages = list(enumerate(report.result.stages or [Stage()], 1))
    steps = [_increment(report, n, stage, stage.consolidation) for n, stage in stages if stage.consolidation]
    table = report.sheet.grading if report.voided is None else None
    grading = table.grading() if table else None
    return {
        "CONG": [_oedometer(report)] if steps else [],
        "CONS": steps,
        "GRAG": [_grading(report, grading, sieved=bool(table.sieves))] if table and grading else [],
        "GRAT": _sieves(grading) if grading else [],
        "PTST": [_permeability(report, n, stage) for n, stage in stages],
    }


def sentences(parts: Iterable[str | None]) -> str:
    return ". ".join(part.rstrip(". ") for part in parts if part)


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _percent_text(heading: str, share: float | None) -> AgsField:
    """Water contents are text in AGS 4.1."""
    return AgsField(heading, None if share is None else f"{100 * share:.1f}", unit="%")


def _described(report: Report) -> Row:
    return texts(
        SPEC_DESC=report.sheet.project.description or report.result.material,
        SPEC_PREP=report.sheet.specimen.preparation,
    )


def _condition(heading: str, report: Report) -> AgsField:
    return code(heading, (report.sheet.specimen.condition or "").upper().replace("REMOLDED", "REMOULDED"))


def _particle_density(heading: str, report: Report) -> AgsField:
    gravity = report.sheet.specimen.specific_gravity
    return AgsField(heading, f"{gravity:g}" if gravity else None, "XN", "Mg/m3")


def _signed(group: str, report: Report, method: str | None) -> Row:
    values = {"METH": method, "LAB": report.issuer, "CRED": report.letterhead.accreditation}
    return texts(**{f"{group}_{name}": text for name, text in values.items()}, TEST_STAT=status.status(report))


def _method(report: Report) -> str:
    sheet = report.sheet
    checked = f", checked against the {sheet.test.criteria} criteria set in {SOFTWARE}" if sheet.test.criteria else ""
    return sheet.project.standard or sheet.method.title + checked


def _permeability(report: Report, number: int, stage: Stage) -> Row:
    sheet, before, after = report.sheet, state_before(report), state_after(report) or _NOT_MEASURED
    used = [point for point in stage.points if point.in_fit]
    gradients = [point.gradient for point in used if point.gradient is not None]
    temperatures = [point.temperature_c for point in used or stage.points if point.temperature_c is not None]
    # Each row describes the specimen as its stage found it, so that its k and its void ratio go together.
    height, stone, stress = stage.height_m or before.height, sheet.apparatus.stone_k, stage.effective_stress_pa
    denser = before.height / height if before.height and height else 1.0
    as_made = abs(denser - 1) < 1e-3
    flow, cell = sheet.method.title, sheet.method.cell or ""
    if cell == "Triaxial cell":  # which takes either kind of head
        flow = "Falling head" if any(point.head_ratio for point in stage.points) else "Constant head"
    back = [point.row["outlet_pressure"] for point in used if "outlet_pressure" in point.row]
    failed = [f"{check.name}: fails ({check.limit})" for check in stage.checks if check.outcome == "fail"]
    return [
        AgsField("PTST_TESN", f"{report.result.test}/{number}"),
        *_described(report),
        _condition("PTST_COND", report),
        AgsField("PTST_DIAM", _times(before.diameter, 1e3), "2DP", "mm"),
        AgsField("PTST_LEN", _times(height, 1e3), "2DP", "mm"),
        _percent_text("PTST_MC", before.water_content),
        AgsField("PTST_BDEN", _times(before.bulk_density, 1e-3) if as_made else None, "2DP", "Mg/m3"),
        AgsField("PTST_DDEN", _times(before.dry_density, 1e-3 * denser), "2DP", "Mg/m3"),
        AgsField("PTST_VOID", stage.void_ratio or (before.void_ratio if as_made else None), "3DP"),
        # A database would take any number here as final, so a provisional k goes only in the remark.
        AgsField("PTST_K", stage.k_ref_m_s if stage.steady else None, "2SCI", "m/s"),
        AgsField("PTST_TSTR", _times(stress, 1e-3), "0DP", "kPa"),
        AgsField("PTST_HYGR", fmean(gradients) if gradients else None, "2DP"),
        AgsField("PTST_ISAT", _times(before.saturation, 100), "2SF", "%"),
        AgsField("PTST_SAT", _saturation(report)),
        AgsField("PTST_CONS", f"Under an effective stress of {stress / 1000:.0f} kPa" if stress else None),
        _particle_density("PTST_PDEN", report),
        code("PTST_TYPE", flow.upper()),
        code("PTST_CELL", _CELL_CODES.get(cell, cell.upper()), cell),
        AgsField("PTST_REM", _remark(report, stage, gradients)),
        *_signed("PTST", report, _method(report)),
        AgsField("PTST_DEV", "; ".join(filter(None, [sheet.project.deviations, *failed]))),
        _percent_text("PTST_WCF", after.water_content),
        AgsField("PTST_FSAT", _times(after.saturation, 100), "2SF", "%"),
        AgsField("PTST_TEMP", fmean(temperatures) if temperatures else None, "1DP", "DegC"),
        AgsField("PTST_SOUR", sheet.specimen.permeant),
        AgsField(
            "PTST_BACK", _times(fmean(back) if back else sheet.conditions.get("outlet_pressure"), 1e-3), "0DP", "kPa"
        ),
        AgsField("PTST_BVAL", stage.b_value, "2DP"),
        AgsField("PTST_LOSS", stone and f"Porous stone in series, k = {format_k(stone)} m/s"),
    ]


def _saturation(report: Report) -> str:
    specimen = report.sheet.specimen
    values = ", ".join(f"{step.b_value:.2f}" for step in specimen.saturation)
    return sentences([specimen.saturation_method, values and f"B-value after each step: {values}"])


def _remark(report: Report, stage: Stage, gradients: list[float]) -> str:
    if report.voided is not None:
        return status.status_text(report)
    parts: list[str | None] = [f"Reference temperature {report.result.reference_temperature_c:.4g} degC"]
    if not verdicts.is_corrected(stage):
        parts = ["k is uncorrected for temperature"]
    if not stage.steady:
        parts.append(
            f"Not steady; provisional k {format_k(stage.k_ref_m_s)} m/s" if stage.k_ref_m_s else "Not steady; no k"
        )
    elif stage.k_ref_ci95_m_s:
        parts.append(f"95% interval of k {format_interval(stage.k_ref_ci95_m_s)} m/s")
    if stage.consolidation:
        parts.append("k is inferred from consolidation; see CONS")
    if len(gradients) > 1:
        parts.append(
            f"PTST_HYGR is the mean of {len(gradients)} gradients, {min(gradients):.3g} to {max(gradients):.3g}"
        )
    if limits := report.limits:
        parts.append(
            f"Specification {verdicts.requirement(limits, 'm/s')}: {verdicts.explained_outcome(stage, limits)}"
        )
    if overdue := overdue_channels(report):
        parts.append(f"Calibration overdue: {', '.join(overdue)}")
    parts += [*notes.client_notes(report.result, stage), report.sheet.project.remarks, f"Reduced by {SOFTWARE}"]
    if report.sha256:
        parts.append(f"SHA-256 of {report.hashed or 'the readings'}: {report.sha256}")
    return sentences(parts)


def _oedometer(report: Report) -> Row:
    before, after = state_before(report), state_after(report) or _NOT_MEASURED
    return [
        *_described(report),
        code("CONG_TYPE", "OEDOMETER"),
        _condition("CONG_COND", report),
        AgsField("CONG_SDIA", _times(before.diameter, 1e3), "2DP", "mm"),
        AgsField("CONG_HIGT", _times(before.height, 1e3), "2DP", "mm"),
        _percent_text("CONG_MCI", before.water_content),
        _percent_text("CONG_MCF", after.water_content),
        AgsField("CONG_BDEN", _times(before.bulk_density, 1e-3), "2DP", "Mg/m3"),
        AgsField("CONG_DDEN", _times(before.dry_density, 1e-3), "2DP", "Mg/m3"),
        _particle_density("CONG_PDEN", report),
        AgsField("CONG_SATR", _times(before.saturation, 100), "0DP", "%"),
        AgsField("CONG_IVR", before.void_ratio, "3DP"),
        AgsField("CONG_REM", report.sheet.project.remarks),
        *_signed("CONG", report, _method(report)),
        AgsField("CONG_DEV", report.sheet.project.deviations),
    ]


def _increment(report: Report, number: int, stage: Stage, step: Consolidation) -> Row:
    """mv is over the whole increment, on the height at its start, as laboratories report it."""
    settled, rise_pa = step.settlement_m or 0.0, (step.stress_pa or 0.0) - (step.stress_start_pa or 0.0)
    height = stage.height_m and stage.height_m + settled / 2
    sound = stage.steady and height
    primary = (
        f"mv of primary consolidation alone {step.mv_per_pa * 1e6:.3g} m2/MN" if sound and step.mv_per_pa else None
    )
    return [
        AgsField("CONS_INCN", str(number)),
        AgsField("CONS_IVR", step.void_ratio_start, "3DP"),
        AgsField("CONS_INCF", _times(step.stress_pa, 1e-3), "0DP", "kPa"),
        AgsField("CONS_INCE", step.void_ratio_end, "3DP"),
        AgsField(
            "CONS_INMV", settled / height / rise_pa * 1e6 if height and rise_pa and settled else None, "2SF", "m2/MN"
        ),
        AgsField("CONS_INSC", _secondary_strain(step, height) if sound else None, "2SF"),
        AgsField("CONS_CVRT", _times(step.cv_root_time_m2_s, YEAR_S) if sound else None, "2SF", "m2/yr"),
        AgsField("CONS_CVLG", _times(step.cv_log_time_m2_s, YEAR_S) if sound else None, "2SF", "m2/yr"),
        AgsField("CONS_TEMP", stage.points[0].temperature_c, "1DP", "DegC"),
        AgsField("CONS_REM", sentences([primary, *notes.client_notes(report.result, stage)])),
    ]


def _secondary_strain(step: Consolidation, height_m: float | None) -> float | None:
    """For each tenfold of time, from the construction's last line."""
    if not (step.log_time and height_m):
        return None
    line = step.log_time.lines[-1]
    (start_m, end_m), (start_s, end_s) = line.settlements_m, line.times_s
    strain = (end_m - start_m) / math.log10(end_s / start_s) / height_m
    return strain if strain > _LEAST_STRAIN else None


def _grading(report: Report, grading: Grading, sieved: bool) -> Row:
    def between(heading: str, finer_than_mm: float | None, coarser_than_mm: float | None) -> AgsField:
        top = passing_at(grading.curve, finer_than_mm) if finer_than_mm else 100.0
        bottom = passing_at(grading.curve, coarser_than_mm) if coarser_than_mm else 0.0
        return AgsField(
            heading, top - bottom if sieved and top is not None and bottom is not None else None, "1DP", "%"
        )

    return [
        *texts(SPEC_DESC=report.sheet.project.description or report.result.material),
        AgsField("GRAG_UC", grading.cu, "3SF"),
        between("GRAG_VCRE", None, 63),
        between("GRAG_GRAV", 63, 2),
        between("GRAG_SAND", 2, 0.063),
        between("GRAG_SILT", 0.063, 0.002),
        between("GRAG_CLAY", 0.002, None),
        between("GRAG_FINE", 0.063, None),
        AgsField("GRAG_REM", None if sieved else "Only the sizes in GRAT were stated"),
        *_signed("GRAG", report, None),
        AgsField("GRAG_CC", grading.cc, "3SF"),
    ]


def _sieves(grading: Grading) -> list[Row]:
    rows = [
        [AgsField("GRAT_SIZE", sieve.size_mm, "3SF", "mm"), AgsField("GRAT_PERP", sieve.passing_percent, "1DP", "%")]
        for sieve in grading.curve
    ]
    return list({row[0].text: row for row in rows}.values())  # the size is a key
