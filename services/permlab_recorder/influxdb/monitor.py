"""The state of each rig and service now, as rows for Grafana's wall, health page and alerts."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from permlab.archive import Archive, StoredTest
from permlab.attention import Attention, Need, attention
from permlab.bus import Delivery, Roster, Service
from permlab.messages.base import BadMessage, decode
from permlab.messages.programme import ProgrammeStatus
from permlab.messages.state import LiveMessage
from permlab.messages.topics import rig_of
from permlab.settings import Rig
from permlab.sheet.specification import Specification
from permlab.sparkline import sparkline
from permlab_recorder.influxdb.line_protocol import Row, row
from permlab_recorder.influxdb.rows import interval_fields, specification_of
from permlab_recorder.influxdb.tile import tile_fields

_STATES = ("idle", "waiting", "settling", "steady", "fault", "silent")
_LIVE_FOR_S = 10.0
_TREND_FOR_S = 15.0  # a result is large, and only its trace is wanted


@dataclass(slots=True)
class _Heard:
    """What has been heard and read of one rig. Its times are monotonic."""

    payload: bytes = b""
    heard_at: float = float("-inf")
    test: StoredTest | None = None
    test_seen_at: float = float("-inf")
    specification: Specification | None = None
    spark: tuple[int | None, ...] = ()
    spark_at: float = float("-inf")
    said: Attention | None = None

    def live(self) -> LiveMessage | None:
        if self.test and time.monotonic() - self.heard_at < _LIVE_FOR_S:
            with suppress(BadMessage):
                live = decode(LiveMessage, self.payload)
                return live if live.test == self.test.id else None
        return None


class Monitor:
    def __init__(self, service: Service, archive: Archive) -> None:
        self._service, self._archive = service, archive
        self._lab = service.settings.lab.id
        self._rigs = {rig.id: _Heard() for rig in service.settings.rigs}
        self._roster = Roster(service)
        service.subscribe(service.topics.live("+"), self._on_live, qos=0)

    def _on_live(self, delivery: Delivery) -> None:
        if (heard := self._rigs.get(rig_of(delivery.topic))) and not delivery.retained:
            heard.payload, heard.heard_at = delivery.payload, time.monotonic()  # most are replaced before they are read

    def rows(self) -> list[Row]:
        """Reads the archive, so it is best called in a thread."""
        rigs = self._service.settings.rigs  # lab.toml may have changed
        self._rigs = {rig.id: self._rigs.get(rig.id) or _Heard() for rig in rigs}
        self._read_archive()
        now, programmes = time.time(), self._roster.programmes()
        states = (self._rig_row(rig, position, programmes.get(rig.id), now) for position, rig in enumerate(rigs, 1))
        return [*filter(None, states), *self._service_rows(now)]

    def _read_archive(self) -> None:
        running, now = {test.rig: test for test in self._archive.tests(running=True)}, time.monotonic()
        for rig, heard in self._rigs.items():
            test = running.get(rig)
            if (test and test.id) != (heard.test and heard.test.id):
                heard.test_seen_at, heard.specification, heard.spark = now, None, ()
            heard.test = test
            if test:
                with suppress(ValueError):  # the forwarder reports a test that cannot be read
                    heard.specification = specification_of(test)
                    if not heard.spark or now - heard.spark_at > _TREND_FOR_S:
                        stored = self._archive.result(test.id)
                        heard.spark, heard.spark_at = sparkline(stored.trace) if stored else (), now

    def _rig_row(self, rig: Rig, position: int, programme: ProgrammeStatus | None, now: float) -> Row | None:
        """None for a test that has only just begun, and of which there is no word yet."""
        heard = self._rigs[rig.id]
        test, live = heard.test, heard.live()
        if test and not live and time.monotonic() - heard.test_seen_at < 1:
            return None
        said = heard.said = attention(
            test.id if test else None,
            live,
            now,
            specification=heard.specification,
            programme=programme,
            before=heard.said,
        )
        state = "silent" if said.state == "unknown" else said.state
        fields: dict[str, Any] = {"code": "", "age_s": live.age_s if live else None}
        if live and state != "silent":
            fields |= live.progress.model_dump(exclude={"k_ref_m_s", "k_ref_ci95_m_s"}, exclude_none=True)
        fields |= {
            name: getattr(said, name) for name in ("headline", "advice", "reason", "timing", "since", "k_ref_m_s")
        }
        fields |= interval_fields(said.k_ref_ci95_m_s) | {
            "test": test.id if test else "",
            "material": (test and test.material) or "",
            "position": position,
            "rigs": len(self._rigs),
            "written_at": now,
            "state": state,
            "state_code": _STATES.index(state),
            "need": said.need.value,
            "need_code": list(Need).index(said.need),
            "outcome": said.outcome or "",
            "leak": fields["code"] == "leak",
        }
        fields |= tile_fields(rig.name or rig.id, said, heard.spark, self._service.settings.lab.display_unit)
        return row("rig_state", {"lab": self._lab, "rig": rig.id}, fields, now)

    def _service_rows(self, now: float) -> list[Row]:
        """A retired service leaves the roster, so its rows stop, and with them its alert."""
        rows = []
        for name, (status, alive) in self._roster.members().items():
            if not name.startswith("replay-"):
                counters = {code.replace("-", "_"): count for code, count in status.counters.items() if code != "time"}
                gauges = {key: n for key in ("waiting", "influxdb_behind") if type(n := status.details.get(key)) is int}
                fields: dict[str, Any] = {"bad_messages": 0, "waiting": 0} | counters | gauges
                fields |= {
                    "alarms": len(status.alarms),
                    "alarm_text": "; ".join(status.alarms.values()),
                    "alive": alive,
                }
                rows.append(row("service", {"lab": self._lab, "service": name}, fields, now))
        return rows
