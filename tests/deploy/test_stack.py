"""A whole lab as it is deployed: the compose file's commands, and a gateway run by the systemd unit's over TLS."""

import configparser
import json
import shlex
import shutil
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import httpx
import pytest
import trustme
from paho.mqtt.publish import single

from permlab.archive import Archive
from permlab_cli import container_health
from support.lab import PERMLAB, permlab
from support.servers import InfluxDB, Process, free_port, listening, need, wait_for
from support.stack import ROOT, Containers, ShippedMosquitto, init, login, secrets_of, services

OURS = ("recorder", "reduction", "fitting", "control", "console", "simulator", "gateway")
RIGS = """
[[instrument]]
id = "near"
driver = "mqtt"
[[instrument]]
id = "far"
driver = "mqtt"
gateway = "shed"
[[rig]]
id = "near"
channels.head = {instrument = "near", topic = "sensors/near", unit = "cm"}
[[rig]]
id = "far"
channels.head = {instrument = "far", topic = "sensors/far", unit = "cm"}
"""


def unit_process(folder, name, broker_table):
    """The unit's own command and environment, on a machine whose lab.toml names the broker."""
    machine = folder / name
    unit = configparser.RawConfigParser()
    text = (ROOT / "deploy/systemd/permlab-gateway@.service").read_text().replace("%i", name)
    unit.read_string(text.replace("/etc/permlab", str(machine)).replace("/var/lib", str(machine)))
    machine.mkdir()
    (machine / "lab.toml").write_text((folder / "lab.toml").read_text() + broker_table)
    assert unit["Service"]["EnvironmentFile"] == f"{machine}/gateway-{name}.env"
    env = {**login(folder, f"gateway-{name}"), **dict([unit["Service"]["Environment"].split("=")])}
    return Process([*PERMLAB, *shlex.split(unit["Service"]["ExecStart"])[1:]], folder / f"{name}.log", env=env)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    need("mosquitto_sub")  # the broker's health check
    folder, authority = tmp_path_factory.mktemp("stack"), trustme.CA()
    init(folder, simulate=True)
    init(folder, (folder / "lab.toml").read_text() + RIGS)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    (folder / "secrets/mosquitto/debug.conf").write_text("log_type all\n")  # so that it logs what it denies
    with ExitStack() as running:
        broker = running.enter_context(ShippedMosquitto(folder, authority.issue_cert("127.0.0.1")))
        influxdb = running.enter_context(InfluxDB(folder))
        ports = {1883: broker.port, 8086: influxdb.port, 8080: free_port()}
        containers = Containers(folder, services(folder, "simulate", "gateway"), ports)
        processes = {name: running.enter_context(containers.process(name)) for name in OURS}
        tls = f'[broker]\nurl = "mqtts://127.0.0.1:{broker.tls_port}"\nca_file = "../ca.pem"\n'
        processes["shed"] = running.enter_context(unit_process(folder, "shed", tls))
        token = containers.environment("console")["PERMLAB_OPERATOR_TOKEN"]
        headers = {"Authorization": f"Bearer {token}"}
        http = httpx.Client(base_url=f"http://127.0.0.1:{ports[8080]}", headers=headers, timeout=60, trust_env=False)
        running.enter_context(http)

        def logs():
            return "\n".join(f"--- {name}\n{process.log()}" for name, process in processes.items())

        def healthy():
            assert all(process.running for process in processes.values()), logs()
            return listening(ports[8080]) and http.get("/healthz").status_code == 200

        wait_for(healthy, logs, timeout=120, every=0.2)
        yield SimpleNamespace(
            folder=folder,
            broker=broker,
            influxdb=influxdb,
            containers=containers,
            processes=processes,
            http=http,
            logs=logs,
        )


def publish(lab, user, topic, payload, **options):
    auth = {"username": user, "password": login(lab.folder, user)["PERMLAB_BROKER_PASSWORD"]}
    single(topic, payload, qos=1, hostname="127.0.0.1", port=lab.broker.port, auth=auth, **options)


def test_the_deployed_lab_works(lab):
    """One test, so that the lab is started once however the tests are shared out."""
    a_recorded_test_is_reduced_and_fitted(lab)
    both_gateways_and_the_simulator_are_stored(lab)
    a_rig_cannot_add_to_another_rigs_test(lab)
    in_recorder(lab, "backup", "/backups")
    influxdb_is_rebuilt(lab)
    checks = {name: lab.containers.check_health(name) for name in (*OURS, "mosquitto")}
    assert {name: check.wait(60) for name, check in checks.items()} == dict.fromkeys(checks, 0)
    for process in reversed(lab.processes.values()):
        assert process.stop() == 0, lab.logs()
    the_backup_is_restored(lab)
    assert "Received PUBLISH" in lab.broker.log()
    assert "Denied" not in lab.broker.log()
    logs = lab.logs() + lab.broker.log() + lab.influxdb.log()
    assert "Traceback" not in logs
    assert not [secret for secret in secrets_of(lab.folder) if secret in logs]


def in_recorder(lab, *words):
    """As `docker compose exec recorder permlab …`."""
    done = lab.containers.execute("recorder", *words)
    assert done.returncode == 0, done.stderr


def influxdb_is_rebuilt(lab):
    lab.influxdb.query("DROP MEASUREMENT stage")
    in_recorder(lab, "rebuild")
    assert lab.influxdb.query("SELECT * FROM stage WHERE test = 'goetz-water'")


def the_backup_is_restored(lab):
    data = lab.folder / "volumes" / "data"
    shutil.rmtree(data)
    data.mkdir()
    (backup,) = (lab.folder / "backups" / "archive").iterdir()
    in_recorder(lab, "restore", f"/backups/{backup.name}")
    with closing(Archive(data / "archive.sqlite")) as archive:
        assert archive.result("goetz-water").result.stages[0].steady


def a_recorded_test_is_reduced_and_fitted(lab):
    sheet, config = ROOT / "examples/published/goetz-water.toml", lab.folder / "containers/console/lab.toml"
    done = permlab("replay", sheet, "--rig", "p1", "--config", config, env=lab.containers.environment("console"))
    assert done.returncode == 0, done.stderr + lab.logs()
    (stage,) = lab.http.get("/api/tests/goetz-water").json()["stages"]
    assert stage["k_ref_m_s"] == pytest.approx(0.1655e-2, rel=0.01)  # Goetz (1971)
    for measurement in ("stage", "fit_point"):
        query = f"SELECT * FROM {measurement} WHERE test = 'goetz-water'"
        wait_for(lambda query=query: lab.influxdb.query(query), lab.logs, every=0.2)


def both_gateways_and_the_simulator_are_stored(lab):
    def heads():
        for rig in ("near", "far"):
            publish(lab, f"instrument-{rig}", f"sensors/{rig}", "12.5")
        found = {row["rig"]: row["last"] for row in lab.influxdb.query("SELECT last(head) FROM reading GROUP BY rig")}
        return {"near", "far", "demo-sand", "demo-air"} <= set(found) and found

    found = wait_for(heads, lab.logs, every=0.3)
    assert (found["near"], found["far"]) == pytest.approx((0.125, 0.125))
    assert lab.http.get("/api/tests", params={"rig": "demo-sand", "running": True}).json()


def a_rig_cannot_add_to_another_rigs_test(lab):
    """The ACL sees only the topic, but a message may name its test."""
    sheet = {"test": {"id": "far-1", "method": "constant-head"}, "specimen": {"area": "80 cm2", "height": "1 dm"}}
    assert lab.http.post("/api/tests", json={"rig": "far", "sheet": sheet}).is_success
    for seq, (named, flow) in enumerate([({"test": "far-1"}, 1.0), ({}, 2.0)]):
        message = {"v": 1, "stream": "s", "seq": seq, "t": [time.time()], "values": {"flow": [flow]}, **named}
        publish(lab, "rig-p1", "permlab/soils/p1/readings", json.dumps(message))
    wait_for(lambda: lab.influxdb.query("SELECT flow FROM reading WHERE flow = 2"), lab.logs, every=0.2)
    assert lab.influxdb.query("SELECT flow FROM reading WHERE test = 'far-1'") == []
    assert lab.http.get("/api/tests/far-1/status").json()["readings"] == 0


def test_a_retained_status_is_not_health(tmp_path, monkeypatch):
    init(tmp_path)
    with ShippedMosquitto(tmp_path) as broker:
        lab = SimpleNamespace(folder=tmp_path, broker=broker)
        publish(lab, "fitting", "permlab/soils/_status/fitting", '{"state": "running"}', retain=True)
        for name, value in {
            **login(tmp_path, "fitting"),
            "PERMLAB_BROKER_URL": f"mqtt://127.0.0.1:{broker.port}",
        }.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(container_health, "_WAIT_S", 0.6)
        assert not container_health.alive("fitting")
