"""TLS and credentials, on a real Mosquitto and a real InfluxDB. No secret may reach a log, even a debug log."""

import asyncio
import json
import logging
import ssl
import time
from base64 import b64encode
from contextlib import closing
from types import SimpleNamespace

import httpx
import pytest
import trustme
from paho.mqtt.publish import single

from permlab.bus.connection import Connection
from permlab.bus.service import cancel
from permlab.errors import InputError
from permlab.settings import load_settings, parse_settings
from permlab_recorder.influxdb.client import Influx, InfluxError
from support.lab import PERMLAB
from support.servers import InfluxDB, Mosquitto, Process, VictoriaMetrics, free_port, wait_for
from support.stack import ShippedMosquitto, init, login, secrets_of

INFLUX_PASSWORD = "influx-5ecret"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    init(folder)
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("gateway", common_name="gateway")
    files = {
        "ca.pem": authority.cert_pem,
        "other-ca.pem": trustme.CA().cert_pem,
        "server.pem": server.cert_chain_pems[0],
        "server.key": server.private_key_pem,
        "client.pem": client.cert_chain_pems[0],
        "client.key": client.private_key_pem,
    }
    for name, blob in files.items():
        blob.write_to_path(folder / name)
    trust = ssl.create_default_context(cafile=folder / "ca.pem")
    https = (
        f'https-enabled = true\nhttps-certificate = "{folder}/server.pem"\nhttps-private-key = "{folder}/server.key"'
    )
    with ShippedMosquitto(folder, server) as broker, InfluxDB(folder, f"auth-enabled = true\n{https}") as influxdb:
        url = f"https://127.0.0.1:{influxdb.port}"
        with httpx.Client(base_url=url, verify=trust, auth=("lab", INFLUX_PASSWORD), trust_env=False) as http:
            create = f"CREATE USER lab WITH PASSWORD '{INFLUX_PASSWORD}' WITH ALL PRIVILEGES"
            http.post("/query", data={"q": create}).raise_for_status()
            yield SimpleNamespace(folder=folder, broker=broker, influx_url=url, influx=http, trust=trust)


def assert_no_secret(text, site):
    basic = b64encode(f"lab:{INFLUX_PASSWORD}".encode()).decode()
    assert not [secret for secret in (*secrets_of(site.folder), "5ecret", basic) if secret in text]


def test_a_reading_travels_over_tls_from_the_rig_to_influxdb(site):
    config = site.folder / "tls.toml"
    config.write_text(
        f'lab.id = "soils"\nrig = [{{id = "p1"}}]\nconsole.listen = "127.0.0.1:{(port := free_port())}"\n'
        f'broker = {{url = "mqtts://127.0.0.1:{site.broker.tls_port}", ca_file = "ca.pem"}}\n'
        f'influxdb = {{url = "{site.influx_url}", username = "lab", ca_file = "ca.pem"}}\n'
    )
    env = {**login(site.folder, "lab"), "PERMLAB_INFLUXDB_PASSWORD": INFLUX_PASSWORD}
    with Process([*PERMLAB, "up", "--config", config], site.folder / "up.log", port, env) as up:
        wait_for(lambda: httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).status_code == 200, up.log)
        message = {"v": 1, "stream": "s", "seq": 0, "t": [time.time()], "values": {"head": [0.25]}}
        auth = {"username": "rig-p1", "password": login(site.folder, "rig-p1")["PERMLAB_BROKER_PASSWORD"]}
        where = {"hostname": "127.0.0.1", "port": site.broker.tls_port, "tls": site.trust, "auth": auth}
        single("permlab/soils/p1/readings", json.dumps(message), qos=1, **where)

        def stored():
            reply = site.influx.get("/query", params={"db": "permlab", "q": "SELECT head FROM reading"})
            return reply.json()["results"][0].get("series")

        assert wait_for(stored, up.log, every=0.2)[0]["values"][0][1] == 0.25
        assert up.stop() == 0
    assert_no_secret(up.log() + site.broker.log(), site)


async def connects(caplog, folder, **broker):
    """Whether the first try succeeds."""
    caplog.set_level(logging.DEBUG)
    connection = Connection(parse_settings({"lab": {"id": "soils"}, "broker": broker}, folder), "probe")
    caplog.clear()
    task = asyncio.create_task(connection.run())
    try:
        async with asyncio.timeout(60):
            while not (connection.connected or "no broker" in caplog.text):
                await asyncio.sleep(0.01)
        return connection.connected
    finally:
        await cancel(task)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({}, "connected"),
        ({"password": "wrong-5ecret"}, "Not authorized"),
        ({"username": None, "password": None}, "Not authorized"),
        ({"ca_file": "other-ca.pem"}, "CERTIFICATE_VERIFY_FAILED"),
        ({"ca_file": None}, "CERTIFICATE_VERIFY_FAILED"),
        ({"url": "mqtts://localhost:{port}"}, "mismatch"),
    ],
)
async def test_the_broker_and_the_client_each_check_the_other(site, caplog, change, said):
    password = login(site.folder, "monitor")["PERMLAB_BROKER_PASSWORD"]
    broker = {"url": "mqtts://127.0.0.1:{port}", "username": "monitor", "password": password, "ca_file": "ca.pem"}
    broker |= change
    broker["url"] = broker["url"].format(port=site.broker.tls_port)
    assert await connects(caplog, site.folder, **broker) == (not change)
    assert said in caplog.text
    assert_no_secret(caplog.text, site)


async def test_a_client_certificate(site, caplog, tmp_path):
    files = f"cafile {site.folder}/ca.pem\ncertfile {site.folder}/server.pem\nkeyfile {site.folder}/server.key"
    with Mosquitto(tmp_path, f"{files}\nrequire_certificate true\nuse_identity_as_username true") as broker:
        table = {"url": f"mqtts://127.0.0.1:{broker.port}", "ca_file": "ca.pem"}
        assert await connects(caplog, site.folder, **table, cert_file="client.pem", key_file="client.key")


def influx_client(folder, **table):
    return Influx(parse_settings({"lab": {"id": "soils"}, "influxdb": table}, folder).influxdb)


@pytest.mark.parametrize("scheme", ["https", "HTTPS", "Https"])
def test_influxdbs_certificate_is_checked_in_any_letter_case(site, scheme):
    url = site.influx_url.replace("https", scheme)
    with closing(influx_client(site.folder, url=url)) as client, pytest.raises(InfluxError, match=r"influxdb\.ca_file"):
        client.probe()


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"password": "wrong-5ecret"}, "username and password"),
        ({"token": "wrong-5ecret"}, "influxdb.token"),
        ({"token": "5ecret\n5ecret"}, "influxdb.token"),
        ({"token": "5ecret\u2019"}, "influxdb.token"),
        ({"ca_file": "other-ca.pem"}, "influxdb.ca_file"),
        ({"ca_file": None}, "influxdb.ca_file"),
    ],
)
def test_influxdb_and_the_client_each_check_the_other(site, caplog, change, cure):
    caplog.set_level(logging.DEBUG)
    table = {"url": site.influx_url, "username": "lab", "password": INFLUX_PASSWORD, "ca_file": "ca.pem"}
    with pytest.raises((InfluxError, InputError), match=cure) as caught:
        influx_client(site.folder, **table | change).prepare()
    assert_no_secret(f"{caught.value} {caplog.text}", site)


def test_the_v2_write_route_over_tls(site, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    server = VictoriaMetrics(tmp_path)
    server.command += ["-tls", f"-tlsCertFile={site.folder}/server.pem", f"-tlsKeyFile={site.folder}/server.key"]
    with server:
        url = f"https://127.0.0.1:{server.port}"
        client = influx_client(site.folder, url=url, org="lab", token="token-5ecret", ca_file="ca.pem")
        assert "/api/v2/write" in client.probe()
        client.prepare()
        assert client.write(f"reading,rig=p1 head=0.25 {time.time_ns()}\n".encode()) == []
        client.close()
        assert (
            'vm_rows_inserted_total{type="influx"} 1'
            in httpx.get(f"{url}/metrics", verify=site.trust, trust_env=False).text
        )
    assert_no_secret(caplog.text, site)


@pytest.mark.parametrize(
    "line",
    [
        'broker.url = "mqtt://lab:5ecret@127.0.0.1:1"',
        'broker.password = ["5ecret"]',
        'broker.pasword = "5ecret"',
        "broker.password = 5ecret",
        'influxdb = {url = "lab:5ecret@127.0.0.1:1"}',
        'influxdb = {token = "5ecret"}',
    ],
)
def test_a_mistake_in_lab_toml_does_not_show_the_secret(tmp_path, line):
    (tmp_path / "lab.toml").write_text(f'lab.id = "soils"\n{line}\n')
    with pytest.raises(InputError, match=r"lab\.toml") as caught:
        load_settings(tmp_path / "lab.toml")
    assert "5ecret" not in str(caught.value)
