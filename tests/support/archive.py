"""Fills an archive through the recorder's own store, with no broker between."""

import json
import time

import numpy as np

from permlab.archive import Archive
from permlab.messages.actions import ActionMessage, Start, Stop
from permlab.messages.base import Numbered
from permlab.messages.readings import decode_readings
from permlab.readings import concatenate
from permlab_recorder.intake import Arrival, QueuedMessage
from permlab_recorder.store import Store

T0 = 1_790_000_000.0


def sheet(test, material="sand"):
    return {
        "test": {"id": test, "method": "constant-head", "material": material},
        "specimen": {"diameter": "10 cm", "height": "10 cm", "void_ratio": 0.6},
    }


class Filler:
    def __init__(self, path):
        self.store = Store(path)
        self.archive = Archive(path)
        self._numbers = {}
        self.now = None  # when messages arrive, if not at the real time

    def close(self):
        self.store.database.close()
        self.archive.close()

    def arrive(self, topic, content, at=None):
        return self.store.commit([Arrival(f"permlab/soils/{topic}", at or self.now or time.time(), 0, content)])

    def entry(self, topic, message, at=None):
        seq = self._numbers[topic] = self._numbers.get(topic, -1) + 1
        return self.arrive(topic, QueuedMessage(Numbered(stream="s", seq=seq, journal=True), message), at)

    def act(self, test, action, at=T0, rig="p1"):
        """Returns why it was refused, if it was."""
        message = ActionMessage(at=at, operator="operator", rig=rig, test=test, action=action)
        self.entry("_lab/actions", message, at)
        return self.archive.action(message.id).refused

    def start(self, test, started=0, rig="p1", material="sand", recorded=False):
        return self.act(test, Start(sheet=sheet(test, material), started=T0 + started, recorded=recorded), rig=rig)

    def stop(self, test, at):
        return self.act(test, Stop(), T0 + at)

    def send(self, seq, times, stream="a", rig="p1", values=None, **more):
        """Times count from T0; unless `values` are given, the head equals the time."""
        body = {"stream": stream, "seq": seq, "t": [T0 + t for t in times], "values": values or {"head": list(times)}}
        return self.publish(rig, {"v": 1, **body, **more})

    def publish(self, rig, message):
        return self.arrive(f"{rig}/readings", decode_readings(json.dumps(message).encode(), time.time()))

    def readings(self, test):
        pages = list(self.archive.readings(self.archive.test(test)))
        return concatenate(pages) if pages else None

    def heads(self, test):
        readings = self.readings(test)
        return [] if readings is None else [x for x in readings.values["head"].tolist() if not np.isnan(x)]
