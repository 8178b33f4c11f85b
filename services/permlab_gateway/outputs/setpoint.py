"""What one output should be now. The event loop and the instrument's thread share it."""

import threading
from dataclasses import dataclass

from permlab.messages.outputs import SafeCause
from permlab_gateway.clock import steady
from permlab_gateway.outputs.output import WiredOutput


@dataclass(frozen=True)
class Hazard:
    cause: SafeCause
    reason: str


@dataclass(frozen=True)
class _Lease:
    value: float
    until: float


class Setpoint:
    """A lease ends by being looked at, so an output goes to its safe value even while the event loop is stuck."""

    def __init__(self, output: WiredOutput) -> None:
        self.output = output
        self.falls = 0  # to the safe value
        self.last_fall = Hazard(SafeCause.START_UP, "the gateway has started")
        self.value: float | None = None  # SI: what the device is set to, if that is known
        self.problem: str | None = None  # with the device
        self.problem_since = 0.0
        self.answered = False  # the device has, at least once
        self._lease: _Lease | None = None
        self._taken: float | None = None
        self._lock = threading.RLock()

    @property
    def setting(self) -> float | None:
        """The command in force."""
        with self._lock:
            if self._lease and steady() >= self._lease.until:
                reason = f"no command came for {self.output.table.lease:g} s; check the control service and the broker"
                self.fall(Hazard(SafeCause.LEASE_ENDED, reason))
            return self._lease.value if self._lease else None

    @property
    def wanted(self) -> float | None:
        """None if the device is to be left alone."""
        setting = self.setting
        return self.output.table.safe if setting is None else setting

    @property
    def reached(self) -> bool:
        with self._lock:
            return self.wanted in (None, self._taken)

    def begin(self) -> float | None:
        """What is wanted, for the thread that will write it. Until that is confirmed, nothing counts as reached."""
        with self._lock:
            if (wanted := self.wanted) != self._taken:
                self._taken = None
            return wanted

    def lease(self, value: float, until: float, falls: int) -> bool:
        """Refused if it has fallen more than `falls` times, since the sender cannot have known of that."""
        with self._lock:
            if self.setting is None and falls != self.falls:
                return False
            self._lease = _Lease(value, until)
            return True

    def fall(self, hazard: Hazard) -> None:
        with self._lock:
            if self._lease:
                self._lease, self.last_fall = None, hazard
                self.falls += 1

    def confirm(self, wanted: float | None, value: float | None) -> None:
        """The device is as `wanted`, which it holds as `value`."""
        self._taken, self.value, self.problem, self.answered = wanted, value, None, True

    def fail(self, problem: str) -> None:
        if self.problem is None:
            self.problem_since = steady()
        self._taken, self.value, self.problem = None, None, problem
