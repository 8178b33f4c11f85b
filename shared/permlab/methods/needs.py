"""Which channels each method needs."""

from collections.abc import Collection, Iterable

from permlab.sheet import Sheet

OUTFLOWS = ("volume", "mass", "flow")  # in order of preference
INFLOWS = ("inflow_volume", "inflow")
FLOWS = OUTFLOWS + INFLOWS
TOTALS = frozenset({"volume", "mass", "inflow_volume"})
_RATES = frozenset({"flow", "inflow"})
_HEADER = {
    "head": "head [cm]",
    "flow": "flow [mL/min]",
    "duration": "duration [s]",
    "head_start": "head_start [cm]",
    "head_end": "head_end [cm]",
    "stress": "stress [kPa]",
    "settlement": "settlement [mm]",
}


def head_falls(sheet: Sheet, channels: Collection[str]) -> bool:
    """Whether k comes from the fall of the head, and not from a measured flow."""
    if sheet.test.method == "borehole":
        return not any(name in channels or name in sheet.conditions for name in FLOWS)
    return sheet.test.method in ("falling-head", "infiltration")


def missing_channels(sheet: Sheet, channels: Iterable[str], table: bool) -> str | None:
    """What the data lacks for the sheet's method, with the cure. None if it lacks nothing."""
    read = set(channels)
    known = read | set(sheet.conditions)
    has_head = "head" in known or {"inlet_pressure", "outlet_pressure"} <= known
    lacking: list[tuple[str, str]] = []
    if sheet.test.method == "consolidation":
        if table:
            return "the consolidation method needs settlement against time; add a column such as 'time [min]'"
        if not read & {"settlement", "height"}:
            lacking.append(("settlement", " (or height)"))
        if "stress" not in known:
            lacking.append(("stress", ""))
    elif head_falls(sheet, read) and table:
        lacking += [(name, "") for name in ("head_start", "head_end", "duration") if name not in known]
    elif head_falls(sheet, read):
        if not has_head or not read & {"head", "inlet_pressure", "outlet_pressure"}:
            lacking.append(("head", ""))
    else:
        if not has_head:
            lacking.append(("head", " (or both inlet_pressure and outlet_pressure)"))
        if not known & _RATES and not (known if table else read) & TOTALS:
            lacking.append(("flow", " (or volume, or mass)"))
        elif table and not known & _RATES and "duration" not in known:
            lacking.append(("duration", " (or time, for a log)"))
        if not lacking and not table and not read & {"head", "inlet_pressure", "outlet_pressure", *FLOWS}:
            lacking.append(("flow", " or head that is measured"))
    if not lacking:
        return None
    names = " and no ".join(name + others for name, others in lacking)
    return (
        f"there is no {names}, which the {sheet.test.method} method needs; add a channel or column such as "
        f"{_HEADER[lacking[0][0]]!r}, name your own header under [columns], or give a constant under [conditions]"
    )
