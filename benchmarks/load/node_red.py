"""What a lab would otherwise wire up: Node-RED, storing each reading in InfluxDB and doing nothing else."""

import json
import subprocess
import tempfile
from pathlib import Path

from support.servers import Process, free_port, need, wait_for

PACKAGES = ["node-red@4.1.18", "node-red-contrib-influxdb@0.7.0"]
_HOME = Path(tempfile.gettempdir()) / "permlab-benchmark-node-red"
_MESSAGES_A_WRITE = 100  # with one, it sends faster than InfluxDB answers, and loses rows
_TO_POINTS = """
const m = msg.payload, tags = {lab: "soils", rig: msg.topic.split("/")[2]};
msg.payload = m.t.map((t, i) => ({
    measurement: "reading", tags, timestamp: Math.round(t * 1000),
    fields: {head: m.values.head[i], flow: m.values.flow[i], temperature: m.values.temperature[i]},
}));
return msg;
"""


def _flow(broker, influxdb):
    chain = [
        {"type": "mqtt in", "topic": "permlab/soils/+/readings", "qos": "1", "datatype": "json", "broker": "bus"},
        {"type": "function", "func": _TO_POINTS, "outputs": 1},
        {"type": "join", "mode": "custom", "build": "array", "count": _MESSAGES_A_WRITE, "timeout": "1"},
        {"type": "function", "func": "return {payload: msg.payload.flat()};", "outputs": 1},
        {"type": "influxdb batch", "influxdb": "store", "precision": "ms"},
    ]
    wires = [[[f"n{number}"]] for number in range(1, len(chain))] + [[]]
    server = {"hostname": "127.0.0.1", "port": influxdb.port, "protocol": "http", "database": "permlab"}
    return [
        {"id": "tab", "type": "tab"},
        {"id": "bus", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port, "cleansession": True},
        {"id": "store", "type": "influxdb", "influxdbVersion": "1.x", **server},
        *({"id": f"n{number}", "z": "tab", "wires": wires[number], **node} for number, node in enumerate(chain)),
    ]


def start(folder, broker, influxdb):
    if not (_HOME / "node_modules" / "node-red").exists():
        _HOME.mkdir(exist_ok=True)
        subprocess.run([need("npm"), "install", "--silent", "--prefix", _HOME, *PACKAGES], check=True)
    influxdb.query("CREATE DATABASE permlab")
    (folder / "flows.json").write_text(json.dumps(_flow(broker, influxdb)))
    settings = {"uiHost": "127.0.0.1", "uiPort": free_port(), "httpAdminRoot": False, "telemetry": {"enabled": False}}
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    command = [need("node"), _HOME / "node_modules/node-red/red.js", "-u", folder, "-s", folder / "settings.js"]
    process = Process([*command, folder / "flows.json"], folder / "node-red.log").start()
    try:
        wait_for(lambda: "Connected to broker" in process.log(), process.log)
        assert "[error]" not in process.log(), process.log()
    except AssertionError:
        process.kill()
        raise
    return process
