"""Draws the committed dashboards with Grafana's own components, and fails on overflow, cut text or a panel's error.

    .venv/bin/python scripts/grafana-preview/preview.py [PAGE ...]

It needs influxd, Chromium and npm. See docs/grafana.md for what is Grafana's here, and what only stands in for it.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from fill import fill, newest_state  # noqa: E402

from support.browser import WALL, chromium  # noqa: E402
from support.grafana import Grafana, panels_of  # noqa: E402
from support.servers import InfluxDB  # noqa: E402

RANGE_S = 120  # the demo has run for about a minute, though its readings go further back


class Page(NamedTuple):
    board: str
    variables: dict[str, str]  # the others take their first value, as in Grafana
    unfolded: bool = False
    late_s: float = 0.0  # since the recorder last wrote


WALLS = {f"wall-{count}": Page("wall", {"lab": f"demo-{count}"}) for count in range(1, 49)}
PAGES = {
    "wall": Page("wall", {"lab": "demo"}),
    **{f"wall-{count}": WALLS[f"wall-{count}"] for count in (4, 15, 48)},
    "wall-stopped": Page("wall", {"lab": "demo"}, late_s=60),
    "rig": Page("rig", {"lab": "demo", "rig": "ch-1"}),
    "rig-unfolded": Page("rig", {"lab": "demo", "rig": "tx-2"}, unfolded=True),
    "rig-idle": Page("rig", {"lab": "demo", "rig": "bench-2"}, unfolded=True),
    "rig-stopped": Page("rig", {"lab": "demo", "rig": "ch-2"}, late_s=60),
    "material": Page("material", {"lab": "demo", "material": "dune sand"}),
    "material-unfolded": Page("material", {"lab": "demo", "material": "dune sand"}, unfolded=True),
    "material-ungraded": Page("material", {"lab": "demo", "material": "fine gravel"}, unfolded=True),
    "material-unmeasured": Page("material", {"lab": "demo", "material": "sand-bentonite"}),
    "material-none": Page("material", {"lab": "demo", "material": ""}),
    "health": Page("health", {"lab": "demo"}),
}


def bundle(folder):
    if not (HERE / "node_modules").is_dir():
        subprocess.run(["npm", "ci", "--no-audit", "--no-fund"], cwd=HERE, check=True)
    options = ["--bundle", "--log-level=error", "--jsx=automatic", '--define:process.env.NODE_ENV="production"']
    options += [
        "--external:monaco-editor",
        "--loader:.woff=empty",
        "--loader:.woff2=dataurl",
        f"--outfile={folder}/page.js",
    ]
    subprocess.run([HERE / "node_modules/.bin/esbuild", HERE / "page.jsx", *options], check=True)
    head = '<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="page.css"><body style="margin: 0">'
    (folder / "page.html").write_text(f'{head}<div id="root"></div><script src="page.js"></script>')
    return (folder / "page.html").as_uri()


def answered(page, grafana):
    """The dashboard, with InfluxDB's answer in each panel."""
    board = json.loads((ROOT / "deploy/grafana/dashboards" / f"{page.board}.json").read_text("utf-8"))
    variables = {}
    for variable in board["templating"]["list"]:
        first = next(iter(grafana.options(variable, variables)), "")
        variables[variable["name"]] = page.variables.get(variable["name"], first)
    for panel in panels_of(board):
        panel["frames"] = [
            {"refId": target["refId"], "columns": list(frame.items())}
            for target in panel["targets"]
            for frame in grafana.frames(target, variables, since_s=RANGE_S, interval=panel.get("interval", "1s"))
        ]
    times = [1000 * (grafana.now - RANGE_S), 1000 * grafana.now]
    return {"board": board, "variables": variables, "times": times, "unfolded": page.unfolded}


def draw(browser, address, dashboard, picture):
    """Returns what is wrong with the page."""
    with closing(browser.new_page(viewport=dict(zip(("width", "height"), WALL, strict=True)))) as tab:
        errors = []
        tab.on("pageerror", lambda error: errors.append(error.message))
        tab.goto(address, timeout=120_000)
        height, is_wall = tab.evaluate("dashboard => draw(dashboard)", dashboard), "wall" in dashboard["board"]["uid"]
        if not is_wall:  # a table draws nothing while it is out of sight
            tab.set_viewport_size({"width": WALL[0], "height": height + 60})
        faults = tab.evaluate("isWall => check(isWall)", is_wall)
        tab.screenshot(path=picture, timeout=120_000)
    return [*errors, *faults]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "pages", nargs="*", metavar="PAGE", help=f"by default {', '.join(PAGES)}; also any wall-N to 48"
    )
    parser.add_argument("--out", type=Path, default=ROOT / "previews", help="the folder for the pictures")
    parser.add_argument("--influxdb", metavar="URL", help="a scratch InfluxDB 1, which is filled only the first time")
    options = parser.parse_args()
    if unknown := set(options.pages) - {*PAGES, *WALLS}:
        parser.error(f"there is no page {', '.join(sorted(unknown))}; choose from {', '.join(PAGES)}")
    failed = False
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = options.influxdb or stack.enter_context(InfluxDB(folder)).url
        grafana = stack.enter_context(closing(Grafana(SimpleNamespace(url=url))))
        now = newest_state(grafana, "demo-48") or fill(url, grafana, folder)
        address, browser = bundle(folder), stack.enter_context(chromium())
        for name in options.pages or PAGES:
            page = (PAGES | WALLS)[name]
            grafana.now = now + page.late_s
            faults = draw(browser, address, answered(page, grafana), options.out / f"{name}.png")
            print(f"{'FAIL' if faults else 'ok  '} {options.out / name}.png", *faults, sep="\n       ", flush=True)
            failed |= bool(faults)
    return failed


if __name__ == "__main__":
    sys.exit(main())
