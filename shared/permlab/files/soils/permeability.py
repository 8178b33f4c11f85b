"""The units of a column of k: a speed, or the area or darcys of an intrinsic permeability."""

import re

from permlab.files.headings import tidy
from permlab.units import conversion, is_unit

K_PER_M2 = 9.7734e6  # ρ·g/μ of water at 20 °C, in m/s for each m² of permeability
_DARCY_M2 = 9.869233e-13
_DARCYS = re.compile(r"(milli|micro|nano|[mμun])? ?-?(?:(?i:darc(?:ys?|ies))|D)|(m)d|(M)D")
_PREFIXES = {
    None: 1.0,
    "m": 1e-3,
    "M": 1e-3,
    "milli": 1e-3,
    "μ": 1e-6,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
_POWER_OF_TEN = re.compile(r"[x×*·]? ?(?:10 ?\^? ?\(?|1?[eE])(-\d{1,2})\)?[ ,x×*·]*(.+)")
_RUN_TOGETHER = re.compile(r"(um|mm|cm|m|in|ft)(s|sec|min|h|hr|d|day)", re.IGNORECASE)  # "cmhr"


def k_per_unit(unit: str) -> float | None:
    """k in m/s for one of the unit, or None if it is no unit of k. It may carry a power of ten: "10^-4 cm/s"."""
    unit, power = tidy(unit).replace("−", "-"), 1.0
    if scaled := _POWER_OF_TEN.fullmatch(unit):
        unit, power = scaled[2], 10.0 ** int(scaled[1])
    if darcys := _DARCYS.fullmatch(unit if len(unit) < 3 else unit.lower()):
        return power * _PREFIXES[next(filter(None, darcys.groups()), None)] * _DARCY_M2 * K_PER_M2
    if joined := _RUN_TOGETHER.fullmatch(unit):
        unit = f"{joined[1]}/{joined[2]}"
    if is_unit(unit, "conductivity"):
        return power * conversion(unit, "conductivity").scale
    return power * conversion(unit, "area").scale * K_PER_M2 if is_unit(unit, "area") else None
