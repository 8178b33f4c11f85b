"""The CPU time of `permlab reduce` on a small table, over that of importing the libraries that it cannot do without."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from statistics import median

SHEET = Path(__file__).parents[1] / "examples" / "published" / "bowles-metal.toml"
REDUCE = [sys.executable, "-m", "permlab_cli", "reduce", SHEET]
IMPORT = [sys.executable, "-c", "import numpy, scipy.special, typer; from pydantic import BaseModel"]


def cpu_s(command) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""})
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    cpu_s(REDUCE)  # compiles it
    runs = [(cpu_s(REDUCE), cpu_s(IMPORT)) for _ in range(5)]
    ratios = [ours / floor for ours, floor in runs]
    seconds, spread = median(ours for ours, _ in runs), f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{seconds:.2f} s; {median(ratios):.2f} times the imports ({spread})")
