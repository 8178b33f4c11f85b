"""One attempt at one setting: whether it has been reached, how long it has been held, and whose the verdict is."""

from permlab.messages.state import LiveMessage
from permlab.results import Progress
from permlab.sheet.programme import Programme
from permlab_control.trim import HeadWatch

# The time allowed for a step, for k above each value in m/s, where the sheet gives none.
_STEP_LIMITS_S = ((1e-5, 2 * 3600.0), (1e-8, 24 * 3600.0), (0.0, 7 * 24 * 3600.0))
_UNKNOWN_K_M_S = 1e-7
# A point is judged once more as it ends, on the rows before the next step. A verdict must outlast its first moment.
_CONFIRM = 0.15  # of the point's age
_CONFIRM_CREEPING = 1.5  # a head that is still creeping would yet cut the point in two
_CONFIRM_READINGS = 3


def step_limit_s(programme: Programme, progress: Progress) -> float:
    k = progress.k_ref_m_s or _UNKNOWN_K_M_S
    return programme.step_limit or next(limit for above, limit in _STEP_LIMITS_S if k > above)


class Hold:
    """`point_before_s` names the point that was already steady before the output moved."""

    def __init__(self, point_before_s: float | None, heads: HeadWatch) -> None:
        self.heads = heads
        self.reached_s: float | None = None  # in the test's own time
        self._point_before_s = point_before_s
        self._newest_t: float | None = None
        self._steady_from_s: float | None = None

    def note(self, live: LiveMessage, head: float | None) -> None:
        """Call it while the setting is held."""
        progress = live.progress
        if self.reached_s is None:
            self.reached_s = progress.elapsed_s
        elif live.t != self._newest_t and head is not None:
            self.heads.add(head)
        self._newest_t = live.t
        if not progress.point_steady or progress.elapsed_s < (self._steady_from_s or 0.0):
            self._steady_from_s = None
        elif self._steady_from_s is None or self._steady_from_s < (progress.point_began_s or 0.0):
            self._steady_from_s = progress.elapsed_s

    def is_new(self, progress: Progress) -> bool:
        return progress.point_began_s is not None and progress.point_began_s != self._point_before_s

    def is_judged_alone(self, progress: Progress) -> bool:
        """A point is judged by its later half: whether all of that was at this setting."""
        began_s = progress.point_began_s
        return began_s is not None and self.reached_s is not None and began_s + progress.elapsed_s >= 2 * self.reached_s

    def is_steady(self, live: LiveMessage) -> bool:
        progress = live.progress
        if self._steady_from_s is None:
            return False
        age_s = self._steady_from_s - (progress.point_began_s or 0.0)
        share = _CONFIRM_CREEPING if self.heads.is_creeping else _CONFIRM
        wait_s = max(share * age_s, _CONFIRM_READINGS * (live.interval_s or 0.0))
        return progress.elapsed_s - self._steady_from_s >= wait_s
