"""Small things said the same way on every page."""

from datetime import UTC, datetime

from permlab.channels import CHANNELS, READ_AT, RESET
from permlab.display import format_number
from permlab.usual_units import USUAL_UNITS

_CELL_NAMES = {"head_start": "Head at the start", "head_end": "Head at the end", READ_AT: "Time"}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    """Roughly, in one unit: "40 s", "12 min", "3.5 h"."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:.1f} days"


def label(key: str) -> str:
    return key.replace("_", " ").replace("-", " ").capitalize()


def shown_unit(channel: str) -> tuple[str, float]:
    return USUAL_UNITS[CHANNELS[channel]]


def reading(value: float, channel: str) -> str:
    unit, scale = shown_unit(channel)
    return f"{format_number(value * scale, 4)} {unit}"


def cell_name(name: str) -> str:
    return _CELL_NAMES.get(name) or label(name)


def cell(name: str, value: float | None) -> str:
    """A cell of a row of hand readings, with every digit that can have been typed."""
    if name == RESET:
        return "yes" if value else "no"
    if value is None:
        return "nothing"
    if name == READ_AT:
        return f"{datetime.fromtimestamp(value, UTC):%Y-%m-%d %H:%M:%S} UTC"
    unit, scale = shown_unit(name) if name in CHANNELS else ("", 1)
    return f"{round(value * scale, 9):.7g} {unit}".rstrip()
