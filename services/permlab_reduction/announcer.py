"""Decides when a running test's live state and result are worth publishing."""

import time
from dataclasses import dataclass

from permlab.bus import Outbox, Service
from permlab_reduction.follower import ResultFollower

_LIVE_AT_LEAST_S = 2.5
_RESULTS_PER_S = 4  # over all tests, for results that only refine the last one
_SPARE_RESULTS = 300
_PAUSE_S = 1.2
_MAX_UNSTORED = 20  # results of one rig; each replaces the last, so a long outage need not fill the journal


@dataclass
class Running:
    """A follower, and what was last said of it."""

    follower: ResultFollower
    fed_at: float = 0.0
    live_at: float = 0.0
    result_at: float = 0.0
    result_rows: int = -1
    verdict: object = None
    result_verdict: object = None


class Announcer:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._outbox = Outbox(service, [service.topics.results("+")])
        self._spare_from = self._turn_at = float("-inf")

    def send_result(self, follower: ResultFollower) -> None:
        self._outbox.send(self._service.topics.results(follower.test.rig), follower.result())

    def offer_live(self, running: Running, now: float) -> None:
        if running.fed_at > running.live_at or now - running.live_at >= _LIVE_AT_LEAST_S:
            live = running.follower.live(time.time())
            running.live_at = now
            running.verdict = (live.progress.state, live.progress.code, live.progress.steady_points)
            self._service.publish(self._service.topics.live(running.follower.test.rig), live)

    def offer_result(self, running: Running, now: float, tests: int, *, behind: bool) -> None:
        """A new verdict goes at once, unless the test is `behind`. Refinements take turns among all the `tests`."""
        follower = running.follower
        if follower.rows == running.result_rows:
            return
        news = running.verdict != running.result_verdict and not behind
        due = news or self._its_turn(running, now, tests) or self._paused(running, now)
        if due and self._outbox.waiting(self._service.topics.results(follower.test.rig)) < _MAX_UNSTORED:
            self.send_result(follower)
            running.result_at, running.result_rows, running.result_verdict = now, follower.rows, running.verdict

    def _its_turn(self, running: Running, now: float, tests: int) -> bool:
        """One at a time: tests that began together would otherwise all be due at once, and hold up the wall."""
        if now - running.result_at < max(1.0, tests / _RESULTS_PER_S) or now - self._turn_at < 0.5 / _RESULTS_PER_S:
            return False
        self._turn_at = now
        return True

    def _paused(self, running: Running, now: float) -> bool:
        """When a test's readings pause, its result need not wait its turn, unless that is so for many all the time."""
        if now - running.fed_at < _PAUSE_S or self._spare_from > now:
            return False
        self._spare_from = max(self._spare_from, now - _SPARE_RESULTS / _RESULTS_PER_S) + 1 / _RESULTS_PER_S
        return True
