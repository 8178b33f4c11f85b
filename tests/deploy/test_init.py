import os
import re
import stat

import httpx
import pytest
from dotenv import dotenv_values

from permlab.errors import InputError
from permlab.settings import load_settings
from permlab_sim import SCENARIOS
from support.lab import PERMLAB, permlab
from support.servers import Process, free_port, listening, wait_for
from support.stack import init, login, secrets_of

SHED = """
[[instrument]]
id = "adc"
driver = "mqtt"
gateway = "shed"
[[rig]]
id = "p2"
channels.head = {instrument = "adc", topic = %s}
"""


def users(folder):
    return re.findall(r"^user (.*)", (folder / "secrets/mosquitto/acl").read_text(), re.MULTILINE)


def test_a_new_lab_runs_as_written(tmp_path):
    folder, port = tmp_path / "my lab", free_port()
    done = permlab("init", folder)
    assert done.returncode == 0, done.stderr
    assert not [secret for secret in secrets_of(folder) if secret in done.stdout]
    assert "docker" not in done.stdout.lower()  # there is no compose file in that folder
    command = [*PERMLAB, "up", "--config", folder / "lab.toml"]
    with Process(command, tmp_path / "up.log", port, {"PERMLAB_CONSOLE_LISTEN": f"127.0.0.1:{port}"}) as up:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as http:
            wait_for(lambda: listening(port) and http.get("/healthz").status_code == 200, up.log)
            sheet = {"test": {"id": "t1", "method": "constant-head"}, "specimen": {"area": "80 cm2", "height": "1 dm"}}
            start = {"rig": "p1", "sheet": sheet}
            assert http.post("/api/tests", json=start).status_code == 401
            token = dotenv_values(folder / ".env")["PERMLAB_OPERATOR_TOKEN"]
            reply = http.post("/api/tests", json=start, headers={"Authorization": f"Bearer {token}"})
            assert reply.is_success, reply.text
        assert up.stop() == 0


def test_the_commented_examples_are_true(tmp_path):
    from permlab_gateway.assignment import gateway_rigs

    init(tmp_path, lab="geo", simulate=True)
    config = tmp_path / "lab.toml"
    config.write_text(re.sub(r"^# (?=\[|\w+ = )", "", config.read_text(), flags=re.MULTILINE))
    settings = load_settings(config)
    assert (settings.lab.id, settings.lab.keep_readings) == ("geo", 365 * 86400)
    assert settings.influxdb.org
    assert settings.broker.url
    assert gateway_rigs(settings) == {"shed": ["p2"]}
    scenarios = {rig.simulate for rig in settings.rigs} - {None}
    assert scenarios
    assert scenarios <= set(SCENARIOS)


def test_every_secret_is_fresh(tmp_path):
    for name in "ab":
        init(tmp_path / name)
    secrets = secrets_of(tmp_path / "a") + secrets_of(tmp_path / "b")
    assert len(set(secrets)) == len(secrets) > 20
    assert min(map(len, secrets)) >= 32
    public = "".join((tmp_path / "a" / n).read_text() for n in ("lab.toml", "secrets/mosquitto/passwords"))
    assert not [secret for secret in secrets if secret in public]


@pytest.mark.parametrize("umask", [0o000, 0o077])
def test_secrets_are_private_but_containers_read_what_they_mount(tmp_path, umask):
    before = os.umask(umask)
    try:
        init(tmp_path)
    finally:
        os.umask(before)
    modes = {path.relative_to(tmp_path).as_posix(): stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")}
    assert {name: mode for name, mode in modes.items() if not name.endswith(".env") and "deploy" not in name} == {
        "lab.toml": 0o644,
        "backups": 0o700,
        "backups/archive": 0o1777,
        "secrets": 0o700,
        "secrets/mosquitto": 0o755,
        "secrets/mosquitto/acl": 0o644,
        "secrets/mosquitto/passwords": 0o644,
    }
    assert {mode for name, mode in modes.items() if name.endswith(".env")} == {0o600}


def test_accounts_follow_lab_toml_and_secrets_stay(tmp_path):
    init(tmp_path)
    config, secrets = tmp_path / "lab.toml", secrets_of(tmp_path)
    first = config.read_text()
    init(tmp_path, first + SHED % '"shed/adc"')
    assert config.read_text() == first + SHED % '"shed/adc"'
    assert {"gateway-shed", "instrument-adc", "rig-p1"} < set(users(tmp_path))
    assert "rig-p2" not in users(tmp_path)
    assert set(secrets) < set(secrets_of(tmp_path))
    init(tmp_path, first)
    assert "gateway-shed" not in users(tmp_path)
    assert "gateway-shed" not in (tmp_path / "secrets/mosquitto/passwords").read_text()


def test_deleting_an_account_file_changes_that_password_alone(tmp_path):
    init(tmp_path)
    old, secrets = login(tmp_path, "rig-p1")["PERMLAB_BROKER_PASSWORD"], set(secrets_of(tmp_path))
    (tmp_path / "secrets/rig-p1.env").unlink()
    init(tmp_path)
    assert secrets ^ set(secrets_of(tmp_path)) == {old, login(tmp_path, "rig-p1")["PERMLAB_BROKER_PASSWORD"]}


def test_a_dot_env_of_the_users_is_only_added_to(tmp_path):
    mine = "\ufeffPERMLAB_OPERATOR_TOKEN=my-own-long-token\r\nOTHER=1".encode()
    (tmp_path / ".env").write_bytes(mine)
    init(tmp_path)
    assert (tmp_path / ".env").read_bytes().startswith(mine)
    values = dotenv_values(tmp_path / ".env", encoding="utf-8-sig")
    assert (values["PERMLAB_OPERATOR_TOKEN"], values["OTHER"]) == ("my-own-long-token", "1")
    assert values["GRAFANA_ADMIN_PASSWORD"]


@pytest.mark.parametrize(
    ("name", "content", "cure"),
    [
        ("secrets/mosquitto/acl", b"user mine\n", "move it away"),
        ("secrets/console.env", b"", "delete the file"),
        (".env", "A=1".encode("utf-16"), "UTF-8"),
        ("secrets", b"a file", "cannot be written"),
        ("lab.toml", b"[lab\n", "lab.toml"),
    ],
)
def test_a_file_in_the_way_is_named_and_left_alone(tmp_path, name, content, cure):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cure):
        init(tmp_path)
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("lab", ["", "a/b", "+", 'x"\n[broker]'])
def test_a_bad_lab_id_writes_nothing(tmp_path, lab):
    with pytest.raises(InputError, match="letters, digits"):
        init(tmp_path / "new", lab=lab)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("options", [{"lab": "other"}, {"simulate": True}])
def test_options_for_a_new_lab_are_refused_on_an_old_one(tmp_path, options):
    init(tmp_path)
    with pytest.raises(InputError, match="for a new lab"):
        init(tmp_path, **options)


@pytest.mark.parametrize("topic", [r'"a\ntopic write #"', '"#"', '"a/+"', '""', "3"])
def test_a_topic_cannot_break_or_add_to_the_acl(tmp_path, topic):
    with pytest.raises(InputError, match="channel 'head'"):
        init(tmp_path, '[lab]\nid = "soils"\n' + SHED % topic)
