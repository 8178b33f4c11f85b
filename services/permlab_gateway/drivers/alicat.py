"""What an Alicat's data frame says besides its numbers: whose it is, and whether they can be trusted."""

import re
from dataclasses import dataclass

from permlab.channels import TOTALS
from permlab_gateway.driver import Fault

_FAULTS = {
    "MOV": "the mass flow is over its range",
    "VOV": "the volumetric flow is over its range",
    "POV": "the pressure is over its range",
    "TOV": "the temperature is over its range",
    "ADC": "its converter has failed",
}
_FAULTS_OF_TOTALS = {"OVR": "its total has rolled over", "TMF": "its total has missed some flow"}
_HARMLESS = ("LCK", "HLD", "EXH", "OPL")  # a locked keypad, and three states of the valve
_STATUS = re.compile(rf"(?:[ \t](?:{'|'.join([*_FAULTS, *_FAULTS_OF_TOTALS, *_HARMLESS])}))+$")
_FRAME = re.compile(r"[A-Z@] +[-+]?[0-9]|[-+][0-9]")  # a streamed one has no letter
_LETTER = re.compile(r"([A-Z]) +[-+][0-9.]+ +[-+][0-9.]+")
_LONGEST_STATUS = 60


@dataclass(frozen=True)
class AlicatFrame:
    """Any other line passes through unchanged."""

    text: str  # without the codes
    codes: list[str]

    @classmethod
    def of(cls, line: str) -> "AlicatFrame":
        codes: list[str] = []
        while _FRAME.match(line) and (status := _STATUS.search(line, max(0, len(line) - _LONGEST_STATUS))):
            line, codes = line[: status.start()].rstrip(), status[0].split() + codes
        return cls(line, codes)

    def fault(self, channel: str) -> Fault | None:
        """One quantity over its range spoils those worked out from it, so the whole frame is at fault."""
        meanings = _FAULTS | _FAULTS_OF_TOTALS if channel in TOTALS else _FAULTS
        code = next((code for code in self.codes if code in meanings), None)
        return Fault(f"it reports {code}: {meanings[code]}; look at its display") if code else None


def sender(line: str) -> str | None:
    """The letter of the Alicat that sent a line."""
    match = _LETTER.match(line)
    return match[1] if match else None
