"""What the console's tests share: a lab with a token, a webhook's far end, a bench instrument, and specimens."""

import json
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from permlab_console.paths import segment
from permlab_sim import scenario
from support.lab import messages
from support.servers import wait_for

TOKEN = "a-long-operator-token-7f3a9c"
HOOK_KEY = "room-key-51c0de"
LOGS = Path(__file__).parents[2] / "examples" / "logs"

# With 50 cm² and 10 cm, 20 cm of head passing 60 mL in 60 s gives 1 cm³/s / (50 cm² × 2) = 0.01 cm/s.
HAND_K = 1e-4


def hand_sheet(test, material=None, **tables):
    named = {"id": test, "method": "constant-head"} | ({"material": material} if material else {})
    return {"test": named, "specimen": {"area": "50 cm2", "height": "10 cm"}, **tables}


def hand_rows(k=HAND_K):
    """Three points on the line of that k."""
    return [
        {"head": f"{head} cm", "volume": f"{3 * head * k / HAND_K} mL", "duration": "60 s", "temperature": "20 degC"}
        for head in (10, 20, 30)
    ]


def api(test):
    return f"/api/tests/{segment(test)}"


def post(lab, path, **body):
    reply = lab.http.post(path, json=body)
    assert reply.status_code in (200, 201), reply.text
    return reply.json()


def tile(lab, rig, **wanted):
    """The rig's tile, once it has those values."""
    last = {}

    def matches():
        last.update(next(each for each in lab.http.get("/api/wall").json()["tiles"] if each["rig"] == rig))
        return wanted.items() <= last.items()

    wait_for(matches, lambda: f"{wanted}, not {last}", every=0.1)
    return last


def publish_log(lab, rig, log, t0, stream):
    running = lab.http.get("/api/tests", params={"rig": rig, "running": True}).json()
    named = {"test": running[0]["id"]} if running and running[0]["recorded"] else {}
    with lab.publisher() as publish:
        for message in messages(log, t0, rows=500, stream=stream):
            publish(rig, message | named)


def run_scenario(lab, rig, name, test, seconds=None):
    """Starts a simulated test whose log ends now. Returns the simulated rig and the time of its first reading."""
    simulated = scenario(name, seed=1)
    seconds = seconds or simulated.duration_s - 1
    sheet, t0 = simulated.sheet(test), time.time() - seconds
    sheet["test"]["started"] = t0 - 1
    used = bool(lab.http.get("/api/tests", params={"rig": rig}).json())  # only a replay may overlap an earlier test
    post(lab, "/api/tests", rig=rig, sheet=sheet, recorded=used)
    log = simulated.advance(seconds)
    publish_log(lab, rig, log, t0, test[:60])
    lab.result(test, len(log))
    return simulated, t0


@contextmanager
def _serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def webhook_receiver():
    """`events` holds what it took. It first gives the statuses in `refusals`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.refusals.pop(0) if server.refusals else 200
            if status == 200:
                server.events.append(event)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.events, server.refusals = [], []
    server.url = f"http://127.0.0.1:{server.server_port}/hooks/{HOOK_KEY}"
    return _serving(server)


def transducer():
    """Prints "1.25" four times a second, while it is `plugged`."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                while server.plugged:
                    self.request.sendall(b"1.25\r\n")
                    time.sleep(0.25)

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.plugged = True
    return _serving(server)
