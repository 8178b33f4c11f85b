"""Logged burette levels become the head between them, and the volumes that went in and came out."""

import math

import numpy as np

from permlab.methods.heads import pascals_per_metre
from permlab.readings import Floats
from permlab.sheet import Sheet


class BuretteLevels:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._latest = {
            name: sheet.conditions.get(name, math.nan)
            for name in ("outflow_level", "inlet_pressure", "outlet_pressure")
        }

    def derive(self, values: dict[str, Floats]) -> dict[str, Floats]:
        rows = len(next(iter(values.values()), ()))
        held = {name: np.nan_to_num(self._held(name, values.get(name), rows)) for name in self._latest}
        if (inflow := values.get("inflow_level")) is None:
            return values
        applied = (held["inlet_pressure"] - held["outlet_pressure"]) / pascals_per_metre(self._sheet)
        derived = {"head": inflow - held["outflow_level"] + applied}
        inflow_area, outflow_area = self._sheet.apparatus.standpipe_area_m2, self._sheet.apparatus.tail_standpipe_area
        if inflow_area and outflow_area and "outflow_level" in values:
            derived |= {"inflow_volume": -inflow_area * inflow, "volume": outflow_area * values["outflow_level"]}
        return derived | values

    def _held(self, name: str, column: Floats | None, rows: int) -> Floats | float:
        """Each row's own value, or else the last before it."""
        if column is None:
            return self._latest[name]
        column = np.r_[self._latest[name], column]
        column = column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(rows + 1)))]
        self._latest[name] = float(column[-1])
        return np.asarray(column[1:])
