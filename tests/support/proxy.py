"""A proxy in front of a test's InfluxDB that notes every statement, and refuses or hangs on some."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import httpx


class InfluxProxy:
    """Statements that begin with `hangs` get no answer, and those that begin with `refuses` get a 403."""

    def __init__(self, influxdb, hangs=(), refuses=()):
        self.statements, self.hangs, self.refuses = [], hangs, refuses
        self._closing = threading.Event()
        self._http = httpx.Client(base_url=influxdb.url, timeout=60, trust_env=False)
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body, address = self.rfile.read(int(self.headers.get("Content-Length", 0))), urlsplit(self.path)
                if address.path == "/query":
                    (statement,) = parse_qs(f"{address.query}&{body.decode()}")["q"]
                    proxy.statements.append(statement)
                    if statement.startswith(proxy.hangs):
                        proxy._closing.wait()
                        return
                    if statement.startswith(proxy.refuses):
                        self.send_error(403)
                        return
                kind = {"Content-Type": self.headers.get("Content-Type", "text/plain")}
                reply = proxy._http.request(self.command, self.path, content=body, headers=kind)
                self.send_response(reply.status_code)
                self.send_header("X-Influxdb-Version", reply.headers["X-Influxdb-Version"])
                self.end_headers()
                self.wfile.write(reply.content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
        self._http.close()
