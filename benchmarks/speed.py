"""How fast a whole lab runs, beside Node-RED. Needs mosquitto, influxd and npm.

python benchmarks/speed.py [throughput] [latency] [growth] [restart] [upload]
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from load import latency, restart, throughput, upload

PARTS = {
    "throughput": throughput.compare,
    "latency": latency.measure,
    "growth": throughput.growth,
    "restart": restart.measure,
    "upload": upload.measure,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    met = True
    for name in parser.parse_args().parts or PARTS:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory(prefix="permlab-speed-") as folder:
            met &= PARTS[name](Path(folder))
    print("\nEvery target is met." if met else "\nA target is missed.")
    sys.exit(not met)
