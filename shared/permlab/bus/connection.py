"""One MQTT connection that comes back by itself and subscribes again."""

import asyncio
import hashlib
import logging
import random
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

import aiomqtt
from paho.mqtt.client import topic_matches_sub
from pydantic import BaseModel

from permlab.bus.bulk import BulkWriter, Delivery
from permlab.bus.burst import BurstDetector
from permlab.bus.paho_hooks import connected, in_bulk, write_only_while_open
from permlab.errors import InputError
from permlab.settings import Settings

EMBEDDED_URL = "mqtt://127.0.0.1:1883"
EMBEDDED_URL_FILE = "broker.url"  # in the data folder: where the embedded broker really listens
_MAX_UNSENT = 5000
_MAX_IN_FLIGHT = 200  # fewer, and the broker's small acknowledgements wait on TCP's delayed ones
_UNTIL_IT_DROPS = float("inf")  # an answer may wait behind a backlog, and the keepalive finds a dead link
_FIRST_ANSWER_S = 20.0  # a new session has no backlog, so a broker that only answers pings has lost track of it
_QUIET = logging.getLogger("permlab.mqtt")
_QUIET.setLevel(logging.CRITICAL)  # the connection reports its own trouble, once


Handler = Callable[[Delivery], None]


def broker_url(settings: Settings) -> str:
    if settings.broker.url:
        return settings.broker.url
    if settings.broker.listen and settings.broker.listen.port:
        return f"mqtt://{settings.broker.listen.local}"
    try:
        return (settings.lab.data_dir / EMBEDDED_URL_FILE).read_text().strip() or EMBEDDED_URL
    except OSError:
        return EMBEDDED_URL


def _tls_context(settings: Settings) -> ssl.SSLContext:
    broker = settings.broker
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            context.load_cert_chain(broker.cert_file, broker.key_file)
    except OSError as error:
        raise InputError(f"broker.ca_file, cert_file or key_file cannot be used ({error}); give PEM files") from None
    return context


def new_client(
    settings: Settings, identifier: str | None = None, will: aiomqtt.Will | None = None, persistent: bool = False
) -> aiomqtt.Client:
    """A client for the lab's broker, with its credentials and TLS. It speaks 3.1.1, as the embedded broker must."""
    url, broker = urlsplit(broker_url(settings)), settings.broker
    secure = url.scheme == "mqtts"
    return aiomqtt.Client(
        url.hostname or "",
        url.port or (8883 if secure else 1883),
        username=broker.username,
        password=broker.password.get_secret_value() if broker.password else None,
        identifier=identifier,
        will=will,
        clean_session=not persistent,
        keepalive=15,
        max_inflight_messages=_MAX_IN_FLIGHT,
        logger=_QUIET,
        tls_context=_tls_context(settings) if secure else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


class Connection:
    """Handlers run on the event loop as messages arrive, so they must be quick."""

    def __init__(self, settings: Settings, name: str, *, persistent: bool = False) -> None:
        self.settings = settings
        self.name = name
        self.log = logging.getLogger(f"permlab.{name}")
        self.connected = False
        self.busiest_topic: str | None = None  # one of the subscriptions
        self.on_connect: list[Callable[[], None]] = []
        self.will: Callable[[], aiomqtt.Will | None] = lambda: None
        self.on_error: Callable[[Delivery, Exception], None] = lambda *_: self.log.exception("a handler failed")
        # The embedded broker does not deliver to a returning session.
        self._persistent = persistent and settings.broker.url is not None
        self._burst = BurstDetector()
        self._subscriptions: list[tuple[str, int, Handler]] = []
        self._routes: dict[str, list[Handler]] = {}
        self._writer: BulkWriter | None = None
        self._more_topics = asyncio.Event()
        self._unsent: asyncio.Queue[tuple[str, bytes, int, bool]] = asyncio.Queue()

    def subscribe(self, topic: str, handler: Handler, qos: int = 1) -> None:
        """At any time. On a connection that is up, messages begin to come a moment later."""
        self._subscriptions.append((topic, qos, handler))
        self._routes.clear()
        self._more_topics.set()

    def publish(self, topic: str, message: BaseModel | bytes, *, qos: int = 0, retain: bool = False) -> bool:
        """Sends without waiting, or returns False. What must not be lost goes through an Outbox."""
        if not self.connected or self._unsent.qsize() >= _MAX_UNSENT:
            return False
        payload = message if isinstance(message, bytes) else message.model_dump_json().encode()
        if qos or not self._unsent.empty() or not (self._writer and self._writer.publish(topic, payload, retain)):
            self._unsent.put_nowait((topic, payload, qos, retain))
        return True

    async def drain(self, timeout_s: float) -> None:
        """Waits until the broker has taken all that was published."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._unsent.join()

    async def run(self) -> None:
        delay_s, reported = 0.1, ""
        while True:
            try:
                await self._session()
            except* (aiomqtt.MqttError, OSError) as errors:
                error = errors.exceptions[0]
                problem = str(error.__cause__ or error).replace("[code:128] Unspecified error", "the link dropped")
                if self.connected:
                    delay_s, reported = 0.1, ""
                if problem != reported:
                    self.log.warning("no broker at %s (%s); trying again", broker_url(self.settings), problem)
                    reported = problem
            finally:
                self.connected = False
                while not self._unsent.empty():
                    self._unsent.get_nowait()
                    self._unsent.task_done()
            await asyncio.sleep(delay_s * random.uniform(0.8, 1.2))
            delay_s = min(delay_s * 2, 5.0)

    async def _session(self) -> None:
        client = new_client(self.settings, self._identifier(), self.will(), self._persistent)
        self._writer = in_bulk(client, self._dispatch)
        write_only_while_open(client)
        async with connected(client), asyncio.TaskGroup() as tasks:
            tasks.create_task(self._converse(client, tasks))
            await anext(client.messages)  # nothing is ever queued: this raises when the connection drops

    async def _converse(self, client: aiomqtt.Client, tasks: asyncio.TaskGroup) -> None:
        subscribed: set[str] = set()
        await self._subscribe(client, subscribed, _UNTIL_IT_DROPS if self._persistent else _FIRST_ANSWER_S)
        tasks.create_task(self._keep_subscribing(client, subscribed))
        self.connected = True
        self.log.info("connected to %s", broker_url(self.settings))
        for callback in self.on_connect:
            callback()
        for _ in range(_MAX_IN_FLIGHT):
            tasks.create_task(self._send(client))
        if self._persistent and self.busiest_topic:
            await self._drop_qos_in_bursts(client, self.busiest_topic)

    async def _subscribe(self, client: aiomqtt.Client, subscribed: set[str], timeout_s: float) -> None:
        self._more_topics.clear()
        if wanted := {topic: qos for topic, qos, _ in self._subscriptions if topic not in subscribed}:
            subscribed.update(wanted)
            await client.subscribe(list(wanted.items()), timeout=timeout_s)

    async def _keep_subscribing(self, client: aiomqtt.Client, subscribed: set[str]) -> None:
        while True:
            await self._more_topics.wait()
            await self._subscribe(client, subscribed, _UNTIL_IT_DROPS)

    async def _drop_qos_in_bursts(self, client: aiomqtt.Client, topic: str) -> None:
        """A broker drops QoS 1 messages once its short queue is full. At QoS 0, TCP's buffers hold many more.

        The other topics stay at QoS 1, so that a stop cannot overtake the readings before it.
        """
        while True:
            await self._burst.begun()
            await client.subscribe(topic, 0, timeout=_UNTIL_IT_DROPS)
            await self._burst.over()
            await client.subscribe(topic, 1, timeout=_UNTIL_IT_DROPS)

    def _identifier(self) -> str:
        identifier = f"permlab-{self.settings.lab.id}-{self.name}"
        if password := self.settings.broker.password:
            # No ACL guards client ids, so whoever could guess this one could take over its session.
            secret = password.get_secret_value().encode()
            identifier += "-" + hashlib.pbkdf2_hmac("sha256", secret, identifier.encode(), 1000).hex()[:16]
        return identifier

    async def _send(self, client: aiomqtt.Client) -> None:
        # Several of these run at once. Each hands its message to the client as it takes it, which keeps the order.
        while True:
            topic, payload, qos, retain = await self._unsent.get()
            try:
                await client.publish(topic, payload, qos, retain, timeout=_UNTIL_IT_DROPS)
            finally:
                self._unsent.task_done()

    def _dispatch(self, delivery: Delivery) -> None:
        self._burst.count()
        handlers = self._routes.get(delivery.topic)
        if handlers is None:
            if len(self._routes) > 10_000:
                self._routes.clear()
            handlers = [h for topic, _, h in self._subscriptions if topic_matches_sub(topic, delivery.topic)]
            self._routes[delivery.topic] = handlers
        for handler in handlers:
            try:
                handler(delivery)
            except Exception as error:  # no message may stop a service
                self.on_error(delivery, error)
