import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import httpx
import pytest

from support.lab import PERMLAB
from support.servers import Process, free_port, need, wait_for

ROOT = Path(__file__).parents[2]


def test_the_demo_has_history_and_goes_on_finding_points(tmp_path):
    port = free_port()
    with Process([*PERMLAB, "demo", "--listen", f"127.0.0.1:{port}"], tmp_path / "demo.log") as demo:
        wait_for(lambda: f"http://127.0.0.1:{port}/wall" in demo.log(), demo.log)

        def steady_points():
            tests = httpx.get(f"http://127.0.0.1:{port}/api/tests", timeout=30, trust_env=False).json()
            assert len(tests) >= 10
            return all(test["readings"] for test in tests) and sum(t["progress"]["steady_points"] for t in tests)

        at_first = wait_for(steady_points, "the history", every=0.5)
        assert at_first >= 26 + 8  # Goetz's points, and some on the simulated rigs
        wait_for(lambda: steady_points() > at_first, "a new steady point", timeout=90, every=1)
        for test in ("river-sand-1", "clayey-silt-1"):
            programme = httpx.get(f"http://127.0.0.1:{port}/api/tests/{test}/programme", trust_env=False).json()
            assert (programme["state"], programme["setting"] > 0) == ("running", True)
        assert demo.stop() == 0
        assert "Traceback" not in demo.log()


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_the_demo_finds_the_true_k(tmp_path, source):
    copy, pip = tmp_path / "copy", [sys.executable, "-m", "pip"]
    for folder in ("shared", "services", "simulators"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "git":
        git = [need("git"), "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            run(*git, *words)
        requirement = f"git+{copy.as_uri()}"
    else:
        run(sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")

    # The dependencies come from this environment. Its link to the checkout is a .pth file, which is not followed.
    venv.create(tmp_path / "env")
    python = tmp_path / "env" / "bin" / "python"
    packages = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--no-index", "--target", packages, requirement)
    (packages / "dependencies.pth").write_text(str(Path(httpx.__file__).parents[1]))
    shutil.rmtree(copy)
    assert str(packages) in run(python, "-c", "import permlab; print(permlab.__file__)", cwd=tmp_path)

    run(python, packages / "bin" / "permlab", "init", "lab", cwd=tmp_path)
    assert (tmp_path / "lab/deploy/mosquitto/tls.conf").read_text() == (ROOT / "deploy/mosquitto/tls.conf").read_text()

    table = run(
        python, packages / "bin" / "permlab", "demo", "--finish", "--listen", f"127.0.0.1:{free_port()}", cwd=tmp_path
    )
    rows = [line for line in table.splitlines()[2:] if line.strip()]
    assert len({row.split()[0] for row in rows}) >= 10
    for row in rows:
        if "must be refused" in row:
            assert "not steady" in row, row
        else:
            assert abs(float(re.search(r"([-+][\d.]+)%", row)[1])) <= 3, row
