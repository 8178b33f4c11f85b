"""Values that other devices publish over MQTT, as bare numbers or inside JSON."""

import json
import os
import re
import ssl
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit
from uuid import uuid4

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import AfterValidator, PlainValidator, SecretStr

from permlab.bus.connection import Delivery, broker_url
from permlab.errors import InputError
from permlab.schema import Table
from permlab.settings.instruments import gateway_name
from permlab.settings.servers import Broker
from permlab.settings.values import url_with
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Driver, Fault, InstrumentError, NoAnswer, Sample
from permlab_gateway.drivers.transport.text import decoded, quoted, reading

_MAX_BYTES = 2**16
_STALL_S = 2.0
_STEP = re.compile(r"""\.([^.\[\]]+)|\[([0-9]{1,6})\]|\[["']([^"']*)["']\]""")
JsonPath = tuple[str | int, ...]


def _json_path(text: object) -> JsonPath:
    rest = str(text).removeprefix("$")
    rest = rest if rest[:1] in ("", ".", "[") else "." + rest
    steps = list(_STEP.finditer(rest))
    if not isinstance(text, str) or sum(len(step[0]) for step in steps) != len(rest):
        raise InputError(f'{text!r} is not a JSON path; write it as "sensors[0].value"')
    return tuple(int(step[2]) if step[2] else step[1] or step[3] for step in steps)


def _topic(text: str) -> str:
    if not 0 < len(text) < 1000 or set(text) & set("+#\0"):
        raise InputError("give one whole topic, without + or #, so that two devices cannot be mixed")
    return text


class MqttOptions(Table):
    url: Annotated[str, url_with("mqtt", "mqtts")] | None = None  # the lab's own broker if there is none
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    ca_file: Path | None = None


class MqttSource(Table):
    topic: Annotated[str, AfterValidator(_topic)]
    path: Annotated[JsonPath, PlainValidator(_json_path)] = ()


def value_at(payload: bytes, path: JsonPath) -> float | Fault | None:
    """None where the message has nothing at that path."""
    if len(payload) > _MAX_BYTES:
        return None
    text = decoded(payload).removeprefix("\ufeff")
    try:
        node: Any = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return None if path else reading(text)
    for step in path:
        if isinstance(step, int) and isinstance(node, list) and step < len(node):
            node = node[step]
        elif isinstance(node, dict) and str(step) in node:
            node = node[str(step)]
        else:
            return None
    if isinstance(node, dict | list):
        return None
    return node if isinstance(node, float) else reading(node if isinstance(node, str) else json.dumps(node))


class Mqtt(Driver[MqttOptions, MqttSource]):
    Options = MqttOptions
    Source = MqttSource

    def __init__(self, options: MqttOptions, sources: Mapping[str, MqttSource], context: Context) -> None:
        super().__init__(options, sources, context)
        if options.url is None and options.model_fields_set:
            raise InputError("without url it uses the lab's broker and [broker]'s credentials; add url")
        if options.ca_file and not (options.url or "").startswith("mqtts:"):
            raise InputError("ca_file needs TLS; start url with mqtts://")
        self._client: Client | None = None
        self._url = ""
        self._messages: list[Delivery] = []
        self._refusal: str | None = None
        self._looked = 0.0

    @property
    def polled(self) -> bool:
        return False

    def _broker(self) -> Broker:
        options, settings = self.options, self.context.settings
        if options.url is None:
            return settings.broker.model_copy(update={"url": broker_url(settings)})
        password = options.password
        if options.password_env:
            if options.password_env not in os.environ:
                raise InstrumentError(f"{options.password_env} is not set; set it to the password for {options.url}")
            password = SecretStr(os.environ[options.password_env])
        ca_file = options.ca_file and settings.folder / options.ca_file
        return Broker(url=options.url, username=options.username, password=password, ca_file=ca_file)

    def open(self) -> None:
        broker, context = self._broker(), self.context
        self._url, self._refusal = broker.url or "", None
        url = urlsplit(self._url)
        name = f"permlab-{context.settings.lab.id}-{gateway_name(context.instrument.gateway)}-{uuid4().hex[:8]}"
        # A clean session: what a broker had queued for us would be old by the time it came.
        client = self._client = Client(CallbackAPIVersion.VERSION2, name, clean_session=True)
        client.on_connect = lambda _client, _data, _flags, code, _properties: self._connected(client, code)
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._subscribed(codes)
        client.on_message = lambda _client, _data, message: self._messages.append(
            Delivery(message.topic, bytes(message.payload), message.retain)
        )
        if broker.username:
            client.username_pw_set(broker.username, broker.password.get_secret_value() if broker.password else None)
        try:
            if url.scheme == "mqtts":
                tls = ssl.create_default_context(cafile=broker.ca_file)
                if broker.cert_file:
                    tls.load_cert_chain(broker.cert_file, broker.key_file)
                client.tls_set_context(tls)
            client.connect_timeout = 2.5
            client.connect(url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883), keepalive=15)
        except (OSError, UnicodeError) as error:
            raise InstrumentError(
                f"cannot connect to {self._url} ({error}); check url and that it is running"
            ) from None
        self._looked = steady()

    def _connected(self, client: Client, code: ReasonCode) -> None:
        if code.is_failure:
            self._refusal = f"{self._url} refuses the connection ({code}); check username and password"
        else:
            client.subscribe([(topic, 1) for topic in {source.topic for source in self.sources.values()}])

    def _subscribed(self, codes: list[ReasonCode]) -> None:
        if any(code.is_failure for code in codes):
            self._refusal = f"{self._url} refuses a topic; let this user read each channel's topic"

    def read(self) -> Iterator[Sample]:
        assert self._client
        code = self._client.loop(0.2)
        messages, self._messages = self._messages, []
        if self._refusal or code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise InstrumentError(self._refusal or f"{self._url} has dropped the connection; check that it is running")
        if steady() - self._looked > _STALL_S:
            raise InstrumentError("this computer was suspended, so the messages that waited are dropped as old")
        self._looked, unread = steady(), None
        for message in messages:
            if message.retained:  # of unknown age
                continue
            found = {k: value_at(message.payload, s.path) for k, s in self.sources.items() if s.topic == message.topic}
            if values := {key: value for key, value in found.items() if value is not None}:
                yield Sample(values)
            else:
                unread = message
        if unread:
            raise NoAnswer(f"{unread.topic} brings {quoted(decoded(unread.payload[:100]))}; check each channel's path")

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            if connection := self._client.socket():
                connection.close()
            self._client = None
