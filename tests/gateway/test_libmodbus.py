"""Modbus against libmodbus, a C library that many real devices are built on."""

import os
import select
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from permlab_gateway.clock import steady
from permlab_sim.instruments.wires import HAS_TERMINALS
from support.instruments import Watch, wired
from support.servers import Process, free_port, need, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    program = tmp_path_factory.mktemp("libmodbus") / "server"
    source = Path(__file__).with_name("libmodbus_server.c")
    built = subprocess.run([need("gcc"), source, "-o", program, "-lmodbus"], capture_output=True, text=True)
    if built.returncode:
        (pytest.fail if os.environ.get("PERMLAB_TEST_ALL") else pytest.skip)(f"libmodbus-dev is needed: {built.stderr}")
    return program


@contextmanager
def null_modem():
    """The names of two pseudo-terminals that are joined."""
    import tty

    (a, a_end), (b, b_end), stopping = os.openpty(), os.openpty(), threading.Event()

    def carry():
        while not stopping.is_set():
            for ready in select.select([a, b], [], [], 0.1)[0]:
                os.write(b if ready == a else a, os.read(ready, 4096))

    for end in (a_end, b_end):
        tty.setraw(end)
    (thread := threading.Thread(target=carry)).start()
    try:
        yield os.ttyname(a_end), os.ttyname(b_end)
    finally:
        stopping.set()
        thread.join()
        for descriptor in (a, a_end, b, b_end):
            os.close(descriptor)


@pytest.mark.parametrize("framing", ["tcp", "rtu"] if HAS_TERMINALS else ["tcp"])
def test_libmodbus_is_read_and_written(server, framing, tmp_path):
    channels = {
        "stress": {"register": 0, "type": "float32", "order": "CDAB", "unit": "Pa"},
        "pore_pressure": {"register": 2, "type": "int32", "unit": "Pa"},
        "temperature": {"register": 0, "type": "int16", "function": "input", "gain": 0.1, "unit": "degC"},
        "mass": {"register": 15, "type": "uint16", "unit": "g"},
        "volume": {"register": 16, "type": "uint16", "unit": "mL"},  # adjoins the last that there is
    }
    head = {"register": 8, "type": "float32", "order": "CDAB", "unit": "cm", "limits": ["0 m", "1 m"], "safe": "2 cm"}
    flow = {"register": 10, "type": "uint16", "loop": [4000, 20000], "range": ["0 L/h", "8 L/h"], "safe": "0 L/h"}
    with ExitStack() as stack:
        if framing == "tcp":
            theirs = free_port()
            link = {"address": f"127.0.0.1:{theirs}"}
        else:
            theirs, ours = stack.enter_context(null_modem())
            link = {"port": ours}
        device = stack.enter_context(Process([server, framing, theirs], tmp_path / "log"))
        wait_for(lambda: "ready" in device.log(), device.log)
        outputs = {"head": head, "flow": flow | {"limits": flow["range"]}}
        instrument = wired({"driver": "modbus", "device": 5, "timeout": "5 s", **link}, outputs=outputs, **channels)
        watch = stack.enter_context(Watch(instrument))
        for name, raw in {"stress": 123456, "pore_pressure": -123456, "temperature": 215, "mass": 0}.items():
            watch.reads(f"p1/{name}", raw)
        assert "no such register" in watch.fault("p1/volume")
        wait_for(lambda: device.log().endswith("float 2 count 4000\n"), device.log)
        for setpoint, value in zip(watch.setpoints, (0.1544, 2e-3 / 3600), strict=True):
            setpoint.lease(value, steady() + 600, 0)
        wait_for(lambda: device.log().endswith("float 15.44 count 8000\n"), device.log)
