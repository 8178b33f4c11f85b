"""The AGS4 format: groups of typed fields, in ASCII."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

_UNITS = {
    "m": "metre", "mm": "millimetre", "m/s": "metres per second", "Mg/m3": "megagrams per cubic metre",
    "kPa": "kilopascal", "DegC": "degree Celsius", "yyyy-mm-dd": "year month day", "%": "percent",
    "m2/MN": "square metres per meganewton", "m2/yr": "square metres per year",
}  # fmt: skip
_TYPES = {
    "ID": "Unique identifier", "X": "Text", "XN": "Text or number", "PA": "Text listed in the ABBR group",
    "DT": "Date and time in international format", "2SCI": "Scientific notation; 2 decimal places",
    **{f"{places}DP": f"Value; {places} decimal places" for places in range(4)},
    **{f"{figures}SF": f"Value; {figures} significant figures" for figures in (2, 3)},
}  # fmt: skip
_SPELLED = str.maketrans(
    {"°": "deg", "±": "+/-", "–": "-", "—": "-", "‘": "'", "’": "'", "·": "*", "×": "x"}
    | dict.fromkeys('“”"', "''")  # readers that split a line at "," mistake even a doubled quote
    | {"µ": "u", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L", "đ": "d", "ı": "i"}
)


@dataclass(frozen=True)
class AgsField:
    heading: str
    value: str | float | None
    kind: str = "X"
    unit: str = ""
    meaning: str = ""  # of a code from a pick list, for the ABBR group

    @property
    def text(self) -> str:
        value, digits = self.value, self.kind[0]
        if value is None or isinstance(value, str):
            return ascii_line(value or "")
        if not self.kind.endswith("SF"):
            return f"{value:.{digits}{'E' if self.kind.endswith('SCI') else 'f'}}"
        if not (rounded := float(f"{value:.{digits}g}")):
            return "0"
        return f"{rounded:.{max(int(digits) - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


Row = list[AgsField]


def texts(**values: str | None) -> Row:
    return [AgsField(heading, value) for heading, value in values.items()]


def code(heading: str, words: str | None, meaning: str | None = None) -> AgsField:
    """A field from a pick list. Words that are not on the standard list are their own code and meaning."""
    value = ascii_line((words or "").replace("+", " "))  # + joins two codes
    return AgsField(heading, value, "PA", meaning=meaning or value.capitalize())


def ags_file(project: Row, transmission: Row, data: Mapping[str, Sequence[Row]]) -> bytes:
    """With the groups that define its codes, units and types."""
    codes = {(f.heading, f.text): f.meaning for rows in data.values() for row in rows for f in row if f.kind == "PA"}
    groups = {
        "PROJ": [project],
        "TRAN": [transmission],
        "ABBR": [texts(ABBR_HDNG=of, ABBR_CODE=text, ABBR_DESC=words) for (of, text), words in codes.items() if text],
        "UNIT": [texts(UNIT_UNIT=unit, UNIT_DESC=words) for unit, words in _UNITS.items()],
        "TYPE": [texts(TYPE_TYPE=kind, TYPE_DESC=words) for kind, words in _TYPES.items()],
        **data,
    }
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
    for name, rows in groups.items():
        if rows:
            writer.writerow(["GROUP", name])
            writer.writerow(["HEADING", *(field.heading for field in rows[0])])
            writer.writerow(["UNIT", *(field.unit for field in rows[0])])
            writer.writerow(["TYPE", *(field.kind for field in rows[0])])
            writer.writerows(["DATA", *(field.text for field in row)] for row in rows)
            text.write("\r\n")
    return text.getvalue().encode("ascii")


def ascii_line(text: str) -> str:
    """AGS is ASCII on one line. Accents are dropped; other letters are kept as their code points."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED)).translate(_SPELLED)
    letters = unicodedata.normalize("NFC", re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", letters))
    line = " ".join(re.sub("[\0-\x1f\x7f]", " ", letters).split()).strip(", ").replace(",|", ", |")
    return line.encode("ascii", "backslashreplace").decode()
