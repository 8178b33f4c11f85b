"""Programmes through Mosquitto, a Modbus regulator and a New Era pump, in a lab whose lab.toml changes meanwhile."""

import signal
from contextlib import ExitStack, closing

import numpy as np
import pytest

from permlab.archive import Archive
from permlab.readings import concatenate
from permlab_sim.driven import driven_rig
from permlab_sim.instruments.driven import WiredRig
from support.lab import Lab
from support.programme import as_toml
from support.servers import Mosquitto, wait_for

GRADIENTS = [0.2, 0.4, 0.6, 0.8, 1.0]
HURRIED = {"steady": {"min_duration": "4 s"}}  # the rigs run many times faster than real ones


def sheet_for(wired, test, **programme):
    return wired.rig.sheet(test) | HURRIED | {"programme": {"ramp": "3 s", **programme}}


def test_two_tests_run_themselves_while_a_third_rig_is_added_and_steered(tmp_path):
    """One test, so that the lab is started once."""
    with ExitStack() as stack:
        sand = stack.enter_context(WiredRig(driven_rig("sand", lag_s=3.0), "sand", speed=6))
        clay = stack.enter_context(WiredRig(driven_rig("clay"), "clay", speed=90))
        added = stack.enter_context(WiredRig(driven_rig("sand", lag_s=3000.0), "added", speed=2))
        broker = stack.enter_context(Mosquitto(tmp_path))
        lab = stack.enter_context(Lab(tmp_path, broker, extra=as_toml(sand.tables()) + as_toml(clay.tables()))).up()

        impossible_programmes_are_refused(lab, sand)
        lab.start_test("sand", sheet_for(sand, "S1", gradients=GRADIENTS))
        lab.start_test("clay", sheet_for(clay, "C1", flows=["0.15 mL/h", "0.3 mL/h"]))
        wait_for(lambda: sand.bench.setting() > 0.02, lab.logs)
        an_invalid_edit_changes_nothing(lab)
        a_rig_is_added(lab, added)
        it_is_paused_skipped_and_aborted(lab, added)
        a_change_of_server_asks_for_a_restart(lab)
        for wired, test in ((sand, "S1"), (clay, "C1")):
            it_stops_itself_with_the_true_k(lab, wired, test)

        found = [point["gradient"] for point in lab.result("S1")["stages"][0]["points"] if point["in_fit"]]
        assert max(min(abs(gradient / asked - 1) for gradient in found) for asked in GRADIENTS) < 0.03
        said = [entry["text"] for entry in log(lab, "S1")]
        assert sum(text.startswith("set the head") for text in said) == 5, said
        assert any(text.startswith("trimmed") for text in said)  # the regulator gives 6% too little
        a_clean_shutdown_is_safe(lab, added)
        assert "Traceback" not in lab.logs()


def log(lab, test):
    return lab.http.get(f"/api/tests/{test}/actions").json()


def health(lab):
    return lab.http.get("/api/health").json()


def rigs_on_the_wall(lab):
    return [tile["rig"] for tile in lab.http.get("/api/wall").json()["tiles"]]


def impossible_programmes_are_refused(lab, sand):
    good = sheet_for(sand, "S0", gradients=[0.5, 1.0])
    falling = {"test": {"id": "S0", "method": "falling-head"}, "apparatus": {"standpipe_area": "1 cm2"}}
    for sheet, words in [
        (sheet_for(sand, "S0", gradients=[0.5, 1.4]), "gradients[2]: gradient 1.4 needs a head of 21.0 cm"),
        (good | falling, "holds no head or flow"),
    ]:
        reply = lab.http.post("/api/tests", json={"rig": "sand", "sheet": sheet})
        assert (reply.status_code, words in reply.text) == (422, True), reply.text
    assert not any(setting.value for setting in sand.settings)


def an_invalid_edit_changes_nothing(lab):
    good, rigs = lab.config.read_text(), rigs_on_the_wall(lab)

    def alarms():
        return [words for service in health(lab)["services"] for words in service["alarms"].values()]

    unknown_driver = '[[instrument]]\nid = "x"\ndriver = "modbuss"\n[[rig]]\nid = "x"\nchannels.head.instrument = "x"\n'
    for bad, named in (("[[rig\n", "lab.toml"), (unknown_driver, "modbuss")):
        lab.config.write_text(good + bad)
        wait_for(lambda named=named: any(named in words for words in alarms()), lab.logs, every=0.3)
        assert rigs_on_the_wall(lab) == rigs
    lab.config.write_text(good)
    wait_for(lambda: not alarms(), alarms, every=0.3)


def a_rig_is_added(lab, added):
    lab.config.write_text(lab.config.read_text() + as_toml(added.tables()) + '[[rig]]\nid = "sim"\nsimulate = "sand"\n')
    wait_for(lambda: "added" in rigs_on_the_wall(lab), lab.logs, every=0.3)
    lab.ready().start_test("added", sheet_for(added, "A1", gradients=[0.3, 0.6, 0.9]))
    wait_for(lambda: added.bench.setting() > 0.044, lab.logs)
    wait_for(lambda: any(test["readings"] for test in lab.http.get("/api/tests?rig=sim").json()), lab.logs, every=0.3)
    wait_for(lambda: not health(lab)["problems"], lambda: health(lab), every=0.3)


def it_is_paused_skipped_and_aborted(lab, added):
    def steer(command, expected=200):
        reply = lab.http.post("/api/tests/A1/programme", json={"command": command, "operator": "Ana"})
        assert reply.status_code == expected, reply.text

    def wait_until(state, step):
        def there():
            now = lab.http.get("/api/tests/A1/programme").json()
            return (now.get("state"), now.get("step")) == (state, step)

        wait_for(there, lab.logs, every=0.2)

    steer("pause")
    wait_until("paused", 1)
    assert "Resume" in lab.http.get("/tests/A1").text
    steer("skip")
    wait_until("paused", 2)
    assert 0.044 < added.bench.setting() < 0.055
    steer("resume")
    wait_for(lambda: added.bench.setting() > 0.089, lab.logs)
    steer("abort")
    wait_for(lambda: added.bench.setting() == 0, lab.logs)
    wait_until("aborted", 2)
    steer("resume", 409)
    assert [entry["text"].split()[0] for entry in log(lab, "A1") if entry["operator"] == "Ana"] == [
        "paused",
        "skipped",
        "resumed",
        "aborted",
    ]


def a_change_of_server_asks_for_a_restart(lab):
    good = lab.config.read_text()
    lab.config.write_text(good.replace("[console]\n", '[console]\npublic = "all"\n'))
    wait_for(lambda: health(lab)["problems"] == ["restart console, since lab.toml has changed"], lab.logs, every=0.3)
    lab.config.write_text(good)


def it_stops_itself_with_the_true_k(lab, wired, test):
    def stopped():
        return not lab.http.get("/api/tests", params={"rig": wired.rig_id, "running": True}).json()

    wait_for(stopped, lambda: f"{log(lab, test)}\n{lab.logs()}", timeout=180, every=1)
    wait_for(lambda: wired.bench.setting() == 0, lab.logs)
    wait_for(lambda: "safe value" in log(lab, test)[-1]["text"], lambda: log(lab, test), every=0.3)
    assert lab.http.get(f"/api/tests/{test}/programme").json()["state"] == "finished"
    wait_for(lambda: lab.http.get(f"/api/tests/{test}/status").json()["current"], lab.logs, every=0.2)
    result = lab.result(test)
    (stage,) = result["stages"]
    assert stage["steady"]
    assert stage["k_ref_m_s"] == pytest.approx(wired.rig.k_ref_m_s, rel=0.02)

    # The edits to lab.toml never let go of its output, and cost it no reading.
    given = np.trim_zeros([setting.value for setting in wired.settings])
    assert wired.rig.limits[0] < min(given) <= max(given) <= wired.rig.limits[1]
    with closing(Archive(lab.archive_path)) as archive:
        assert len(archive.streams(wired.rig_id)) == 1
        assert len(concatenate(list(archive.readings(archive.test(test))))) == result["readings"]
    assert (result["flags"], health(lab)["messages_lost"]) == ([], 0)


def a_clean_shutdown_is_safe(lab, added):
    """As when its terminal is closed. Under nohup it would rightly ignore that."""
    lab.stop_test("A1")
    lab.start_test("added", sheet_for(added, "A2", gradients=[0.5]))
    wait_for(lambda: added.bench.setting() > 0.07, lab.logs)
    up = lab.processes["up"].child
    up.send_signal(signal.SIGTERM if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else signal.SIGHUP)
    assert up.wait(60) == 0
    assert added.bench.setting() == 0
