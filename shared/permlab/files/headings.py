"""A column's name and unit, as people write them."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

from permlab.files.text import western
from permlab.units import Kind, is_unit

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})\s*:?", re.DOTALL)
_DATUM_AFTER = re.compile(r"([\])]) ?(abs|absolute|gauge)\.?$", re.IGNORECASE)  # "p (kPa) abs"
_MAX_HEADER = 200
_IN_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_WORD_START = re.compile(r"^|(?<=[ _,;:/-])|(?<=[a-z]{2})(?=[A-Z])")
_PROCESSING = re.compile(r"[ _](avg|mean|smp|tot)$", re.IGNORECASE)
# At the end of a name these are far likelier to be words or labels than inches, tonnes, days and degrees.
_NOT_UNIT = re.compile(r"in|t|of|y|[a-z]+1", re.IGNORECASE)


def tidy(text: str) -> str:
    """Text with one spelling for each sign, and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", western(text)).split())


def key_of(text: str) -> str:
    """What is left of a name when letter case, spaces and punctuation are set aside: "Void Ratio" is "void_ratio"."""
    return re.sub(r"[\W_]+", "_", tidy(text).casefold()).strip("_")


def bare_unit(text: str) -> str | None:
    """A unit without its brackets; None for the ways of writing that there is none."""
    unit = tidy(text)
    if unit[:1] + unit[-1:] in ("[]", "()", "{}"):
        unit = unit[1:-1].strip()
    return None if unit in ("", "-", "–", "—", "1", "/") else unit


@dataclass(frozen=True)
class Heading:
    place: int  # counting from 0
    text: str  # as written
    key: str
    unit: str | None = None
    unit_below: str | None = None  # from a row of units

    @classmethod
    def parse(cls, place: int, cell: str) -> "Heading":
        text = " ".join(western(cell[:_MAX_HEADER]).split())
        match = _BRACKETED.fullmatch(_DATUM_AFTER.sub(r" \2\1", tidy(text)))
        if match and match[1]:
            return cls(place, text, key_of(match[1]), bare_unit(match[2] or match[3] or match[4] or ""))
        return cls(place, text, key_of(text))

    @property
    def label(self) -> str:
        return f"column {self.text!r}" if self.text else f"column {self.place + 1}"

    @property
    def in_sheet(self) -> str:
        """How a sheet's [columns] would name it."""
        return json.dumps(self.text, ensure_ascii=False) if self.text else str(self.place + 1)

    def with_trailing_unit(self, key: str, kind: Kind | None) -> "Heading | None":
        """This heading if it is `key` and then a unit with no brackets: "head_cm", "Flow, mL/min", "time / s"."""
        remark = self.unit and ":" in self.unit and not is_unit(self.unit)  # "Temp, °C (S/N: 123)"
        text = _IN_BRACKETS.sub("", tidy(self.text)).strip() if remark else tidy(self.text)
        words = r"[\W_]+".join(map(re.escape, key.split("_")))
        match = re.fullmatch(rf"{words}[ _,/:-]+(?:in )?(.+)", text, re.IGNORECASE)
        # "head_in" is more likely the inlet's head than a head in inches.
        if (self.unit and not remark) or not match or match[1].lower() == "in":
            return None
        for unit in (match[1].replace("_", " "), match[1].replace("_", "/")):
            if is_unit(unit, kind):
                return replace(self, key=key, unit=unit)
        return None

    def unit_within(self, kind: Kind) -> str | None:
        """A unit anywhere that makers put one: "dP_kPa", "Q_mL_min", "TempC", "P (kPa) ch1", "Temp, °C (S/N 12)"."""
        text = tidy(self.text)
        name = _PROCESSING.sub("", _IN_BRACKETS.sub("", text).strip(" :"))
        starts = [start.start() for start in _WORD_START.finditer(name)]
        # "DiffkPa" does not end in pascals.
        endings = [name[at:].strip() for at in starts if not (name[at - 1 : at].isalpha() and is_unit(name[at - 1 :]))]
        for written in (*_IN_BRACKETS.findall(text), *(end for end in endings if not _NOT_UNIT.fullmatch(end))):
            for unit in (written.replace("_", " "), written.replace("_", "/")):
                if is_unit(unit, kind):
                    return unit
        return None


def listing(headings: Iterable[Heading], limit: int = 12) -> str:
    """Headers for an error message."""
    texts = [repr(heading.text[:60]) for heading in headings if heading.text]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit} more" if len(texts) > limit else "")
