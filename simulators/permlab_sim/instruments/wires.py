"""Puts a simulated instrument on a loopback TCP port or a pseudo-terminal, from which it can be unplugged."""

import os
import select
import socket
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

Signal = Callable[[], float]  # a raw value, now
HAS_TERMINALS = sys.platform != "win32"
_TICK_S = 0.05


class Device:
    """An instrument's side of a protocol."""

    every_s: float | None = None  # how often it speaks unasked

    def __init__(self) -> None:
        self.mute = False  # switched off, behind a link that stays up
        self.hangs_up = False  # after each reply, on TCP
        self.delays_s: deque[float] = deque()  # each holds up one reply, and so those behind it

    def answer(self, received: bytearray) -> list[bytes]:
        """Takes the whole requests off `received`, and returns their replies."""
        received.clear()
        return []

    def tick(self) -> None:
        """Called many times a second, whether or not anything has come."""

    def announce(self) -> bytes:
        return b""


class Plugged(ABC):
    """Something that works on a thread while it is plugged in, as it is inside a `with` block."""

    def __init__(self) -> None:
        self._unplugged = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        self._unplugged.clear()
        self._open()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._thread:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
            self._close()

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _work(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...


class Wire(Plugged):
    def __init__(self, device: Device) -> None:
        super().__init__()
        self.device = device
        self._received = bytearray()

    def _work(self) -> None:
        device, due = self.device, time.monotonic()
        replies: deque[tuple[float, bytes]] = deque()
        self._received.clear()
        while not self._unplugged.is_set():
            self._received += self._receive(
                max(0.0, min(_TICK_S, due - time.monotonic())) if device.every_s else _TICK_S
            )
            now = time.monotonic()
            device.tick()
            if device.mute:
                self._received.clear()
            for reply in device.answer(self._received):
                replies.append((now + (device.delays_s.popleft() if device.delays_s else 0), reply))
            while replies and replies[0][0] <= now:
                self._send(replies.popleft()[1])
            if device.every_s and now >= due:
                due = max(due + device.every_s, now)
                if not device.mute:
                    self._send(device.announce())

    @abstractmethod
    def _receive(self, within_s: float) -> bytes: ...

    @abstractmethod
    def _send(self, data: bytes) -> None:
        """Drops what nobody is there to take."""


class TcpWire(Wire):
    """Like a serial-to-Ethernet converter, it serves the newest `clients` connections, and sends each reply to all."""

    def __init__(self, device: Device, port: int = 0, clients: int = 1) -> None:
        super().__init__(device)
        self.port = port
        self._most_clients = clients
        self._clients: list[socket.socket] = []

    @property
    def keys(self) -> dict[str, str]:
        return {"address": f"127.0.0.1:{self.port}"}

    def _open(self) -> None:
        self._server = socket.create_server(("127.0.0.1", self.port))
        self.port = self._server.getsockname()[1]

    def _close(self) -> None:
        self._hang_up(self._clients)
        self._server.close()

    def _hang_up(self, clients: list[socket.socket]) -> None:
        for client in clients:
            client.close()
            self._received.clear()
        self._clients = [client for client in self._clients if client not in clients]

    def _receive(self, within_s: float) -> bytes:
        ready, _, _ = select.select([self._server, *self._clients], [], [], within_s)
        if self._server in ready:
            client, _ = self._server.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(client)
            self._hang_up(self._clients[: -self._most_clients])
        elif ready:
            with suppress(OSError):
                if data := ready[0].recv(4096):
                    return bytes(data)
            self._hang_up(ready[:1])
        return b""

    def _send(self, data: bytes) -> None:
        for client in self._clients:
            with suppress(OSError):
                client.send(data)
        if self.device.hangs_up:
            self._hang_up(self._clients)


class SerialWire(Wire):
    """A pseudo-terminal behind a link at `path`, which comes and goes as a USB adapter's name does."""

    def __init__(self, device: Device, path: Path) -> None:
        super().__init__(device)
        self.path = path

    @property
    def keys(self) -> dict[str, str | int]:
        # A pseudo-terminal has no parity, and refuses to be opened a second time by a program that asks for it.
        return {"port": str(self.path), "data_bits": 8, "parity": "none"}

    def _open(self) -> None:
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(self._theirs))

    def _close(self) -> None:
        self.path.unlink(missing_ok=True)
        os.close(self._ours)
        os.close(self._theirs)

    def _receive(self, within_s: float) -> bytes:
        with suppress(BlockingIOError):
            if select.select([self._ours], [], [], within_s)[0]:
                return os.read(self._ours, 4096)
        return b""

    def _send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ours, data)
