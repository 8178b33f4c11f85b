"""From starting `permlab up`, with a day of 1 Hz readings open on 24 rigs, until every tile is live."""

import json
import time
from contextlib import closing

import numpy as np
import paho.mqtt.client as mqtt

from load.rigs import RIGS, simulated
from permlab.messages.actions import Start
from permlab.messages.readings import Batch, ReceivedBatch
from permlab_recorder.intake import Arrival
from permlab_reduction.service import CHECKPOINT_ROWS
from support.archive import Filler
from support.lab import Lab
from support.servers import Mosquitto, wait_for

ROWS = 86_400


def _start(filler, rigs):
    """Returns a function that archives a range of each rig's rows. The worst case: a message for every row."""
    t0, tables = time.time() - ROWS, {}
    for seed, rig in enumerate(rigs):
        simulator = simulated(seed, 1.0)
        log = simulator.advance(ROWS + 1)[:ROWS]
        filler.act(rig, Start(sheet=simulator.sheet(rig), started=t0 - 1), rig=rig)
        tables[rig] = np.column_stack([log.t + t0, *log.values.values()])
    channels = ",".join(log.values)

    def arrival(rig, seq):
        row = tables[rig][seq]
        batch = Batch(seq, float(row[0]), float(row[0]), channels, row.tobytes())
        return Arrival(f"permlab/soils/{rig}/readings", time.time(), 0, ReceivedBatch("a", True, batch, False))

    def fill(path, first, end):
        with closing(Filler(path)) as filler:
            for start in range(first, end, 400):
                filler.store.commit(arrival(rig, seq) for seq in range(start, min(start + 400, end)) for rig in rigs)

    return fill


def _until_live(lab, rigs, rows):
    """Seconds until every rig shows its newest reading, and until every rig has its verdict too."""
    shown, judged = {}, {}

    def on_message(_client, _userdata, message):
        live = json.loads(message.payload)
        if live["values"]:
            shown.setdefault(message.topic, time.monotonic())
        if live["readings"] == rows and not live["catching_up"]:
            judged.setdefault(message.topic, time.monotonic())

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    client.connect("127.0.0.1", lab.broker_port)
    client.subscribe("permlab/soils/+/live")
    client.loop_start()
    began = time.monotonic()
    lab.up()
    wait_for(lambda: all(tile["t"] for tile in lab.http.get("/api/wall").json()["tiles"]), lab.logs, timeout=300)
    on_the_wall = time.monotonic()
    wait_for(lambda: len(judged) == len(rigs), lab.logs, timeout=300)
    client.disconnect()
    return max(on_the_wall, *shown.values()) - began, max(judged.values()) - began


def measure(folder):
    """The lab is killed when its checkpoints are as old as they can be."""
    rigs, checkpointed = RIGS[:24], ROWS - CHECKPOINT_ROWS + 1
    with Mosquitto(folder) as broker, Lab(folder, broker, rigs=rigs) as lab:
        with closing(Filler(lab.archive_path)) as filler:
            fill = _start(filler, rigs)
        fill(lab.archive_path, 0, checkpointed)
        print(f"  the archive takes {lab.archive_path.stat().st_size / len(rigs) / checkpointed:.0f} bytes a message")
        live_s, judged_s = _until_live(lab, rigs, checkpointed)
        print(f"  after an upgrade, the wall is live in {live_s:.1f} s (target 15), with verdicts in {judged_s:.0f} s")
        time.sleep(2)
        lab.processes["up"].kill()
        fill(lab.archive_path, checkpointed, ROWS)
        _, seconds = _until_live(lab, rigs, ROWS)
    print(f"  after SIGKILL, all {len(rigs)} rigs have verdicts after {seconds:.1f} s (target 10)")
    return seconds < 10 and live_s < 15
