"""Sound simulated logs that come close to a trouble which they do not have. Each settled plateau keeps its k."""

import subprocess
import sys
from pathlib import Path

import pytest

DETECTOR = Path(__file__).parents[2] / "benchmarks" / "detector.py"


@pytest.mark.parametrize(
    ("family", "seed"),
    [("sand", 2016), ("spikes", 2001), ("balance", 2001), ("clay", 2016)],
    ids=["a lagging flow", "a lagging flow with spikes", "a coarse balance that pauses", "a noisy burette that pauses"],
)
def test_it_is_taken_neither_for_another_clock_nor_for_a_tipping_bucket(family, seed):
    command = [sys.executable, DETECTOR, "--family", family, "--seed", str(seed), "--count", "1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    [row] = [line.split("|") for line in printed.splitlines() if line.startswith(f"| {family} ")]
    wrong, found = (cell.strip() for cell in row[3:5])
    assert (wrong, found) == ("0.0%", "100.0%")
