"""What differs between two revisions of a test, in words that a client can follow."""

from collections.abc import Iterator
from itertools import zip_longest

from permlab.archive.revisions import Revision
from permlab.display import DisplayUnit, format_interval, format_k
from permlab.flags import Code
from permlab.results import Stage
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab_console.history import flattened, local_time
from permlab_console.words import cell, cell_name, label

_OF_THE_PROJECT = ("project.id", "project.name")  # its other keys are of the sample or the client
_MOST_DIGITS = 6  # a change in k that these do not show is none


def changes_between(old: Revision, new: Revision, unit: DisplayUnit) -> list[str]:
    changes = [*_of_particulars(old, new)]
    stages = list(zip_longest(old.message.result.stages, new.message.result.stages))
    for number, (before, after) in enumerate(stages, 1):
        if before is None or after is None:
            changes.append(f"Stage {number} was {'added' if after else 'removed'}.")
            continue
        outcomes = _outcome(old, before), _outcome(new, after)
        for change in _of_stage(before, after, outcomes, unit):
            changes.append(f"Stage {number}: {change}." if len(stages) > 1 else f"{_opening(change)}.")
    return changes


def _opening(words: str) -> str:
    return words if words.startswith("k ") else words[0].upper() + words[1:]


def _of_particulars(old: Revision, new: Revision) -> Iterator[str]:
    if old.voided != new.voided:
        yield f"The test was voided: {new.voided}" if new.voided else "The test was reinstated."
    before, after = (dict(flattened({**r.document, "specification": r.specification})) for r in (old, new))
    for key in before | after:
        if before.get(key) != after.get(key):
            name = label((key if key in _OF_THE_PROJECT else key.removeprefix("project.")).replace(".", " "))
            if key not in before:
                yield f"{name} was added: {after[key]}."
            elif key not in after:
                yield f"{name} was removed; it was {before[key]}."
            else:
                yield f"{name} changed from {before[key]} to {after[key]}."
    if old.stopped != new.stopped:
        yield f"The end of the test changed from {local_time(old.stopped)} to {local_time(new.stopped)}."
    if (had := old.message.result.readings) != (has := new.message.result.readings):
        yield f"The number of readings changed from {had:,} to {has:,}."


def _outcome(revision: Revision, stage: Stage) -> str:
    if revision.specification is None:
        return "none"
    return parse(Specification, revision.specification, "specification").outcome(stage)


def _interval(stage: Stage, unit: DisplayUnit) -> str:
    return f"({format_interval(stage.k_ref_ci95_m_s, unit)})" if stage.k_ref_ci95_m_s else "none"


def _of_readings(old: Stage, new: Stage) -> Iterator[str]:
    """Mended cells of hand readings."""
    rows = {point.began_s: point.row for point in old.points}
    for number, point in enumerate(new.points, 1):
        if (before := rows.get(point.began_s)) and point.row:
            for name in before | point.row:
                was, now = cell(name, before.get(name)), cell(name, point.row.get(name))
                if was != now:
                    yield f"in determination {number}, {cell_name(name).lower()} changed from {was} to {now}"


def _of_stage(old: Stage, new: Stage, outcomes: tuple[str, str], unit: DisplayUnit) -> Iterator[str]:
    yield from _of_readings(old, new)
    for digits in range(3, _MOST_DIGITS + 1):
        was, now = (f"{format_k(s.k_ref_m_s, unit, digits)} {unit}" if s.k_ref_m_s else "none" for s in (old, new))
        if was != now:
            yield f"k changed from {was} to {now}"
            break
    figures = {
        "the 95% interval": [_interval(s, unit) for s in (old, new)],
        "the result": ["steady" if s.steady else "provisional" for s in (old, new)],
        "the void ratio": [f"{s.void_ratio:.3f}" if s.void_ratio else "none" for s in (old, new)],
        "the number of determinations used": [str(sum(p.in_fit for p in s.points)) for s in (old, new)],
        "the outcome against the specification": list(outcomes),
    }
    for name, (was, now) in figures.items():
        if was != now:
            yield f"{name} changed from {was} to {now}"
    was_out, is_out = (any(flag.code == Code.EXCLUDED_FROM_FIT for flag in s.flags) for s in (old, new))
    if was_out != is_out:
        yield f"the stage was {'left out of' if is_out else 'taken back into'} its material's fits"
