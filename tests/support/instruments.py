"""Drivers at work on simulated instruments, with no broker behind them."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from permlab.settings import parse_settings
from permlab_gateway.driver import Fault, Sample
from permlab_gateway.health import InstrumentMonitor
from permlab_gateway.outputs.setpoint import Setpoint
from permlab_gateway.sampler import DroppedReply, Samplers, Trouble
from permlab_gateway.wiring import wire
from permlab_sim.instruments.wires import Device
from support.servers import wait_for

UNUSED = {"address": "127.0.0.1:9"}  # for a driver that is never opened


def wired(instrument, folder=Path(), outputs=None, **channels):
    """One [[instrument]] table, with its channels and outputs on rig p1."""
    rig = {"id": "p1"}
    for table, entries in (("channels", channels), ("outputs", outputs or {})):
        rig[table] = {name: {"instrument": "one", **keys} for name, keys in entries.items()}
    document = {"lab": {"id": "soils"}, "instrument": [{"id": "one", **instrument}], "rig": [rig]}
    return wire(parse_settings(document, folder), [None])[0]


def side_by_side(scenario, cases):
    """Runs `scenario(case)` for all the cases at once, since each spends its time waiting."""
    with ThreadPoolExecutor(len(cases)) as pool:
        runs = {case: pool.submit(scenario, case) for case in cases}
    errors = []
    for case, run in runs.items():
        if error := run.exception():
            error.add_note(f"in the case {case}")
            errors.append(error)
    if errors:
        raise BaseExceptionGroup(f"{len(errors)} of {len(cases)} cases failed", errors)


class Dial:
    """A signal that a test can turn."""

    def __init__(self, value):
        self.value = value

    def __call__(self):
        return self.value


class Transcript(Device):
    """Answers each request with fixed bytes, and keeps all that it was sent."""

    def __init__(self, replies):
        super().__init__()
        self.replies = replies
        self.heard = b""

    def answer(self, received):
        replies = []
        while request := next((request for request in self.replies if received.startswith(request)), None):
            del received[: len(request)]
            self.heard += request
            replies.append(self.replies[request])
        return replies


class Watch:
    """Samples one instrument as a gateway would, and keeps what comes."""

    def __init__(self, instrument):
        self.setpoints = [Setpoint(output) for output in instrument.outputs.values()]
        self.health = InstrumentMonitor(instrument, self.setpoints)
        self.status = self.health.status
        self.samples = []  # (time on the steady clock, raw values)
        self.troubles = []
        self.dropped = []
        self._samplers = Samplers()

    def __enter__(self):
        self.health.instrument.driver.driving = True
        self._samplers.start(self.health.instrument, self.setpoints)
        return self

    def __exit__(self, *_):
        self._samplers.stop()

    def look(self):
        for at, _, news in self._samplers.take():
            if isinstance(news, Sample):
                self.samples.append((at, news.values))
                self.health.sampled(news, at)
            elif isinstance(news, Trouble):
                self.troubles.append(news)
                self.health.troubled(news)
            elif isinstance(news, DroppedReply):
                self.dropped.append(news.reason)
        self.health.review()
        return self

    def until(self, condition):
        return wait_for(lambda: self.look() and condition(), lambda: f"{self.status}, {self.troubles[-3:]}", 30, 0.1)

    def raws(self, key):
        return [values[key] for _, values in self.samples if not isinstance(values.get(key, Fault("")), Fault)]

    def reads(self, key, raw):
        self.until(lambda: key in self.status.values and self.status.values[key].raw == raw)

    def fault(self, key):
        return self.until(lambda: self.status.faults.get(key))

    def down(self):
        return self.until(lambda: self.status.state == "down" and self.status.problem)

    def stays_silent(self, for_s):
        count = len(self.look().samples)
        time.sleep(for_s)  # a wait that is too short can only pass
        assert len(self.look().samples) == count
