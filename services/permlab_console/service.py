"""The console as a service: a web server on the running event loop."""

import asyncio
import logging
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

import uvicorn
from starlette.types import ASGIApp

from permlab.errors import InputError
from permlab.settings import Settings
from permlab.settings.values import Address
from permlab_console.actions.uploads import discard_unfinished
from permlab_console.app import create_app
from permlab_console.lab import Lab
from permlab_console.security.access import Access
from permlab_console.wall.board import Board
from permlab_console.webhook import Webhook


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals belong to whoever runs the loop


def _listen(address: Address) -> socket.socket:
    try:
        return socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        reason = (error.strerror or "").partition(" (while")[0]
        raise InputError(
            f"console.listen: cannot listen on {address} ({reason}); stop whatever uses it, or choose another port"
        ) from None


async def _serve_http(lab: Lab, app: ASGIApp) -> None:
    logging.getLogger("uvicorn.error").setLevel(logging.WARNING)
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    with _listen(lab.settings.console.listen) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit this
        lab.service.log.info("listening on %s", lab.settings.console.address)
        serving = asyncio.create_task(server.serve([listener]))
        try:
            await asyncio.shield(serving)
        finally:
            server.should_exit = lab.closing = True
            await serving


async def run(settings: Settings) -> None:
    """Serves until cancelled."""
    access = Access(settings)
    lab = Lab(settings)
    lab.service.on_settings.append(access.adopt)
    with closing(lab.archive):
        board = Board(lab)
        if settings.console.webhook:
            Webhook(lab, board, settings.console.webhook.get_secret_value())
        await lab.service.serve(
            lambda: _serve_http(lab, create_app(lab, board, access)), lambda: discard_unfinished(lab)
        )
