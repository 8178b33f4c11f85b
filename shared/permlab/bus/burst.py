"""Notices when messages come much faster than a lab's rigs send them: a backlog, or a flood."""

import asyncio
import time

_CALM_PER_S = 1500.0
_BURST = 250  # well under the 1,000 that Mosquitto queues, and over what a gateway sends at once
_CALM_FOR_S = 1.0


class BurstDetector:
    def __init__(self) -> None:
        self._level = self._at = 0.0
        self._seen = asyncio.Event()

    def count(self) -> None:
        now = time.monotonic()
        self._level = min(max(self._level - (now - self._at) * _CALM_PER_S, 0.0) + 1, _BURST)
        self._at = now
        if self._level == _BURST:
            self._seen.set()

    async def begun(self) -> None:
        await self._seen.wait()

    async def over(self) -> None:
        while self._seen.is_set():
            self._seen.clear()
            await asyncio.sleep(_CALM_FOR_S)
