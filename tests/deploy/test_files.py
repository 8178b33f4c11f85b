"""The compose file, image and systemd unit, as far as they can be checked without Docker or a running systemd."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import need
from support.stack import ROOT, compose, init, login, secrets_of, services

OURS = {"recorder", "reduction", "fitting", "control", "console", "gateway", "simulator"}
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compose")
    init(folder)
    return folder


@pytest.fixture(scope="module")
def stack(folder):
    return services(folder, "simulate", "gateway")


def test_nothing_starts_without_secrets_of_its_own(tmp_path):
    done = compose(tmp_path, "config")
    assert done.returncode != 0
    assert "run permlab init" in done.stderr


def test_every_secret_comes_from_init(folder, stack):
    given = [
        value
        for service in stack.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|TOKEN|SECRET", name)
    ]
    assert len(given) > 10
    assert set(given) <= set(secrets_of(folder))


def test_a_container_holds_only_its_own_secrets(folder, stack):
    def holders(secret):
        return {name for name, service in stack.items() if secret in service["environment"].values()}

    for name in OURS:
        assert holders(login(folder, name)["PERMLAB_BROKER_PASSWORD"]) == {name}
    assert holders(stack["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"]) == {"influxdb", "recorder"}
    assert holders(stack["console"]["environment"]["PERMLAB_OPERATOR_TOKEN"]) == {"console", "simulator"}


def test_every_service_is_pinned_checked_and_restarted(stack):
    assert set(stack) == OURS | {"mosquitto", "influxdb", "grafana"}
    assert {name: s["profiles"] for name, s in stack.items() if "profiles" in s} == {
        "gateway": ["gateway"],
        "simulator": ["simulate"],
    }
    images = [service["image"] for service in stack.values() if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":\d+\.\d+\.\d+", image)
    for service in stack.values():
        assert service["restart"] == "unless-stopped"
        assert service["healthcheck"]["test"]
        assert any(not volume.startswith("/") for volume in service["volumes"])
    assert not stack["grafana"].get("read_only")


def test_ports_are_on_loopback_until_the_lab_says_otherwise(tmp_path, stack):
    assert {port.split(":")[0] for service in stack.values() for port in service.get("ports", [])} == {"127.0.0.1"}
    init(tmp_path)
    env = tmp_path / ".env"
    env.write_text(re.sub(r"#(\w+_LISTEN)=127.0.0.1", r"\1=0.0.0.0", env.read_text()))
    ports = [port for service in services(tmp_path).values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"0.0.0.0"}


def test_every_mounted_path_exists(stack):
    """Docker would make an empty folder in its place."""
    sources = [volume.split(":")[0] for service in stack.values() for volume in service["volumes"]]
    assert [source for source in sources if source.startswith("/") and not Path(source).exists()] == []


def test_backups_outlive_dockers_volumes_and_influxdb_can_be_set_up_again(folder, stack):
    assert f"{folder}/backups/archive:/backups:rw" in stack["recorder"]["volumes"]
    assert stack["influxdb"]["tmpfs"] == ["/etc/influxdb2"]
    assert not [volume for volume in stack["influxdb"]["volumes"] if "/etc/influxdb2" in volume]


def test_no_page_advises_removing_the_archives_volume():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for line in page.read_text().splitlines():
            if re.search(r"down (--volumes|-v)\b|volume (prune|rm \S*data)", line):
                assert "never" in line.lower(), f"{page.name}: {line}"


def test_init_writes_what_the_manual_says_to_copy(tmp_path):
    init(tmp_path)
    written = {path.relative_to(tmp_path).as_posix() for path in (tmp_path / "deploy").glob("*/*")}
    manual = (ROOT / "docs/deployment.md").read_text()
    assert written == set(re.findall(r"deploy/\w+/[\w@-]+\.\w+", manual))
    assert [name for name in written if (tmp_path / name).read_text() != (ROOT / name).read_text()] == []


def test_the_image_is_built_from_the_sources_alone_and_is_not_root():
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    copied = [
        name for line in re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.MULTILINE) for name in line.split()[:-1]
    ]
    assert sorted(copied) == sorted(admitted)
    assert [name for name in copied if not (ROOT / name).exists()] == []
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE) == ["10001"]


def test_grafana_is_given_a_token_that_only_reads(tmp_path, stack):
    """With a stand-in for the influx command that answers as its source does."""
    script = ROOT / "deploy/influxdb/grafana-token.sh"
    assert os.access(script, os.X_OK)  # or the image passes it over
    influx = tmp_path / "influx"
    influx.write_text(
        f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\n'
        r"""[ "$1" = bucket ] && exec printf '0a1b\tpermlab\tinfinite\n'"""
        "\n"
        r"""printf '{\n\t"id": "9f",\n\t"token": "Ab-_c==",\n\t"status": "active"\n}\n'"""
    )
    influx.chmod(0o755)
    text = script.read_text().replace("/run/grafana-token", str(tmp_path))
    env = {**stack["influxdb"]["environment"], "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run([need("bash"), "-c", text], env=env, capture_output=True, text=True, check=True)
    assert (tmp_path / "token").read_text() == "Ab-_c==\n"
    assert (tmp_path / "calls").read_text().splitlines()[
        1
    ] == "auth create --description grafana --read-bucket 0a1b --json"
    assert done.stdout + done.stderr == ""  # which would go to the container's log
    assert "grafana-token:/run/grafana-token:rw" in stack["influxdb"]["volumes"]
    assert "grafana-token:/run/grafana-token:ro" in stack["grafana"]["volumes"]


def test_systemd_accepts_the_gateways_unit(tmp_path):
    text = (ROOT / "deploy/systemd/permlab-gateway@.service").read_text()
    unit = tmp_path / "permlab-gateway@shed.service"
    unit.write_text(text.replace("/opt/permlab/bin/permlab", sys.executable))
    done = subprocess.run([need("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "permlab" not in done.stderr  # it only warns of a key that it does not know
