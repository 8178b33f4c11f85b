"""From a gauge's readings to settlement: which way it counts, where its zero is, and whether it was zeroed again.

Each is taken from the sheet, or else from the readings. Where they could mean two things, the step asks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from permlab.flags import Code
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.verdict import LEAST_MOVEMENT, LoadStepVerdict, Objection
from permlab.results import Flag
from permlab.sheet import Sheet

# As shares of the specimen's height.
_SAME = 1e-3  # two readings of a dial that has not moved
_BEDDING = 0.02  # the most that a specimen settles before its first load
_MATTERS = 0.05  # k goes as the height, so a doubt about the zero beyond this would make it wrong

_LOADS_TO_SHOW_DIRECTION = 3  # an expansive clay may swell under its first two


@dataclass(frozen=True)
class Settlement:
    """A load step's place in the test. Compression is positive, from the specimen's stated height."""

    before_m: float
    after_m: float
    sign: int  # -1 if the gauge counts down as the specimen settles
    start_reading_m: float  # the gauge at `before_m`
    question: Objection | None = None
    notes: tuple[Flag, ...] = ()

    def since_loading(self, reading_m: float) -> float:
        return self.sign * (reading_m - self.start_reading_m)


@dataclass(frozen=True)
class _Travel:
    """A step's first and last readings, turned so that compression is positive."""

    step: LoadStep
    first: float
    last: float

    @property
    def size(self) -> float:
        return abs(self.last - self.first)


def settlements(
    sheet: Sheet, steps: Sequence[LoadStep], verdicts: Sequence[LoadStepVerdict], from_heights: bool
) -> list[Settlement]:
    """One for each step. Readings that are `from_heights` are settlements already."""
    sign = 1 if from_heights else _sign(sheet, steps, verdicts)
    travels = {
        n: _Travel(step, sign * step.first_m, sign * verdict.last_m)
        for n, (step, verdict) in enumerate(zip(steps, verdicts, strict=True))
        if step.first_m is not None and verdict.last_m is not None
    }
    read = list(travels.values())
    if not read:
        return [Settlement(0.0, 0.0, sign, 0.0) for _ in steps]
    opening = read[0].first if read[0].step.before_m is None else sign * read[0].step.before_m
    zero, question = (0.0, None) if from_heights else _zero(sheet, read[0], opening, sign)
    resets = [False] * len(read) if from_heights else [False, *_resets(sheet, read, zero)]
    reset_at = dict(zip(travels, resets, strict=True))
    how = ["counts down"] * (sign < 0) + [f"read {sign * zero * 1000:.3f} mm at the stated height"] * bool(zero)

    start = opening if read[0].step.before_m is not None or _began_settled(read[0], opening - zero) else zero
    settled = start - zero
    found: list[Settlement] = []
    for n, step in enumerate(steps):
        told = how + ["was set back when this load went on"] * reset_at.get(n, False)
        notes = (Code.DIAL_CONVERTED.flag(f"the gauge {' and '.join(told)}"),) if told else ()
        if travel := travels.get(n):
            if reset_at[n]:
                start = travel.first if step.read_at_loading else zero
            if travel is not read[0] and not from_heights and sheet.apparatus.dial_rezeroed is None:
                question = question or _jump_question(travel, start, found[-1])
        end = travel.last if travel else start
        found.append(Settlement(settled, settled + end - start, sign, sign * start, question, notes))
        settled, start = found[-1].after_m, end
    return found


def _began_settled(travel: _Travel, settled_m: float) -> bool:
    """Whether the first reading shows more than bedding in, or the step's own first moments, would explain."""
    own = 0.0 if travel.step.read_at_loading else travel.size
    return abs(settled_m) > max(_BEDDING * travel.step.height_m, own)


def _sign(sheet: Sheet, steps: Sequence[LoadStep], verdicts: Sequence[LoadStepVerdict]) -> int:
    if counts := sheet.apparatus.dial_counts:
        return 1 if counts == "up" else -1
    moves = [
        verdict.moved_m
        for step, verdict in zip(steps, verdicts, strict=True)
        if step.direction > 0 and abs(verdict.moved_m) > LEAST_MOVEMENT * step.height_m
    ]
    down = len(moves) >= _LOADS_TO_SHOW_DIRECTION and max(moves[-_LOADS_TO_SHOW_DIRECTION:]) < 0
    return -1 if down else 1


def _zero(sheet: Sheet, travel: _Travel, opening: float, sign: int) -> tuple[float, Objection | None]:
    """The gauge at the specimen's stated height, and the question to ask if that is in doubt."""
    if sheet.apparatus.dial_zero is not None:
        return sign * sheet.apparatus.dial_zero, None
    step = travel.step
    if not _began_settled(travel, opening):
        return 0.0, None
    if opening < 0 or opening >= step.height_m or sheet.specimen.initial_stress == 0:  # it can be no settlement
        return opening, None
    # An earlier stress under [conditions] has always said that the gauge shows the settlement under it.
    joined = sheet.specimen.initial_stress is None and step.from_pa is not None
    if joined or opening <= _MATTERS * step.height_m:
        return 0.0, None
    reading = f"{sign * opening * 1000:.4g} mm"
    return 0.0, Objection(
        Code.DIAL_UNCLEAR,
        f"the gauge starts at {reading}. Is that its zero, or had the specimen already settled so far?",
        f'set apparatus.dial_zero to "{reading}" if it is the zero, or else to "0 mm"',
    )


def _resets(sheet: Sheet, travels: Sequence[_Travel], zero: float) -> list[bool]:
    """For each step but the first. One that does not show it follows the habit of those that do."""
    if sheet.apparatus.dial_rezeroed is not None:
        return [sheet.apparatus.dial_rezeroed] * (len(travels) - 1)
    shown = [_shows_reset(travels[n - 1], travels[n], zero) for n in range(1, len(travels))]
    habit = shown.count(True) > shown.count(False)
    return [habit if reset is None else reset for reset in shown]


def _shows_reset(before: _Travel, travel: _Travel, zero: float) -> bool | None:
    step, same = travel.step, _SAME * travel.step.height_m
    jump, from_zero = travel.first - before.last, abs(travel.first - zero)
    if abs(before.last - zero) <= same:
        return None  # it comes to the same
    if step.read_at_loading and min(abs(jump), from_zero) <= same:
        return from_zero < abs(jump)
    if step.direction > 0 and jump < -max(same, before.size / 4):  # more than a night's swelling
        return True
    if step.direction < 0 and from_zero < abs(jump):
        return True
    return False if travel.size and from_zero > 3 * abs(jump) else None


def _jump_question(travel: _Travel, start: float, before: Settlement) -> Objection | None:
    jump = abs(travel.first - start)
    if jump <= max(_MATTERS * travel.step.height_m, 2 * travel.size + abs(before.after_m - before.before_m)):
        return None
    return Objection(
        Code.DIAL_UNCLEAR,
        f"the gauge jumps by {jump * 1000:.3f} mm as {travel.step.stress_pa / 1000:.4g} kPa goes on. "
        "Was it reset, or did the specimen move so far?",
        "mend the reading, or set apparatus.dial_rezeroed to true or false",
    )


def joined_late(step: LoadStep, settlement: Settlement) -> bool:
    """Whether the specimen had settled before the readings, under a stress that nothing gives."""
    return step.from_pa is None and abs(settlement.before_m) > _BEDDING * step.height_m
