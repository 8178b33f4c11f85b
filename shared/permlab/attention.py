"""Which rig needs a person? The one rule behind the console's wall and Grafana's."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

from permlab.display import format_duration
from permlab.flags import Code
from permlab.messages.programme import ProgrammeStatus
from permlab.messages.state import LiveMessage
from permlab.results import Interval, Progress
from permlab.sheet.specification import Outcome, Specification

State = Literal["idle", "waiting", "settling", "steady", "fault", "silent", "unknown"]
_FAULT_NAMES: dict[str | None, str] = {Code.OUT_OF_RANGE: "off scale", Code.FROZEN_SENSOR: "stuck"}
_HEADLINE_FITS = 12  # characters, beside a rig's name among 48
_FIRST_INTERVAL_S = 8 * 3600.0  # one reading by the clock shows no pace, but even a clay has moved in a working day
_SAME_START_S = 5.0  # a start that is worked out from each new message jitters by less than this


class Need(StrEnum):
    """What a rig needs, most pressing first. A tile's colour shows this."""

    FAULT = "fault"  # something is wrong, or its readings have stopped
    PERSON = "person"  # the test goes no further until someone acts
    UNKNOWN = "unknown"  # nothing is reducing it
    FINISHED = "finished"  # it has its result, and can be stopped or taken down
    PROGRAMME = "programme"  # it is running its own steps
    TIME = "time"  # it is settling, or its next reading is not due yet
    NOTHING = "nothing"  # it is steady, and carries on by itself
    IDLE = "idle"


@dataclass(frozen=True, slots=True)
class Attention:
    """What a wall says of a rig. Numbers are left out whenever they are not live."""

    need: Need
    state: State
    headline: str  # a word or two, which for a fault is its cause
    advice: str = ""  # what to do next
    reason: str = ""
    timing: str = ""  # "waiting 12 min", "reading due in 3.5 h"
    test: str | None = None
    since: float | None = None  # Unix seconds, for a fault or a wait for a person
    due: float | None = None  # Unix seconds, of the next hand reading
    k_ref_m_s: float | None = None
    k_ref_ci95_m_s: Interval | None = None
    temperature_corrected: bool = True  # if not, k is shown as "uncorrected"
    outcome: Outcome | None = None  # only of a steady stage


IDLE = Attention(Need.IDLE, "idle", "idle", "free for a test")


def attention(
    test: str | None,
    live: LiveMessage | None,
    now: float,
    *,
    specification: Specification | None = None,
    programme: ProgrammeStatus | None = None,
    before: Attention | None = None,
) -> Attention:
    """`test` is the rig's running test, `live` its live message unless that is stale, and `now` is in Unix seconds.

    `before` is the last answer for this rig, from which a wait keeps its start.
    """
    if test is None:
        return _stopped_itself(programme) if programme and programme.state == "finished" else IDLE
    if live is None or live.test != test:
        reason = "the reduction service is not reporting on this test"
        return Attention(Need.UNKNOWN, "unknown", "unknown", "see the health page", reason, test=test)
    programme = programme if programme and programme.test == test else None
    found = _without_readings(live, now) or _with_k(_with_readings(live, now, programme), live.progress, specification)
    found = replace(found, test=test)
    return _timed(found, now, before) if found.need in (Need.FAULT, Need.PERSON) else found


def _stopped_itself(programme: ProgrammeStatus) -> Attention:
    done = f"{_count(programme.steps, 'step')} done"
    return Attention(Need.FINISHED, "idle", "finished", "take the specimen out", timing=done, test=programme.test)


def _without_readings(live: LiveMessage, now: float) -> Attention | None:
    progress = live.progress
    if live.silent and not progress.by_hand:
        age_s = live.age_s or 0.0
        timing = f"no readings for {format_duration(age_s)}"
        advice = "check the instruments and gateway"
        return Attention(Need.FAULT, "silent", "no data", advice, timing, timing, since=now - age_s)
    if progress.code == Code.CHANNEL_SILENT:  # other channels go on, but k dates from when this one stopped
        return Attention(Need.FAULT, "silent", "no data", progress.advice, progress.reason)
    return None


def _with_readings(live: LiveMessage, now: float, programme: ProgrammeStatus | None) -> Attention:
    progress = live.progress
    plain = Attention(Need.TIME, progress.state, progress.state, progress.advice, progress.reason, _timing(progress))
    if progress.state == "fault" or progress.code:  # a wild last row leaves a steady k standing
        name = _FAULT_NAMES.get(progress.code) or (progress.code or "fault").replace("-", " ")
        return replace(plain, need=Need.FAULT, headline=name if len(name) <= _HEADLINE_FITS else "fault", timing="")
    if programme and programme.state != "aborted":
        return _in_programme(plain, programme)
    if not live.readings:
        return replace(plain, need=Need.PERSON, advice="take the first reading", reason="", timing="")
    if progress.needs_person_since_s is not None:
        newest = now - live.age_s if live.age_s is not None else live.t or now  # a logger's own clock may be wrong
        since = newest - max(progress.elapsed_s - progress.needs_person_since_s, 0.0)
        return replace(plain, need=Need.PERSON, headline="needs you", timing="", since=since)
    if progress.by_hand:
        return _by_hand(plain, live, now)
    return replace(plain, need=Need.NOTHING) if progress.state == "steady" else plain


def _in_programme(plain: Attention, programme: ProgrammeStatus) -> Attention:
    if programme.state in ("running", "guiding") and not programme.needs_person:
        step = f"step {programme.step} of {programme.steps}"
        return replace(plain, need=Need.PROGRAMME, headline=step, advice=programme.summary)
    return replace(
        plain,
        need=Need.FAULT if programme.state == "halted" else Need.PERSON,
        headline=programme.state if programme.state in ("paused", "halted") else "needs you",
        advice=programme.advice or programme.reason or programme.summary,
        reason=programme.reason or plain.reason,
        timing="",
        since=programme.since,
    )


def _by_hand(plain: Attention, live: LiveMessage, now: float) -> Attention:
    progress = live.progress
    needed, interval_s = progress.determinations_needed, progress.reading_interval_s
    if progress.state == "steady" and not needed:
        return replace(plain, need=Need.FINISHED, headline="finished", advice="it can be stopped")
    more = f"{_count(needed, 'more determination')} needed" if needed else progress.advice
    if live.t and interval_s is None and progress.k_ref_m_s is None and now - live.t < _FIRST_INTERVAL_S:
        return replace(plain, advice=more, timing="read it once it has moved")
    if live.t is None or interval_s is None:
        return replace(plain, need=Need.PERSON, headline="read now", advice=more, timing="", since=live.t)
    due = live.t + interval_s
    if due <= now:
        return replace(plain, need=Need.PERSON, headline="read now", advice=more, timing="", since=due, due=due)
    return replace(plain, advice=more, timing=f"reading due in {format_duration(due - now)}", due=due)


def _with_k(found: Attention, progress: Progress, specification: Specification | None) -> Attention:
    judged = specification and progress.state == "steady"
    return replace(
        found,
        k_ref_m_s=progress.k_ref_m_s,
        k_ref_ci95_m_s=progress.k_ref_ci95_m_s,
        temperature_corrected=progress.temperature_corrected,
        outcome=specification.judge(progress.k_ref_ci95_m_s) if specification and judged else None,
    )


def _timed(found: Attention, now: float, before: Attention | None) -> Attention:
    """Where the readings do not say when a wait began, it began when it was first seen."""
    since = found.since
    if before and before.since is not None and found.due is None and _same_wait(before, found):
        # Only a later start is another wait: in a fast replay the same one seems ever longer ago.
        since = before.since if since is None or since < before.since + _SAME_START_S else since
    since = min(now, now if since is None else since)
    lasted = f"{'waiting' if found.need is Need.PERSON else 'for'} {_minutes(now - since)}"
    return replace(found, since=since, timing=found.timing or lasted)


def _same_wait(one: Attention, other: Attention) -> bool:
    return (one.test, one.need, one.headline) == (other.test, other.need, other.headline)


def _minutes(seconds: float) -> str:
    return format_duration(seconds) if seconds >= 100 else "1 min" if seconds >= 60 else "< 1 min"


def _timing(progress: Progress) -> str:
    if progress.state == "settling" and progress.steady_in_s is not None:
        return f"steady in ~{format_duration(progress.steady_in_s)}"
    if progress.steady_points:
        return _count(progress.steady_points, "determination" if progress.by_hand else "steady point")
    return f"running {format_duration(progress.elapsed_s)}" if progress.elapsed_s else ""


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
