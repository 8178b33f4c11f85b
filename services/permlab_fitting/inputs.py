"""What each material's report is made from. A test is read only when its material is refitted."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import permlab.soils
from permlab.archive import Archive
from permlab.archive.imports import Imports
from permlab.errors import InputError
from permlab.soils.grain.soil import Soil
from permlab_fitting.reports import training_samples
from permlab_fitting.summary import Facts, facts_of, imported_facts

# A running test refines its k every few seconds. A change within the tolerance waits, so that many share one refit.
REFINEMENT = 0.005
_CHANGED_TESTS = """
    SELECT id, CASE WHEN voided NOT NULL THEN NULL WHEN material NOT NULL THEN material
        WHEN json_extract(sheet, '$.grading') NOT NULL THEN id END,
        stopped IS NULL, tests.changed, (SELECT changed FROM results WHERE test = id)
    FROM tests
    WHERE id IN (SELECT id FROM tests WHERE changed > ?1 UNION SELECT test FROM results WHERE changed > ?1)"""


@dataclass
class _Test:
    running: bool
    changed: tuple[int, int | None]  # the archive's counter at the last change to it, and to its result
    facts: Facts | None = None
    is_read: bool = False
    fitted: Facts | None = None  # as it was when its material was last fitted


@dataclass(frozen=True)
class Change:
    material: str
    is_refinement: bool = False


class Inputs:
    """`on_trouble` hears of a test that had to be passed over."""

    def __init__(self, archive: Archive, on_trouble: Callable[[str], object]) -> None:
        self._archive, self._on_trouble = archive, on_trouble
        self._imports = Imports(archive)
        self._cursor = -1
        self._material_of: dict[str, str] = {}
        self._tests: dict[str, dict[str, _Test]] = defaultdict(dict)
        self._specified: dict[str, int] = {}
        self.unplaced: list[Soil] = []  # imported soils that are of no material

    def changes(self) -> list[Change]:
        """Since the last call; at first, of every material."""
        cursor, found = self._archive.cursor(), list[Change]()
        for test, material, running, *changed in self._archive.rows(_CHANGED_TESTS, self._cursor):
            found += self._take(test, material, _Test(bool(running), (changed[0], changed[1])))
        specified = dict(
            self._archive.rows("SELECT material, changed FROM specifications WHERE changed > ?", self._cursor)
        )
        self._specified |= specified
        imported = self._imports.follow()
        if None in imported:
            each = (imported_facts(sample) for sample in self._imports.of_material(None))
            self.unplaced = [soil for facts in each for soil in training_samples([facts])]
        self._cursor = cursor
        return found + [Change(material) for material in [*specified, *imported] if material is not None]

    def stamp(self, material: str) -> str:
        """Changes whenever the material's report might, apart from what other materials teach the lab model."""
        tests = sorted((name, test.changed) for name, test in self._tests[material].items())
        parts = (_code(), tests, self._specified.get(material), self._imports.changed.get(material))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def is_running(self, material: str) -> bool:
        return any(test.running for test in self._tests[material].values())

    def facts(self, material: str) -> list[Facts]:
        """Its imported samples, and then its tests, oldest first."""
        own = filter(None, (self._read(name, test) for name, test in self._tests[material].items()))
        past = [imported_facts(sample) for sample in self._imports.of_material(material)]
        return past + sorted(own, key=lambda facts: (facts.started, facts.test))

    def mark_fitted(self, material: str) -> None:
        for test in self._tests[material].values():
            test.fitted = test.facts

    def _take(self, name: str, material: str | None, test: _Test) -> Iterator[Change]:
        before = self._material_of.pop(name, None)
        old = None if before is None else self._tests[before].pop(name)
        if before is not None and before != material:
            yield Change(before)
        if material is None:
            return
        self._material_of[name], self._tests[material][name] = material, test
        test.fitted = old.fitted if old and before == material else None
        if not (test.running and test.fitted):
            yield Change(material)
        elif (facts := self._read(name, test)) != test.fitted:
            yield Change(material, is_refinement=facts is not None and facts.is_near(test.fitted, REFINEMENT))

    def _read(self, name: str, test: _Test) -> Facts | None:
        if not test.is_read:
            stored, message = self._archive.test(name), self._archive.result(name)
            test.is_read = True
            try:
                result = message.result if message else None
                test.facts = facts_of(stored.sheet, result, stored.started) if stored else None
            except InputError as error:
                self._on_trouble(str(error))
        return test.facts


@cache
def _code() -> str:
    """Of the code that makes reports, so that an upgrade makes them all again."""
    folders = (Path(permlab.soils.__file__).parent, Path(__file__).parent)
    sources = b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(permlab.__version__.encode() + sources).hexdigest()
