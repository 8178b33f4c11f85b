"""Which services are alive, from their status messages."""

import time
from typing import NamedTuple

from permlab.bus.bulk import Delivery
from permlab.bus.service import Service
from permlab.messages.base import decode
from permlab.messages.programme import ProgrammeStatus, programmes_in
from permlab.messages.state import ServiceStatus
from permlab.messages.topics import kind_of

_SILENT_AFTER_S = 12.0
_MAX_SERVICES = 1000


class Member(NamedTuple):
    status: ServiceStatus
    alive: bool


class Roster:
    def __init__(self, service: Service) -> None:
        self._heard: dict[str, tuple[ServiceStatus, float]] = {}
        service.subscribe(service.topics.status("+"), self._on_status)

    def members(self) -> dict[str, Member]:
        """By name, such as "recorder", "reduction" or "gateway-shed"."""
        now = time.monotonic()
        return {
            name: Member(status, status.state == "running" and now - heard < _SILENT_AFTER_S)
            for name, (status, heard) in sorted(self._heard.items())
        }

    def programmes(self) -> dict[str, ProgrammeStatus]:
        """By rig. Empty while the control service is not running."""
        control = self.members().get("control")
        return programmes_in(control.status.details) if control and control.alive else {}

    def _on_status(self, delivery: Delivery) -> None:
        name = kind_of(delivery.topic)
        if not delivery.payload:  # a retired service's retained status was cleared
            self._heard.pop(name, None)
            return
        status = decode(ServiceStatus, delivery.payload, 2**20)
        if known := self._heard.get(name):
            current = known[0]
            if status.state != "running" and (status.started, status.connection) < (
                current.started,
                current.connection,
            ):
                return  # the will of an earlier connection
        elif len(self._heard) >= _MAX_SERVICES:
            return
        # A retained status shows only that the service once ran.
        self._heard[name] = (status, float("-inf") if delivery.retained else time.monotonic())
