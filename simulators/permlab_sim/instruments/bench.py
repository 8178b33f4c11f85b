"""A simulated rig running in real time, for instruments to measure."""

import threading
import time
from collections.abc import Collection
from typing import NamedTuple

from permlab_sim.driven import DrivenRig
from permlab_sim.rig import SimulatedRig
from permlab_sim.scenarios import SCENARIOS

_AT_REST = {"temperature": 20.0, "barometric_pressure": 101_325.0}


class Setting(NamedTuple):
    at: float  # by time.monotonic
    value: float  # SI


def nearest_scenario(channels: Collection[str]) -> str:
    """The first scenario that has the most of these channels, and the fewest others."""
    wanted = set(channels)

    def misfit(name: str) -> tuple[int, int]:
        has = SCENARIOS[name].sensors.keys()
        return len(wanted - has), len(has - wanted)

    return min(SCENARIOS, key=misfit)


class Bench:
    """With a `speed` above 1 the rig's time runs faster than the clock, so its running totals are of no use."""

    def __init__(self, rig: SimulatedRig | DrivenRig, speed: float = 1.0) -> None:
        self.rig = rig
        self.settings: list[Setting] = []  # all that its regulator or pump was given
        self._speed = speed
        self._began = time.monotonic()
        self._lock = threading.Lock()  # each instrument has its own thread

    def value(self, channel: str) -> float:
        """What the sensor shows now, in SI. A channel that the rig lacks stays at rest."""
        if channel not in self.rig.channels:
            return _AT_REST.get(channel, 0.0)
        with self._lock:
            return self.rig.value(channel, self._now())

    def set(self, value: float) -> None:
        assert isinstance(self.rig, DrivenRig)
        with self._lock:
            self.settings.append(Setting(time.monotonic(), value))
            self.rig.set(value, self._now())

    def setting(self) -> float:
        return self.settings[-1].value if self.settings else 0.0

    def stalled(self) -> bool:
        return isinstance(self.rig, DrivenRig) and self.rig.stalled(self._now())

    def _now(self) -> float:
        return self._speed * (time.monotonic() - self._began)
