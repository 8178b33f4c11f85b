"""Simulated instruments, through gateways, Mosquitto and reduction, to the true k."""

import io
import math
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import numpy as np
import pytest
from pypdf import PdfReader

from permlab.archive import Archive
from permlab.readings import concatenate
from permlab.settings import load_settings
from permlab_cli.lab.checks import check_lab
from permlab_sim import SimulatedRig
from permlab_sim.instruments.bench import Bench
from permlab_sim.instruments.loggers import CsvLogger
from permlab_sim.instruments.modbus import HeldValue, ModbusBus
from permlab_sim.instruments.text import LineDevice, balance
from permlab_sim.instruments.wires import HAS_TERMINALS, SerialWire, TcpWire
from permlab_sim.logger import Sensor
from permlab_sim.permeameter import Permeameter
from permlab_sim.scenarios import BALANCE, HEAD, THERMOMETER, steps
from permlab_sim.soil import Specimen
from support.lab import Lab
from support.servers import free_port, wait_for

K = {"p1": 1.8e-3, "p2": 4.0e-4}
ZERO_M = 0.012  # of p1's transducer: left in, it would put k out by 11%
CONFIG = """
[[instrument]]
id = "inputs"
driver = "modbus"
address = "127.0.0.1:{inputs}"
interval = "0.2 s"

[[instrument]]
id = "balance"
driver = "balance"
preset = "mt-sics"
port = "{folder}/tty"
interval = "0.25 s"

[[instrument]]
id = "meter"
driver = "lines"
address = "127.0.0.1:{meter}"
interval = "0.3 s"
gateway = "shed"

[[instrument]]
id = "logger"
driver = "csv"
file = "room.csv"
time = "time"
gateway = "shed"

[[rig]]
id = "p1"
channels.mass = {{ instrument = "balance", certificate = "B-2291", calibration_due = 2091-06-30 }}
channels.temperature = {{ instrument = "inputs", register = 1, type = "int16", gain = 0.01, unit = "degC" }}

[rig.channels.head]
instrument = "inputs"
register = 0
type = "uint16"
loop = [4000, 20000]
range = ["0 mm", "400 mm"]
accuracy = "0.25 %FS"

[[rig]]
id = "p2"
channels.head = {{ instrument = "inputs", register = 2, type = "float32", order = "CDAB", unit = "m" }}
channels.flow = {{ instrument = "meter", unit = "mL/min" }}
channels.temperature = {{ instrument = "logger", column = "water", unit = "degC" }}
"""


def rig(name, **outflow):
    apparatus = Permeameter(Specimen("sand", K[name]), steps(900, 0.1), drive_lag_s=0.2, lag_s=0.3)
    return Bench(SimulatedRig(apparatus, {"head": HEAD, "temperature": THERMOMETER, **outflow}))


@pytest.mark.skipif(not HAS_TERMINALS, reason="there are no pseudo-terminals")
def test_instruments_give_the_true_k_through_an_unplug(tmp_path, mosquitto, capsys):
    """p1 has a Modbus transducer and a serial balance. p2 shares that Modbus module, and has a second gateway."""
    p1, p2 = rig("p1", mass=BALANCE), rig("p2", flow=Sensor(relative_noise=0.002))
    valve_open = False
    registers = [
        HeldValue(0, lambda: 4000 + 40_000 * (ZERO_M + valve_open * p1.value("head")), "uint16"),
        HeldValue(1, lambda: 100 * p1.value("temperature"), "int16"),
        HeldValue(2, lambda: p2.value("head"), "float32", "CDAB"),
    ]
    with ExitStack() as stack:
        inputs, pan, meter, _ = map(
            stack.enter_context,
            [
                TcpWire(ModbusBus(registers, rtu=False), free_port()),
                SerialWire(balance("mt-sics", lambda: 1000 * p1.value("mass")), tmp_path / "tty"),
                TcpWire(LineDevice(lambda: f"{6e7 * p2.value('flow'):.3f}", every_s=0.3)),
                CsvLogger(
                    tmp_path / "room.csv",
                    ["time", "water"],
                    lambda: [str(datetime.now(UTC)), str(p2.value("temperature"))],
                    1.0,
                ),
            ],
        )
        config = CONFIG.format(inputs=inputs.port, meter=meter.port, folder=tmp_path)
        lab = stack.enter_context(Lab(tmp_path, mosquitto, rigs=(), extra=config))
        lab.run("gateway", "--name", "shed")
        lab.up()

        def until(condition):
            return wait_for(condition, lab.logs, 90, every=0.3)

        def states():
            return {one["id"]: one["state"] for one in lab.http.get("/api/health").json()["instruments"]}

        def has_readings(count):
            return lab.http.get("/api/tests/p1").json().get("readings", 0) >= count

        def steady(test):
            stages = lab.result(test)["stages"]
            return stages and any(point["status"] == "steady" for point in stages[0]["points"])

        until(lambda: list(states().values()) == ["up"] * 4)
        reply = lab.http.post("/api/rigs/p1/zero", json={"channel": "head", "operator": "tester"})
        assert reply.json() == {"detail": "head was zeroed: 12 mm now reads as 0"}
        valve_open = True
        until(lambda: lab.http.get("/api/rigs/p1").json()["latest"]["head"]["value"] > 0.05)
        lab.start_test("p1", p1.rig.sheet("p1"))
        lab.start_test("p2", p2.rig.sheet("p2"))

        until(lambda: has_readings(30))
        unplugged = {}
        for name, plug in [("mass", pan), ("head", inputs)]:
            plug.unplug()
            began, instrument = time.time(), "balance" if plug is pan else "inputs"
            until(lambda instrument=instrument: states()[instrument] == "down")
            unplugged[name] = (began, time.time())
            plug.plug()
            until(lambda instrument=instrument: states()[instrument] == "up")

        # With the lab running, `check` reports what the gateways read, and leaves their ports alone.
        assert check_lab(load_settings(lab.config), None, 5), capsys.readouterr().out
        assert "less a zero of 12 mm" in capsys.readouterr().out

        until(lambda: steady("p1") and steady("p2"))
        for test, k in K.items():
            lab.stop_test(test)
            until(lambda test=test: lab.http.get(f"/api/tests/{test}/status").json()["current"])
            assert steady(test)
            assert lab.result(test)["stages"][0]["k_ref_m_s"] == pytest.approx(k, rel=0.02)

        # ±1 mm on a head of 100 mm, as a rectangular distribution, at 95%.
        budget = {item["source"]: item["relative"] for item in lab.result("p1")["stages"][0]["budget"]}
        assert budget["head sensor"] == pytest.approx(0.01 * 1.96 / math.sqrt(3), rel=0.02)
        pages = PdfReader(io.BytesIO(lab.http.get("/api/tests/p1/report.pdf").content)).pages
        report = " ".join(page.extract_text() for page in pages)
        assert "B-2291" in report
        assert "2091" in report

    with closing(Archive(lab.archive_path)) as archive:
        rows = concatenate(list(archive.readings(archive.test("p1"))))
    values = rows.values
    np.testing.assert_allclose(values["head"], (values["head_raw"] - 4000) / 40_000 - ZERO_M, atol=1e-9)
    np.testing.assert_allclose(values["mass"], values["mass_raw"] / 1000)
    for name, (began, ended) in unplugged.items():
        assert np.isnan(values[name][(rows.t > (began + ended) / 2) & (rows.t < ended)]).all()
        assert np.isfinite(values[name][rows.t > ended]).any()
