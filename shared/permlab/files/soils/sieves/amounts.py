"""What the numbers beside the sieves are, and the grading that they give."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import pairwise

from permlab.errors import InputError
from permlab.files.headings import tidy
from permlab.files.soils.options import Amounts, Warn
from permlab.soils.grain.grading import from_masses, from_passing
from permlab.soils.grain.records import Grading

_ROUNDING_PERCENT = 0.05  # a spreadsheet's running sum may end this far outside 0 to 100
_SUM_PERCENT = 2.0  # rounded percentages, or masses with the loss in sieving, add up to within this
_MASS_UNIT = r"[(\[](?:g|gm|gms|gr|kg|lbs?)[)\]]|\bgrams?\b"
_PERCENT = r"%|\bpercent(?:age)?\b|\bpct\b|\bperc?\b"
_PASSING = r"\b(?:pass(?:ing|ed|ant|ante)?|finer|undersize|(?:sieb)?durchgang|pasa|tamisat)\b"
_RETAINED = r"\b(?:retain\w*|ret|(?:sieb)?rückstand|retenido|retid[oa]|refus)\b"
_CUMULATIVE = r"\b(?:a?c+umul\w*|cumm?|cummulative|coarser|oversize)\b"
_MASS = r"\b(?:mass(?:es?)?|weights?|wt|wgt|peso|masa)\b"
_GROSS = (
    r"\+|gross|sieve.*(?:\b(?:and|with|plus)\b|&)|(?:soil|sample).*\b(?:and|with|plus)\b.*(?:sieve|tare)|sieve soil"
)
_TARE = r"tare|empty|^sieve (?:mass|weight|wt)|(?:mass|weight|wt\.?) (?:of )?(?:the )?sieve"
_KIND_WORDS = re.compile("|".join([_MASS_UNIT, _PERCENT, _PASSING, _RETAINED, _CUMULATIVE, _MASS]), re.I)
_NO_SAMPLE = re.compile(
    r"(?:grand )?totals?\b.{0,12}|sum|mean|average|avg|median|st(?:an)?d(?:ard)?\.? ?dev\w*|min|max|lower|upper"
    r"|.*\b(?:spec|specs|specification|limits?|minimum|maximum)\b.*|no\.?|nr\.?|s\.? ?no\.?|sl\.? ?no\.?|index|log\b.*"
)


class Measure(IntEnum):
    """What a column or row holds, the best to read first."""

    PASSING = 1
    MASS = 2
    PERCENT = 3
    CUMULATIVE = 4
    GROSS = 5  # the sieve with its soil
    TARE = 6

    @property
    def amounts(self) -> Amounts:
        return "passing" if self is self.PASSING else "cumulative" if self is self.CUMULATIVE else "retained"


@dataclass
class Analysis:
    """One sample's amounts by opening in mm, where 0 is the pan."""

    name: str
    amounts: list[tuple[float, float]]
    holds: Amounts | None = None
    in_percent: bool | None = None  # None if its header does not say
    total: float | None = None
    top_mm: float | None = None  # the upper bound of its coarsest class
    empty_mm: list[float] = field(default_factory=list)

    @property
    def pan(self) -> float | None:
        in_pan = [amount for size, amount in self.amounts if not size]
        return sum(in_pan) if in_pan else None

    def on_sieves(self) -> list[tuple[float, float]]:
        """Coarsest first."""
        return sorted(((size, amount) for size, amount in self.amounts if size), reverse=True)


def _words(header: str) -> str:
    """With spaces between its words, and a last "g" in brackets, so that it is told from the G of "Pit G"."""
    spaced = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", tidy(header))
    return re.sub(r"(?<= )(k?g|gm)$", r"(\1)", spaced)


def measure_of(header: str) -> Measure | None:
    text = _words(header).casefold()
    percent, mass = re.search(_PERCENT, text), re.search(f"{_MASS_UNIT}|{_MASS}", text)
    if re.search(_PASSING, text):
        return None if mass and not percent else Measure.PASSING
    if re.search(_CUMULATIVE, text):
        return (
            Measure.CUMULATIVE if re.search(f"{_RETAINED}|coarser|oversize", text) or (mass and not percent) else None
        )
    if percent:
        return Measure.PERCENT if re.search(_RETAINED, text) else None
    if mass and re.search(_GROSS, text):
        return Measure.GROSS
    if re.search(_TARE, text) and not re.search(_RETAINED, text):
        return Measure.TARE
    return Measure.MASS if mass or re.search(_RETAINED, text) else None


def names_amounts(header: str) -> bool:
    """Whether it can only head what passed a sieve or stayed on one."""
    return bool(re.search(f"{_PASSING}|{_RETAINED}", _words(header[:200]).casefold()))


def says_percent(header: str) -> bool | None:
    text = _words(header).casefold()
    return True if re.search(_PERCENT, text) else False if re.search(f"{_MASS_UNIT}|{_MASS}", text) else None


def is_no_sample(header: str) -> bool:
    """Whether it heads a total, a mean, a limit or a count."""
    return bool(_NO_SAMPLE.fullmatch(tidy(header).casefold().rstrip(":")))


def sample_in(header: str) -> str:
    """What is left of "Pit 1 (% passing)" without the words for what it holds."""
    if not (measure_of(header) or re.search(r"[(\[ ]%[)\]]?$", header)):
        return header
    return " ".join(re.sub(r"[(\[]\W*[)\]]", " ", _KIND_WORDS.sub(" ", _words(header))).split()).strip(" _-,.:")


def likely_amounts(analyses: Sequence[Analysis]) -> Amounts | None:
    """What most samples' numbers can only be, to judge by how they run."""
    votes = [vote for analysis in analyses if (vote := _by_shape(analysis))]
    return max(votes, key=votes.count, default=None)


def _by_shape(analysis: Analysis) -> Amounts | None:
    amounts, pan = [amount for _, amount in analysis.on_sieves()], analysis.pan
    if len(amounts) < 2:
        return None
    steps = [finer - coarser for coarser, finer in pairwise(amounts)]
    whole = 1 if max(amounts) <= 1 + 1e-9 else 100
    adds_up = abs(100 * (sum(amounts) + (pan or 0)) / whole - 100) <= _SUM_PERCENT
    is_share = max(amounts) <= 100 + _ROUNDING_PERCENT
    if is_share and max(steps) <= 0 and (amounts[0] >= whole * 0.999 or not (pan or adds_up)):
        return "passing"
    if is_share and min(steps) >= 0 and not adds_up and (pan is None or abs(100 * pan / whole - 100) < _SUM_PERCENT):
        return "cumulative"
    return "retained" if pan is not None or adds_up or not is_share else None


def grading_of(analysis: Analysis, holds: Amounts, also: tuple[float, ...], warn: Warn) -> Grading:
    stack = analysis.on_sieves()
    if not stack:
        raise InputError("has no sieves; add a row for each")
    sizes, amounts, pan = [size for size, _ in stack], [amount for _, amount in stack], analysis.pan
    if holds == "passing":
        if analysis.in_percent is None and 0.9 <= max(amounts) <= 1 + 1e-9:
            amounts = [100 * amount for amount in amounts]
        return from_passing(sizes, [_rounded_in(amount) for amount in amounts], also)
    if holds == "cumulative":
        if any(finer < coarser for coarser, finer in pairwise(amounts)):
            raise InputError("a cumulative amount falls from one sieve to a finer one, which is impossible; check it")
        pan = pan - amounts[-1] if pan and pan >= amounts[-1] else None
        amounts = [finer - coarser for coarser, finer in pairwise([0.0, *amounts])]
    elif analysis.empty_mm:
        warn(f"nothing is written for {', '.join(f'{size:g}' for size in analysis.empty_mm)} mm, so those are left out")
    if analysis.top_mm and analysis.top_mm > sizes[0]:
        sizes, amounts = [analysis.top_mm, *sizes], [0.0, *amounts]
    return from_masses(sizes, amounts, _finer_than_sieves(analysis, holds, sum(amounts), pan, warn), also)


def _rounded_in(percent: float) -> float:
    inside = min(max(percent, 0.0), 100.0)
    return inside if abs(percent - inside) <= _ROUNDING_PERCENT else percent


def _finer_than_sieves(analysis: Analysis, holds: Amounts, on_sieves: float, pan: float | None, warn: Warn) -> float:
    """The pan, with whatever the sample's whole mass shows to have been washed away."""
    found, total = on_sieves + (pan or 0), analysis.total
    if analysis.in_percent or (analysis.in_percent is None and holds == "cumulative" and pan is None):
        total = 1.0 if found <= 1.001 and not analysis.in_percent else 100.0
        if found > total * (1 + _SUM_PERCENT / 100):
            raise InputError(f"the percentages retained add up to {found:.4g}; if they are cumulative, give --amounts")
    elif total is None and pan is None and analysis.in_percent is None:
        total = next((whole for whole in (1.0, 100.0) if abs(found / whole - 1) < _ROUNDING_PERCENT / 100), None)
    if total is None:
        if pan is None:
            cure = "add a row whose sieve is 'pan', even if it is 0, or a row with the 'total mass'"
            raise InputError(f"the mass finer than every sieve is missing; {cure}")
        return pan
    lost = 100 * (total - found) / total
    if lost < -_SUM_PERCENT:
        if pan is None:
            raise InputError(f"the masses retained add up to {found:.5g}, more than the total of {total:g}; check them")
        warn(f"the masses add up to {found:.5g}, more than the total of {total:g}, which is not used")
    if pan is not None and lost <= _SUM_PERCENT:
        return pan
    if pan is not None:
        warn(f"{lost:.3g}% of the total of {total:g} is on no sieve, and is counted as fines that were washed away")
    return max(total - on_sieves, 0.0)
