"""A sieve as a table names it: "0.425", "425 µm", "No. 40", '3/8"', "0.25-0.5 mm", "<0.063" or "pan"."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from permlab.errors import InputError
from permlab.files.headings import tidy
from permlab.soils.grain.grading import sieve_size_mm
from permlab.units import conversion, is_unit

US_NUMBER, PHI = "no.", "phi"
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_UNIT = r'mm|[μu]m|μ|microns?|micromet(?:er|re)s?|cm|inch(?:es)?|in\.?|"|phi|φ'
_SIZE = re.compile(rf"(-?{_NUMBER}|\d \d{{3}}) ?({_UNIT})?")
_CLASS = re.compile(rf"({_NUMBER}) ?({_UNIT})? ?(?:-|to) ?({_NUMBER}) ?({_UNIT})?")
_INCHES = re.compile(r'((?:\d[ -])?\d{1,2}/[1-9]\d?) ?(?:inch(?:es)?|in\.?|")?')
_NUMBERED = re.compile(r"(?:no\.?|n[°o]\.?|#|p) ?(\d{1,3})|(\d{1,3}) ?(?:mesh|#)")
_PAN = re.compile(
    r"(?!.*\b(?:mass|weight|wt|tare|no|number|total)\b).*\b(?:pan|receiver|tray)\b.*"
    r"|bottom|base|fond|fondo|fundo|schale|bodem|rest|wash(?:ed)?(?: (?:loss|out|away|fines))?|loss (?:by|on) washing"
)
_FILLER = re.compile(
    r"\b(?:percent|pct|passing|pass|finer|than|retained|on|sieve|size|mass|weight|wt|g)\b|%|^[xf](?=\d)"
)
_UNIT_IN_HEADER = re.compile(r"(?<![a-z])(mm|[μu]m|microns?|micromet(?:er|re)s?|cm|inch(?:es)?|phi|φ)(?![a-z])")
_NUMBER_IN_HEADER = re.compile(r"(?<![a-z])(?:no|nr|num|number|mesh)(?![a-z])|#|n°")
# Openings in mm that no other unit's usual sieves would be mistaken for.
_TELLING_MM = frozenset({0.063, 0.0625, 0.074, 0.075, 0.08, 0.125, 0.149, 0.15})
# The USDA's classes, as soil surveys head them.
_USDA_MM = {
    "vcos": "1-2", "cos": "0.5-1", "ms": "0.25-0.5", "fs": "0.1-0.25", "vfs": "0.05-0.1", "silt": "0.002-0.05",
    "clay": "0-0.002",
}  # fmt: skip


@dataclass(frozen=True)
class SieveLabel:
    """`digits` is the opening as written, and "0" for the pan. A class of sizes lies between it and `upper`."""

    digits: str
    unit: str | None = None
    upper: str | None = None

    @property
    def is_pan(self) -> bool:
        return self.unit == "pan"

    @property
    def value(self) -> float:
        return _value(self.digits, self.unit)

    def size_mm(self, unit: str | None) -> float:
        """`unit` is its column's."""
        return _mm(self.digits, self.unit or unit)

    def upper_mm(self, unit: str | None) -> float | None:
        return None if self.upper is None else _mm(self.upper, self.unit or unit)


@lru_cache(maxsize=4096)
def sieve_label(cell: str) -> SieveLabel | None:
    """None for a cell that names no sieve."""
    if len(cell) > 60:
        return None
    spaced = "".join(f" {sign}" if unicodedata.name(sign, "").startswith("VULGAR") else sign for sign in cell)
    text = re.sub("[”“]|′′|''", '"', tidy(spaced).casefold()).translate(str.maketrans("⁄−–", "/--")).strip("':= ")
    if _PAN.fullmatch(text.rstrip(".")):
        return SieveLabel("0", "pan")
    text = re.sub(r"(?<=\d)_(?=\d)", ".", text).replace("_", " ")
    if re.fullmatch(rf'"{_NUMBER}"', text):  # how exports keep a spreadsheet from changing a number
        text = text.strip('"')
    parts = [" ".join(_FILLER.sub(" ", part).split()) for part in re.split(r"[()\[\]]", text)]
    if whole := _plain_label(" ".join(filter(None, parts))):
        return whole
    labels = [label for part in parts if (label := _plain_label(part))] if _plain_label(parts[0]) else []
    # Of "No. 4 (4.75 mm)" the opening is the more exact.
    return min(labels, key=lambda label: label.unit in (None, US_NUMBER), default=None)


def _plain_label(text: str) -> SieveLabel | None:
    if text[:1] in ("<", "≤") and (limit := _plain_label(text[1:].lstrip("= "))):
        return replace(limit, digits="0", upper=limit.digits)
    text = text.lstrip(">≥+= ")
    if size := _SIZE.fullmatch(text):
        return SieveLabel(size[1], _spelled(size[2]))
    if inches := _INCHES.fullmatch(text):
        return SieveLabel(f"{sieve_size_mm(f'{inches[1]} in'):.6g}", "mm")
    if numbered := _NUMBERED.fullmatch(text):
        return SieveLabel(numbered[1] or numbered[2], US_NUMBER)
    if span := _CLASS.fullmatch(text):
        unit = _spelled(span[4] or span[2])
        if span[2] and _spelled(span[2]) != unit:  # "500 µm - 1 mm"
            low, high = sorted((_mm(span[1], _spelled(span[2])), _mm(span[3], unit)))
            return SieveLabel(repr(low), "mm", repr(high))
        lower, upper = sorted((span[1], span[3]), key=lambda digits: _value(digits, unit))
        return SieveLabel(lower, unit, upper)
    return None


def header_labels(cells: Sequence[str]) -> dict[int, SieveLabel]:
    """The sieves that a header names, by their places."""
    words = [tidy(cell).casefold() for cell in cells]
    if set(_USDA_MM) <= set(words):
        cells = [f"{_USDA_MM[word]} mm" if word in _USDA_MM else "" for word in words]
    return {place: label for place, cell in enumerate(cells) if (label := sieve_label(cell))}


def is_series(labels: Sequence[SieveLabel]) -> bool:
    """Whether these could be a stack of sieves, and not a count of samples or a row of their amounts."""
    sieves = [label for label in labels if not label.is_pan and (label.value or label.upper)]
    if len(sieves) < 3:
        return False
    if all(label.unit not in (None, US_NUMBER, "cm") for label in sieves):
        return True
    values = [label.value for label in sieves if label.unit == sieves[-1].unit]
    steps = [after - before for before, after in pairwise(values)]
    counts = bool(steps) and all(step == 1 for step in steps) and values[0] >= 1
    return not counts and (all(step > 0 for step in steps) or all(step < 0 for step in steps))


def unit_in(header: str) -> str | None:
    """The unit of sieves that a header gives."""
    text = tidy(header).casefold()
    if found := _UNIT_IN_HEADER.search(text):
        return _spelled(found[1])
    written = re.search(r"[(\[] ?([^()\[\]]+?)\.? ?[)\]]", text) or re.search("_(in|m)$", text)
    if written and is_unit(written[1], "length"):
        return written[1]
    return US_NUMBER if _NUMBER_IN_HEADER.search(text) else None


def likely_unit(labels: Sequence[SieveLabel]) -> str | None:
    """The only unit in which these bare numbers are standard sieves, if there is one."""
    values = {label.value for label in labels if label.unit is None} - {0.0}
    if len(values) < 3 or min(values) < 0:
        return None
    if values & _TELLING_MM and 0.4 < max(values) <= 200:
        return "mm"
    if {value / 1000 for value in values} & _TELLING_MM and max(values) >= 500:
        return "um"
    return US_NUMBER if {200.0, 40.0} <= values or {200.0, 16.0} <= values else None


def is_sieve_unit(unit: str) -> bool:
    return unit in (US_NUMBER, PHI) or is_unit(unit, "length")


def _spelled(unit: str | None) -> str | None:
    if unit is None or unit in ("mm", "cm"):
        return unit
    return PHI if unit in ("phi", "φ") else "in" if unit[0] in 'i"' else "um"


def _value(digits: str, unit: str | None) -> float:
    # Micrometres are whole, so a mark before three digits parts the thousands.
    if unit == "um" and re.fullmatch(r"[1-9]\d?,\d{3}|[1-9]\d?\.\d\d0", digits):
        return float(re.sub("[.,]", "", digits))
    return float(digits.replace(",", ".").replace(" ", ""))


def _mm(digits: str, unit: str | None) -> float:
    value = _value(digits, unit)
    if unit == PHI:
        return 2 ** -max(min(value, 30), -30)
    if value == 0:
        return 0.0
    if unit is None:
        raise InputError(f"{digits} has no unit")
    if unit == US_NUMBER:
        return sieve_size_mm(f"No. {value:g}")
    return float(f"{value * conversion(unit, 'length').scale * 1000:.12g}")
