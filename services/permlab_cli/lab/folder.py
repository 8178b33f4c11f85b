"""The files of a lab's folder. What a user may have written is never replaced."""

import os
import secrets
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from string import Template

from dotenv import dotenv_values

from permlab.errors import InputError
from permlab.settings import load_settings, parse_settings
from permlab_cli.lab.accounts import HEADER, Account, accounts, acl_file, password_file

Outcome = tuple[str, Path]

_PRIVATE, _READABLE = 0o600, 0o644
_PASSWORD = "PERMLAB_BROKER_PASSWORD"
# What the manual says to copy. A clone of the repository has them already, and an installed permlab brings them.
_DEPLOY = ("mosquitto/mosquitto.conf", "mosquitto/tls.conf", "systemd/permlab-gateway@.service")
_SECRETS = {
    "PERMLAB_OPERATOR_TOKEN": "Lets an operator start, change and stop tests, in the console and its API.",
    "GRAFANA_ADMIN_PASSWORD": 'Docker only: for the user "admin". Grafana reads it at its first start.',
    "GRAFANA_SECRET_KEY": "Docker only: encrypts what Grafana stores.",
    "INFLUXDB_ADMIN_PASSWORD": 'Docker only: for the user "admin". InfluxDB reads it at its first start.',
    "INFLUXDB_ADMIN_TOKEN": "Docker only: the recorder writes with it. InfluxDB reads it at its first start.",
}


def prepare(folder: Path, lab: str | None, simulate: bool) -> Iterator[Outcome]:
    """Brings the folder up to date, saying what became of each file."""
    try:
        yield _lab_toml(folder / "lab.toml", lab, simulate)
        yield _dot_env(folder / ".env")
        yield from _broker_files(folder / "secrets", accounts(load_settings(folder / "lab.toml")))
        yield from _deploy_files(folder / "deploy")
        _backups(folder / "backups")
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written ({error.strerror}); choose a folder of your own"
        ) from None


def _template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _lab_toml(path: Path, lab: str | None, simulate: bool) -> Outcome:
    if path.exists():
        if simulate or lab not in (None, load_settings(path).lab.id):
            raise InputError(
                f"{path} exists, and --lab and --simulate are for a new lab; edit it, or name a new folder"
            )
        return "kept", path
    lab = "soils" if lab is None else lab
    parse_settings({"lab": {"id": lab}}, path.parent, "--lab")
    text = Template(_template("lab.toml")).substitute(lab=lab) + (_template("simulated.toml") if simulate else "")
    path.parent.mkdir(parents=True, exist_ok=True)
    _write(path, text, _READABLE)  # containers read it as another user, and it holds no secret
    return "wrote", path


def _dot_env(path: Path) -> Outcome:
    present = _read_env(path) if path.exists() else {}
    missing = "".join(f"\n# {use}\n{name}={_secret()}\n" for name, use in _SECRETS.items() if name not in present)
    if not path.exists():
        _write(path, _template("env") + missing, _PRIVATE)
        return "wrote", path
    if not missing:
        return "kept", path
    path.chmod(_PRIVATE)
    with path.open("a", encoding="utf-8", newline="\n") as file:
        file.write(missing)
    return "added to", path


def _broker_files(folder: Path, everyone: list[Account]) -> Iterator[Outcome]:
    # Mosquitto's container has its own user, and mounts only the inner folder. The outer one keeps this machine's
    # other users out.
    mosquitto = folder / "mosquitto"
    acl, hashes = mosquitto / "acl", mosquitto / "passwords"
    for path in (acl, hashes):
        if path.exists() and not path.read_bytes().startswith(HEADER.strip().encode()):
            raise InputError(f"{path} was not made by permlab init; move it away")
    mosquitto.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    mosquitto.chmod(0o755)
    passwords = {}
    for account in everyone:
        path = folder / f"{account.user}.env"
        if not path.exists():
            text = f"# {account.purpose}\nPERMLAB_BROKER_USERNAME={account.user}\n{_PASSWORD}={_secret()}\n"
            _write(path, text, _PRIVATE)
            yield "wrote", path
        if not (password := _read_env(path).get(_PASSWORD)):
            raise InputError(f"{path} gives no {_PASSWORD}; delete the file, and run this again for a new password")
        passwords[account.user] = password
    for path, text in ((acl, acl_file(everyone)), (hashes, password_file(passwords))):
        _write(path, text, _READABLE)
        yield "wrote", path


def _deploy_files(folder: Path) -> Iterator[Outcome]:
    for path in (folder / name for name in _DEPLOY):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(path, _template(path.name), _READABLE)
            yield "wrote", path


def _backups(folder: Path) -> None:
    """The recorder's container writes to the inner folder as a user of its own. The outer keeps others out."""
    for path, mode in ((folder, 0o700), (folder / "archive", 0o1777)):
        if not path.exists():
            path.mkdir()
            path.chmod(mode)


def _read_env(path: Path) -> dict[str, str | None]:
    try:
        return dotenv_values(path, interpolate=False, encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def _secret() -> str:
    """192 bits, in characters that mean nothing to a shell, a URL or an option parser."""
    return secrets.token_hex(24)


def _write(path: Path, text: str, mode: int) -> None:
    """Whole or not at all, and never readable by more than `mode` allows."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    try:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with open(descriptor, "w", encoding="utf-8", newline="\n") as file:
            file.write(text)
        partial.chmod(mode)  # whatever the umask
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
