"""The wall in a real browser."""

import signal

import pytest
from playwright.sync_api import expect

from support.browser import WALL, tab
from support.console import api, hand_rows, hand_sheet, post, run_scenario
from support.lab import Lab

_CUT_OFF = """() => [...document.querySelectorAll(".tile, .band, .state, .value, .verdict, .timing, .advice, html")]
    .filter((part) => part.scrollWidth > part.clientWidth + 1 || part.scrollHeight > part.clientHeight + 4)
    .map((part) => part.textContent)"""


def test_four_to_48_rigs_fit_the_screen_with_nothing_cut_off(browser, lab):
    lab.start_test(
        "p1", hand_sheet("a clay with a name far too long for any tile", specification={"k_at_most": "1e-9 m/s"})
    )
    post(lab, f"{api('a clay with a name far too long for any tile')}/readings", rows=hand_rows(8.88e-10))
    run_scenario(lab, "p2", "clogging", "clogged")
    rigs = [each["rig"] for each in lab.http.get("/api/wall").json()["tiles"]]
    with tab(browser, lab.url, WALL) as page:
        for count, least_px in ((4, 90), (12, 60), (24, 40), (48, 30)):
            page.goto(f"/wall?rigs={','.join(rigs[:count])}")
            expect(page.locator(".tile")).to_have_count(count)
            expect(page.locator(".specification").first).to_have_text("pass")
            expect(page.locator(".tile").last).to_have_attribute("data-state", "idle")
            expect(page.locator(".tile").last).to_be_in_viewport(ratio=0.99)
            assert page.evaluate(_CUT_OFF) == []
            assert page.locator(".k").first.evaluate("(k) => parseFloat(getComputedStyle(k).fontSize)") >= least_px
    assert lab.http.get("/wall?rigs=p1,p99").status_code == 422


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="a process cannot be frozen here")
def test_no_number_outlives_its_source_and_all_come_back_by_themselves(browser, tmp_path, mosquitto):
    with Lab(tmp_path, mosquitto) as lab, tab(browser, lab.url, WALL) as wall, tab(browser, lab.url) as page:
        _, reduction, console = (lab.run(service) for service in ("recorder", "reduction", "console"))
        lab.ready().start_test("p1", hand_sheet("t"))
        post(lab, "/api/tests/t/readings", rows=hand_rows())
        wall.goto("/wall")
        page.goto("/tests/t")
        k, problems = wall.locator(".k"), wall.locator("#problems")
        expect(k).to_have_text("1.00e-4")

        console.child.send_signal(signal.SIGSTOP)  # as a pulled cable: no error, only silence
        expect(k).to_have_text("")
        expect(problems).to_contain_text("No connection")
        expect(page.locator("#offline")).to_be_visible()
        console.kill()
        console.start()
        expect(k).to_have_text("1.00e-4")
        expect(page.locator("#offline")).to_be_hidden()

        reduction.kill()
        expect(problems).to_contain_text("no reduction service is running for p1")
        expect(k).to_have_text("")
        expect(page.locator(".verdict .k")).to_have_text("no k now")
        assert lab.http.get("/healthz").status_code == 503
