"""Takes messages off the bus and queues them for the archive, so that no rig's trouble reaches another."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from permlab.bus import Delivery, Relay, Service
from permlab.messages.actions import ActionMessage
from permlab.messages.base import BadMessage, Numbered, decode
from permlab.messages.control import Heartbeat
from permlab.messages.readings import MAX_BYTES, ReceivedBatch, decode_readings
from permlab.messages.state import MaterialMessage, ResultMessage
from permlab.messages.topics import DESK, HEARTBEAT, kind_of, rig_of
from permlab.settings import Settings

MAX_QUEUED_BYTES = 128 * 2**20
FLOOD_BURST = 20_000  # messages from one rig
FLOOD_RATE = 1000.0  # messages a second, once the burst is spent
_FULL_ALLOWANCE = (float(FLOOD_BURST), 0.0)
_MAX_SET_ASIDE = 200  # queued at once; any more are only counted
_OVERHEAD_BYTES = 400
_RECORDS: dict[str, type[ActionMessage | ResultMessage | MaterialMessage]] = {
    "actions": ActionMessage,
    "results": ResultMessage,
    "materials": MaterialMessage,
}


class QueuedMessage(NamedTuple):
    """An action, result or report. These are stored strictly in order."""

    number: Numbered
    message: ActionMessage | ResultMessage | MaterialMessage


class Refusal(NamedTuple):
    code: str
    reason: str
    payload: bytes
    number: Numbered | None = None  # of a journalled message, which would otherwise be asked for without end


class Arrival(NamedTuple):
    topic: str
    at: float
    size: int
    content: ReceivedBatch | QueuedMessage | Heartbeat | Refusal


class Intake:
    def __init__(self, service: Service, relay: Relay) -> None:
        self._service, self._relay = service, relay
        self.queue: deque[Arrival] = deque()
        self.urgent = asyncio.Event()  # someone is waiting for this commit
        self.mending: set[str] = set()  # topics whose gaps are being resent
        self._bytes = 0
        self._refusals = 0
        self._allowance = {DESK: _FULL_ALLOWANCE}
        self._adopt(service.settings)
        service.on_settings.append(self._adopt)
        topics = service.topics
        service.subscribe(topics.readings("+"), self._on_readings)
        service.busiest_topic = topics.readings("+")
        for topic in (topics.actions, topics.results("+"), topics.materials):
            service.subscribe(topic, self._on_entry)
        for topic in (topics.readings("+"), topics.actions, topics.results("+"), topics.materials):
            service.subscribe(topic + HEARTBEAT, self._on_heartbeat)

    def _adopt(self, settings: Settings) -> None:
        """A rig that has left stays known until a restart, so that its last readings are still taken."""
        for rig in settings.rigs:
            self._allowance.setdefault(rig.id, _FULL_ALLOWANCE)

    def remove(self, count: int) -> None:
        """Forgets the oldest arrivals, which have been committed."""
        for _ in range(count):
            arrival = self.queue.popleft()
            self._bytes -= arrival.size
            self._refusals -= isinstance(arrival.content, Refusal)

    def _on_readings(self, delivery: Delivery) -> None:
        topic, now = delivery.topic, time.time()
        rig = rig_of(topic)
        if rig not in self._allowance:
            # Its number is not taken, so a journal keeps it until the rig has been added.
            self._refuse(delivery, BadMessage("unknown-rig", "lab.toml has no such [[rig]]"), numbered=False)
        elif not self._within_rate(rig) and topic not in self.mending:
            self._service.count(
                "flood", f"rig {rig} sends over {FLOOD_RATE:.0f} messages a second; put more rows in each"
            )
        else:
            try:
                received = decode_readings(delivery.payload, now)
            except BadMessage as error:
                self._refuse(delivery, error)
                return
            if received.not_finite:
                self._service.count("not-a-number", f"rig {rig} sent NaN or an infinity, kept as a missing value")
            self._add(topic, now, len(received.batch.data), received)
            self._relay.hand_on(rig, received)

    def _within_rate(self, rig: str) -> bool:
        allowance, then = self._allowance[rig]
        now = time.monotonic()
        allowance = min(FLOOD_BURST, allowance + (now - then) * FLOOD_RATE)
        self._allowance[rig] = (allowance - 1 if allowance >= 1 else allowance, now)
        return allowance >= 1

    def _on_entry(self, delivery: Delivery) -> None:
        if delivery.retained:
            return
        try:
            entry = QueuedMessage(
                decode(Numbered, delivery.payload), decode(_RECORDS[kind_of(delivery.topic)], delivery.payload)
            )
        except BadMessage as error:
            self._refuse(delivery, error)
            return
        self._add(delivery.topic, time.time(), len(delivery.payload), entry)
        if isinstance(entry.message, ActionMessage):
            self.urgent.set()

    def _on_heartbeat(self, delivery: Delivery) -> None:
        topic = delivery.topic.removesuffix(HEARTBEAT)
        if not delivery.retained and (kind_of(topic) != "readings" or rig_of(topic) in self._allowance):
            try:
                self._add(topic, time.time(), 0, decode(Heartbeat, delivery.payload, 1000))
            except BadMessage as error:
                self._refuse(delivery, error, numbered=False)

    def _refuse(self, delivery: Delivery, error: BadMessage, *, numbered: bool = True) -> None:
        self._service.count(error.code, f"{delivery.topic}: {error}")
        self._service.counters["bad-messages"] += 1
        number = None
        if numbered and b'"journal"' in delivery.payload[:MAX_BYTES]:
            with suppress(BadMessage):
                number = decode(Numbered, delivery.payload)
        number = number if number and number.journal else None
        if number or self._refusals < _MAX_SET_ASIDE:
            payload = delivery.payload[: MAX_BYTES if number else 4096]
            refusal = Refusal(error.code, str(error), payload, number)
            self._refusals += self._add(delivery.topic, time.time(), len(payload), refusal)

    def _add(
        self, topic: str, at: float, size: int, content: ReceivedBatch | QueuedMessage | Heartbeat | Refusal
    ) -> bool:
        if self._bytes > MAX_QUEUED_BYTES:
            self._service.count("queue-full", "the archive is not keeping up; journalled messages will be sent again")
            return False
        self.queue.append(Arrival(topic, at, size + _OVERHEAD_BYTES, content))
        self._bytes += size + _OVERHEAD_BYTES
        return True
