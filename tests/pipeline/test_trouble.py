"""What goes wrong around a lab's services, one thing at a time."""

import asyncio
import json
import resource
import time
from contextlib import closing

import aiomqtt
import paho.mqtt.subscribe
import pytest

from permlab.archive import Archive
from support.archive import sheet
from support.lab import Lab, permlab
from support.servers import free_port, wait_for


def status(lab, service):
    topic = f"permlab/soils/_status/{service}"
    return json.loads(paho.mqtt.subscribe.simple(topic, hostname="127.0.0.1", port=lab.broker_port).payload)


def reading(seq, t, stream="b7c1"):
    return {"v": 1, "stream": stream, "seq": seq, "t": [t], "values": {"head": [0.1], "flow": [1e-6]}}


def start(lab, rig):
    document = sheet(rig)
    document["test"]["started"] = time.time() - 5000
    lab.start_test(rig, document)
    return time.time() - 4000


def test_bad_messages_are_counted_and_set_aside_and_harm_no_other_rig(tmp_path, mosquitto):
    with Lab(tmp_path, mosquitto, rigs=("bad", "good")) as lab:
        lab.up()
        start(lab, "bad")
        t0 = start(lab, "good")
        good = reading(0, t0)
        bad = [b"", b"{", b"\xff\xfe", b"[" * 50_000, b" " * 2**21, [], {**good, "t": "now"}, {**good, "t": [1e18]}]
        bad += [{**good, "seq": 10**15}, {**good, "seq": -1}, {**good, "values": {"head": [1, 2]}}]
        with lab.publisher() as publish:
            for seq, message in enumerate(bad):
                publish("bad", message)
                publish("good", reading(seq, t0 + seq))
                for kind in ("live", "zero", "readings/resend", "results/stored"):
                    publish("bad", message, kind)
                publish("_status", message, "stranger")
            publish("unknown", good)
            publish("bad", good)
        assert lab.result("good", len(bad))["readings"] == len(bad)
        assert lab.result("bad", 1)["readings"] == 1
        wait_for(lambda: status(lab, "recorder")["counters"]["bad-messages"] == len(bad) + 1, lab.logs)
        with closing(Archive(lab.archive_path)) as archive:
            codes = {entry.code for entry in archive.set_aside()}
        assert codes == {"malformed", "oversize", "bad-time", "bad-number", "unknown-rig"}
        assert lab.http.get("/healthz").status_code == 200
        assert "Traceback" not in lab.logs()


def test_restarts_bring_a_new_rig_and_repeat_nothing(tmp_path, mosquitto, influxdb):
    with Lab(tmp_path, mosquitto, influxdb) as lab:
        lab.up()
        t0 = start(lab, "p1")
        with closing(Archive(lab.archive_path)) as archive:
            action = archive.actions()[0].message.model_dump(mode="json")
        stop = {**action, "id": "old", "action": {"kind": "stop"}, "stream": "old", "seq": 0}
        with lab.publisher() as publish:
            publish("p1", reading(0, t0), retain=True)
            publish("p1", reading(1, t0 + 1))
            wait_for(lambda: status(lab, "recorder")["counters"]["rows"] == 2)
            publish("p1", reading(2, t0 + 2))
            assert lab.processes["up"].stop() == 0
            # It was neither committed nor forwarded yet when the signal came.
            assert influxdb.query("SELECT count(head) FROM reading")[0]["count"] == 3
            assert status(lab, "recorder")["state"] == "stopped"

            mosquitto.kill()
        mosquitto.start()
        with lab.publisher() as publish:
            publish("p1", reading(0, t0), retain=True)
            publish("_lab", stop, "actions", retain=True)
            lab.config.write_text(lab.config.read_text() + '[[rig]]\nid = "p2"\n')
            lab.up()
            start(lab, "p2")
            publish("p2", reading(0, t0))
        assert (lab.result("p2", 1)["readings"], lab.result("p1", 3)["readings"]) == (1, 3)
        assert lab.http.get("/api/tests/p1/status").json()["running"]


def test_the_broker_queues_for_a_recorder_that_is_away(tmp_path, mosquitto):
    with Lab(tmp_path, mosquitto) as lab:
        lab.up()
        t0 = start(lab, "p1")
        lab.processes["up"].kill()
        wait_for(lambda: status(lab, "recorder")["state"] == "lost", "the last will")
        will = status(lab, "recorder")
        with lab.publisher() as publish:
            for seq in range(20):
                publish("p1", reading(seq, t0 + seq))
            lab.up()
            assert lab.result("p1", 20)["readings"] == 20
            publish("_status", will, "recorder", retain=True)  # as if the broker had only now noticed
            assert all(lab.http.get("/healthz").status_code == 200 for _ in range(20))
        wait_for(lambda: status(lab, "recorder")["state"] == "running")


def test_a_second_copy_of_a_service_says_so_and_stops(tmp_path, mosquitto):
    (tmp_path / "elsewhere").mkdir()
    with Lab(tmp_path, mosquitto) as lab, Lab(tmp_path / "elsewhere", mosquitto) as other:
        first = lab.run("recorder")
        wait_for(lambda: "connected" in first.log(), first.log)
        for config, words in ((lab.config, "already running on"), (other.config, "already running elsewhere")):
            second = permlab("run", "recorder", "--config", config, timeout=90)
            assert (second.returncode, words in second.stderr) == (2, True), second.stderr
        assert first.running


def test_the_embedded_broker_needs_credentials_off_loopback(tmp_path):
    (tmp_path / "lab.toml").write_text(f'[lab]\nid = "soils"\n[broker]\nlisten = "0.0.0.0:{free_port()}"\n')
    done = permlab("run", "broker", "--config", tmp_path / "lab.toml")
    assert (done.returncode, "needs credentials" in done.stderr) == (2, True), done.stderr


async def connect(port, **login):
    async with aiomqtt.Client("127.0.0.1", port, timeout=3, **login):
        pass


def test_the_embedded_broker_admits_only_its_own_user(tmp_path):
    with Lab(tmp_path, env={"PERMLAB_BROKER_USERNAME": "lab", "PERMLAB_BROKER_PASSWORD": "made-up-secret"}) as lab:
        lab.up()
        where = {"topics": "permlab/soils/_status/recorder", "hostname": "127.0.0.1", "port": lab.broker_port}
        assert paho.mqtt.subscribe.simple(**where, auth={"username": "lab", "password": "made-up-secret"}).payload
        for login in ({"username": "lab", "password": "a guess"}, {}):
            with pytest.raises(aiomqtt.MqttError):
                asyncio.run(connect(lab.broker_port, **login))
        assert "made-up-secret" not in lab.logs()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_raises_an_alarm_and_loses_nothing(tmp_path, mosquitto):
    with Lab(tmp_path, mosquitto) as lab:
        recorder = lab.run("recorder")
        for service in ("reduction", "console"):
            lab.run(service)
        lab.ready()
        t0 = start(lab, "p1")
        # Every write past a file's first 4 kB now fails, as on a disk with no room.
        resource.prlimit(recorder.child.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        with lab.publisher() as publish:
            for seq in range(50):
                publish("p1", reading(seq, t0 + seq))
        wait_for(lambda: "archive-failed" in status(lab, "recorder")["alarms"], lab.logs)
        assert "ALARM archive-failed" in recorder.log()
        wait_for(lambda: lab.http.get("/healthz").status_code == 503, lab.logs)
        resource.prlimit(recorder.child.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert lab.result("p1", 50)["readings"] == 50
        wait_for(lambda: "archive-failed" not in status(lab, "recorder")["alarms"], lab.logs)
        with closing(Archive(lab.archive_path)) as archive:
            assert archive.rows("PRAGMA integrity_check") == [("ok",)]
            assert archive.rows("SELECT count(*) FROM batches") == [(50,)]


def test_backup_restore_and_rebuild(tmp_path, mosquitto, influxdb):
    with Lab(tmp_path, mosquitto, influxdb) as lab:
        lab.up()
        t0, config = start(lab, "p1"), ("--config", lab.config)
        with lab.publisher() as publish:
            for seq in range(30):
                publish("p1", reading(seq, t0 + seq))
        lab.stop_test("p1")
        result = lab.result("p1", 30)
        assert permlab("backup", tmp_path / "copy.sqlite", *config).returncode == 0
        lab.start_test("p1", sheet("after the backup"))

        wait_for(lambda: influxdb.query("SELECT * FROM stage"))
        influxdb.query("DROP MEASUREMENT reading")
        assert permlab("rebuild", *config).returncode == 0
        assert influxdb.query("SELECT count(head) FROM reading WHERE test = 'p1'")[0]["count"] == 30

        refused = permlab("restore", tmp_path / "copy.sqlite", *config)
        assert (refused.returncode, "already running" in refused.stderr) == (2, True)
        lab.processes["up"].stop()
        assert permlab("restore", lab.config, *config).returncode == 2
        assert permlab("restore", tmp_path / "copy.sqlite", *config).returncode == 0
        lab.up()
        assert lab.result("p1") == result
        lab.start_test("p1", sheet("after the restore"))
        assert [test["id"] for test in lab.http.get("/api/tests").json()] == ["after the restore", "p1"]
        with closing(Archive(next(lab.archive_path.parent.glob("replaced-*/archive.sqlite")))) as replaced:
            assert replaced.test("after the backup")
