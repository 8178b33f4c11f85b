"""Announces ready points, faults and alarms to the lab's webhook, once each."""

import asyncio
import logging
import time
from collections import deque
from typing import Any
from urllib.parse import urlsplit

from permlab.archive import StoredTest
from permlab.display import format_k, format_margin
from permlab.messages.state import ResultMessage
from permlab.settings.values import Address
from permlab_console import health
from permlab_console.lab import Lab
from permlab_console.paths import segment
from permlab_console.wall.board import Board
from permlab_console.wall.tiles import Known

_RETRY_AFTER_S = (2, 10, 60)
_CLEAR_AFTER_S = 600.0  # a fault that comes and goes is one fault
_RESTART_S = 30.0  # a service that is back within this is no news
_MAX_QUEUED = 200


class Webhook:
    def __init__(self, lab: Lab, board: Board, url: str) -> None:
        self._lab, self._board, self._url = lab, board, url
        self._queue: deque[dict[str, Any]] = deque(maxlen=_MAX_QUEUED)
        self._queued = asyncio.Event()
        self._since = time.time()
        self._points: dict[str, tuple[str, set[int]]] = {}  # by rig: its test, and when each point told of began
        self._faults: dict[tuple[str | None, str | None, str], float] = {}  # when each was last seen
        self._absent: dict[str, float] = {}  # since when
        board.on_result.append(self._on_result)
        lab.service.jobs += [self._keep_watching, self._keep_sending]

    def _on_result(self, test: StoredTest, stored: ResultMessage | None) -> None:
        name, told = self._points.get(test.rig, (None, set()))
        if name != test.id:
            self._points[test.rig] = (test.id, told := set())
        if stored is None or stored.first_t is None:
            return
        # What was steady before the console started is no news.
        old = name != test.id and self._lab.archive.actions(test.id)[0].message.at < self._since
        for point in (point for stage in stored.result.stages for point in stage.points):
            began = round(1000 * (stored.first_t + point.began_s))
            if point.status == "steady" and began not in told:
                told.add(began)
                if not old:
                    k, interval, unit = point.k_ref_m_s, point.k_ref_ci95_m_s, self._lab.unit
                    text = f"point ready, k = {format_k(k, unit)} {unit} {format_margin(k, interval)}"
                    self._announce("point-ready", test.rig, test.id, text, k_ref_m_s=k, k_ref_ci95_m_s=interval)

    async def _keep_watching(self) -> None:
        while True:
            await asyncio.sleep(1)
            self._board.wall()
            now = time.monotonic()
            self._faults = {key: seen for key, seen in self._faults.items() if now - seen < _CLEAR_AFTER_S}
            for rig, known in self._board.known.items():
                test = known.test.id if known.test else None
                for code, text in _faults(known, now).items():
                    self._seen(now, "fault", rig, test, code, text)
            self._absent = {words: self._absent.get(words, now) for words in health.absent(self._lab)}
            if gone := [words for words, since in self._absent.items() if now - since > _RESTART_S]:
                self._seen(now, "alarm", None, None, "service-down", "; ".join(gone))
            for service, code in health.alarms(self._lab):
                if not code.startswith(("instrument-", "channel-", "webhook-")):  # the first two are their rigs' faults
                    self._seen(now, "alarm", None, None, code, f"{service} has the alarm {code}; see the health page")

    def _seen(self, now: float, event: str, rig: str | None, test: str | None, code: str, text: str) -> None:
        if (rig, test, code) not in self._faults:
            self._announce(event, rig, test, text, code=code)
        self._faults[rig, test, code] = now

    def _announce(self, event: str, rig: str | None, test: str | None, text: str, **more: Any) -> None:
        settings = self._lab.settings
        page = f"tests/{segment(test)}" if test else f"rigs/{rig}" if rig else "health"
        # Chat rooms show `text`, and would read a test called <!everyone> as markup.
        text = f"{rig or settings.lab.id}{f' ({test})' if test else ''}: {text}".translate(str.maketrans("<>@", "‹›＠"))
        about = {"event": event, "lab": settings.lab.id, "rig": rig, "test": test, "at": time.time(), "text": text}
        self._queue.append({**about, "url": f"{settings.console.address}/{page}", **more})
        self._queued.set()

    async def _keep_sending(self) -> None:
        import httpx

        for name in ("httpx", "httpcore"):
            logging.getLogger(name).setLevel(logging.WARNING)  # they log each request's address
        service = self._lab.service
        here = Address(urlsplit(self._url).hostname or "", 0).is_loopback  # which no proxy could reach
        async with await asyncio.to_thread(httpx.AsyncClient, timeout=10, trust_env=not here) as client:
            while True:
                await self._queued.wait()
                event = self._queue.popleft()
                if not self._queue:
                    self._queued.clear()
                for pause_s in (*_RETRY_AFTER_S, None):
                    try:
                        async with client.stream("POST", self._url, json=event) as reply:
                            problem = None if reply.is_success else f"it answered {reply.status_code}"
                            again = reply.is_server_error or reply.status_code == 429
                    except (httpx.HTTPError, httpx.InvalidURL) as error:
                        # One that timed out may have been delivered.
                        problem, again = type(error).__name__, not isinstance(error, httpx.ReadTimeout)
                    if problem is None:
                        service.clear("webhook-failed")
                        break
                    service.alarm("webhook-failed", f"the webhook cannot be reached ({problem}); check console.webhook")
                    if not again or pause_s is None:
                        service.count("webhook-dropped", f"not announced: {event['text']}")
                        break
                    await asyncio.sleep(pause_s)


def _faults(known: Known, now: float) -> dict[str, str]:
    faults = {f"down:{name}": f"{name} is down" for name in known.down}
    if live := known.current(now):
        progress = live.progress
        if live.silent:
            faults["silent"] = "readings have stopped; check the instruments and gateway"
        elif progress.state == "fault" or progress.code:
            faults[progress.code or "fault"] = "; ".join(filter(None, (progress.reason, progress.advice)))
        if known.expected and known.expected.flag:
            faults[known.expected.flag.code] = known.expected.flag.message
    return faults
