"""Talks to InfluxDB 1, 2 or 3, finding out which by itself. Every call blocks."""

import logging
import re
import ssl
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import httpx

from permlab.errors import is_bad_certificate
from permlab.settings.servers import InfluxDB

_TIMEOUT_S = 20
_QUERY_TIMEOUT_S = 5  # short, since the recorder cannot stop while a query is under way
_MAX_SEARCH = 60  # requests spent on finding the refused rows of one write


class InfluxError(Exception):
    """InfluxDB cannot take writes for now. The message gives the cure."""


class Refused(NamedTuple):
    """Rows that InfluxDB will never take."""

    rows: int
    reason: str
    lines: bytes


class Influx:
    def __init__(self, settings: InfluxDB) -> None:
        self._settings = settings
        self._token = settings.token.get_secret_value() if settings.token else None
        if self._token is None and settings.username:  # how InfluxDB 1.8 takes a password on its v2 route
            self._token = f"{settings.username}:{settings.password.get_secret_value() if settings.password else ''}"
        try:
            verify = (
                ssl.create_default_context(cafile=settings.ca_file)
                if urlsplit(settings.url).scheme != "http"
                else False
            )
        except OSError as error:
            raise InfluxError(f"influxdb.ca_file cannot be used ({error}); give a PEM file") from None
        self._http = httpx.Client(base_url=settings.url, timeout=_TIMEOUT_S, verify=verify, trust_env=False)
        self._version = ""
        self._v2: Any = None
        self._missing = False  # a write has said that there is no such database or bucket
        self.ready = False
        logging.getLogger("httpx").setLevel(logging.WARNING)

    def close(self) -> None:
        self._http.close()
        if self._v2:
            self._v2[0].close()

    def probe(self) -> str:
        """Says what the server is and whether it accepts the credentials, changing nothing."""
        has_v2 = self._detect()
        return (
            f"InfluxDB {self._version or '(or compatible)'}, written through {'/api/v2/write' if has_v2 else '/write'}"
        )

    def prepare(self) -> bool:
        """Chooses the write route, and creates a missing database or bucket where allowed. True if it did.

        While the database is there, this sends no query, so no query can hold up a write.
        """
        has_v2 = self._detect()
        if has_v2 and self._v2 is None:
            self._v2 = self._v2_client()
        elif not has_v2:
            self._v2 = None
        create = self._create_bucket if self._version.startswith("2") else self._create_database
        created = self._missing and create()
        self._missing, self.ready = False, True
        return created

    def write(self, lines: bytes) -> list[Refused]:
        """Writes all that the server will take."""
        refused: list[Refused] = []
        todo, requests = [lines], 0
        while todo:
            part = todo.pop()
            requests += 1
            status, text = self._post_lines(part)
            if status < 300:
                continue
            if status not in (400, 413, 422):
                self._missing = status == 404
                raise self._failure(status, text)
            rows = part.splitlines(keepends=True)
            if len(rows) == 1 or (requests > _MAX_SEARCH and "partial write" in text):
                dropped = re.search(r"dropped=(\d+)", text)
                refused.append(Refused(max(1, int(dropped[1])) if dropped else len(rows), text[:500], part[:4096]))
            else:  # writing a row twice does no harm
                todo += [b"".join(rows[len(rows) // 2 :]), b"".join(rows[: len(rows) // 2])]
        return refused

    def query(self, statement: str, timeout_s: float = _QUERY_TIMEOUT_S) -> list[dict[str, Any]] | None:
        """The series of an InfluxQL statement, with times in nanoseconds. None where it gets no proper answer."""
        target = {"db": self._settings.bucket, "epoch": "ns"}
        try:
            reply = self._http.post("/query", params=target, data={"q": statement}, timeout=timeout_s, **self._login())
            result = reply.json()["results"][0]
            return list(result.get("series", [])) if reply.is_success and "error" not in result else None
        except (httpx.HTTPError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def _detect(self) -> bool:
        ping = self._request("GET", "/ping")
        self._version = ping.headers.get("X-Influxdb-Version", "").lstrip("v")
        if "cloud" in self._version.lower():
            self._version = "2 (Cloud)"
        target = {"bucket": self._settings.bucket, "org": self._settings.org or "-"}
        reply = self._request("POST", "/api/v2/write", params=target, content=b"")
        # A server that has the route may also say 404, of a missing bucket, but it says so in JSON.
        has_v2 = reply.status_code != 404 or reply.text.lstrip().startswith("{")
        if not has_v2:
            reply = self._request("POST", "/write", params={"db": self._settings.bucket}, content=b"")
        if reply.status_code in (401, 403) or reply.status_code >= 500:
            raise self._failure(reply.status_code, reply.text)
        if not has_v2 and reply.status_code == 404 and not self._version:
            raise InfluxError(f"{self._settings.url} is not InfluxDB; correct influxdb.url")
        self._missing |= reply.status_code == 404
        return has_v2

    def _v2_client(self) -> tuple[Any, Any]:
        from influxdb_client import InfluxDBClient
        from influxdb_client.client.write_api import SYNCHRONOUS

        settings = self._settings
        ca_file = str(settings.ca_file) if settings.ca_file else None
        client = InfluxDBClient(
            settings.url, self._token or "-", org=settings.org or "-", timeout=_TIMEOUT_S * 1000, ssl_ca_cert=ca_file
        )
        return client, client.write_api(write_options=SYNCHRONOUS)

    def _create_database(self) -> bool:
        if not self._version.startswith("1"):
            return False  # InfluxDB 3 and others make it on the first write
        return self.query(f"CREATE DATABASE {quoted(self._settings.bucket, chr(34))}") is not None

    def _create_bucket(self) -> bool:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        buckets = self._v2[0].buckets_api()
        try:
            try:
                if buckets.find_bucket_by_name(self._settings.bucket):
                    return False
            except ApiException as error:
                if error.status != 404:
                    raise
            buckets.create_bucket(bucket_name=self._settings.bucket, org=self._settings.org)
        except (ApiException, HTTPError, OSError):
            return False  # a token may write without being allowed to list or create; a write will tell
        return True

    def _post_lines(self, lines: bytes) -> tuple[int, str]:
        if self._v2 is None:
            reply = self._request("POST", "/write", params={"db": self._settings.bucket}, content=lines)
            return reply.status_code, reply.text
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            self._v2[1].write(self._settings.bucket, record=lines)
        except ApiException as error:
            return error.status or 503, str(error.message or error.reason)
        except (HTTPError, OSError) as error:
            raise self._unreachable(error) from None
        return 204, ""

    def _login(self) -> dict[str, Any]:
        settings = self._settings
        if settings.token:
            return {"headers": {"Authorization": f"Token {self._token}"}}
        password = settings.password.get_secret_value() if settings.password else ""
        return {"auth": (settings.username, password)} if settings.username else {}

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            return self._http.request(method, path, **options, **self._login())
        except httpx.HTTPError as error:
            raise self._unreachable(error) from None

    def _unreachable(self, error: Exception) -> InfluxError:
        self.ready = False
        cure = "give its authority's certificate as influxdb.ca_file" if is_bad_certificate(error) else None
        return InfluxError(
            f"no InfluxDB at {self._settings.url} ({error}); {cure or 'start it, or correct influxdb.url'}"
        )

    def _failure(self, status: int, text: str) -> InfluxError:
        self.ready = False
        cure = {
            401: "check influxdb.token, or username and password",
            403: f"allow these credentials to write to {self._settings.bucket!r}",
            404: f"create {self._settings.bucket!r}, or correct influxdb.bucket and org",
        }.get(status, "see its own log")
        return InfluxError(f"InfluxDB at {self._settings.url} answered {status} ({text.strip()[:200]}); {cure}")


def quoted(text: str, quote: str = "'") -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote
