"""What a rig reads at rest: its sensors' zeros, and the evaporation from its beaker. Plateaus are corrected by them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from permlab.channels import TOTALS
from permlab.flags import Code
from permlab.methods.measurement import Measurement
from permlab.readings import Floats
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.trend import fit_trend
from permlab.reduction.steady.window import Window
from permlab.results import BudgetItem, Flag
from permlab.sheet import Sheet

_LEAST_READINGS, _LEAST_S = 20, 15.0
_MOST = 0.45  # of the least that was read while water flowed: more is a head behind a shut valve, or a dead sensor
_SMALL_HEAD_M, _SMALL_SHARE = 0.03, 0.15  # a zero is under the one, or under the other share of the greatest head
_WORTH_CORRECTING = 0.003  # of k
_KNOWN_TO = 0.01  # of the least that was read, or else half of the zero itself
_WANDER = {"head": 0.1, "flow": 0.1, "evaporation": 0.2}  # how far each may have moved since it was seen, as a share
_WORSE = 0.02  # a correction that spreads the plateaus by this much more was of no zero


@dataclass(frozen=True, slots=True)
class Level:
    value: float
    width: float


@dataclass(frozen=True, slots=True)
class Rest:
    began_s: float
    at_s: float
    head: Level | None  # None if it is not measured
    flow: Level
    collected: bool  # the flow is that of a beaker or a burette


def rest_in(window: Window, began_s: float) -> Rest | None:
    """For a window with no head or no flow. In a cell with two burettes, the specimen itself is never at rest."""
    flows = [name for name in window.sources if name != "head"]
    collected = not TOTALS.isdisjoint(flows)
    if not flows or (collected and len(flows) > 1) or window.readings < _LEAST_READINGS or window.age_s < _LEAST_S:
        return None
    head = _level(window.heads, False) if "head" in window.sources else None
    return Rest(began_s, began_s + 0.75 * window.age_s, head, _level(window.flows, collected), collected)


def _level(blocks: Floats, increments: bool) -> Level:
    trend = fit_trend(blocks, increments)
    return Level(trend.level, trend.level_width + trend.plain_drift)


def corrected_for_rests(sheet: Sheet, found: Sequence[Determination], rests: Sequence[Rest]) -> list[Determination]:
    """A stretch that proves to be a rest is no point."""
    at_rest = {rest.began_s for rest in rests}
    flowing = [each.measured for each in found if each.measured and each.began_s not in at_rest]
    flowing = [each.measured for each in found if each.measured and each.status == "steady"] or flowing
    if not rests or not flowing:
        return list(found)
    heads, flows = [each.head_m for each in flowing], [_flow(sheet, each) for each in flowing]
    still = [rest for rest in rests if _is_known(rest.flow, min(flows)) and abs(rest.flow.value) < _MOST * min(flows)]
    greatest = min(_MOST * min(heads), max(_SMALL_HEAD_M, _SMALL_SHARE * max(heads)))
    zeroed = [
        rest for rest in still if rest.head and abs(rest.head.value) < greatest and _is_known(rest.head, min(heads))
    ]
    # Behind a shut valve a trickle may be real, but water that vanishes is not. A beaker cannot fill by itself.
    drifting = [rest for rest in still if rest.flow.value < 0 or (rest in zeroed and not rest.collected)]
    evaporates = any(rest.collected for rest in drifting)
    of_head = [(rest.at_s, rest.head) for rest in zeroed if rest.head]
    of_flow = [(rest.at_s, rest.flow) for rest in drifting]

    def corrected(each: Determination, heads: list[tuple[float, Level]]) -> Determination:
        return _corrected(sheet, each, heads, of_flow, evaporates) if each.began_s not in at_rest else each

    kept = [each for each in found if each.began_s not in {rest.began_s for rest in zeroed}]
    with_zero, without = [corrected(each, of_head) for each in kept], [corrected(each, []) for each in found]
    return without if _spread(with_zero) > _spread(without) + _WORSE else with_zero


def _is_known(level: Level, least: float) -> bool:
    return level.width < max(_KNOWN_TO * least, abs(level.value) / 2)


def _flow(sheet: Sheet, measured: Measurement) -> float:
    celsius = measured.around.temperature
    return measured.flow_ref / (1.0 if celsius is None else sheet.method.to_reference(sheet, celsius))


def _spread(found: Sequence[Determination]) -> float:
    steady = [each.measured.conductance_ref for each in found if each.measured and each.status == "steady"]
    return float(np.ptp(np.log(steady))) if steady else 0.0


def _zero_at(at_s: float, seen: Sequence[tuple[float, Level]], read: float, wander: float) -> Level | None:
    """Straight between the rests either side, which follows a drift. None if it is too small or unsure to matter."""
    if not seen:
        return None
    times = [time for time, _ in seen]
    value, width = (
        float(np.interp(at_s, times, [getattr(level, part) for _, level in seen])) for part in ("value", "width")
    )
    if abs(value) < max(width, _WORTH_CORRECTING * read) or abs(value) >= read:
        return None
    between = np.interp(at_s, times, np.arange(len(seen)))
    moved = abs(seen[int(np.ceil(between))][1].value - seen[int(between)][1].value)
    return Level(value, float(np.linalg.norm([width, wander * value, moved / 4])))


def _corrected(
    sheet: Sheet,
    found: Determination,
    heads: Sequence[tuple[float, Level]],
    flows: Sequence[tuple[float, Level]],
    evaporates: bool,
) -> Determination:
    if (measured := found.measured) is None:
        return found
    at_s, head, flow = (measured.start_s + measured.end_s) / 2, measured.head_m, _flow(sheet, measured)
    flags: list[Flag] = []
    items: list[BudgetItem] = []
    if zero := _zero_at(at_s, heads, head, _WANDER["head"]):
        head -= zero.value
        items.append(BudgetItem(source="head zero", relative=zero.width / head))
        flags.append(Code.ZERO_CORRECTED.flag(f"the head read {zero.value * 1000:.1f} mm at rest, which was taken off"))
    factor = measured.head_m / head
    if zero := _zero_at(at_s, flows, flow, _WANDER["evaporation" if evaporates else "flow"]):
        factor *= 1 - zero.value / flow
        items.append(
            BudgetItem(source="evaporation" if evaporates else "flow zero", relative=zero.width / (flow - zero.value))
        )
        if evaporates:
            flags.append(
                Code.EVAPORATION_CORRECTED.flag(
                    f"{-zero.value * 3.6e9:.2g} mL/h evaporated at rest, and was added back"
                )
            )
        else:
            flags.append(
                Code.ZERO_CORRECTED.flag(f"the flow read {zero.value * 6e7:.2g} mL/min at rest, which was taken off")
            )
    if not items:
        return found
    measured = replace(
        measured,
        head_m=head,
        conductance_ref=measured.conductance_ref * factor,
        corrections=(*measured.corrections, *items),
    )
    return replace(found, measured=measured, flags=(*found.flags, *flags))
