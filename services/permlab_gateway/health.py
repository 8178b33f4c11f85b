"""Whether an instrument is up, what its channels last read, and what is wrong."""

import math
import time
from typing import Literal

from pydantic import BaseModel

from permlab_gateway.clock import steady
from permlab_gateway.driver import Fault, Sample
from permlab_gateway.sampler import Trouble
from permlab_gateway.wiring import WiredInstrument

_CLOCKS_DIFFER_S = 120.0


class LatestValue(BaseModel):
    value: float  # SI
    raw: float


class InstrumentStatus(BaseModel):
    """One entry of details["instruments"] in a gateway's status. Channels go by their keys, such as "p1/head"."""

    driver: str
    state: Literal["starting", "up", "down"] = "starting"
    since: float
    rigs: list[str]
    problem: str | None = None
    faults: dict[str, str] = {}
    values: dict[str, LatestValue] = {}


class InstrumentMonitor:
    def __init__(self, instrument: WiredInstrument) -> None:
        self.instrument = instrument
        self.status = InstrumentStatus(driver=instrument.table.driver, since=time.time(), rigs=instrument.rigs)
        self.hint: str | None = None  # the driver's last word on why nothing usable comes
        driver = instrument.driver
        # One lost reply costs the next one too, as that cannot be told from the lost one come late.
        self._patience_s = 3 * (instrument.table.interval + driver.timeout_s) + 1 if driver.polled else driver.timeout_s
        self._heard = dict.fromkeys(instrument.channels, steady())

    def sampled(self, sample: Sample, at: float) -> dict[str, tuple[float, float]]:
        """Calibrates a sample: (raw, value) for each channel that gave a number, the value NaN if it is at fault."""
        status, numbers = self.status, {}
        self._become("up", self._clock_problem(sample.t))
        for key, raw in sample.values.items():
            if key not in self._heard:
                continue
            self._heard[key] = at
            value = raw if isinstance(raw, Fault) else self.instrument.channels[key].calibration.value(raw)
            if isinstance(value, Fault):
                self._fault(key, value.reason)
            if not isinstance(raw, Fault) and math.isfinite(raw):
                numbers[key] = (raw, math.nan if isinstance(value, Fault) else value)
                if not isinstance(value, Fault):
                    status.faults.pop(key, None)
                    status.values[key] = LatestValue(value=value, raw=raw)
        if not status.faults and len(status.values) == len(self._heard):
            self.hint = None
        return numbers

    def troubled(self, trouble: Trouble) -> None:
        self.hint = trouble.reason
        if trouble.lost:
            self._become("down", trouble.reason)

    def review(self) -> None:
        """Notices silence."""
        now = steady()
        silent = [key for key, heard in self._heard.items() if now - heard > self._patience_s]
        reason = self.hint or (
            f"nothing has come for {self._patience_s:g} s; check that it is on and sending, "
            "or raise interval if it sends less often"
        )
        if len(silent) == len(self._heard):
            self._become("down", reason)
        elif self.status.state == "up" and not self.instrument.driver.polled:
            for key in silent:
                self._fault(key, reason)

    def _fault(self, key: str, reason: str) -> None:
        self.status.faults[key] = reason
        self.status.values.pop(key, None)

    def _become(self, state: Literal["up", "down"], problem: str | None) -> None:
        status = self.status
        if status.state != state:
            if state == "up":
                self._heard = dict.fromkeys(self._heard, steady())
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
