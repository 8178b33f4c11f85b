"""The uncertainty budget: each source as a 95% half-width relative to k, added in quadrature."""

import math
from collections.abc import Iterable

from permlab.methods.measurement import Measurement
from permlab.methods.rig_losses import Losses
from permlab.results import BudgetItem, Interval
from permlab.sheet import Sheet

LIMIT_TO_95 = 1.96 / math.sqrt(3)  # a ± limit is taken as a rectangular distribution
_EMPTY_RIG = 0.1  # the ± limit taken for k_limit, since a tube's loss is not quite in proportion to the flow
_FLUID_PROPERTIES = 0.002  # an allowance for the viscosity and density tables


def combined(items: Iterable[BudgetItem]) -> float:
    return math.hypot(*(item.relative for item in items))


def ranked(items: Iterable[BudgetItem]) -> list[BudgetItem]:
    """The sources that count, largest first."""
    return sorted((item for item in items if item.relative > 0), key=lambda item: -item.relative)


def interval(k: float, relative: float) -> Interval:
    """Symmetric about k, but never below zero."""
    return max(0.0, k * (1 - relative)), k * (1 + relative)


def shared_budget(sheet: Sheet, measured: Measurement, lost: Losses) -> tuple[BudgetItem, ...]:
    """The sources that repeating the point would not reduce."""
    gain = 1 / (1 - lost.share)
    limits = {f"{name} sensor": gain * limit for name, limit in _sensor_limits(sheet, measured).items()}
    limits |= _dimension_limits(sheet, measured, lost)
    if lost.empty_rig > lost.stone:
        limits["empty rig"] = _EMPTY_RIG * (gain - 1)
    items = [BudgetItem(source=source, relative=LIMIT_TO_95 * limit) for source, limit in limits.items()]
    items += [BudgetItem(source=item.source, relative=gain * item.relative) for item in measured.corrections]
    items.append(BudgetItem(source="inflow against outflow", relative=gain * measured.imbalance))
    if measured.around.temperature is not None:
        items.append(BudgetItem(source="fluid properties", relative=_FLUID_PROPERTIES))
    return tuple(item for item in items if 0 < item.relative < math.inf)


def _sensor_limits(sheet: Sheet, measured: Measurement) -> dict[str, float]:
    limits = {}
    flows = sum(name in measured.read for name in ("flow", "volume", "mass", "inflow", "inflow_volume"))
    for name, sensor in sheet.sensors.items():
        accuracy, size = sensor.accuracy, measured.read.get(name)
        if accuracy is None:
            continue
        if name == "temperature" and (celsius := measured.around.temperature) is not None:
            per_degree = abs(
                sheet.method.to_reference(sheet, celsius + 0.5) / sheet.method.to_reference(sheet, celsius - 0.5) - 1
            )
            limits[name] = per_degree * accuracy.at(celsius)
        elif not size:
            continue
        elif measured.fall and name.startswith("head"):
            # A wrong scale cancels in h1/h2; a wrong zero does not.
            start, end = measured.fall.start_m, measured.fall.end_m
            limits[name] = accuracy.absolute * (1 / end - 1 / start) / measured.fall.log_ratio
        elif name in ("inlet_pressure", "outlet_pressure"):
            limits[name] = accuracy.at(getattr(measured.around, name) or 0.0) / abs(size)
        else:
            limits[name] = accuracy.at(size) / abs(size) / (1 if name in ("head", "duration") else max(flows, 1))
    return limits


def _dimension_limits(sheet: Sheet, measured: Measurement, lost: Losses) -> dict[str, float]:
    """Each stated tolerance, times the sensitivity of k to that dimension."""
    specimen, apparatus, gain = sheet.specimen, sheet.apparatus, 1 / (1 - lost.share)
    sizes: dict[str, tuple[float | None, float]] = {"stone_k": (apparatus.stone_k, gain * lost.stone)}
    if (length := sheet.method.flow_length(sheet, measured.around.height)) and (area := specimen.area_m2):
        sizes["diameter"], sizes["area"] = (math.sqrt(4 * area / math.pi), 2 * gain), (area, gain)
        sizes["gauge_length" if specimen.gauge_length else "height"] = (length, 1.0)
    else:
        sizes["casing_diameter"] = (apparatus.casing_diameter, 1.0)
    if measured.fall and (pipe := apparatus.standpipe_area_m2):
        weight = gain * sheet.method.standpipe_area(sheet) / pipe
        sizes["standpipe_diameter"] = (math.sqrt(4 * pipe / math.pi), 2 * weight)
        sizes["standpipe_area"] = (pipe, weight)
    return {
        name: sensitivity * sheet.tolerances[name].at(size) / size
        for name, (size, sensitivity) in sizes.items()
        if size and name in sheet.tolerances
    }
