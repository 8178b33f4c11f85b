"""Kills a lab's processes at random, and checks that no reading is lost or repeated and no result changes."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.faults import LEASE_S, torment

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to keep the logs and data")
    arguments, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory(prefix="permlab-kills-") as folder:
        killed, rows, safe_after_s = torment(arguments.keep or Path(folder), arguments.seed, arguments.kills)
    print(f"{killed.total()} kills in {time.monotonic() - began:.0f} s: {dict(killed)}")
    print(f"All {rows:,} rows are in the archive and in InfluxDB once, and every result equals the offline one.")
    falls = ", ".join(f"{seconds:.1f} s after killing {name}" for name, seconds in safe_after_s.items())
    print(f"The output kept within its limits. With a lease of {LEASE_S} s it was safe {falls}.")
