"""Keeps a device at its setpoint, on the instrument's own thread."""

import math
from typing import Any

from permlab.messages.outputs import SafeCause
from permlab_gateway.clock import steady
from permlab_gateway.driver import NoAnswer, OutputDriver, Refused
from permlab_gateway.outputs.setpoint import Hazard, Setpoint

_LOOK_EVERY_S = 1.0


class OutputWriter:
    """It writes only what has changed, or what the device has lost, to spare one that keeps its setting in EEPROM."""

    def __init__(self, driver: OutputDriver[Any, Any], setpoint: Setpoint) -> None:
        self._driver = driver
        self._output = setpoint.output
        self.setpoint = setpoint
        self._written: float | None = None
        self._tried: float | None = None
        self._due = 0.0

    def lose(self, problem: str) -> None:
        self._written = None
        self.setpoint.fail(problem)

    def keep(self) -> bool:
        """Call it often. Returns whether the device has just answered."""
        wanted = self.setpoint.begin() if self._driver.driving else None
        look = steady() >= self._due
        if wanted == self._tried and not look:
            return False
        self._tried = wanted
        try:
            raw = self._driver.read_back(self._output.key) if wanted is None else self._set(wanted)
            if look and self._driver.driving:
                self._driver.feed_watchdog(self._output.key)
        except NoAnswer as error:
            self.lose(str(error))
            if isinstance(error, Refused):
                self.setpoint.fall(Hazard(SafeCause.OUTPUT_FAILED, str(error)))
            return False
        finally:
            if look:
                self._due = steady() + _LOOK_EVERY_S
        if wanted is None and raw is None:
            raw = self._written  # it holds the last setting, for all that can be known
        value = math.nan if raw is None else self._output.curve.curve(raw)
        self.setpoint.confirm(wanted, value if math.isfinite(value) else None)
        return True

    def _set(self, wanted: float) -> float:
        raw = self._output.number(wanted, self._driver)
        if raw != self._written or not self._still_holds(raw):
            self._written = None
            self._driver.write(self._output.key, raw)
            self._written = raw
        return raw

    def _still_holds(self, raw: float) -> bool:
        try:
            found = self._driver.read_back(self._output.key)
        except Refused:
            raise
        except NoAnswer:
            return False  # a write may still get through
        return found is not None and self._output.raw.matches(found, raw)
