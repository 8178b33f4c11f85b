"""Keeps a late reply from being taken for the answer to the next request, where replies carry no number."""

from permlab_gateway.clock import steady

_LONGEST_QUIET = 5  # timeouts
SLACK_S = 0.2  # a read that began before the deadline may end a little after it


class Turns:
    """A reply is trusted only if it comes in time while just one request is unanswered.

    Once any other reply is heard, nothing more is asked until every request is answered, or the instrument has been
    quiet for longer than that reply can have taken.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._unanswered = 0
        self._since = 0.0
        self._quiet_at: float | None = None

    def may_ask(self) -> bool:
        if self._quiet_at is not None:
            if self._unanswered and steady() < self._quiet_at:
                return False
            self._unanswered, self._quiet_at = 0, None
        return True

    @property
    def waiting(self) -> bool:
        return bool(self._unanswered)

    def asked(self, at: float) -> None:
        if not self._unanswered:
            self._since = at
        self._unanswered += 1

    def heard(self) -> bool:
        """Counts a reply, and says whether it answers the latest request."""
        if not self._unanswered:
            return False
        waited_s = steady() - self._since
        self._unanswered -= 1
        if not self._unanswered and self._quiet_at is None and waited_s <= self._timeout_s + SLACK_S:
            return True
        self._quiet_at = steady() + min(waited_s + self._timeout_s, _LONGEST_QUIET * self._timeout_s)
        return False
