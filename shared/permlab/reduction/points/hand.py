"""Hand readings: each row is a point."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace

from permlab.channels import INFLOWS, OUTFLOWS, TOTALS
from permlab.flags import Code
from permlab.fluids import water_density
from permlab.methods import Procedure
from permlab.methods.measurement import Fall, Measurement, Surroundings
from permlab.reduction.signals.ranges import valid_range
from permlab.reduction.steady.balance import leak
from permlab.reduction.steady.determination import Determination
from permlab.sheet import Sheet
from permlab.units import PA_PER_M_WATER


class _RefusedError(Exception):
    def __init__(self, code: Code, message: str) -> None:
        self.flag = code.flag(message)


class HandReadings:
    """Turns the rows of one table into determinations."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._height: float | None = None  # a height is written once and holds for the rows below
        self._stated_height: float | None = None
        self._passed_m3 = 0.0

    def determine(self, at_s: float, row: Mapping[str, float], stated_height: float | None) -> Determination:
        """`row` holds the cells that were filled in. `stated_height` is the operator's, for this stage."""
        sheet = self._sheet
        if stated_height != self._stated_height:
            self._height = self._stated_height = stated_height
        try:
            measured = self._measure(at_s, row)
        except _RefusedError as refusal:
            return Determination("rejected", at_s, at_s, flags=(refusal.flag,), height_m=self._height, by_hand=True)
        found = Determination("steady", at_s, at_s, measured, at_s, by_hand=True)
        return found.rejected(flag) if (flag := leak(sheet, measured.flow_ratio)) else found

    def _measure(self, at_s: float, row: Mapping[str, float]) -> Measurement:
        sheet = self._sheet
        for name, value in row.items():
            low, high = valid_range(sheet, name)
            if not low <= value <= high:
                raise _RefusedError(Code.OUT_OF_RANGE, f"{name} is out of range; check the number and its unit")
        values = {**sheet.conditions, **row}
        if "height" in row:
            self._height = row["height"]
        elif "settlement" in row and sheet.specimen.height and row["settlement"] < sheet.specimen.height:
            self._height = sheet.specimen.height - row["settlement"]
        if lacking := sheet.method.missing_channels(sheet, row, table=True):
            raise _RefusedError(Code.MISSING_CHANNEL, f"in this row {lacking}")
        if values.get("duration", 1.0) <= 0:
            raise _RefusedError(Code.BAD_READING, "the duration must be more than zero")
        around = Surroundings(**{field.name: values.get(field.name) for field in fields(Surroundings)})
        around = replace(around, height=self._height or around.height)
        celsius = values.get("temperature", sheet.test.reference_temperature)
        blank = Measurement(at_s, at_s, 0.0, 0.0, around)
        to_reference = sheet.method.to_reference(sheet, celsius)
        if sheet.method.procedure(values.keys()) is Procedure.RUNS:
            measured = self._falling(blank, values, to_reference)
        else:
            measured = self._constant(blank, values, celsius)
        self._passed_m3 += measured.conductance_ref * measured.head_m * values.get("duration", 0.0)
        return replace(measured, conductance_ref=measured.conductance_ref * to_reference, passed_m3=self._passed_m3)

    def _falling(self, blank: Measurement, values: Mapping[str, float], to_reference: float) -> Measurement:
        start, end = (values[name] + self._sheet.apparatus.head_offset for name in ("head_start", "head_end"))
        if end <= 0 or start < end:
            raise _RefusedError(Code.BAD_READING, "head_end must be above zero and below head_start")
        if (fall := math.log(start / end)) == 0:
            raise _RefusedError(Code.NO_FLOW, "the head did not fall; check the valves, or wait longer")
        return replace(
            blank,
            head_m=(start - end) / fall,
            conductance_ref=self._sheet.method.standpipe_area(self._sheet) * fall / values["duration"],
            fall=Fall(start, end, values["duration"] / to_reference),
            read={"head": start, "head_start": start, "head_end": end, "duration": values["duration"]},
        )

    def _constant(self, blank: Measurement, values: Mapping[str, float], celsius: float) -> Measurement:
        if "head" in values:
            head, read = values["head"], {"head": values["head"]}
        else:
            loss = values["inlet_pressure"] - values["outlet_pressure"]
            head, read = loss / PA_PER_M_WATER, {"inlet_pressure": loss, "outlet_pressure": loss}
        head += self._sheet.apparatus.head_offset
        flows = []
        for side in (OUTFLOWS, INFLOWS):
            name = next((n for n in side if n in values and (n not in TOTALS or "duration" in values)), None)
            if name is None:
                continue
            read[name] = flow = values[name]
            if name in TOTALS:
                read["duration"] = values["duration"]
                flow /= values["duration"] * (water_density(celsius) if name == "mass" else 1.0)
            flows.append(flow)
        if head <= 0:
            raise _RefusedError(Code.NO_HEAD, "the head must be more than zero")
        if max(flows) <= 0:
            raise _RefusedError(Code.NO_FLOW, "no water passed; check the valves, or collect for longer")
        ratio = min(flows[0] / max(flows[1], 1e-300), 1e6) if len(flows) == 2 else None
        return replace(blank, head_m=head, conductance_ref=sum(flows) / len(flows) / head, flow_ratio=ratio, read=read)
