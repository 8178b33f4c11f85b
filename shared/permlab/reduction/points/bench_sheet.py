"""A test's hand readings, from rows to determinations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from permlab.actions import NewStage
from permlab.channels import CHANNELS, LEVELS, RATES, READ_AT, RESET
from permlab.flags import Severity, has_severity
from permlab.methods.heads import AppliedHead, applied_head, pascals_per_metre
from permlab.readings import Readings
from permlab.reduction.points.hand import RefusedRow, check_ranges, measure_row
from permlab.reduction.points.intervals import BenchRow, ReadInterval, intervals, running_channels
from permlab.reduction.points.resolution import Resolution
from permlab.reduction.signals.height import stated_height
from permlab.reduction.steady.balance import leak
from permlab.reduction.steady.determination import Determination, Status
from permlab.sheet import Sheet


def rows_of(readings: Readings, before: BenchRow | None) -> Iterator[BenchRow]:
    """`before` is the row that came last before these."""
    columns = {name: column.tolist() for name, column in readings.values.items()}
    for index, entered_s in enumerate(readings.t.tolist()):
        values = {name: column[index] for name, column in columns.items() if not math.isnan(column[index])}
        cells = {name: value for name, value in values.items() if name in CHANNELS}
        # A point is named by its time, so no two may share one.
        at_s = max(entered_s, round(before.at_s + 1e-6, 6) if before else 0.0)
        read_s = values.get(READ_AT, entered_s)
        if "duration" in cells and not LEVELS.isdisjoint(cells):  # the time since the row above
            read_s = (before.read_s if before else read_s) + cells.pop("duration")
        yield (before := BenchRow(at_s, read_s, cells, bool(values.get(RESET))))


@dataclass(frozen=True)
class BenchSheet:
    """Any row can bear on the others, so all are worked out together."""

    sheet: Sheet
    new_stages: Sequence[NewStage]
    rows: Sequence[BenchRow]

    def determinations(self) -> list[Determination]:
        sound, whole = [], []
        for row in self.rows:
            try:
                check_ranges(self.sheet, row.cells)
            except RefusedRow as refusal:
                whole.append(ReadInterval(row, row, {}, refusal))
            else:
                sound.append(row)
        resolution = Resolution.of(row.cells for row in sound)
        clocked = sorted(filter(self._is_clock_reading, sound), key=lambda row: row.read_s)
        whole += [ReadInterval(row, row, row.cells) for row in sound if not self._is_clock_reading(row)]
        whole += intervals(self.sheet, clocked, [change.at_s for change in self.new_stages], resolution)
        heads = [row.cells[name] for row in sound for name in ("head", "head_start") if name in row.cells]
        greatest_m = max(heads, default=self.sheet.conditions.get("head"))
        found, passed_m3, height, stated = [], 0.0, None, None
        for interval in sorted(whole, key=lambda interval: interval.last.at_s):
            if stated != (stated := stated_height(self.sheet, self.new_stages, interval.last.at_s)):
                height = stated
            height = self._height(interval.last.cells if interval.cells else {}) or height  # it holds for later rows
            found.append(self._determine(interval, height, greatest_m, resolution, passed_m3))
            passed_m3 = (found[-1].measured and found[-1].measured.passed_m3) or passed_m3
        return found

    def _is_clock_reading(self, row: BenchRow) -> bool:
        known = row.cells.keys() | self.sheet.conditions.keys()
        whole = "duration" in known or "head_start" in known or bool(known & RATES)
        return not LEVELS.isdisjoint(row.cells) or (not whole and bool(running_channels(self.sheet, row.cells)))

    def _height(self, cells: Mapping[str, float]) -> float | None:
        first = self.sheet.specimen.height or 0.0
        return cells.get("height") or max(first - cells.get("settlement", first), 0.0) or None

    def _applied(self, interval: ReadInterval, greatest_m: float | None) -> AppliedHead:
        values = {**self.sheet.conditions, **interval.cells}
        inlet, outlet = values.get("inlet_pressure"), values.get("outlet_pressure")
        if not LEVELS.isdisjoint(interval.last.cells):
            return AppliedHead(((inlet or 0.0) - (outlet or 0.0)) / pascals_per_metre(self.sheet))
        has_head = greatest_m is not None and not {"head", "head_start"}.isdisjoint(values)
        return applied_head(self.sheet, greatest_m or 0.0, inlet, outlet) if has_head else AppliedHead()

    def _determine(
        self,
        interval: ReadInterval,
        height_m: float | None,
        greatest_m: float | None,
        resolution: Resolution,
        passed_m3: float,
    ) -> Determination:
        first, last = interval.first, interval.last
        row = {name: value for name, value in last.cells.items() if math.isfinite(value)}
        found = Determination("steady", last.at_s, last.at_s, height_m=height_m, by_hand=True, row=row)
        duration_s = interval.cells.get("duration", self.sheet.conditions.get("duration"))
        found = replace(found, opening_row=None if first is last else first.cells, duration_s=duration_s)
        applied = self._applied(interval, greatest_m)
        try:
            if interval.refusal:
                raise interval.refusal
            measured = measure_row(self.sheet, interval.cells, applied.added_m, height_m, resolution)
        except RefusedRow as refusal:
            status: Status = "rejected" if has_severity(refusal.flag, Severity.REJECTED) else "unsteady"
            return replace(found, status=status, flags=(refusal.flag,))
        start_s, end_s = (last.at_s, last.at_s) if first is last else (first.read_s, last.read_s)
        measured = replace(measured, start_s=start_s, end_s=end_s, passed_m3=passed_m3 + (measured.passed_m3 or 0.0))
        found = replace(found, measured=measured, steady_at_s=last.at_s, flags=applied.flags)
        return found.rejected(flag) if (flag := leak(self.sheet, measured)) else found
