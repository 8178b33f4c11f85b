"""`permlab grafana push`, against a mock of the routes in Grafana's HTTP API reference."""

import json
import ssl
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
import typer
from typer.testing import CliRunner

from permlab.errors import InputError
from permlab_cli.commands import grafana as command
from support.servers import free_port

TOKEN = "glsa_5ecret"
RULES = "v1/provisioning/alert-rules"
GROUP = "v1/provisioning/folder/permlab/rule-groups/permlab"


class Grafana:
    def __init__(self):
        self.stored = {"folders": {}, "datasources": {}, "dashboards": {}, RULES: {}}
        self.interval = 60
        self.forbidden = ()

    def answer(self, method, path, body):
        collection, _, uid = path.replace("/uid/", "/").rpartition("/")
        if path.startswith(self.forbidden):
            return 403, {"message": "You'll need additional permissions to perform this action."}
        if (method, path) == ("POST", "dashboards/db"):
            if body["folderUid"] not in self.stored["folders"]:
                return 400, {"message": "folder not found"}
            if body["dashboard"]["uid"] in self.stored["dashboards"] and not body["overwrite"]:
                return 412, {"message": "The dashboard has been changed by someone else"}
            self.stored["dashboards"][body["dashboard"]["uid"]] = body["dashboard"]
            return 200, {"status": "success"}
        if path == GROUP:
            if method == "PUT":  # it replaces the group's rules
                self.interval, self.stored[RULES] = body["interval"], {rule["uid"]: rule for rule in body["rules"]}
            return 200, {"title": "permlab", "interval": self.interval, "rules": list(self.stored[RULES].values())}
        if method == "POST" and path in self.stored:
            if body["uid"] in self.stored[path]:
                return 409, {"message": "it already exists"}
            return 200, self.stored[path].setdefault(body["uid"], body)
        if uid in self.stored.get(collection, ()):
            if method == "PUT":
                self.stored[collection][uid] = body
            return 200, self.stored[collection][uid]
        return 404, {"message": "Not found"}


@contextmanager
def serving(grafana, prefix="", certificate=None):
    class Handler(BaseHTTPRequestHandler):
        def handle_request(self):
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
            if not self.path.startswith(f"{prefix}/api/"):
                status, kind, reply = 200, "text/html", "<html>Log in</html>"
            elif self.headers.get("Authorization") != f"Bearer {TOKEN}":
                status, kind, reply = 401, "application/json", '{"message": "Invalid API key"}'
            else:
                status, document = grafana.answer(self.command, self.path.removeprefix(f"{prefix}/api/"), body)
                kind, reply = "application/json", json.dumps(document)
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply.encode())

        do_GET = do_POST = do_PUT = handle_request

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}{prefix}"
        finally:
            server.shutdown()


@pytest.fixture
def grafana():
    mock = Grafana()
    with serving(mock, "/grafana") as mock.url:
        yield mock


def push(*arguments, token=TOKEN):
    app = typer.Typer()
    command.register(app)
    env = {"PERMLAB_GRAFANA_TOKEN": token, "PERMLAB_GRAFANA_INFLUXDB_TOKEN": "read-only", "NO_PROXY": "127.0.0.1"}
    result = CliRunner().invoke(app, ["grafana", "push", *map(str, arguments)], env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_push_installs_everything(grafana):
    output = push(grafana.url + "/", "--influxdb", "https://influx.example:8086", "--bucket", "soils")
    source = grafana.stored["datasources"]["permlab-influxdb"]
    assert (source["url"], source["jsonData"]["dbName"]) == ("https://influx.example:8086", "soils")
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token read-only"}
    assert set(grafana.stored["dashboards"]) == {"permlab-wall", "permlab-rig", "permlab-material", "permlab-health"}
    assert {"permlab-rig-silent", "permlab-leak", "permlab-point-ready", "permlab-service-down"} < set(
        grafana.stored[RULES]
    )
    assert grafana.interval == 10
    assert f"{grafana.url}/d/permlab-wall" in output
    assert TOKEN not in output
    assert "read-only" not in output


def test_a_second_push_replaces_the_first_and_keeps_the_labs_choices(grafana):
    push(grafana.url, "--influxdb", "http://old:8086")
    grafana.stored["dashboards"]["permlab-wall"]["title"] = "stale"
    choices = {"isPaused": True, "notification_settings": {"receiver": "technicians"}}
    grafana.stored[RULES]["permlab-leak"] |= {"title": "stale", **choices}
    grafana.stored[RULES]["theirs"] = {"uid": "theirs"}
    push(grafana.url, "--influxdb", "http://new:8086")
    push(grafana.url)
    assert grafana.stored["datasources"]["permlab-influxdb"]["url"] == "http://new:8086"
    assert grafana.stored["dashboards"]["permlab-wall"]["title"] == "Lab wall"
    assert grafana.stored[RULES]["permlab-leak"].items() >= {"title": "Leak", **choices}.items()
    assert "theirs" in grafana.stored[RULES]


def test_a_data_source_of_the_labs_own(grafana):
    grafana.stored["datasources"] = {
        "ours": {"type": "influxdb", "jsonData": {"dbName": "permlab"}},
        "flux": {"type": "influxdb", "jsonData": {"version": "Flux"}},
    }
    with pytest.raises(InputError, match="does not speak InfluxQL"):
        push(grafana.url, "--datasource", "flux")
    push(grafana.url, "--datasource", "ours", "--no-alerts")
    assert not grafana.stored[RULES]
    push(grafana.url, "--datasource", "ours")
    assert "permlab-influxdb" not in json.dumps(grafana.stored)
    assert grafana.stored[RULES]["permlab-leak"]["data"][0]["datasourceUid"] == "ours"


def test_tls_is_verified(tmp_path):
    authority, grafana = trustme.CA(), Grafana()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serving(grafana, certificate=authority.issue_cert("127.0.0.1")) as url:
        with pytest.raises(InputError, match="--ca-file"):
            push(url, "--influxdb", "http://influxdb:8086")
        assert not grafana.stored["datasources"]
        push(url, "--influxdb", "http://influxdb:8086", "--ca-file", tmp_path / "ca.pem")
    assert len(grafana.stored["dashboards"]) == 4


@pytest.mark.parametrize(
    ("address", "token", "cure"),
    [
        ("{url}", TOKEN, "give --influxdb URL"),
        ("{url}", "wrong-5ecret", "check PERMLAB_GRAFANA_TOKEN"),
        ("{url}", "", "set PERMLAB_GRAFANA_TOKEN"),
        ("{url}", "5ecret\ntoken", "copy it again"),
        ("{url}/d/wall", TOKEN, "not from Grafana's API"),
        ("http://127.0.0.1:{closed}", TOKEN, "cannot be reached"),
        ("127.0.0.1:{closed}", TOKEN, "http://host:port"),
        ("http://admin:5ecret@127.0.0.1:{closed}", TOKEN, "with no credentials"),
    ],
)
def test_a_failure_names_its_cure_and_no_secret(grafana, address, token, cure):
    with pytest.raises(InputError, match=cure) as caught:
        push(address.format(url=grafana.url, closed=free_port()), token=token)
    assert "5ecret" not in str(caught.value)
    assert not any(grafana.stored.values())


def test_too_weak_an_account(grafana):
    grafana.forbidden = ("datasources",)
    with pytest.raises(InputError, match=r"would not install the data source.*Admin role"):
        push(grafana.url, "--influxdb", "http://influxdb:8086")


def test_without_the_extra_it_says_what_to_install(grafana, monkeypatch):
    monkeypatch.setitem(sys.modules, "grafana_foundation_sdk", None)
    with pytest.raises(InputError, match=r"\[grafana\]"):
        push(grafana.url)
