"""Follows the archive, and works out which reports have changed and are due."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from permlab.archive import Archive
from permlab.messages.state import MaterialMessage
from permlab.schema import parse
from permlab.sheet.specification import Specification
from permlab.soils.grain.soil import Soil
from permlab.soils.past import GrainSizes
from permlab_fitting.basis import BASIS_KEY, Basis, TrainingSample, stored_bases
from permlab_fitting.experience import Experience
from permlab_fitting.inputs import Inputs
from permlab_fitting.reports import full_report, training_samples
from permlab_fitting.summary import are_near

REFINEMENT_WAIT_S = 30.0
_RETRAINING = 0.02  # a sample that moves by less leaves the lab model as it is
# Retraining changes the prediction for every graded material, but in a large lab by very little. So it renews only the
# oldest reports, those of running tests, and those made when the model's size differed by more than a share.
_RENEWED_AT_ONCE = 40
_MOST_GROWTH = 0.05
_RENEWAL_WAIT_S = 0.2  # for each report to renew, so that several retrainings share the work
_MOST_AT_ONCE = 20


class ArchiveFollower:
    """`on_trouble` hears of a test or material that had to be passed over."""

    def __init__(self, archive: Archive, on_trouble: Callable[[str], object]) -> None:
        self._archive, self._on_trouble = archive, on_trouble
        self._inputs = Inputs(archive, on_trouble)
        self._bases: dict[str, Basis] = {}  # of each published report, oldest first
        self._due: dict[str, float] = {}
        self._untaught: set[str] = set()  # materials that may have changed what they teach the lab model
        self._experience = Experience({})
        self._started = False

    def updates(self, now: float) -> list[MaterialMessage]:
        """The reports to publish. `now` is in seconds, on any clock that does not step."""
        changes = self._inputs.changes()
        if self._started:
            for change in changes:
                self._ask_for(change.material, now + REFINEMENT_WAIT_S * change.is_refinement)
                self._untaught.add(change.material)
        else:
            self._start({change.material for change in changes}, now)
        self._retrain(now)
        due = sorted((name for name, at in self._due.items() if at <= now), key=self._due.__getitem__)
        # A test that is running waits for no backlog.
        due.sort(key=lambda material: not self._inputs.is_running(material))
        messages = []
        for material in due[:_MOST_AT_ONCE]:
            del self._due[material]
            try:
                messages += self._report(material)
            except (ArithmeticError, ValueError) as error:
                self._on_trouble(f"material {material}: {error}")
        return messages

    def _start(self, materials: set[str], now: float) -> None:
        self._bases, samples = stored_bases(self._archive), {}
        for material in sorted(materials | self._bases.keys()):
            basis = self._bases.get(material)
            if basis is None or basis.stamp != self._inputs.stamp(material):
                self._ask_for(material, now)
                self._untaught.add(material)
            if basis and basis.samples:
                samples[material] = [
                    replace(each.sizes.soil(material, each.void_ratio), k_m_s=each.k_m_s) for each in basis.samples
                ]
        self._experience, self._started = Experience(samples, self._inputs.unplaced), True
        self._renew(now)

    def _ask_for(self, material: str, at: float) -> None:
        self._due[material] = min(at, self._due.get(material, math.inf))

    def _retrain(self, now: float) -> None:
        known, taught = self._experience.samples, {}
        for material in [name for name in self._untaught if self._due[name] <= now]:
            self._untaught.remove(material)
            samples = training_samples(self._inputs.facts(material))
            if not _are_alike(samples, known.get(material, [])):
                taught[material] = samples
        if taught or self._inputs.unplaced is not self._experience.others:
            self._experience = Experience({n: own for n, own in (known | taught).items() if own}, self._inputs.unplaced)
            self._renew(now)

    def _renew(self, now: float) -> None:
        model = self._experience
        stale = [name for name, basis in self._bases.items() if basis.model_digest not in (None, model.digest)]
        renewed = [
            name
            for age, name in enumerate(stale)
            if age < _RENEWED_AT_ONCE
            or self._inputs.is_running(name)
            or abs(self._bases[name].model_size - len(model)) > _MOST_GROWTH * len(model)
        ]
        for material in renewed:
            self._ask_for(material, now + _RENEWAL_WAIT_S * min(len(renewed), _RENEWED_AT_ONCE))

    def _report(self, material: str) -> list[MaterialMessage]:
        """Nothing if the published one stands."""
        tests, model = self._inputs.facts(material), self._experience
        self._inputs.mark_fitted(material)
        if not tests:
            return [MaterialMessage(material=material, report=None)] if self._bases.pop(material, None) else []
        basis = Basis(
            stamp=self._inputs.stamp(material),
            samples=[
                TrainingSample(sizes=GrainSizes.of(soil), void_ratio=soil.void_ratio, k_m_s=soil.k_m_s)
                for soil in model.samples.get(material, [])
            ],
            model_digest=model.digest if any(test.grading for test in tests) else None,
            model_size=len(model),
        )
        if basis == self._bases.get(material):
            return []
        limits = self._archive.specification(material)
        report = full_report(tests, parse(Specification, limits, "specification") if limits else None, model)
        self._bases.pop(material, None)
        self._bases[material] = basis
        document = report.model_dump(mode="json") | {BASIS_KEY: basis.model_dump(mode="json", exclude_defaults=True)}
        return [MaterialMessage(material=material, report=document)]


def _are_alike(samples: Sequence[Soil], others: Sequence[Soil]) -> bool:
    return len(samples) == len(others) and all(
        replace(a, k_m_s=None, void_ratio=None) == replace(b, k_m_s=None, void_ratio=None)
        and are_near(a.k_m_s, b.k_m_s, _RETRAINING)
        and are_near(a.void_ratio, b.void_ratio, _RETRAINING / 4)
        for a, b in zip(samples, others, strict=True)
    )
