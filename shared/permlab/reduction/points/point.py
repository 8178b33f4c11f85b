"""From a measurement to a point: k, its interval and the warnings that go with it."""

from collections.abc import Iterator
from dataclasses import replace

from permlab.flags import Code
from permlab.methods.darcy import intrinsic_permeability
from permlab.methods.heads import has_taps, head_factor
from permlab.methods.measurement import Surroundings
from permlab.methods.rig_losses import Losses, losses, nominal_k, soil_k
from permlab.methods.void_ratio import pore_volume
from permlab.reduction.points.budget import combined, interval, ranked, shared_budget
from permlab.reduction.points.finding import Finding
from permlab.reduction.steady.determination import Determination
from permlab.results import BudgetItem, Flag, Point
from permlab.sheet import Sheet

_STONE_WARNING = 0.25  # of the head: beyond it, an error in stone_k shows in k
_WORTH_SAYING = 0.005  # of the head
_RIG_MARGIN = 10.0  # the empty rig should pass this many times what the specimen does


def make_point(sheet: Sheet, found: Determination) -> Finding:
    """The point of a plateau, a run or a row."""
    method, measured = sheet.method, found.measured
    unmeasured = Point(
        status=found.status,
        began_s=found.began_s,
        start_s=found.began_s,
        end_s=found.until_s,
        head_m=found.head_m and found.head_m * head_factor(sheet),
        row=dict(found.row or {}),
        opening_row=dict(found.opening_row or {}),
        duration_s=found.duration_s,
        flags=list(found.flags),
    )
    bare = Finding(unmeasured, found.until_s, found.height_m, by_hand=found.by_hand)
    if measured is None:
        return bare
    around, reference = measured.around, sheet.test.reference_temperature
    lost = losses(sheet, nominal_k(sheet, measured), around.height)
    share, head_m = lost.share, measured.head_m * head_factor(sheet)
    k_ref = soil_k(sheet, measured)
    if k_ref is None:
        bare = replace(bare, height_m=around.height)
        if share >= 1:
            code = Code.STONE_LIMITS_FLOW
            return bare.refused(code.flag(f"{code.meaning}; {code.advice}"))
        if found.status != "steady":
            return bare
        return bare.refused(Code.BAD_READING.flag("these readings give no credible k; check them and their units"))

    celsius = reference if around.temperature is None else around.temperature
    k = method.k_as_tested(sheet, k_ref, celsius)
    length = method.flow_length(sheet, around.height)
    gradient = head_m * (1 - share) / length if length else None
    gain = 1 / (1 - share)
    own = {"scatter": measured.scatter, "drift": (measured.drift_bound or 0) / 2, "resolution": measured.resolution}
    random = [BudgetItem(source=source, relative=gain * size) for source, size in own.items() if size]
    shared = shared_budget(sheet, measured, lost)
    budget = ranked([*random, *shared])
    voids = pore_volume(sheet.specimen, around.height)
    point = Point(
        status=found.status,
        began_s=found.began_s,
        start_s=measured.start_s,
        end_s=measured.end_s,
        steady_at_s=found.steady_at_s,
        gradient=gradient,
        velocity_m_s=k * gradient if gradient else None,
        temperature_c=around.temperature,
        k_m_s=k,
        k_ref_m_s=k_ref,
        k_ref_ci95_m_s=None if measured.scatter is None else interval(k_ref, combined(budget)),
        head_m=head_m,
        flow_m3_s=measured.flow_ref / method.to_reference(sheet, celsius),
        flow_ratio=measured.flow_ratio,
        head_ratio=measured.fall.end_m / measured.fall.start_m if measured.fall else None,
        row=unmeasured.row,
        opening_row=unmeasured.opening_row,
        duration_s=found.duration_s,
        drift=measured.drift,
        drift_bound=measured.drift_bound,
        determinations_m_s=[k_ref * part for part in measured.parts] if sheet.test.criteria == "D5084" else [],
        intrinsic_permeability_m2=intrinsic_permeability(k_ref, reference),
        mean_pressure_pa=method.mean_gas_pressure(measured),
        effective_stress_pa=around.effective_stress,
        pore_volumes=measured.passed_m3 / voids
        if voids and measured.passed_m3 and method.permeant == "water"
        else None,
        budget=budget,
        flags=[
            *found.flags,
            *measured.flags,
            *_warnings(sheet, around, k_ref, lost),
            *method.warnings(sheet, measured, k_ref, gradient),
        ],
    )
    own_width = None if measured.scatter is None else combined(random)
    return replace(
        bare,
        point=point,
        height_m=around.height,
        random=own_width,
        shared=shared,
        resolution=gain * measured.resolution,
        is_run=measured.fall is not None,
        confinement_pa=around.confinement,
    )


def _warnings(sheet: Sheet, around: Surroundings, k_ref: float, lost: Losses) -> Iterator[Flag]:
    if around.temperature is None:
        yield Code.NO_TEMPERATURE.flag("no temperature was read, so k is not corrected for it")
    if lost.stone > _STONE_WARNING:
        message = f"the stone takes {lost.stone:.0%} of the head, so k leans on stone_k; use a coarser stone"
        yield Code.STONE_HEAD_LOSS.flag(message)
    if lost.empty_rig > max(lost.stone, _WORTH_SAYING):
        yield Code.RIG_LOSS_CORRECTED.flag(f"the empty rig takes {lost.empty_rig:.0%} of the head, which was taken out")
    if (limit := sheet.apparatus.k_limit) and k_ref * _RIG_MARGIN > limit:
        effect = "so the rig may limit it" if has_taps(sheet) else "so it leans on k_limit"
        yield Code.NEAR_RIG_LIMIT.flag(f"k is {k_ref / limit:.0%} of what the empty rig reads, {effect}")
