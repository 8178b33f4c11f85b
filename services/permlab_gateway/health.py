"""Whether an instrument is up, what its channels last read, and what is wrong."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel

from permlab_gateway.clock import steady
from permlab_gateway.driver import Fault, Sample
from permlab_gateway.outputs.setpoint import Setpoint
from permlab_gateway.sampler import Trouble
from permlab_gateway.wiring import WiredInstrument

_CLOCKS_DIFFER_S = 120.0
_MISSED_POLLS = 3


class LatestValue(BaseModel):
    value: float  # SI
    raw: float
    stale: bool = False  # more than one poll has failed since


class OutputStatus(BaseModel):
    value: float | None  # SI: what its device is set to, if that is known
    driven: bool  # by a command, rather than at its safe value
    problem: str | None


class InstrumentStatus(BaseModel):
    """One entry of details["instruments"] in a gateway's status. Channels go by their keys, such as "p1/head"."""

    driver: str
    state: Literal["starting", "up", "down"] = "starting"
    since: float
    rigs: list[str]
    problem: str | None = None
    faults: dict[str, str] = {}
    values: dict[str, LatestValue] = {}
    outputs: dict[str, OutputStatus] = {}  # once each has been tried


class InstrumentMonitor:
    def __init__(self, instrument: WiredInstrument, setpoints: Iterable[Setpoint] = ()) -> None:
        self.instrument = instrument
        self.status = InstrumentStatus(driver=instrument.table.driver, since=time.time(), rigs=instrument.rigs)
        self.hint: str | None = None  # the driver's last word on why nothing usable comes
        self.failing_since: dict[str, float] = {}  # for each channel that is at fault or down
        self._setpoints = list(setpoints)
        driver, interval_s = instrument.driver, instrument.table.interval
        # One lost reply costs the next one too, as that cannot be told from the lost one come late.
        self._patience_s = _MISSED_POLLS * (interval_s + driver.timeout_s) + 1 if driver.polled else driver.timeout_s
        self._one_miss_s = 1.5 * (interval_s + driver.timeout_s)
        self._any_heard = steady()
        self._heard = {key: deque([steady()], maxlen=_MISSED_POLLS) for key in instrument.channels}

    def sampled(self, sample: Sample, at: float) -> dict[str, tuple[float, float]]:
        """Calibrates a sample: (raw, value) for each channel that gave a number, the value NaN if it is at fault."""
        status, numbers = self.status, {}
        if self._heard and self._heard.keys().isdisjoint(sample.values):
            return {}
        self._any_heard = at
        self._become("up", self._clock_problem(sample.t))
        for key, raw in sample.values.items():
            if key not in self._heard:
                continue
            self._heard[key].append(at)
            calibration = self.instrument.channels[key].calibration
            value = raw if isinstance(raw, Fault) else calibration.value(raw, sample.units.get(key))
            if isinstance(value, Fault):
                self._fault(key, value.reason)
            if not isinstance(raw, Fault) and math.isfinite(raw):
                numbers[key] = (raw, math.nan if isinstance(value, Fault) else value)
                if not isinstance(value, Fault):
                    status.faults.pop(key, None)
                    self.failing_since.pop(key, None)
                    status.values[key] = LatestValue(value=value, raw=raw)
        if not status.faults and len(status.values) == len(self._heard):
            self.hint = None
        return numbers

    def troubled(self, trouble: Trouble) -> None:
        self.hint = trouble.reason
        if trouble.lost:
            self._become("down", trouble.reason)
        elif self.instrument.driver.polled:
            for key, latest in self.status.values.items():
                latest.stale = steady() - self._heard[key][-1] > self._one_miss_s

    def review(self) -> None:
        """Notices silence."""
        now = steady()
        for setpoint in self._setpoints:
            if setpoint.answered or setpoint.problem:
                self.status.outputs[setpoint.output.key] = OutputStatus(
                    value=setpoint.value, driven=setpoint.setting is not None, problem=setpoint.problem
                )
        reason = self.hint or (
            f"nothing has come for {self._patience_s:g} s; check that it is on and sending, "
            "or raise interval if it sends less often"
        )
        if now - self._any_heard > self._patience_s:
            self._become("down", reason)
        elif self.status.state == "up":
            # A round of polls may be slow, so a polled channel has stopped only if others have gone on without it.
            polled = self.instrument.driver.polled
            passed = max((heard[0] for heard in self._heard.values()), default=now) if polled else now
            for key, heard in self._heard.items():
                if heard[-1] < min(now - self._patience_s, passed):
                    self._fault(key, self.status.faults.get(key, reason))

    def _fault(self, key: str, reason: str) -> None:
        self.status.faults[key] = reason
        self.status.values.pop(key, None)
        self.failing_since.setdefault(key, steady())

    def _become(self, state: Literal["up", "down"], problem: str | None) -> None:
        status = self.status
        if status.state != state:
            for key, heard in self._heard.items():
                heard.clear()
                heard.append(steady())
                if state == "down":
                    self.failing_since.setdefault(key, steady())
            status.state, status.since = state, time.time()
            status.faults.clear()
            status.values.clear()
        status.problem = problem

    def _clock_problem(self, t: float | None) -> str | None:
        lag_s = 0.0 if t is None else time.time() - t
        if -_CLOCKS_DIFFER_S < lag_s < _CLOCKS_DIFFER_S + self._patience_s:
            return None
        return (
            f"its newest row is stamped {abs(lag_s) / 60:.0f} min {'behind' if lag_s > 0 else 'ahead of'} this "
            "computer; unless it is catching up, set the logger's clock or correct utc_offset"
        )
