"""100 rigs at 10 Hz in real time, with a wall open: the delay, and what permlab uses meanwhile."""

import json
import threading
import time
from collections import defaultdict
from contextlib import suppress

import httpx
import numpy as np

from load.rigs import RIGS, cpu_s, memory_mb, publisher, running_lab, traffic

HISTORY_S = 300  # so that the rigs are finding points while they are measured
SECONDS = 90
LEAD_S = 40  # for the lab to start


def _watch(url, seen):
    with (
        suppress(httpx.HTTPError),
        httpx.stream("GET", f"{url}/api/wall/events", timeout=60, trust_env=False) as events,
    ):
        for line in events.iter_lines():
            if line.startswith("data:"):
                now = time.time()
                for tile in json.loads(line[5:]).get("tiles", []):
                    seen[tile["rig"]].append((tile.get("t") or 0, now))


def _run(folder, rows):
    period_s = rows / 10
    t0 = time.time() + LEAD_S - HISTORY_S
    history = traffic(t0, HISTORY_S, rows=100, stream="history")
    load = traffic(t0, HISTORY_S + SECONDS, rows, from_s=HISTORY_S)
    seen, sent = defaultdict(list), defaultdict(list)
    with running_lab(folder, t0) as (lab, _, process), publisher(lab.broker_port) as publish:
        publish(history)
        threading.Thread(target=_watch, args=(lab.url, seen), daemon=True).start()
        assert time.time() < t0 + HISTORY_S - 4, "the lab took too long to start"
        time.sleep(t0 + HISTORY_S - time.time())
        cpu, began, peak_mb = cpu_s(process), time.time(), 0
        for index, (rig, payload) in enumerate(load):
            # Each message leaves after its last reading, and the rigs are spread evenly over the period.
            time.sleep(max(0, began + (index / len(RIGS) + 1) * period_s - time.time()))
            sent[rig].append((json.loads(payload)["t"][-1], time.time()))
            publish([(rig, payload)])
            peak_mb = max(peak_mb, memory_mb(process)) if index % 500 == 0 else peak_mb
        cores = (cpu_s(process) - cpu) / (time.time() - began)
        time.sleep(3)
    delays = np.array(
        [
            next((at for shown, at in seen[rig] if shown >= t - 1e-3), np.inf) - left
            for rig in RIGS
            for t, left in sent[rig]
        ]
    )
    return delays, cores, peak_mb


def measure(folder):
    met = True
    for rows in (10, 1):
        delays, cores, peak_mb = _run(folder / str(rows), rows)
        median, p99 = np.percentile(delays, [50, 99])
        of_readings = np.percentile(delays[:, None] + np.arange(rows) / 10, 99)
        print(
            f"  messages of {rows:2}: publication to wall {median:.2f} s at the median and {p99:.2f} s at the 99th "
            f"percentile ({of_readings:.2f} s with each row's wait for its message); "
            f"{cores:.2f} cores, {peak_mb:.0f} MB",
            flush=True,
        )
        met &= bool(p99 < 0.5 and cores < 0.35 and peak_mb < 250)
    return met
