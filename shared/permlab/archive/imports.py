"""The past results that a lab has imported, as its action log has them."""

import threading
from collections import defaultdict
from dataclasses import dataclass, field

from permlab.archive.reader import Archive
from permlab.messages.imports import ExcludeImported, ImportResults, WithdrawImport
from permlab.soils.past import PastSample

_KINDS = ("import", "withdraw-import", "exclude-imported")


@dataclass
class StoredImport:
    number: int  # counting from 1
    id: str  # of its action
    at: float
    operator: str
    action: ImportResults
    withdrawn: str | None = None  # the reason


@dataclass
class ImportedSample:
    test: str  # its name in fits, which no other sample has
    sample: PastSample
    source: StoredImport
    exclusions: dict[int, bool] = field(default_factory=dict)  # by result, as last decided in the console


class Imports:
    """Follows the log from where it last looked."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._after, self._lock = archive, 0, threading.Lock()
        self.all: list[StoredImport] = []
        self.changed: dict[str | None, int] = {}  # by material, the log's last entry that bears on it
        self._by_material: dict[str | None, list[ImportedSample]] = defaultdict(list)
        self._by_test: dict[str, ImportedSample] = {}

    def follow(self) -> set[str | None]:
        """Catches up. Gives the materials that changed, with None for samples that have no material."""
        with self._lock:
            touched: set[str | None] = set()
            for logged in self._archive.actions_of_kind(_KINDS, after=self._after):
                message, samples = logged.message, list[PastSample]()
                match action := message.action:
                    case ImportResults():
                        self._add(StoredImport(len(self.all) + 1, message.id, message.at, message.operator, action))
                        samples = action.samples
                    case WithdrawImport() if 1 <= action.number <= len(self.all):
                        self.all[action.number - 1].withdrawn = action.reason
                        samples = self.all[action.number - 1].action.samples
                    case ExcludeImported() if action.test in self._by_test:
                        self._by_test[action.test].exclusions[action.stage] = action.excluded
                        samples = [self._by_test[action.test].sample]
                materials = {sample.material for sample in samples}
                self.changed |= dict.fromkeys(materials, logged.number)
                touched |= materials
                self._after = logged.number
            return touched

    def of_material(self, material: str | None) -> list[ImportedSample]:
        return [each for each in self._by_material.get(material, []) if each.source.withdrawn is None]

    def sample(self, test: str) -> ImportedSample | None:
        return self._by_test.get(test)

    def _add(self, stored: StoredImport) -> None:
        self.all.append(stored)
        for place, sample in enumerate(stored.action.samples, 1):
            test = f"{sample.name} (import {stored.number})"
            if test in self._by_test:
                test = f"{sample.name} (import {stored.number}, sample {place})"
            self._by_test[test] = ImportedSample(test, sample, stored)
            self._by_material[sample.material].append(self._by_test[test])
