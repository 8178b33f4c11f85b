"""The producer's side of numbered streams: journal, publish, resend when asked, trim when stored."""

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any
from uuid import uuid4

import orjson
from pydantic import BaseModel

from permlab.bus.bulk import Delivery
from permlab.bus.journal import Journal, JournalStream, retire
from permlab.bus.service import Service
from permlab.messages.base import BadMessage, Numbered, decode
from permlab.messages.control import Heartbeat, Resend, Stored
from permlab.messages.topics import HEARTBEAT, RESEND, STORED
from permlab.storage import DamagedFile, is_damage

_COMMIT_PAUSE_S = 0.02  # lets messages share a commit
_HEARTBEAT_S = 1.0
_SALVAGED_A_BEAT = 300  # well within what a broker queues, and under the rate of a flood
_RESEND_BYTES = 2**20
_MAX_HELD_BYTES = 256 * 2**20  # in memory, while the journal cannot be written


class Outbox:
    """Messages that must reach the archive, in a stream for each of `topics` (which may hold wildcards).

    Make it before `Service.serve`, which then runs it. Call it from the event loop only.
    A further outbox in one service needs a `name`, and has its own journal and streams.
    """

    def __init__(self, service: Service, topics: Iterable[str], name: str | None = None) -> None:
        self._service = service
        self._path = service.settings.lab.data_dir / f"journal-{service.name}{f'+{name}' if name else ''}.sqlite"
        self._salvaged: deque[tuple[str, int, bytes]] = deque()
        self._to_keep: dict[str, str] = {}
        try:
            self._journal = Journal(self._path)
        except DamagedFile:  # the new journal's streams have new names, so no number is used twice
            self._replace_journal()
        self._streams = {stream.topic: stream for stream in self._journal.streams()}
        self._stored = {topic: stream.first for topic, stream in self._streams.items()}
        self._next = {topic: stream.end for topic, stream in self._streams.items()}
        self._held: list[tuple[str, int, bytes]] = []
        self._held_bytes = 0
        self._kept = self._journal.kept() | self._to_keep
        self._reported = 0
        self._last_sent: dict[str, float] = {}
        self._wake = asyncio.Event()
        self._progress = asyncio.Event()
        # A journal may still hold messages for a rig that has since left lab.toml.
        self._followed: set[str] = set()
        for topic in (*topics, *(t for t in self._streams if self.waiting(t))):
            self.follow(topic)
        service.on_connect.append(self._beat)
        service.jobs += [self._keep_committing, self._keep_beating]
        service.before_stop.append(self._close)

    def _replace_journal(self) -> None:
        remains = retire(self._path)
        self._journal = Journal(self._path)
        self._salvaged.extend(remains.messages)
        self._to_keep = remains.kept | self._to_keep
        self._service.alarm(
            "journal-damaged",
            f"{self._path.name} was damaged, and is now in {remains.folder}. A new one has begun, and the "
            f"{len(remains.messages):,} message(s) that could be read are being sent. Any other that the archive "
            "lacked is lost. Check the disk, and restart this service to clear the alarm",
        )

    def _send_salvaged(self) -> None:
        """Under their old numbers, so that the recorder knows those that it has."""
        for _ in range(min(len(self._salvaged), _SALVAGED_A_BEAT)):
            topic, seq, payload = self._salvaged[0]
            with suppress(BadMessage):
                gone_before = Heartbeat(stream=decode(Numbered, payload).stream, first=seq, end=seq)
                self._service.publish(topic + HEARTBEAT, gone_before, qos=1)
                if not self._service.publish(topic, payload, qos=1):
                    return
            self._salvaged.popleft()

    def follow(self, topic: str) -> None:
        """Adds a topic that messages may be sent on."""
        if topic not in self._followed:
            self._followed.add(topic)
            self._service.subscribe(topic + RESEND, self._on_resend, qos=0)
            self._service.subscribe(topic + STORED, self._on_stored, qos=0)

    def send(self, topic: str, message: BaseModel | Mapping[str, Any]) -> None:
        """Numbers a message, to be journalled within milliseconds and then published."""
        if self._held_bytes > _MAX_HELD_BYTES:
            self._service.count("messages-lost", "the journal cannot be written and memory is full")
            return
        if topic not in self._streams:
            self._streams[topic] = JournalStream(topic, uuid4().hex[:12])
            self._stored[topic] = self._next[topic] = 0
        seq = self._next[topic]
        number = {"v": 1, "stream": self._streams[topic].name, "seq": seq, "journal": True}
        if isinstance(message, BaseModel):  # joined as text, since a result as dictionaries can take tens of megabytes
            payload = orjson.dumps(number)[:-1] + b"," + message.model_dump_json(exclude={"v"}).encode()[1:]
        else:
            payload = orjson.dumps({**number, **message})
        self._next[topic] += 1
        self._held.append((topic, seq, payload))
        self._held_bytes += len(payload)
        self._wake.set()

    def keep(self, key: str, value: str) -> None:
        """Saves a note in the same commit as the messages sent before it, such as how far a file has been read."""
        self._kept[key] = self._to_keep[key] = value
        self._wake.set()

    def kept(self, key: str) -> str | None:
        return self._kept.get(key)

    def waiting(self, topic: str | None = None) -> int:
        """How many messages the recorder has yet to commit."""
        topics = self._next if topic is None else [topic]
        return sum(self._next.get(t, 0) - self._stored.get(t, 0) for t in topics)

    async def stored(self, topic: str | None = None, *, but: int = 0) -> None:
        """Waits, without limit, until all that has been sent so far is in the archive, `but` the last few."""
        targets = {t: end - but for t, end in self._next.items() if topic in (None, t)}
        while any(self._stored[t] < end for t, end in targets.items()):
            await self._progress.wait()

    def _commit(self) -> bool:
        touched = {topic for topic, _, _ in self._held} | {
            t for t, s in self._streams.items() if s.first < self._stored[t]
        }
        if not touched and not self._to_keep:
            return True
        streams = [replace(self._streams[t], first=self._stored[t], end=self._next[t]) for t in touched]
        try:
            self._journal.commit(self._held, streams, self._to_keep)
        except sqlite3.Error as error:
            if is_damage(error):
                self._carry_on_in_new_journal()
                return False
            message = f"{self._path} cannot be written ({error}); messages wait in memory: make room on the disk"
            self._service.alarm("journal-failed", message)
            return False
        self._service.clear("journal-failed")
        self._streams.update({stream.topic: stream for stream in streams})
        now = time.monotonic()
        for topic, _, payload in self._held:
            if self._service.publish(topic, payload, qos=1):  # if not, the recorder will ask for it
                self._last_sent[topic] = now
        self._held, self._held_bytes, self._to_keep = [], 0, {}
        return True

    def _carry_on_in_new_journal(self) -> None:
        """After damage while it runs. The streams go on, since their numbers are known."""
        self._journal.close()
        self._to_keep = dict(self._kept)
        self._replace_journal()
        self._streams = {topic: replace(stream, first=stream.end) for topic, stream in self._streams.items()}
        self._stored = {topic: stream.end for topic, stream in self._streams.items()}

    async def _keep_committing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(5):  # trimming can wait for the next message
                    await self._wake.wait()
            self._wake.clear()
            if self._commit():
                await asyncio.sleep(_COMMIT_PAUSE_S)
            else:
                await asyncio.sleep(1)
                self._wake.set()

    async def _keep_beating(self) -> None:
        while True:
            await asyncio.sleep(_HEARTBEAT_S)
            self._beat()
            self._send_salvaged()

    def _beat(self) -> None:
        """Speaks for each stream that has messages waiting, unless they have only just gone."""
        now = time.monotonic()
        details, waiting = self._service.details, self.waiting()
        details["waiting"] = details.get("waiting", 0) + waiting - self._reported  # summed over the service's outboxes
        self._reported = waiting
        for topic, stream in self._streams.items():
            first = self._stored[topic]
            just_sent = stream.end - first <= 2 and now - self._last_sent.get(topic, 0) < _HEARTBEAT_S
            if first < stream.end and not just_sent:
                # At QoS 1 it cannot overtake the messages that it speaks of.
                self._service.publish(
                    topic + HEARTBEAT, Heartbeat(stream=stream.name, first=first, end=stream.end), qos=1
                )

    def _on_resend(self, delivery: Delivery) -> None:
        topic, request = delivery.topic.removesuffix(RESEND), decode(Resend, delivery.payload)
        stream = self._streams.get(topic)
        if delivery.retained or stream is None or stream.name != request.stream:
            return
        first = max(request.first, self._stored[topic])
        if first > request.first:  # the archive was restored from a backup: say what is gone
            self._service.publish(topic + HEARTBEAT, Heartbeat(stream=stream.name, first=first, end=stream.end), qos=1)
        for payload in self._journal.read(topic, first, request.end, _RESEND_BYTES):
            self._service.counters["resent"] += self._service.publish(topic, payload, qos=1)

    def _on_stored(self, delivery: Delivery) -> None:
        topic, stored = delivery.topic.removesuffix(STORED), decode(Stored, delivery.payload)
        stream = self._streams.get(topic)
        if not delivery.retained and stream and stream.name == stored.stream:
            self._stored[topic] = max(self._stored[topic], min(stored.end, stream.end))
            self._progress.set()
            self._progress = asyncio.Event()

    async def _close(self) -> None:
        if not self._commit():
            self._service.log.error("%d messages could not be journalled and are lost", len(self._held))
        self._journal.close()
