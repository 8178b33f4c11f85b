"""Fills InfluxDB from the demo, and makes labs of 1 to 48 rigs from the states that it leaves."""

import time
from itertools import cycle

import httpx

from permlab.attention import Attention, Need
from permlab_recorder.influxdb.line_protocol import row
from permlab_recorder.influxdb.tile import tile_fields
from support.lab import PERMLAB
from support.servers import Process, free_port, wait_for

RUN_S = 60
# Made up, for the last rigs of every lab but those of 4 and 15: the longest words that a tile is meant to hold.
K = {"k_ref_m_s": 6.25e-11, "k_ref_ci95_m_s": (6.1e-11, 6.4e-11)}
WAITING = {"advice": "set the head to 12.5 cm, then wait for steady", "timing": "waiting 12 min"}
HARDEST = [
    Attention(Need.PERSON, "settling", "needs you", **WAITING, **K, temperature_corrected=False),
    Attention(Need.PROGRAMME, "settling", "step 10 of 12", "running its programme", timing="steady in ~12 min", **K),
    Attention(Need.FINISHED, "steady", "finished", "stop the test", **K, outcome="too close to call"),
    Attention(Need.FAULT, "silent", "no data", "check the instruments and gateway", timing="no readings for 12 min"),
    Attention(Need.UNKNOWN, "unknown", "unknown", "see the health page"),
]


def newest_state(grafana, lab):
    """Just after it, in Unix seconds."""
    found = grafana.series(f"SELECT last(position) FROM rig_state WHERE lab = '{lab}'")
    return found[0]["values"][0][0] / 1000 + 1 if found else None


def fill(url, grafana, folder):
    """Returns the moment as of which to draw."""
    command = [
        *PERMLAB,
        "demo",
        "--influxdb",
        url,
        "--listen",
        f"127.0.0.1:{free_port()}",
        "--data-dir",
        folder / "demo",
    ]
    with Process(command, folder / "demo.log") as demo:
        fitted = "SELECT n FROM fit WHERE material = 'dune sand' AND permeant = 'air' AND n >= 3"
        wait_for(lambda: grafana.series(fitted), demo.log, timeout=300, every=2)
        time.sleep(RUN_S)
    now = newest_state(grafana, "demo")

    def newest(measurement):
        found = grafana.series(f"SELECT * FROM {measurement} WHERE lab = 'demo' GROUP BY * ORDER BY time DESC LIMIT 1")
        return [(each["tags"], dict(zip(each["columns"][1:], each["values"][0][1:], strict=True))) for each in found]

    states, services, rows = sorted(newest("rig_state"), key=lambda state: state[1]["position"]), newest("service"), []
    for count in range(1, 49):
        lab, picked = f"demo-{count}", states[::3] if count < 7 else states
        for position, (tags, fields) in zip(range(1, count + 1), cycle(picked)):
            rig = tags["rig"] if count <= len(picked) else f"rig-{position}"
            fields = fields | {
                "rigs": count,
                "position": position,
                "tile_title": fields["tile_title"].replace(tags["rig"], rig),
            }
            if count not in (4, 15) and count - position < len(HARDEST):
                said = HARDEST[count - position]
                fields |= tile_fields(f"Triaxial cell {position}", said, range(95, 5, -2), "cm/s")
                fields |= {"timing": said.timing}
            rows.append(row("rig_state", {"lab": lab, "rig": rig}, fields, now - 1))
        rows += [row("service", tags | {"lab": lab}, fields, now - 1) for tags, fields in services]
    lines = b"".join(each.line() for each in rows)
    httpx.post(f"{url}/write", params={"db": "permlab"}, content=lines, trust_env=False).raise_for_status()
    return now
