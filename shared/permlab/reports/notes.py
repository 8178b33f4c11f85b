"""A result's flags, gathered: with their codes and advice for the laboratory, and in plain words for the client."""

import re
from collections.abc import Callable, Iterator
from itertools import groupby

from permlab.flags import Code, declared
from permlab.reports.listing import Listing, column, filled
from permlab.results import Flag, Point, Result, Stage

_FIGURE = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?")
_MOST_ALIKE = 4
_LABS_OWN = (Code.EXCLUDED_FROM_FIT, Code.FAR_FROM_EXPECTED)  # these compare the test with other clients'


def is_excluded(point: Point) -> bool:
    return any(flag.code == Code.EXCLUDED for flag in point.flags)


def numbered_points(result: Result) -> list[tuple[str, Point]]:
    """Points with their labels: "3", or "2.3" for the third of stage 2 when there are several stages."""
    several = len(result.stages) > 1
    return [
        (f"{stage_number}.{number}" if several else str(number), point)
        for stage_number, stage in enumerate(result.stages, 1)
        for number, point in enumerate(stage.points, 1)
    ]


def gathered_flags(result: Result) -> list[tuple[str, Flag]]:
    """Each distinct flag once, with where it was raised: "Test", "Stage 2" or "Points 2.1–2.4"."""
    return _gathered(result, lambda flags: flags)


def _gathered(result: Result, told: Callable[[list[Flag]], list[Flag]]) -> list[tuple[str, Flag]]:
    numbered, of_test = numbered_points(result), told(result.flags)
    of_points = [told(point.flags) for _, point in numbered]
    # A stage repeats its points' warnings, which are better told once, by point.
    repeated = {flag for flags in of_points for flag in flags}
    of_stages = [[flag for flag in told(stage.flags) if flag not in repeated] for stage in result.stages]
    numbers = [str(number) for number in range(1, len(result.stages) + 1)]
    by_stage = _gather("Stage", numbers, of_stages)
    by_point = _gather("Point", [label for label, _ in numbered], of_points)
    if len(numbers) > 1 and all(len(stage.points) == 1 for stage in result.stages):  # as with load steps
        by_point = _gather("Stage", numbers, of_points)
    return [
        *(("Test", flag) for flag in dict.fromkeys(of_test)),
        *((where if len(numbers) > 1 else "Test", flag) for where, flag in by_stage if flag not in of_test),
        *by_point,
    ]


def flags_listing(result: Result) -> Listing:
    flags = gathered_flags(result)
    return filled(
        "Flags",
        [
            column("Where", "", flags, lambda row: row[0], words=True),
            column("Flag", "", flags, lambda row: row[1].code, words=True),
            column("Meaning", "", flags, lambda row: row[1].message, words=True),
        ],
    )


def _for_client(flags: list[Flag]) -> list[Flag]:
    if flags and flags[0].code == Code.EXCLUDED:  # nothing more need be said of it
        flags = flags[:1]
    codes = (code for code in map(declared, flags) if code and code.for_client and code not in _LABS_OWN)
    return [Flag(code=code.value, message=code.for_client) for code in codes]


def client_notes(result: Result, stage: Stage) -> list[str]:
    """What a client is told of one stage, with any reason why it is not steady first."""
    return list(dict.fromkeys(flag.message for flag in _for_client([*stage.flags, *result.flags])))


def client_notes_listing(result: Result) -> Listing:
    notes = _gathered(result, _for_client)
    return filled(
        "Notes",
        [
            column("On", "", notes, lambda row: row[0], words=True),
            column("Note", "", notes, lambda row: row[1].message, words=True),
        ],
    )


def _gather(noun: str, labels: list[str], raised: list[list[Flag]]) -> Iterator[tuple[str, Flag]]:
    """Many flags that differ only in their figures are told by the first of them."""
    alike: dict[tuple[str, str], dict[Flag, list[int]]] = {}
    for index, flags in enumerate(raised):
        for flag in dict.fromkeys(flags):
            wording = (flag.code, flag.message if flag.code == Code.EXCLUDED else _FIGURE.sub("", flag.message))
            alike.setdefault(wording, {}).setdefault(flag, []).append(index)
    for group in alike.values():
        if len(group) <= _MOST_ALIKE:
            yield from ((_ranges(noun, indices, labels), flag) for flag, indices in group.items())
            continue
        first, indices = next(iter(group)), sorted({index for found in group.values() for index in found})
        message = f"{first.message} (at {noun.lower()} {labels[indices[0]]}; the others are alike)"
        yield _ranges(noun, indices, labels), Flag(code=first.code, message=message)


def _ranges(noun: str, indices: list[int], labels: list[str]) -> str:
    runs = [[index for _, index in run] for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0])]
    spans = [labels[run[0]] + (f"–{labels[run[-1]]}" if len(run) > 1 else "") for run in runs]
    return f"{noun}{'s' if len(indices) > 1 else ''} {', '.join(spans)}"
