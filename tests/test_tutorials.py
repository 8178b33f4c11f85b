"""The three tutorials, followed as they are written. With PERMLAB_PICTURES, their pictures are saved in that folder."""

import math
import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import Error, expect

from support.browser import chromium, confirm, fill, press, ready, tab
from support.lab import PERMLAB, permlab
from support.servers import Process, free_port, wait_for

ROOT = Path(__file__).parents[1]
PICTURES = os.environ.get("PERMLAB_PICTURES")
SCREEN = (1100, 800)


def text_of(tutorial):
    return (ROOT / "docs" / f"{tutorial}.md").read_text(encoding="utf-8")


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs a tutorial's commands. Gives a browser at the address that the last prints, and all that they printed."""
    shutil.copytree(ROOT / "examples" / "instruments", tmp_path / "examples" / "instruments")
    monkeypatch.chdir(tmp_path)
    ports = {"PERMLAB_CONSOLE_LISTEN": f"127.0.0.1:{free_port()}"}

    def left_running(words, until):
        process = stack.enter_context(Process([*PERMLAB, *words], tmp_path / f"{words[0]}.log", env=ports))
        wait_for(lambda: until in process.log(), process.log, timeout=90)
        return process.log()

    def run(tutorial):
        printed = ""
        for line in re.findall(r"(?m)^ *permlab (.*)$", text_of(tutorial)):
            words = shlex.split(line)
            if until := {"simulate": "Ctrl+C", "up": "The wall is at"}.get(words[0]):
                printed += left_running(words, until)
            else:
                done = permlab(*words)
                assert done.returncode == 0, done.stdout + done.stderr
                printed += done.stdout
            if words[0] == "init":
                with (tmp_path / words[1] / "lab.toml").open("a") as file:
                    file.write(f'\n[broker]\nlisten = "127.0.0.1:{free_port()}"\n')
        url = re.search(r"The wall is at (\S+)/wall", printed)[1]
        page = stack.enter_context(tab(stack.enter_context(chromium()), url, SCREEN))
        wait_for(lambda: is_healthy(page), printed)
        page.goto("/")
        page.get_by_role("link", name="New test").first.click()
        return page, printed

    with ExitStack() as stack:
        yield run


def is_healthy(page):
    try:
        return page.request.get("/healthz").ok
    except Error:
        return False


def picture(page, name, height, after_s=0):
    if PICTURES:
        page.wait_for_timeout(1000 * after_s)
        page.reload()
        page.wait_for_timeout(3000)
        clip = {"x": 0, "y": 0, "width": SCREEN[0], "height": height}
        page.screenshot(path=f"{PICTURES}/{name}.png", full_page=True, clip=clip)


def start_from(page, sheet):
    ready(page.get_by_label("from a sheet file")).set_input_files(sheet)
    expect(page.get_by_label("Test id", exact=True)).to_have_value(re.compile("rehearsal"))
    fill(page, Your_name="Day shift")
    press(page, "Start the test")
    page.wait_for_url("**/tests/rehearsal*")
    return "/api/tests/" + page.url.rsplit("/", 1)[1]


def true_k(printed):
    return float(re.search(r"true k (\S+) m/s", printed)[1])


def test_a_first_report(follow):
    page, _ = follow("first-report")
    fill(page, Operator_token=re.search(r"PERMLAB_OPERATOR_TOKEN=(\S+)", Path("mylab/.env").read_text())[1])
    press(page, "Log in")
    fill(page, Your_name="Day shift", Test_id="S-1", Diameter=("100", "mm"), Height=("120", "mm"))
    press(page, "Start the test")
    page.wait_for_url("**/tests/S-1")
    rows = re.findall(r"(?m)^ *\| ([\d.]+) \| ([\d.]+) \| (\d+) \| (\d+) \|$", text_of("first-report"))
    for count, (head, volume, duration, celsius) in enumerate(rows, 1):
        fill(page.locator("#drafts"), Head=head, Volume=volume, Duration=duration, Temperature=celsius)
        press(page.locator("#drafts"), "Store")
        expect(page.locator("#bench [data-row]")).to_have_count(count)
    picture(page, "first-report-test", 975)
    confirm(page, "Stop", "Stop the test")
    confirm(page, "Issue the report", "Issue")
    expect(page.locator("#record-notice")).to_contain_text("Issued by Day shift")

    [stage] = page.request.get("/api/tests/S-1").json()["stages"]
    by_hand = 47.125e-6 / 120 / (math.pi / 4 * 0.1**2) / (6 / 12)
    assert (stage["steady"], stage["k_ref_m_s"]) == (True, pytest.approx(by_hand, rel=1e-4))
    assert f"k = {by_hand * 1e4:.2f}e-4 m/s" in text_of("first-report")
    pdf = page.request.get(page.get_by_role("link", name="PDF").first.get_attribute("href")).body()
    assert pdf == page.request.get("/api/tests/S-1/issues/1.pdf").body()
    if PICTURES:
        subprocess.run(["pdftoppm", "-png", "-r", "80", "-singlefile", "-", f"{PICTURES}/first-report-pdf"], input=pdf)


def test_a_first_instrument(follow):
    page, printed = follow("first-instrument")
    assert re.findall(r"(?m)^ok +p1 (\w+)", printed) == ["head", "flow"]
    test = start_from(page, "rehearsal/sheet-p1.json")
    wait_for(lambda: any(stage["steady"] for stage in page.request.get(test).json()["stages"]), timeout=180, every=1)
    assert page.request.get(test).json()["stages"][0]["k_ref_m_s"] == pytest.approx(true_k(printed), rel=0.05)
    picture(page, "first-instrument", 650, after_s=90)


@pytest.mark.timeout(720)  # it runs in real time
def test_a_first_programme(follow):
    page, printed = follow("first-programme")
    test = start_from(page, "regulated/sheet-p1.json")
    wait_for(lambda: page.request.get(f"{test}/status").json()["stopped"], timeout=660, every=1)
    wait_for(lambda: page.request.get(f"{test}/status").json()["current"])
    [stage] = page.request.get(test).json()["stages"]
    assert (stage["steady"], stage["k_ref_m_s"]) == (True, pytest.approx(true_k(printed), rel=0.03))
    gradients = [point["gradient"] for point in stage["points"] if point["status"] == "steady"]
    for asked in (0.2, 0.4, 0.6):  # a point from before a trim may stand beside them
        assert pytest.approx(asked, rel=0.03) in gradients
    picture(page, "first-programme", 716)
