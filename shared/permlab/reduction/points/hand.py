"""One determination by hand: a volume in a time under a head, or a fall of the head in a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

from permlab.channels import INFLOWS, OUTFLOWS, TOTALS
from permlab.flags import Code
from permlab.fluids import water_density
from permlab.methods import Procedure
from permlab.methods.heads import pascals_per_metre
from permlab.methods.measurement import Fall, Measurement, Surroundings
from permlab.reduction.points.resolution import Resolution
from permlab.reduction.signals.ranges import valid_range
from permlab.sheet import Sheet

_AROUND = tuple(field.name for field in fields(Surroundings))


class RefusedRow(Exception):
    def __init__(self, code: Code, message: str) -> None:
        self.flag = code.flag(message)


def check_ranges(sheet: Sheet, cells: Mapping[str, float]) -> None:
    for name, value in cells.items():
        low, high = valid_range(sheet, name)
        if not low <= value <= high:
            raise RefusedRow(Code.OUT_OF_RANGE, f"{name} is out of range; check the number and its unit")


def measure_row(
    sheet: Sheet, cells: Mapping[str, float], added_head_m: float, height_m: float | None, resolution: Resolution
) -> Measurement:
    """Raises RefusedRow. `added_head_m` is the applied pressure, where the heads leave it out."""
    values = {**sheet.conditions, **cells}
    if lacking := sheet.method.missing_channels(sheet, cells, table=True):
        raise RefusedRow(Code.MISSING_CHANNEL, f"in this row {lacking}")
    if values.get("duration", 1.0) <= 0:
        raise RefusedRow(Code.BAD_READING, "the duration must be more than zero")
    around = Surroundings(**{name: values.get(name) for name in _AROUND} | ({"height": height_m} if height_m else {}))
    celsius = values.get("temperature", sheet.test.reference_temperature)
    to_reference, added = sheet.method.to_reference(sheet, celsius), added_head_m + sheet.apparatus.head_offset
    flows = _flows(values, celsius, resolution)
    blank = _with_balance(Measurement(0.0, 0.0, 0.0, 0.0, around), flows)
    if sheet.method.procedure(values.keys()) is Procedure.RUNS:
        measured = _falling(sheet, blank, values, added, to_reference, resolution)
    else:
        measured = _constant(sheet, blank, values, added, flows, resolution)
    passed_m3 = measured.flow_ref * values.get("duration", 0.0)
    return replace(measured, conductance_ref=measured.conductance_ref * to_reference, passed_m3=passed_m3)


@dataclass(frozen=True, slots=True)
class _Flow:
    name: str
    rate: float  # m³/s
    width: float  # the half-width that its reading gives it


def _flows(values: Mapping[str, float], celsius: float, resolution: Resolution) -> list[_Flow]:
    """The outflow and then the inflow, of those that were read."""
    flows = []
    for side in (OUTFLOWS, INFLOWS):
        name = next((n for n in side if n in values and (n not in TOTALS or "duration" in values)), None)
        if name:
            per = values["duration"] * (water_density(celsius) if name == "mass" else 1.0) if name in TOTALS else 1.0
            flows.append(_Flow(name, values[name] / per, resolution.difference(name) / per))
    return flows


def _with_balance(blank: Measurement, flows: list[_Flow]) -> Measurement:
    if len(flows) < 2 or (total := flows[0].rate + flows[1].rate) <= 0:
        return blank
    outflow, inflow = flows
    doubt = math.hypot(outflow.width, inflow.width)
    return replace(
        blank,
        flow_ratio=min(outflow.rate / max(inflow.rate, 1e-300), 1e6),
        flow_ratio_width=2 * doubt / total,
        imbalance=max(abs(inflow.rate - outflow.rate) - doubt, 0.0) / total,
    )


def _falling(
    sheet: Sheet,
    blank: Measurement,
    values: Mapping[str, float],
    added_m: float,
    to_reference: float,
    resolution: Resolution,
) -> Measurement:
    if math.isnan(area := sheet.method.standpipe_area(sheet)):
        raise RefusedRow(Code.MISSING_CHANNEL, "a falling head needs the burette's area; give apparatus.standpipe_area")
    start, end, duration = values["head_start"] + added_m, values["head_end"] + added_m, values["duration"]
    if end <= 0 or start < end:
        raise RefusedRow(Code.BAD_READING, "head_end must be above zero and below head_start")
    fall = Fall(start, end, duration / to_reference)
    if fall.log_ratio == 0:
        raise RefusedRow(Code.NO_FLOW, "the head did not fall; check the valves, or wait longer")
    return replace(
        blank,
        head_m=fall.mean_head_m,
        conductance_ref=area * fall.log_ratio / duration,
        resolution=resolution.reading("head") * math.hypot(1 / start, 1 / end) / fall.log_ratio,
        fall=fall,
        read={"head": start, "head_start": start, "head_end": end, "duration": duration},
    )


def _constant(
    sheet: Sheet,
    blank: Measurement,
    values: Mapping[str, float],
    added_m: float,
    flows: list[_Flow],
    resolution: Resolution,
) -> Measurement:
    if "head" in values:
        head, read = values["head"] + added_m, {"head": values["head"]}
    else:
        loss = values["inlet_pressure"] - values["outlet_pressure"]
        head, read = loss / pascals_per_metre(sheet) + added_m, {"inlet_pressure": loss, "outlet_pressure": loss}
    read |= {flow.name: values[flow.name] for flow in flows}
    if any(flow.name in TOTALS for flow in flows):
        read["duration"] = values["duration"]
    rate = sum(flow.rate for flow in flows) / len(flows)
    if head <= 0:
        raise RefusedRow(Code.NO_HEAD, "the head must be more than zero")
    if rate < 0:
        raise RefusedRow(Code.BAD_READING, f"the {flows[0].name} must not be negative; give the amount that passed")
    if rate == 0:
        raise RefusedRow(Code.NO_FLOW, "no water passed; check the valves, or collect for longer")
    of_flow = math.hypot(*(flow.width for flow in flows)) / len(flows) / rate
    of_head = resolution.reading("head") / head if "head" in values else 0.0
    return replace(blank, head_m=head, conductance_ref=rate / head, resolution=math.hypot(of_flow, of_head), read=read)
