"""Numbers as people read them, the same in the terminal, the console and reports."""

import math
from typing import Literal

from permlab.results import Interval

DisplayUnit = Literal["m/s", "cm/s", "ft/day"]

MISSING = "–"
_PER_M_S: dict[DisplayUnit, float] = {"m/s": 1.0, "cm/s": 100.0, "ft/day": 86400 / 0.3048}


def in_unit(k_m_s: float, unit: DisplayUnit) -> float:
    """A conductivity or a velocity in the display unit."""
    return k_m_s * _PER_M_S[unit]


def format_k(k_m_s: float | None, unit: DisplayUnit = "m/s", digits: int = 3) -> str:
    """k without its unit: "1.65e-3", or in ft/day, where plain decimals are the custom, "468"."""
    if k_m_s is None or not math.isfinite(k_m_s):
        return MISSING
    value = in_unit(k_m_s, unit)
    return format_number(value, digits) if unit == "ft/day" else scientific(value, digits)


def format_interval(interval_m_s: Interval | None, unit: DisplayUnit = "m/s") -> str:
    """ "1.58e-3 to 1.62e-3", with a fourth digit where three would make the ends alike."""
    if interval_m_s is None:
        return MISSING
    low, high = interval_m_s
    digits = 4 if format_k(low, unit) == format_k(high, unit) else 3
    return f"{format_k(low, unit, digits)} to {format_k(high, unit, digits)}"


def format_margin(k_m_s: float | None, interval_m_s: Interval | None) -> str:
    """The interval's half-width as a share of k: "±1.2%"."""
    if not k_m_s or interval_m_s is None:
        return MISSING
    below, above = 1 - interval_m_s[0] / k_m_s, interval_m_s[1] / k_m_s - 1
    if interval_m_s[0] > 0 and above > 1.2 * below > 0:  # a load step's is a factor either way
        return f"−{format_percent(below)}/+{format_percent(above)}"
    return f"±{format_percent((interval_m_s[1] - interval_m_s[0]) / 2 / abs(k_m_s))}"


def format_percent(share: float) -> str:
    """A share to two figures: "0.35%", "12%"."""
    return "<0.01%" if 0 < share < 1e-4 else f"{format_number(100 * share, 2)}%"


def format_number(value: float | None, digits: int = 3) -> str:
    """`digits` significant figures, in plain decimals where those are short. Whole numbers are not rounded off."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(digits - 1 - exponent, 0)}f}" if -3 <= exponent < 7 else scientific(value, digits)


def scientific(value: float, digits: int = 3) -> str:
    """ "1.65e-3"."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def format_elapsed(seconds: float | None) -> str:
    """Time into a test as hours, minutes and seconds: "0:02:20", "51:00:00"."""
    if seconds is None or not math.isfinite(seconds):
        return MISSING
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' if seconds <= -0.5 else ''}{minutes // 60}:{minutes % 60:02}:{second:02}"


def format_duration(seconds: float) -> str:
    """Roughly, in one unit: "40 s", "12 min", "3.5 days"."""
    for unit, size, below in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48)):
        if seconds < size * below:
            return f"{seconds / size:.2g} {unit}" if seconds < 10 * size else f"{seconds / size:.0f} {unit}"
    return f"{seconds / 86400:.1f} days"
