"""The CPU time that the fitting service spends in an old lab: on one more graded test, and on starting.

    python benchmarks/fitting.py [--tests 5000]

The lab has five tests for each graded material. Each figure is the median of five runs, with its range.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads spin, and would be counted
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from permlab_fitting.follower import ArchiveFollower
from support.archive import Filler
from support.graded_lab import add_graded_test, settle

TESTS_PER_MATERIAL = 5
RUNS = 5
LIMIT_S = 2.0


def timed(filler, follower):
    """The follower's own time until it has nothing more to say, and the reports that it made."""
    spent, updates = [], follower.updates

    def counted(now):
        began = time.process_time()
        messages = updates(now)
        spent.append(time.process_time() - began)
        return messages

    reports = len(settle(filler, counted))
    return sum(spent), reports


def show(what, runs):
    seconds = [spent for spent, _ in runs]
    print(f"{what:32} {median(seconds):6.2f} s ({min(seconds):.2f} to {max(seconds):.2f}), {runs[-1][1]} reports")
    return median(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=5000)
    tests = parser.parse_args().tests
    materials = tests // TESTS_PER_MATERIAL
    with tempfile.TemporaryDirectory() as folder, closing(Filler(Path(folder) / "archive.sqlite")) as filler:
        filler.store.database.execute("PRAGMA synchronous = OFF")
        for number in range(tests):
            add_graded_test(filler, number, number % materials)
        print(f"{tests:,} tests of {materials:,} graded materials")
        follower = ArchiveFollower(filler.archive, sys.exit)
        show("Every report, as after an upgrade", [timed(filler, follower)])
        added, started = [], []
        for run in range(RUNS):
            add_graded_test(filler, tests + run, materials + run)
            added.append(timed(filler, follower))
            follower = ArchiveFollower(filler.archive, sys.exit)
            started.append(timed(filler, follower))
        sys.exit(max(show("One more graded test", added), show("Starting", started)) > LIMIT_S)


if __name__ == "__main__":
    main()
