"""Whether the logged temperature can be the water's."""

import math

import numpy as np

from permlab.readings import Floats
from permlab.reduction.signals.channel import Channel

_JUMP_C = 3.0  # between two readings: water in a rig has too much heat in it to do so
_JITTERS = 6.0
_CLOSE = 3.0  # usual intervals, within which two readings are successive
_LONGEST_INTERVAL_S = 1800.0  # over which even a room could move as far
_HELD_S = 3600.0  # for which the last sound temperature stands in for a probe that has failed
_WANDER = 0.025  # of k in that time: about a degree


class Thermometer:
    """`range_stated` means that the sheet vouches for whatever lies within its range."""

    def __init__(self, range_stated: bool) -> None:
        self._range_stated = range_stated
        self._fitted = False  # loggers write 0 for a probe that is not
        self._latest: tuple[float, float] | None = None
        self._jump: tuple[float, float, float] | None = None  # when, from and to

    def watch(self, raw: Floats, t: Floats, accepted: Floats, channel: Channel) -> None:
        self._fitted |= bool(raw.any())
        if not len(t) or self._range_stated:
            return
        before_s, before = self._latest or (t[0], accepted[0])
        self._latest, limit = (t[-1], accepted[-1]), _JUMP_C + _JITTERS * channel.jitter
        if self._jump is None and abs(accepted - before).max() > limit:
            moves, took = np.diff(accepted, prepend=before), np.diff(t, prepend=before_s)
            sudden = (np.abs(moves) > limit) & (took <= min(_CLOSE * channel.interval_s, _LONGEST_INTERVAL_S))
            if sudden.any():
                row = int(sudden.argmax())
                self._jump = float(t[row]), float(accepted[row] - moves[row]), float(accepted[row])
        if self._jump and abs(accepted[-1] - self._jump[1]) < _JUMP_C / 3:
            self._jump = None

    def fault(self, channel: Channel, end_s: float, stated: bool) -> str | None:
        """Why a window that ends then cannot be corrected for temperature. `stated`: the sheet gives one too."""
        if self._jump and self._jump[0] <= end_s:
            return f"the temperature jumped from {self._jump[1]:.1f} to {self._jump[2]:.1f} °C, so one of them is wrong"
        failed = channel.outside_since_s is not None and self._fitted
        if failed and end_s - channel.latest_s > _HELD_S and not (stated and math.isnan(channel.latest)):
            return "the temperature probe gives a value that the water cannot have"
        return None

    def doubt(self, channel: Channel, end_s: float) -> float:
        """The half-width in k of holding the last sound temperature."""
        held = channel.outside_since_s is not None and not math.isnan(channel.latest)
        return _WANDER * math.sqrt(max(end_s - channel.latest_s, 0.0) / _HELD_S) if held else 0.0
