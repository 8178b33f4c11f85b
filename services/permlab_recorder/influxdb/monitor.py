"""The state of each rig and service now, as rows for Grafana's wall, health page and alerts."""

import time
from contextlib import suppress
from typing import Any

from permlab.archive import Archive
from permlab.bus import Delivery, Roster, Service
from permlab.messages.base import BadMessage, decode
from permlab.messages.state import LiveMessage
from permlab.messages.topics import rig_of
from permlab_recorder.influxdb.line_protocol import Row, row
from permlab_recorder.influxdb.rows import interval_fields

_STATES = ("idle", "waiting", "settling", "steady", "fault", "silent")
_LIVE_FOR_S = 10.0


class Monitor:
    def __init__(self, service: Service, archive: Archive) -> None:
        self._archive = archive
        self._lab = service.settings.lab.id
        self._live = {rig.id: (b"", float("-inf")) for rig in service.settings.rigs}
        self._roster = Roster(service)
        service.subscribe(service.topics.live("+"), self._on_live, qos=0)

    def _on_live(self, delivery: Delivery) -> None:
        if (rig := rig_of(delivery.topic)) in self._live and not delivery.retained:
            self._live[rig] = (delivery.payload, time.monotonic())  # most are replaced before they are read

    def rows(self) -> list[Row]:
        now = time.time()
        query = "SELECT rig, id, material FROM tests WHERE stopped IS NULL"
        running = {rig: (test, material) for rig, test, material in self._archive.rows(query)}
        rows = [
            row("rig_state", {"lab": self._lab, "rig": rig}, self._rig(rig, *running.get(rig, ("", ""))), now)
            for rig in self._live
        ]
        for name, (status, alive) in self._roster.members().items():
            if not name.startswith("replay-"):
                counters = {code.replace("-", "_"): count for code, count in status.counters.items() if code != "time"}
                gauges = {key: status.details.get(key) for key in ("waiting", "influxdb_behind")}
                fields = (
                    {"bad_messages": 0, "waiting": 0} | counters | {k: v for k, v in gauges.items() if type(v) is int}
                )
                alarms: dict[str, Any] = {"alarms": len(status.alarms), "alarm_text": "; ".join(status.alarms.values())}
                rows.append(
                    row("service", {"lab": self._lab, "service": name}, {**fields, **alarms, "alive": alive}, now)
                )
        return rows

    def _rig(self, rig: str, test: str, material: str | None) -> dict[str, Any]:
        payload, heard = self._live[rig]
        live = None
        if time.monotonic() - heard < _LIVE_FOR_S:
            with suppress(BadMessage):
                live = decode(LiveMessage, payload)
        fields: dict[str, Any] = {"test": test, "material": material or "", "reason": "", "advice": "", "code": ""}
        if not test:
            fields["state"] = "idle"
        elif live is None or live.test != test:
            fields |= {
                "state": "silent",
                "reason": "no word from the reduction service",
                "advice": "check the services",
            }
        elif live.silent:
            fields |= {"state": "silent", "reason": "readings have stopped", "advice": "check the gateway"}
            fields["age_s"] = live.age_s
        else:
            fields |= live.progress.model_dump(exclude={"k_ref_ci95_m_s"}, exclude_none=True)
            fields |= interval_fields(live.progress.k_ref_ci95_m_s) | {"age_s": live.age_s}
        return fields | {"state_code": _STATES.index(fields["state"]), "leak": fields["code"] == "leak"}
