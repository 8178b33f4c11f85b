"""The channels that a rig can report, and the kind of unit each takes."""

from permlab.units import Kind

CHANNELS: dict[str, Kind] = {
    "head": "head",
    "flow": "flow",
    "inflow": "flow",
    "volume": "volume",
    "inflow_volume": "volume",
    "mass": "mass",
    "temperature": "temperature",
    "inlet_pressure": "pressure",
    "outlet_pressure": "pressure",
    "cell_pressure": "pressure",
    "pore_pressure": "pressure",
    "barometric_pressure": "pressure",
    "height": "length",
    "settlement": "length",
    "stress": "pressure",
    "duration": "time",
    "head_start": "head",
    "head_end": "head",
    "inflow_level": "head",
    "outflow_level": "head",
}
TABLE_ONLY = frozenset({"duration", "head_start", "head_end"})

OUTFLOWS = ("volume", "mass", "flow")  # in order of preference
INFLOWS = ("inflow_volume", "inflow")
FLOWS = OUTFLOWS + INFLOWS
TOTALS = frozenset({"volume", "mass", "inflow_volume"})
RATES = frozenset({"flow", "inflow"})

# Beside its channels, a row of hand readings can hold these.
READ_AT = "read_at"  # when it was read, in Unix seconds, where that is not when it was entered
RESET = "reset"  # 1 if the burettes were reset before it, so that it begins an interval and ends none
LEVELS = frozenset({"inflow_level", "outflow_level"})
