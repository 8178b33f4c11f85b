"""The compose file's services as plain processes, against the shipped Mosquitto configuration and ACL.

Each container's paths and ports are mapped to a folder and free ports here. All else is the compose file's own.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml
from dotenv import dotenv_values

from permlab_cli.lab.folder import prepare
from support.lab import PERMLAB, permlab
from support.servers import Process, free_port, need

ROOT = Path(__file__).parents[2]


def init(folder, lab_toml=None, **options):
    """What `permlab init` does, without the cost of a process."""
    if lab_toml:
        Path(folder, "lab.toml").write_text(lab_toml)
    return list(prepare(Path(folder), **{"lab": None, "simulate": False, **options}))


def login(folder, user):
    """A broker account's environment variables."""
    return dotenv_values(Path(folder, "secrets", f"{user}.env"))


def secrets_of(folder):
    files = [Path(folder, ".env"), *Path(folder, "secrets").glob("*.env")]
    return [value for path in files for name, value in dotenv_values(path).items() if "USERNAME" not in name]


def compose(folder, *arguments):
    """Runs docker-compose on a copy of the shipped file in `folder`."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    shutil.copytree(ROOT / "deploy", Path(folder, "deploy"), dirs_exist_ok=True)
    env = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    return subprocess.run([need("docker-compose"), *arguments], cwd=folder, env=env, capture_output=True, text=True)


def services(folder, *profiles):
    done = compose(folder, *(f"--profile={name}" for name in profiles), "config")
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


class ShippedMosquitto(Process):
    """On the accounts that `permlab init` wrote in `folder`. Given a trustme certificate, with tls.conf as well."""

    def __init__(self, folder, certificate=None):
        folder, port, self.tls_port = Path(folder), free_port(), free_port()
        secrets, data = folder / "secrets" / "mosquitto", folder / "mosquitto"
        data.mkdir()

        def mapped(name):
            text = (ROOT / "deploy" / "mosquitto" / name).read_text()
            text = text.replace("/mosquitto/secrets", str(secrets)).replace("/mosquitto/data", str(data))
            text = text.replace("listener 1883", f"listener {port} 127.0.0.1")
            return text.replace("listener 8883", f"listener {self.tls_port} 127.0.0.1")

        if certificate:
            (secrets / "tls.conf").write_text(mapped("tls.conf"))
            certificate.cert_chain_pems[0].write_to_path(secrets / "server.pem")
            certificate.private_key_pem.write_to_path(secrets / "server.key")
        # As root it would become a user that cannot read the test's folder.
        (data / "mosquitto.conf").write_text(("user root\n" if os.geteuid() == 0 else "") + mapped("mosquitto.conf"))
        super().__init__([need("mosquitto"), "-c", data / "mosquitto.conf"], folder / "mosquitto.log", port)


class Containers:
    def __init__(self, folder, services, ports):
        """`ports` maps each server's port in its container to its port here."""
        self.folder, self.services, self.ports = Path(folder), services, ports

    def _mapped(self, name, text):
        for volume in self.services[name].get("volumes", []):
            source, target, _ = volume.split(":")
            text = text.replace(target, str(self.folder / "volumes" / source))  # an absolute source stays as it is
        for inside, here in self.ports.items():
            text = re.sub(rf"(mosquitto|influxdb|console|0\.0\.0\.0):{inside}\b", f"127.0.0.1:{here}", text)
            text = text.replace(f"-p {inside}", f"-p {here}")
        return text.replace("$$", "$")

    def environment(self, name):
        return {key: self._mapped(name, value) for key, value in self.services[name]["environment"].items()}

    def process(self, name):
        command = [self._mapped(name, word) for word in self.services[name]["command"]]
        # The container has lab.toml alone, without the .env beside it.
        config = Path(command[command.index("--config") + 1])
        alone = self.folder / "containers" / name / config.name
        alone.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(config, alone)
        command[command.index(str(config))] = alone
        return Process([*PERMLAB, *command], self.folder / f"{name}.log", env=self.environment(name))

    def execute(self, name, *words):
        """Runs a permlab command in the service's working folder, with its environment."""
        assert self.services[name]["working_dir"] == "/etc/permlab"
        arguments, folder = (self._mapped(name, word) for word in words), self.folder / "containers" / name
        return permlab(*arguments, cwd=folder, env={**os.environ, **self.environment(name)})

    def check_health(self, name):
        """Starts the service's own health check."""
        kind, *words = (self._mapped(name, word) for word in self.services[name]["healthcheck"]["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else [sys.executable, *words[1:]]
        assert kind == "CMD-SHELL" or words[0] == "python"
        return subprocess.Popen(command, env={**os.environ, **self.environment(name)}, stdout=subprocess.DEVNULL)
