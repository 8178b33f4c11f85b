"""Balances that speak Mettler Toledo MT-SICS, Sartorius SBI, Ohaus or A&D. Raw values are in grams."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from permlab.schema import Table
from permlab_gateway.driver import Context, Fault, Values
from permlab_gateway.drivers.text_driver import TextDriver
from permlab_gateway.drivers.transport.link import LinkOptions
from permlab_gateway.drivers.transport.text import quoted

_GRAMS = {"g": 1.0, "kg": 1e3, "mg": 1e-3, "lb": 453.59237, "oz": 28.349523125}
_OVERLOAD = Fault("the balance is overloaded; empty the vessel")
_UNDERLOAD = Fault("the balance is below its range; check that the pan is in place")
_WEIGHT = r"(?P<sign>[-+]?) *(?P<digits>[0-9]{1,12}(?:[.,][0-9]{0,9}(?:\[[0-9]\])?)?)"
_UNIT = r"(?P<unit>[A-Za-z%]{1,5})"
_SBI_COLUMNS = re.compile(r"[-+ ][ 0-9.,\[]{8,}[0-9.,]")
_A_AND_D_COLUMNS = re.compile(r"[-+][ 0-9.,]{7,}[0-9]")
_UP_TO_WEIGHT = re.compile(r"[^0-9]*[0-9.,]*")


class Weight(NamedTuple):
    number: float
    unit: str | None


def _weight(pattern: str, line: str) -> Weight | None:
    match = re.fullmatch(pattern, line)
    if match is None:
        return None
    digits = match["digits"].replace(",", ".").replace("[", "").replace("]", "")  # [ ] marks an unverified digit
    return Weight(float(match["sign"] + digits), match["unit"])


def _error(line: str) -> Fault:
    return Fault(f"the balance answers {quoted(line)}; look at its display and its interface settings")


# A filling vessel never gives a stable weight, so each of these takes unstable weights too.
def mt_sics(line: str) -> Weight | Fault | None:
    match line.split():
        case ["S", "+"]:
            return _OVERLOAD
        case ["S", "-"]:
            return _UNDERLOAD
        case ["S", "I"]:
            return Fault("the balance is busy; close its menu")
        case ["ES" | "ET" | "EL"] | ["S", "L"] | ["S", "S", "Error", *_]:
            return _error(line)
    return _weight(rf"S [SD] +{_WEIGHT} +{_UNIT}", line)


def sartorius(line: str) -> Weight | Fault | None:
    status = line.removeprefix("Stat").strip()
    if status in ("H", "High"):
        return _OVERLOAD
    if status in ("L", "Low"):
        return _UNDERLOAD
    if line.startswith("Stat") or status == "C" or status.lower().startswith(("err", "cal", "--")):
        return _error(line)
    return _weight(rf"(?:(?:N1?|G#?) +)?{_WEIGHT}(?: *{_UNIT})?", line)


def ohaus(line: str) -> Weight | Fault | None:
    if line == "ES" or line.lower().startswith(("err", "over", "under")):
        return _error(line)
    return _weight(rf"(?:(?:Net|Gross): *)?{_WEIGHT} +{_UNIT}(?:(?: *\? *| +)(?:N|NET|G|B)?)?(?: +[0-9:]{{8}})?", line)


def a_and_d(line: str) -> Weight | Fault | None:
    if line.startswith("OL,"):
        return _UNDERLOAD if "-" in line.replace("--", "") else _OVERLOAD
    if line.startswith("EC,"):
        return _error(line)
    return _weight(rf"(?:ST|WT|US|QT),(?:(?:GS|NT|OK|HI|LO|--),)?(?=[-+]){_WEIGHT},? *{_UNIT}", line)


def _is_whole_sbi(line: str) -> bool:
    """It has 14 characters, the number's last in the tenth, or 6 more in front. Some links drop the last spaces."""
    body = line[6:] if line[:1].isalpha() or len(line) == 20 else line
    return bool(_SBI_COLUMNS.match(body)) and (len(body) >= 14 or not body.endswith(" "))


@dataclass(frozen=True)
class Preset:
    request: bytes
    parse: Callable[[str], Weight | Fault | None]
    serial: Mapping[str, object] = field(default_factory=dict)  # where it is not 9600 baud, 8 bits and no parity
    is_whole: Callable[[str], object] = bool  # where the format gives a least width


PRESETS = {
    "mt-sics": Preset(b"SI\r\n", mt_sics),
    "sartorius": Preset(b"\x1bP\r\n", sartorius, {"parity": "odd"}, _is_whole_sbi),
    "ohaus": Preset(b"IP\r\n", ohaus),
    "a&d": Preset(b"Q\r\n", a_and_d, {"baud": 2400, "data_bits": 7, "parity": "even"}, _A_AND_D_COLUMNS.search),
}


class BalanceOptions(LinkOptions):
    preset: Literal["mt-sics", "sartorius", "ohaus", "a&d"]
    stream: Annotated[bool, Field(strict=True)] = False  # the balance is set to print continuously
    poll: Annotated[str, Field(min_length=1)] | None = None  # in place of the preset's command
    displays: Literal["g", "kg", "mg", "lb", "oz"] | None = None


class Balance(TextDriver[BalanceOptions, Table]):
    Options = BalanceOptions
    unit = "g"
    format_cure = "check preset, and the balance's output format"

    def __init__(self, options: BalanceOptions, sources: Mapping[str, Table], context: Context) -> None:
        self._preset = PRESETS[options.preset]
        usual = {key: value for key, value in self._preset.serial.items() if key not in options.model_fields_set}
        request = f"{options.poll}\r\n".encode() if options.poll else self._preset.request
        super().__init__(options.model_copy(update=usual), sources, context, None if options.stream else request)
        self._displays: str | None = options.displays
        self._width = 0

    def parse(self, line: str) -> Values | None:
        answer = self._preset.parse(line)
        if answer is None:
            return None
        return dict.fromkeys(self.sources, self._grams(answer) if isinstance(answer, Weight) else answer)

    def flaw(self, line: str) -> str | None:
        """A weight that has lost a digit is still a number, so its place in the line is checked."""
        if not isinstance(self._preset.parse(line.strip()), Weight):
            return None
        # Widths differ between models, so a narrower one counts once it is seen twice.
        width = len(match[0]) if (match := _UP_TO_WEIGHT.match(line)) else 0
        whole, self._width = width >= self._width and self._preset.is_whole(line), width
        return None if whole else "has lost some of its characters; check the cable, and the balance's output format"

    def _grams(self, weight: Weight) -> float | Fault:
        unit = self._displays = weight.unit or self._displays
        if unit is None:
            return Fault('the balance leaves out its unit while the weight moves; add displays = "g" or its own unit')
        if unit.lower() not in _GRAMS:
            return Fault(f"the balance is showing {quoted(unit)}; set it to grams")
        return weight.number * _GRAMS[unit.lower()]
