"""Past work in an AGS4 file: gradings (GRAT), permeability tests (PTST) and oedometer tests (CONG and CONS)."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean

from permlab.errors import InputError, suggest
from permlab.files.headings import tidy
from permlab.files.soils.ags_groups import AgsRow, read_groups
from permlab.files.soils.columns import file_name
from permlab.files.soils.options import FilePath, TableOptions, Warn, split_column
from permlab.files.soils.permeability import k_per_unit
from permlab.fluids import water_viscosity
from permlab.methods import all_methods
from permlab.methods.consolidation import METHOD as OEDOMETER
from permlab.methods.consolidation import consolidation_k
from permlab.soils.grain.grading import from_passing
from permlab.soils.grain.records import Grading
from permlab.soils.past import PastResult
from permlab.units import Kind, conversion

COLUMNS = ("material", "cv")
_GROUPS = ("PROJ", "LOCA", "GEOL", "SAMP", "GRAG", "GRAT", "PTST", "CONG", "CONS")
_SAMPLE_KEYS = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_PLACEHOLDER = "UNKNOWN"  # as permlab writes for a key that the sheet does not state
_YEAR_S = 365.25 * 86_400
_CV_M2_S = {
    "m2/yr": 1 / _YEAR_S, "m2/year": 1 / _YEAR_S, "m2/a": 1 / _YEAR_S, "m2/s": 1.0, "cm2/s": 1e-4,
    "mm2/s": 1e-6, "mm2/min": 1e-6 / 60, "cm2/min": 1e-4 / 60, "m2/day": 1 / 86_400,
}  # fmt: skip
_MV_PER_PA = {"m2/mn": 1e-6, "1/mpa": 1e-6, "mpa-1": 1e-6, "m2/kn": 1e-3, "1/kpa": 1e-3, "kpa-1": 1e-3}
# AGS4 has no heading for the temperature that k is corrected to, so labs put it in the remark.
_REFERENCE_TEMPERATURE = re.compile(r"reference temperature\D{0,4}(\d{1,2}(?:\.\d+)?) ?(?:deg|°)? ?C", re.IGNORECASE)
_UNCORRECTED = re.compile(r"(?:uncorrected|not corrected) (?:for temperature|to it)", re.IGNORECASE)
_JOIN_PERCENT = 5.0  # where a hydrometer takes over from the sieves, the curve may step back by this much


@dataclass
class AgsSample:
    name: str
    material: str
    located: bool  # it is named by where it was taken, and not by its description
    specific_gravity: float | None = None
    results: list[PastResult] = field(default_factory=list)
    curves: dict[str, list[AgsRow]] = field(default_factory=dict)  # by specimen


class AgsFile:
    """A site's file is seldom faultless, so a row or grading that cannot be used is left out with a warning."""

    def __init__(self, path: FilePath, warn: Warn, options: TableOptions) -> None:
        options.check_names(COLUMNS)
        self.name, self._warn, self._options = file_name(path, options), warn, options
        self._groups = defaultdict(list, read_groups(path, self.name, _GROUPS, warn))
        self._found = [group for group in self._groups if group not in ("TRAN", "UNIT", "TYPE", "ABBR", "DICT")]
        self.project = next((row.text("PROJ_ID") for row in self._groups["PROJ"]), "").replace(_PLACEHOLDER, "")
        self._parents = {
            "CONS": {_specimen_key(row): row for row in self._groups["CONG"]},
            "GRAT": {_specimen_key(row): row for row in self._groups["GRAG"]},
            "SAMP": {_sample_key(row): row for row in self._groups["SAMP"]},
        }
        self._strata = defaultdict(list)
        for row in self._groups["GEOL"]:
            self._strata[row.text("LOCA_ID")].append(row)
        self._samples: dict[tuple[str, ...], AgsSample] = {}
        self._conditions = options.conditions()
        headings = sorted({heading for rows in self._groups.values() for row in rows[:1] for heading in row.cells})
        for heading in [*(each.header for each in self._conditions), *options.columns.values()]:
            if heading.upper() not in headings:
                raise InputError(f"{self.name}: has no heading {heading!r:.60}; {suggest(heading, headings[:60])}")
        for row in self._kept("GRAT"):
            self._sample(row, "GRAT").curves.setdefault(row.text("SPEC_REF") + row.text("SPEC_DPTH"), []).append(row)

    def gradings(self, also: tuple[float, ...] = ()) -> dict[str, Grading]:
        found = {name: grading for sample in self._samples.values() for name, grading in self.gradings_of(sample, also)}
        if not found:
            raise self.lacks("no grading (group GRAT)")
        return found

    def gradings_of(self, sample: AgsSample, also: tuple[float, ...] = ()) -> Iterator[tuple[str, Grading]]:
        for number, rows in enumerate(sample.curves.values(), 1):
            name = sample.name if number == 1 else f"{sample.name}, specimen {rows[0].text('SPEC_REF') or number}"
            try:
                yield name, _grading(rows, also)
            except InputError as error:
                self._warn(f"{self.name}: line {rows[0].line}: the grading of {name} is left out: {error}")

    def samples(self) -> list[AgsSample]:
        """Each with its k from permeameters, and then from oedometer steps."""
        left_out = Counter[str]()
        stated = set()
        for row in self._kept("PTST"):
            if not row.text("PTST_K"):
                left_out["PTST rows with no k"] += 1
            elif self._add(row, "PTST"):
                stated.add((*_sample_key(row), row.text("SPEC_REF"), _method(row)))
        for row in self._kept("CONS"):
            if (*_sample_key(row), row.text("SPEC_REF"), OEDOMETER.name) in stated:
                continue
            if not (row.text("CONS_INMV") and any(map(row.text, self._cv_headings()))):
                left_out["CONS steps with no cv or mv"] += 1
            elif not self._add(row, "CONS"):
                left_out["CONS steps of swelling or with a fault"] += 1
        if left_out:
            self._warn(f"{self.name}: left out {', '.join(f'{what} ({count})' for what, count in left_out.items())}")
        return list(self._samples.values())

    def lacks(self, what: str) -> InputError:
        kept = " in the rows that are kept" * bool(self._conditions)
        return InputError(f"{self.name}: has {what}{kept}; its groups are {', '.join(self._found)}")

    def _kept(self, group: str) -> Iterator[AgsRow]:
        for row in self._groups[group]:
            if all(each.holds(self._about(row, group, each.header.upper())) for each in self._conditions):
                yield row

    def _about(self, row: AgsRow, group: str, heading: str) -> str:
        """A heading's value in the row, its specimen's row, its sample's row, or the stratum at its depth."""
        if text := row.text(heading):
            return text
        parents = [self._parents.get(group, {}).get(_specimen_key(row)), self._parents["SAMP"].get(_sample_key(row))]
        if heading.startswith("GEOL"):
            depth = _depth(row.text("SPEC_DPTH") or row.text("SAMP_TOP"))
            strata = self._strata[row.text("LOCA_ID")]
            parents += [
                each for each in strata if _depth(each.text("GEOL_TOP")) <= depth < _depth(each.text("GEOL_BASE"))
            ]
        return next((parent.text(heading) for parent in parents if parent and parent.text(heading)), "")

    def _sample(self, row: AgsRow, group: str) -> AgsSample:
        key = _sample_key(row)
        location, top, reference, kind, _ = (part.replace(_PLACEHOLDER, "") for part in key)
        name = " ".join(filter(None, (location, top and f"{top} m", kind + reference)))
        if not (location or reference or key[-1]):  # nothing names the sample, so its description must
            name = self._about(row, group, "SPEC_DESC") or row.text("SPEC_REF") or "sample"
            key = (*key, name)
        if key not in self._samples:
            if any(sample.name == name for sample in self._samples.values()):
                name = f"{name} ({row.text('SAMP_ID') or len(self._samples) + 1})"
            self._samples[key] = AgsSample(name, name, located=len(key) == len(_SAMPLE_KEYS))
        sample = self._samples[key]
        if sample.material == sample.name and (heading := self._options.columns.get("material")):
            sample.material = self._about(row, group, heading.upper()) or sample.name
        return sample

    def _add(self, row: AgsRow, group: str) -> bool:
        parent = self._parents["CONS"].get(_specimen_key(row)) if group == "CONS" else row
        gravity = self._options.specific_gravity or _specific_gravity(parent)
        try:
            result = _permeability(row, gravity) if group == "PTST" else _load_step(row, self._cv_headings())
        except InputError as error:
            self._warn(f"{self.name}: line {row.line}: {error}, so the row is left out")
            return False
        if result:
            sample = self._sample(row, group)
            sample.results.append(result)
            sample.specific_gravity = sample.specific_gravity or gravity
        return result is not None

    def _cv_headings(self) -> list[str]:
        named = self._options.columns.get("cv")
        return [split_column(named)[0].upper()] if named else ["CONS_CVRT", "CONS_CVLG", "CONS_INCV"]


def _sample_key(row: AgsRow) -> tuple[str, ...]:
    top = _depth(row.text("SAMP_TOP"))
    return tuple(f"{top:.2f}" if key == "SAMP_TOP" and top == top else row.text(key) for key in _SAMPLE_KEYS)


def _specimen_key(row: AgsRow) -> tuple[str, ...]:
    return (*_sample_key(row), row.text("SPEC_REF"))


def _depth(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _number(row: AgsRow, heading: str, kind: Kind | None = None, unit: str = "") -> float | None:
    """In SI if it has a `kind`. `unit` is the standard's, for a file that states none. A # marks an assumed value."""
    if (text := tidy(row.text(heading)).lstrip("#").replace("−", "-")) in ("", "-", "N/A", "n/a"):
        return None
    if not math.isfinite(value := _depth(re.sub(r" ?[x×] ?10\^?", "e", text))):
        raise InputError(f"{heading} is {text!r:.40}, which is not a number")
    if kind is None:
        return value
    scale, offset = conversion(row.units.get(heading) or unit, kind)
    return value * scale + offset


def _scaled(row: AgsRow, heading: str, scales: dict[str, float]) -> float:
    unit = tidy(row.units.get(heading) or next(iter(scales))).casefold().replace("^", "").replace(" ", "")
    if unit not in scales:
        raise InputError(f"{heading} is in {row.units[heading]!r:.40}, not in one of {', '.join(scales)}")
    return (_number(row, heading) or 0.0) * scales[unit]


def _specific_gravity(row: AgsRow | None) -> float | None:
    gravity = _depth((row.text("PTST_PDEN") or row.text("CONG_PDEN")).lstrip("#")) if row else math.nan
    return gravity if 1 <= gravity <= 8 else None


def _at_20_c(k_m_s: float, temperature_c: float | None, void_ratio: float | None) -> PastResult:
    if not 1e-20 < k_m_s < 100:
        raise InputError(f"a k of {k_m_s:g} m/s is not possible")
    if temperature_c and temperature_c != 20 and 0 < temperature_c < 99:
        k_m_s *= water_viscosity(temperature_c) / water_viscosity(20.0)
    return PastResult(k_m_s=k_m_s, void_ratio=void_ratio if void_ratio and 0.001 < void_ratio < 1000 else None)


def _method(row: AgsRow) -> str | None:
    """permlab's name for the type of test, where it has one."""
    words = row.text("PTST_TYPE").casefold().replace("-", " ")
    known = (each for each in all_methods().values() if words in (each.title.casefold(), each.name.replace("-", " ")))
    return next((method.name for method in known), words or None)


def _permeability(row: AgsRow, specific_gravity: float | None) -> PastResult | None:
    if (scale := k_per_unit(row.units.get("PTST_K") or "m/s")) is None:
        raise InputError(f"PTST_K is in {row.units['PTST_K']!r:.40}, which is not a unit of k")
    if (k := _number(row, "PTST_K")) is None:
        return None
    void_ratio = _number(row, "PTST_VOID")
    if not void_ratio and specific_gravity and (density := _number(row, "PTST_DDEN", "density", "Mg/m3")):
        void_ratio = 1000 * specific_gravity / density - 1
    reference, name = _REFERENCE_TEMPERATURE.search(row.text("PTST_REM")), _method(row)
    method = all_methods().get(name or "")
    how: dict[str, object] = {"method": name, "temperature_corrected": not _UNCORRECTED.search(row.text("PTST_REM"))}
    if method:
        how |= {"method": method.result_name, "permeant": method.permeant}
    return _at_20_c(k * scale, float(reference[1]) if reference else None, void_ratio).model_copy(update=how)


def _load_step(row: AgsRow, cv_headings: list[str]) -> PastResult | None:
    """k = cv·mv·γw at the step's mean void ratio. None for a step in which the specimen swelled."""
    ratios = [ratio for heading in ("CONS_IVR", "CONS_INCE") if (ratio := _number(row, heading))]
    cv = _scaled(row, next(filter(row.text, cv_headings)), _CV_M2_S)
    mv = _scaled(row, "CONS_INMV", _MV_PER_PA)
    if cv <= 0 or mv <= 0 or (len(ratios) == 2 and ratios[1] > ratios[0] + 0.005):  # the end is often given to 0.01
        return None
    temperature_c = _number(row, "CONS_TEMP")
    found = _at_20_c(consolidation_k(cv, mv, temperature_c or 20.0), temperature_c, fmean(ratios) if ratios else None)
    return found.model_copy(update={"method": OEDOMETER.name})


def _grading(rows: list[AgsRow], also: tuple[float, ...]) -> Grading:
    passing: dict[float, float] = {}
    for row in rows:
        size, percent = _number(row, "GRAT_SIZE", "length", "mm"), _number(row, "GRAT_PERP")
        if size and percent is not None:
            passing.setdefault(float(f"{1000 * size:.12g}"), percent)
    if len(passing) < 2:
        raise InputError("it has fewer than two sizes with a percent passing")
    ceiling, levelled = 100.0, []
    for size in sorted(passing, reverse=True):
        if ceiling < passing[size] <= ceiling + _JOIN_PERCENT:
            levelled.append(f"{size:g}")
            passing[size] = ceiling
        ceiling = passing[size]
    grading = from_passing(list(passing), list(passing.values()), also)
    note = f"the curve steps back at {', '.join(levelled)} mm, and is held level there"
    return grading.model_copy(update={"notes": [*grading.notes, note]}) if levelled else grading
