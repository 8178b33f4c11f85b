"""Who may do what: the lab's token and people's own, browser sessions, and the names that the console answers to."""

import hashlib
import hmac
import ipaddress
import secrets
import socket
import time
from collections import Counter
from functools import cached_property
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from permlab.errors import InputError
from permlab.settings import Settings
from permlab.settings.people import Person
from permlab.settings.values import Address
from permlab_console.problems import TooMany

SESSION_S = 90 * 86_400
_GUESSES_A_MINUTE = 10


def _is_loopback(host: str) -> bool:
    return Address(host, 0).is_loopback


def is_local(request: HTTPConnection) -> bool:
    """Whether it came from this machine, and not by way of a proxy on it."""
    proxied = any(name in request.headers for name in ("x-forwarded-for", "x-real-ip", "forwarded"))
    return request.client is not None and _is_loopback(request.client.host) and not proxied


class TokenHolder(NamedTuple):
    person: Person | None  # None for the lab's own token
    token_sha256: str
    session_key: bytes


class Access:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        console = settings.console
        self._token = settings.operator_token.get_secret_value().encode() if settings.operator_token else b""
        self._url = urlsplit(console.address)
        self.adopt(settings)
        if not self.has_token and not (console.listen.is_loopback and _is_loopback(self._url.hostname or "")):
            key, value = ("url", console.url) if console.listen.is_loopback else ("listen", console.listen)
            raise InputError(
                f"console.{key}: {value} lets other machines in, which needs an operator token; "
                "set PERMLAB_OPERATOR_TOKEN to a long random secret, or keep the console on 127.0.0.1"
            )
        machine = socket.gethostname().lower()
        own = () if console.listen.is_loopback else (machine, f"{machine}.local")
        self._hosts = {"localhost", console.listen.host, self._url.hostname, *console.hosts, *own}
        self.cookie = f"permlab-{settings.lab.id}"  # cookies are shared between ports, and so between labs
        self._guesses: Counter[str] = Counter()
        self._minute = 0

    def adopt(self, settings: Settings) -> None:
        """People come and go while the lab runs."""
        self._holders = [TokenHolder(p, p.token_sha256, p.token_sha256.encode()) for p in settings.people]
        if self._token:
            self._holders.append(TokenHolder(None, hashlib.sha256(self._token).hexdigest(), self._token))

    @property
    def has_token(self) -> bool:
        return bool(self._holders)

    def knows_host(self, header: str) -> bool:
        """A page that has had its own name pointed at this machine (DNS rebinding) still sends that name."""
        try:
            host = (urlsplit(f"//{header}").hostname or "").removesuffix(".")
            return host in self._hosts or bool(ipaddress.ip_address(host))
        except ValueError:
            return False

    def is_cross_site(self, request: HTTPConnection) -> bool:
        """By the headers that a browser adds and a page cannot change. A script sends neither."""
        headers = request.headers
        if headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return True
        host = headers.get("host")
        ours = (None, f"http://{host}", f"https://{host}", f"{self._url.scheme}://{self._url.netloc}")
        return headers.get("origin") not in ours

    def holder_of(self, request: HTTPConnection, guess: bytes) -> TokenHolder | None:
        peer = request.client.host if request.client else ""
        if (minute := int(time.monotonic() // 60)) != self._minute:
            self._minute, self._guesses = minute, Counter()
        if self._guesses[peer] >= _GUESSES_A_MINUTE and not is_local(request):
            raise TooMany("too many wrong tokens; wait a minute")
        # Digests are all one length, so the time taken tells nothing of the token's.
        digest = hashlib.sha256(guess).hexdigest()
        holder = next((each for each in self._holders if hmac.compare_digest(digest, each.token_sha256)), None)
        self._guesses[peer] += holder is None
        return holder

    def _sender(self, request: HTTPConnection) -> TokenHolder | None:
        scheme, _, guess = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.holder_of(request, guess.strip().encode("latin-1"))
        return self._logged_in(request)

    def _logged_in(self, request: HTTPConnection) -> TokenHolder | None:
        session = request.cookies.get(self.cookie, "")
        until = session.partition(".")[0]
        for holder in self._holders if session else ():
            if hmac.compare_digest(session.encode(), self._session(holder, until).encode()):
                return holder if time.time() < int(until) else None
        return None

    def may_write(self, request: HTTPConnection) -> bool:
        return not self.has_token or self._sender(request) is not None

    def is_logged_in(self, request: HTTPConnection) -> bool:
        return not self.has_token or self._logged_in(request) is not None

    def person_acting(self, request: HTTPConnection) -> Person | None:
        holder = self._sender(request) if self.has_token else None
        return holder.person if holder else None

    def person_named(self, request: HTTPConnection) -> Person | None:
        """By the browser's cookie."""
        holder = self._logged_in(request)
        return holder.person if holder else None

    def may_read(self, request: HTTPConnection, *, wall: bool) -> bool:
        public = self._settings.console.public
        return is_local(request) or public == "all" or (wall and public == "wall") or self.may_write(request)

    def new_session(self, holder: TokenHolder) -> str:
        """It outlasts a restart, and ends when its token changes or its person leaves lab.toml."""
        return self._session(holder, str(int(time.time() + SESSION_S)))

    def _session(self, holder: TokenHolder, until: str) -> str:
        return f"{until}.{hmac.new(self._salt + holder.session_key, until.encode(), 'sha256').hexdigest()}"

    @cached_property
    def _salt(self) -> bytes:
        """Keeps a cookie from being a way to try out tokens."""
        path = self._settings.lab.data_dir / "console.key"
        try:
            path.touch(mode=0o600)
            if not path.stat().st_size:
                path.write_bytes(secrets.token_bytes(32))
            return path.read_bytes()
        except OSError:  # a full disk must not lock the operator out
            return secrets.token_bytes(32)
