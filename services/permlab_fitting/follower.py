"""Follows the archive, and works out which reports have changed and are due."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from permlab.archive import Archive
from permlab.errors import InputError
from permlab.messages.state import MaterialMessage
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab.soils.grain.soil import Soil
from permlab_fitting.reports import Experience, full_report, training_samples
from permlab_fitting.summary import Facts, are_near, facts_of

# A running test refines its k every few seconds. A change within the tolerance waits, so that many share one refit.
REFINEMENT = 0.005
REFINEMENT_WAIT_S = 30.0
_RETRAINING = 0.02  # a sample that moves by less leaves the lab model as it is
_RETRAINING_WAIT_S = 0.2  # for each graded material, since retraining changes the reports of them all
_MOST_AT_ONCE = 20


class ArchiveFollower:
    """`on_trouble` hears of a test or material that had to be passed over."""

    def __init__(self, archive: Archive, on_trouble: Callable[[str], object]) -> None:
        self._archive, self._on_trouble = archive, on_trouble
        self._cursor: int | None = None
        self._material_of: dict[str, str] = {}
        self._tests: dict[str, dict[str, Facts]] = defaultdict(dict)
        self._fitted: dict[str, Facts] = {}  # each test as it was when its material was last fitted
        self._published: dict[str, int] = {}  # a hash of each report
        self._due: dict[str, float] = {}
        self._experience = Experience({})

    def updates(self, now: float) -> list[MaterialMessage]:
        """The reports to publish. `now` is in seconds, on any clock that does not step."""
        self._read_changes(now)
        due = sorted((name for name, at in self._due.items() if at <= now), key=self._due.__getitem__)
        self._retrain(due, now)
        messages = []
        for material in due[:_MOST_AT_ONCE]:
            del self._due[material]
            self._fitted.update(self._tests[material])
            try:
                report = self._report(material)
            except (ArithmeticError, ValueError) as error:
                self._on_trouble(f"material {material}: {error}")
                continue
            if self._is_new(material, report):
                messages.append(MaterialMessage(material=material, report=report))
        return messages

    def _read_changes(self, now: float) -> None:
        changes = self._archive.changes(self._cursor or 0)
        for test in dict.fromkeys(changes.tests + changes.results):
            self._read_test(test, now)
        # Reports stored before this start may be of materials that have since gone.
        for material in changes.specifications + (changes.materials if self._cursor is None else []):
            self._ask_for(material, now)
        self._cursor = changes.cursor

    def _read_test(self, test: str, now: float) -> None:
        stored, message = self._archive.test(test), self._archive.result(test)
        result = message.result if message else None
        try:
            facts = facts_of(stored.sheet, result, stored.started) if stored else None
        except InputError as error:
            facts = None
            self._on_trouble(str(error))
        before = self._material_of.pop(test, None)
        if before is not None and (facts is None or facts.material != before):
            del self._tests[before][test]
            self._fitted.pop(test, None)
            self._ask_for(before, now)
        if stored is None or facts is None:
            return
        self._material_of[test], self._tests[facts.material][test] = facts.material, facts
        fitted = self._fitted.get(test)
        if facts != fitted:
            refined = stored.stopped is None and fitted is not None and facts.is_near(fitted, REFINEMENT)
            self._ask_for(facts.material, now + REFINEMENT_WAIT_S * refined)

    def _ask_for(self, material: str, at: float) -> None:
        self._due[material] = min(at, self._due.get(material, math.inf))

    def _in_order(self, material: str) -> list[Facts]:
        return sorted(self._tests[material].values(), key=lambda facts: (facts.started, facts.test))

    def _retrain(self, materials: list[str], now: float) -> None:
        known = self._experience.samples
        fresh = {material: training_samples(self._in_order(material)) for material in materials}
        if all(_are_alike(samples, known.get(material, [])) for material, samples in fresh.items()):
            return
        self._experience = Experience({name: own for name, own in sorted((known | fresh).items()) if own})
        graded = [name for name, tests in self._tests.items() if any(facts.grading for facts in tests.values())]
        for material in graded:
            self._ask_for(material, now + min(_RETRAINING_WAIT_S * len(graded), 2 * REFINEMENT_WAIT_S))

    def _report(self, material: str) -> dict[str, Any] | None:
        if not (tests := self._in_order(material)):
            return None
        limits = self._archive.specification(material)
        specification = parse(Specification, limits, "specification") if limits else None
        return full_report(tests, specification, self._experience).model_dump(mode="json")

    def _is_new(self, material: str, report: dict[str, Any] | None) -> bool:
        if material not in self._published:
            self._published[material] = hash(repr(self._archive.material_report(material)))
        before, self._published[material] = self._published[material], hash(repr(report))
        return before != self._published[material]


def _are_alike(samples: Sequence[Soil], others: Sequence[Soil]) -> bool:
    return len(samples) == len(others) and all(
        replace(a, k_m_s=None, void_ratio=None) == replace(b, k_m_s=None, void_ratio=None)
        and are_near(a.k_m_s, b.k_m_s, _RETRAINING)
        and are_near(a.void_ratio, b.void_ratio, _RETRAINING / 4)
        for a, b in zip(samples, others, strict=True)
    )
