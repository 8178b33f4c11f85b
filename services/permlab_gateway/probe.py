"""Tries instruments for a moment, publishing nothing and moving nothing."""

import time

from permlab_gateway.clock import steady
from permlab_gateway.driver import Sample
from permlab_gateway.health import InstrumentMonitor, InstrumentStatus
from permlab_gateway.outputs.setpoint import Setpoint
from permlab_gateway.sampler import Samplers, Trouble
from permlab_gateway.wiring import WiredInstrument


def probe(instruments: list[WiredInstrument], within_s: float) -> dict[str, InstrumentStatus]:
    """Blocks until each channel has given a value or a fault, or its instrument is down. No zero is applied."""
    healths, samplers, deadline = {}, Samplers(), steady() + within_s
    for instrument in instruments:
        setpoints = [Setpoint(output) for output in instrument.outputs.values()]
        healths[instrument.table.id] = InstrumentMonitor(instrument, setpoints)
        samplers.start(instrument, setpoints)
    try:
        while steady() < deadline and not all(map(_settled, healths.values())):
            time.sleep(0.05)
            for at, name, news in samplers.take():
                if isinstance(news, Sample):
                    healths[name].sampled(news, at)
                elif isinstance(news, Trouble):
                    healths[name].troubled(news)
            for health in healths.values():
                health.review()
    finally:
        samplers.stop()
    for health in healths.values():
        if not _settled(health):
            reason = health.hint or f"no reading in {within_s:g} s; if it sends less often, wait longer with --wait"
            for key in health.instrument.channels.keys() - health.status.values.keys():
                health.status.faults.setdefault(key, reason)
    return {name: health.status for name, health in healths.items()}


def _settled(health: InstrumentMonitor) -> bool:
    status, instrument = health.status, health.instrument
    heard = len(status.values) + len(status.faults) + len(status.outputs)
    return status.state == "down" or heard == len(instrument.channels) + len(instrument.outputs)
