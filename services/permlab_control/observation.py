"""What a programme knows of its rig at one moment."""

from dataclasses import dataclass

from permlab.channels import RATES
from permlab.messages.outputs import OutputReport
from permlab.messages.state import LiveMessage
from permlab.results import Stage
from permlab.sheet import Sheet
from permlab.units import PA_PER_M_WATER


@dataclass(frozen=True, slots=True)
class Observation:
    """Each is None unless it is fresh."""

    live: LiveMessage | None
    report: OutputReport | None = None
    stage: Stage | None = None  # the test's last, as stored. It is wanted only once every step has been run.


def measured_head(sheet: Sheet, live: LiveMessage) -> float | None:
    """The newest head across the specimen, in metres of water."""
    values = sheet.conditions | live.values
    if "head" in live.values:
        head = live.values["head"]
    elif "inlet_pressure" in values and "outlet_pressure" in values:
        head = (values["inlet_pressure"] - values["outlet_pressure"]) / PA_PER_M_WATER
    else:
        return None
    return head + sheet.apparatus.head_offset


def measured_flow(live: LiveMessage) -> float | None:
    """The newest flow, where there is a meter. A pump's own, at the inlet, is the sooner right."""
    return next((live.values[name] for name in sorted(RATES, reverse=True) if name in live.values), None)
