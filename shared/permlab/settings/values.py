"""Kinds of value that several tables of lab.toml use."""

import ipaddress
import re
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainValidator

from permlab.errors import InputError


def _identifier(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}", text):
        raise InputError(
            f"{text!r} goes into MQTT topics and file names: use up to 40 letters, digits, '-', '_' or '.', "
            "starting with a letter or digit"
        )
    return text


Identifier = Annotated[str, AfterValidator(_identifier)]


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def local(self) -> "Address":
        """Where a client on this machine finds a server that listens here."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def address(text: object) -> Address:
    try:
        parts = urlsplit(f"//{text}")
        if parts.hostname and parts.port is not None and not parts.path:
            return Address(parts.hostname, parts.port)
    except ValueError:
        pass
    raise InputError(f'{text!r} is not a host and port; write it as "127.0.0.1:8080"')


Listen = Annotated[Address, PlainValidator(address)]


def url_with(*schemes: str) -> AfterValidator:
    """Marks a server's address. Errors never repeat it, since it may hold a password."""

    def check(text: str) -> str:
        try:
            parts = urlsplit(text)
            valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"is not an address; write it as {' or '.join(f'{s}://host:port' for s in schemes)}")
        if "@" in parts.netloc:
            raise InputError("must not hold credentials; give them as username and password")
        return parts.scheme + text.strip()[len(parts.scheme) :].rstrip("/")  # with the scheme in lower case

    return AfterValidator(check)
