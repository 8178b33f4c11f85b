"""A rig's tile on Grafana's wall, as text. A panel there can neither choose a unit nor join words for itself."""

from collections.abc import Sequence

from permlab.attention import Attention
from permlab.display import DisplayUnit, format_k, format_margin

_BARS = "▁▂▃▄▅▆▇█"
_TREND_BARS = 14
_LONGEST_NAME, _LONGEST_ADVICE = 20, 48  # one line and two
_NO_BREAK = "\u00a0"


def tile_fields(name: str, said: Attention, spark: Sequence[int | None], unit: DisplayUnit) -> dict[str, str]:
    k = said.k_ref_m_s
    return {
        "tile_title": f"{_clipped(name, _LONGEST_NAME)} · {said.headline.upper().replace(' ', _NO_BREAK)}",
        "tile_advice": _clipped(said.advice, _LONGEST_ADVICE),
        # Grafana colours a tile by its value, so the value begins with the need, which the panel then hides.
        "tile_value": f"{said.need}|{'' if k is None else format_k(k, unit)}",
        "tile_trend": "" if k is None else _bars(spark),
        "tile_note": "" if k is None else _about_k(said, unit),
    }


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1].rstrip()}…"


def _about_k(said: Attention, unit: DisplayUnit) -> str:
    name = "k" if said.temperature_corrected else "k (uncorrected)"
    if said.state != "steady":
        return f"provisional {name}, {unit}"
    margin = f" {format_margin(said.k_ref_m_s, said.k_ref_ci95_m_s)}" if said.k_ref_ci95_m_s else ""
    return f"steady {name}, {unit}{margin}" + (f": {said.outcome.upper()}" if said.outcome else "")


def _bars(spark: Sequence[int | None]) -> str:
    """From a sparkline's heights, of 0 to 100."""
    heights = [height for height in spark if height is not None]
    if not heights:
        return ""
    picked = (heights[round(bar * (len(heights) - 1) / (_TREND_BARS - 1))] for bar in range(_TREND_BARS))
    # Rounded, so that a steady k, which lies at 50, is in the middle of one bar's range and draws flat.
    return "".join(_BARS[max(0, round(3 + (height - 50) / 14))] for height in picked)
