"""The memory that `permlab up` takes for an upload of 10,000 hand rows, and for the test's page after it."""

import re
import time
from pathlib import Path

import numpy as np

from support.lab import Lab
from support.servers import Mosquitto, wait_for

ROWS = 10_000
SHEET = """
[test]
id = "many"
method = "constant-head"
[specimen]
diameter = "10 cm"
height = "12 cm"
"""


def _peak_mb(lab):
    status = Path(f"/proc/{lab.processes['up'].child.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def measure(folder):
    volumes = 100 * (1 + 0.01 * np.random.default_rng(0).standard_normal(ROWS))
    table = "head [cm],volume [mL],duration [s],temperature [degC]\n" + "".join(f"30,{v:.1f},60,20\n" for v in volumes)
    with Mosquitto(folder) as broker, Lab(folder, broker) as lab:
        lab.up()
        began = time.monotonic()
        files = {"sheet": ("many.toml", SHEET), "data": ("many.csv", table)}
        lab.http.post("/api/uploads", files=files, timeout=300).raise_for_status()
        wait_for(
            lambda: lab.http.get("/api/tests/many", timeout=60).json().get("stages"), lab.logs, timeout=60, every=1
        )
        seconds = time.monotonic() - began
        time.sleep(3)  # for the fit
        uploaded_mb = _peak_mb(lab)
        lab.http.get("/tests/many", timeout=300).raise_for_status()
        print(f"  {seconds:.0f} s, and at most {uploaded_mb:.0f} MB (target 250); {_peak_mb(lab):.0f} MB with its page")
    return uploaded_mb < 250
