"""Keeps readings that a stalled network delivers all at once from being stamped as new."""

from collections.abc import Iterable, Iterator

from permlab_gateway.clock import steady
from permlab_gateway.driver import Sample

_LEAST_STALL_S = 1.0
_BURST_S = 0.25


class StallFilter:
    """For an instrument that sends by itself. Of what comes just after a silence, only the newest values pass."""

    def __init__(self, interval_s: float) -> None:
        self._silence_s = interval_s + max(_LEAST_STALL_S, interval_s / 2)
        self._heard = steady()
        self._held_until = 0.0
        self._held: Sample | None = None

    def sift(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """Call it often, with or without samples."""
        if self._held and steady() > self._held_until:
            held, self._held = self._held, None
            if steady() - self._heard <= self._silence_s:
                yield held
        for sample in samples:
            now = steady()
            if now - self._heard > self._silence_s:
                self._held_until, self._held = now + _BURST_S, sample
            elif self._held:
                units = {key: unit for key, unit in self._held.units.items() if key not in sample.values}
                self._held = Sample(self._held.values | sample.values, units={**units, **sample.units})
            else:
                yield sample
            self._heard = now
