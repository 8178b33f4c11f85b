"""Rows a second from the first publication until the last row can be queried."""

import time
from statistics import median

import psutil

from load import node_red
from load.rigs import cpu_s, memory_mb, publisher, rows_in_influxdb, rows_reduced, running_lab, servers, traffic
from support.servers import wait_for

SECONDS = 1000  # of 100 rigs at 10 Hz: a million rows
RUNS = 5
_STALLED_S = 20


def _timed(send, counts, rows, process=None):
    """Rows a second, the rows that never came, and the process's greatest memory."""
    began, reached, peak_mb = time.monotonic(), [0] * len(counts), 0
    send()
    grew = time.monotonic()
    while min(reached) < rows and time.monotonic() - grew < _STALLED_S:
        time.sleep(0.5)
        peak_mb = max(peak_mb, memory_mb(process) if process else 0)
        if (now := [count() for count in counts]) != reached:
            reached, grew = now, time.monotonic()
    return min(reached) / (grew - began), rows - min(reached), peak_mb


def _permlab(folder, t0, load):
    with running_lab(folder, t0) as (lab, influxdb, process), publisher(lab.broker_port) as publish:
        counts = [lambda: rows_reduced(lab), lambda: rows_in_influxdb(influxdb)]
        return _timed(lambda: publish(load), counts, 10 * len(load), process)


def _node_red(folder, load):
    with servers(folder) as (broker, influxdb), publisher(broker.port) as publish:
        process = node_red.start(folder, broker, influxdb)
        try:
            watched = psutil.Process(process.child.pid)
            return _timed(lambda: publish(load), [lambda: rows_in_influxdb(influxdb)], 10 * len(load), watched)
        finally:
            process.kill()


def compare(folder):
    t0 = time.time() - SECONDS
    load, runs = traffic(t0, SECONDS), []
    for number in range(RUNS):
        runs.append((_permlab(folder / f"a{number}", t0, load), _node_red(folder / f"b{number}", load)))
        for name, (rate, lost, peak_mb) in zip(("permlab", "Node-RED"), runs[-1], strict=True):
            print(f"  {name:10}{rate:9,.0f} rows/s{peak_mb:6.0f} MB{lost:9,.0f} rows lost", flush=True)
    ratios = [ours[0] / theirs[0] for ours, theirs in runs]
    print(f"  permlab over Node-RED: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}); the target is 1.2")
    return median(ratios) >= 1.2 and not any(ours[1] for ours, _ in runs)


def growth(folder):
    """The same 100 tests, fed on to ten times their first length."""
    length_s = 300
    t0 = time.time() - 10 * length_s
    load, costs, memories = traffic(t0, 10 * length_s), [], []
    with running_lab(folder, t0) as (lab, influxdb, process), publisher(lab.broker_port) as publish:
        size = len(load) // 10
        for end in range(size, len(load) + 1, size):
            before = cpu_s(process)
            publish(load[end - size : end])
            wait_for(
                lambda end=end: rows_reduced(lab) == 10 * end == rows_in_influxdb(influxdb), timeout=600, every=0.5
            )
            costs.append((cpu_s(process) - before) / (10 * size) * 1e6)
            memories.append(memory_mb(process))
            print(f"  {10 * end:10,} rows{costs[-1]:7.1f} µs of CPU a row{memories[-1]:6.0f} MB", flush=True)
    return costs[-1] < 1.25 * costs[0] and memories[-1] < 1.25 * memories[0]
