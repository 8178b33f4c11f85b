"""An apparatus with its sensors and logger: readings at any speed, and the truth behind them."""

from collections import deque
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from permlab.errors import InputError, suggest
from permlab.readings import Floats, Readings
from permlab_sim.logger import Logger, Sensor
from permlab_sim.physics import ApparatusModel, Span
from permlab_sim.truth import SETTLED_READINGS, Plateau, Truth, later_half


class SimulatedRig:
    """Every reading is a function of the seed and its time, however and whenever it is asked for."""

    def __init__(
        self,
        apparatus: ApparatusModel,
        sensors: Mapping[str, Sensor],
        logger: Logger | None = None,
        seed: int = 0,
        tables: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """`tables` adds to the sheet, key by key."""
        self.apparatus = apparatus
        self.sensors = dict(sensors)
        self.logger = logger or Logger()
        self.seed = seed
        self.tables = tables or {}
        self._read_to_s = -1.0
        self._frozen: dict[str, float] = {}
        self._rewind()

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.sensors)

    @property
    def interval_s(self) -> float:
        return self.logger.interval_s

    @property
    def duration_s(self) -> float:
        """The length of its programme. After that it repeats its last stage for ever."""
        return float(self._programme[-1].t[-1])

    def sheet(self, test_id: str) -> dict[str, Any]:
        """The test's sheet, as the structure of its TOML or JSON."""
        sheet = self.apparatus.tables()
        sheet["test"] = {"id": test_id, **sheet["test"], "material": self.apparatus.specimen.material}
        for name, table in self.tables.items():
            sheet[name] = sheet.get(name, {}) | deepcopy(dict(table))
        return sheet

    def advance(self, until_s: float) -> Readings:
        """The logger's rows since the last call, up to and including `until_s`."""
        t = self.logger.times(self.seed, self._read_to_s, until_s)
        self._read_to_s = max(self._read_to_s, until_s)
        return Readings(self.logger.stamp(t), self.read(t).values)

    def value(self, channel: str, t_s: float) -> float:
        """What one sensor shows at any time, in SI; NaN for a missing value."""
        if channel not in self.sensors:
            raise InputError(f"this simulated rig has no channel {channel!r}; {suggest(channel, self.sensors)}")
        return float(self._read(np.array([max(t_s, 0.0)]), (channel,))[channel][0])

    def read(self, t: Floats) -> Readings:
        """Every sensor at the rising times `t`, such as a schedule of hand readings."""
        return Readings(t, self._read(t, self.channels))

    @cached_property
    def truth(self) -> Truth:
        """What its programme should give."""
        rows = self.logger.times(self.seed, -1.0, self.duration_s)
        plateaus = [self._as_logged(span, span.plateau, rows) for span in self._programme if span.plateau]
        stages = [span.stage for span in self._programme if span.stage]
        usable = {plateau.stage for plateau in plateaus if plateau.k_ref_m_s}
        return Truth(
            tuple(plateaus),
            tuple(stage if n in usable else replace(stage, k_ref_m_s=None) for n, stage in enumerate(stages)),
        )

    @cached_property
    def _programme(self) -> list[Span]:
        return list(islice(self.apparatus.spans(self.seed), self.apparatus.programme))

    def _as_logged(self, span: Span, plateau: Plateau, rows: Floats) -> Plateau:
        """The plateau's verdict once the sensors' and the logger's faults are counted."""
        start, end, fault = plateau.start_s, plateau.end_s, plateau.fault
        middle = (start + end) / 2
        doubts = [len(rows[(rows >= middle) & (rows < end)]) < SETTLED_READINGS]
        if gap := self.logger.gap_s:
            doubts.append(min(gap[1], end) - max(gap[0], start) > (end - start) / 4)
        for channel, sensor in self.sensors.items():
            if sensor.frozen_from_s is not None:
                doubts.append(sensor.frozen_from_s < end)
                fault = fault or ("frozen" if sensor.frozen_from_s <= middle else None)
            if sensor.full_scale is not None:
                beyond = later_half(span.t, span.values[channel]) > sensor.full_scale
                doubts.append(bool(beyond.any()))
                fault = fault or ("out-of-range" if beyond.all() else None)
        k_ref_m_s = None if fault else plateau.k_ref_m_s
        return replace(plateau, k_ref_m_s=k_ref_m_s, settled=plateau.settled and not any(doubts), fault=fault)

    def _read(self, t: Floats, channels: tuple[str, ...]) -> dict[str, Floats]:
        if not len(t):
            return {channel: np.empty(0) for channel in channels}
        values = {}
        for channel, true in self._exact(t, channels).items():
            sensor = self.sensors[channel]
            values[channel] = sensor.read(f"{self.seed}/{channel}", t, true)
            if sensor.frozen_from_s is not None and t[-1] >= sensor.frozen_from_s:
                held = self._held(channel, sensor.frozen_from_s)
                values[channel] = np.where(t >= sensor.frozen_from_s, held, values[channel])
        return values

    def _held(self, channel: str, from_s: float) -> float:
        """The last good reading of a frozen sensor."""
        if channel not in self._frozen:
            span = next(span for span in self.apparatus.spans(self.seed) if span.t[-1] > from_s)
            at, sensor = np.array([from_s]), replace(self.sensors[channel], spikes=0.0, missing=0.0)
            true = np.interp(at, span.t, span.values[channel])
            self._frozen[channel] = float(sensor.read(f"{self.seed}/{channel}", at, true)[0])
        return self._frozen[channel]

    def _exact(self, t: Floats, channels: tuple[str, ...]) -> dict[str, Floats]:
        values = {channel: np.empty(len(t)) for channel in channels}
        done = 0
        while done < len(t):
            span = self._span_at(float(t[done]))
            rows = slice(done, int(np.searchsorted(t, span.t[-1])))
            for channel, column in values.items():
                column[rows] = np.interp(t[rows], span.t, span.values[channel])
            done = rows.stop
        return values

    def _span_at(self, t_s: float) -> Span:
        if 0 < self._recent[0].t[0] > t_s:
            self._rewind()
        while self._recent[-1].t[-1] <= t_s:
            self._recent.append(next(self._spans))
        return next(span for span in self._recent if span.t[-1] > t_s)

    def _rewind(self) -> None:
        self._spans = self.apparatus.spans(self.seed)
        self._recent = deque([next(self._spans)], maxlen=4)
