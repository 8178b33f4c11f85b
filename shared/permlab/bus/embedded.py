"""The broker that runs inside permlab when lab.toml names none."""

import asyncio
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

from permlab.bus.connection import EMBEDDED_URL_FILE
from permlab.bus.service import only_copy
from permlab.errors import InputError
from permlab.settings import Settings
from permlab.settings.values import Address

_USUAL = Address("127.0.0.1", 1883)
log = logging.getLogger("permlab.broker")


class LabLogin(BaseAuthPlugin):  # type: ignore[misc]
    """Admits the one user of lab.toml, or anyone where it names none."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        if not self.config.password:
            return True
        given = f"{session.username or ''}\0{session.password or ''}".encode()
        return hmac.compare_digest(given, f"{self.config.username}\0{self.config.password}".encode())


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(self, subscription: tuple[str, int], session: Any) -> None:
        """amqtt sends a new client the retained messages of everyone's subscriptions. If another client subscribes
        meanwhile, its loop over them fails, and the new one is left connected but is never answered."""
        if any(known.client_id == session.client_id for known, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def free_address(preferred: Address) -> Address:
    """That address, or if it is taken (or its port is 0) a free port on the same host."""
    family = socket.AF_INET6 if ":" in preferred.host else socket.AF_INET
    try:
        probe = socket.create_server(preferred, family=family)
    except OSError:
        probe = socket.create_server((preferred.host, 0), family=family)
    with probe:
        return Address(preferred.host, probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(settings: Settings) -> AsyncIterator[None]:
    login, listen = settings.broker, settings.broker.listen
    password = login.password.get_secret_value() if login.password else ""
    if listen and not listen.is_loopback and not (login.username and password):
        raise InputError(
            f"{settings.source}: broker.listen is open to other machines, so it needs credentials; "
            "set broker.username and PERMLAB_BROKER_PASSWORD"
        )
    with only_copy(settings, "broker"):
        if listen is None or not listen.port:
            listen = free_address(listen or _USUAL)
        for noisy in ("amqtt", "transitions"):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        plugins = {f"{__name__}.LabLogin": {"username": login.username or "", "password": password}}
        broker = _Broker({"listeners": {"default": {"type": "tcp", "bind": str(listen)}}, "plugins": plugins})
        try:
            await broker.start()
        except BrokerError as error:
            raise InputError(
                f"{settings.source}: broker.listen: {listen} is not free ({error.__cause__ or error}); choose another"
            ) from None
        try:
            (settings.lab.data_dir / EMBEDDED_URL_FILE).write_text(f"mqtt://{listen.local}\n")
            log.info("the embedded broker listens at mqtt://%s", listen)
            yield
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(3):
                    await broker.shutdown()
