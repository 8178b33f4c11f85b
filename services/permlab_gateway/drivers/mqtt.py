"""Values that other devices publish over MQTT, and settings that they take."""

import os
import ssl
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit
from uuid import uuid4

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import SecretStr, model_validator

from permlab.bus import Delivery
from permlab.bus.connection import broker_url
from permlab.errors import InputError
from permlab.schema import Table
from permlab.settings.instruments import gateway_name
from permlab.settings.servers import Broker
from permlab.settings.values import url_with
from permlab_gateway.clock import steady
from permlab_gateway.driver import Context, Fault, InstrumentError, NoAnswer, OutputDriver, Sample, Values
from permlab_gateway.drivers.mqtt_payload import MqttSource, PathKey, Payload, Topic
from permlab_gateway.drivers.text_output import Decimals, Template, filled
from permlab_gateway.drivers.transport.text import decoded, quoted

_STALL_S = 2.0
_ANSWER_S = 1.5  # for the broker, or for a device to repeat its setting
_TASMOTA_UNITS = {"temperature": ("TempUnit",)}


class MqttOptions(Table):
    url: Annotated[str, url_with("mqtt", "mqtts")] | None = None  # the lab's own broker if there is none
    username: str | None = None
    password: SecretStr | None = None
    password_env: str | None = None
    ca_file: Path | None = None


class MqttTarget(Table):
    topic: Topic
    payload: Template = "{value}"
    decimals: Decimals = 3
    readback_topic: Topic | None = None
    readback_path: PathKey = ()

    @model_validator(mode="after")
    def _is_the_devices_own(self) -> Self:
        if self.topic.startswith(("permlab/", "$")) or self.topic == self.readback_topic:
            raise InputError("topic must be the one on which the device takes commands, and no other's")
        return self


class Mqtt(OutputDriver[MqttOptions, MqttSource]):
    Options = MqttOptions
    Source = MqttSource
    Target = MqttTarget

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
        self._is_ready = False
        self._measured: dict[str, float] = {}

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
        self._url, self._refusal, self._is_ready, self._messages = broker.url or "", None, False, []
        url = urlsplit(self._url)
        name = f"permlab-{context.settings.lab.id}-{gateway_name(context.instrument.gateway)}-{uuid4().hex[:8]}"
        # A clean session: what a broker had queued for us would be old by the time it came.
        client = self._client = Client(CallbackAPIVersion.VERSION2, name, clean_session=True)
        client.on_connect = lambda _client, _data, _flags, code, _properties: self._connected(client, code)
        client.on_subscribe = lambda _client, _data, _id, codes, _properties: self._subscribed(codes)
        client.on_message = lambda _client, _data, message: self._messages.append(
            Delivery(message.topic, bytes(message.payload), message.retain)
        )
        if self.driving and len(self.outputs) == 1:  # a connection has one will
            [(key, output)] = self.outputs.items()
            if output.safe is not None:
                client.will_set(output.keys.topic, self._command(key, self.writable(key, output.safe)), qos=1)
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
        if self.outputs and not self._wait_until(lambda: self._is_ready):
            raise InstrumentError(f"{self._url} does not answer; check url and that it is running")

    def _connected(self, client: Client, code: ReasonCode) -> None:
        if code.is_failure:
            self._refusal = f"{self._url} refuses the connection ({code}); check username and password"
            return
        topics = {source.topic for source in self.sources.values()}
        topics |= {output.keys.readback_topic for output in self.outputs.values()} - {None}
        if topics:
            client.subscribe([(topic, 1) for topic in topics])
        self._is_ready = not topics

    def _subscribed(self, codes: list[ReasonCode]) -> None:
        self._is_ready = True
        if any(code.is_failure for code in codes):
            self._refusal = f"{self._url} refuses a topic; let this user read each channel's topic"

    def _listen(self) -> None:
        assert self._client
        code = self._client.loop(0.1 if self.outputs else 0.2)
        if self._refusal or code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise InstrumentError(self._refusal or f"{self._url} has dropped the connection; check that it is running")
        if steady() - self._looked > _STALL_S:
            raise InstrumentError("this computer was suspended, so the messages that waited are dropped as old")
        self._looked = steady()

    def _wait_until(self, condition: Callable[[], bool]) -> bool:
        deadline = steady() + _ANSWER_S
        while not condition() and steady() < deadline:
            self._listen()
        return condition()

    def read(self) -> Iterator[Sample]:
        self._listen()
        messages, self._messages, unread = self._messages, [], None
        for message in messages:
            sources = {key: source for key, source in self.sources.items() if source.topic == message.topic}
            if message.retained or not sources:  # a retained one is of unknown age
                continue
            payload, values, units, found = Payload(message.payload), Values(), {}, False
            for key, source in sources.items():
                if (value := payload.value(source.path)) is None:
                    continue
                found, when = True, source.measured(payload, self.context.instrument.interval)
                if isinstance(when, float):
                    if self._measured.get(key) == when:
                        self.context.dropped.append(f"{message.topic} repeats a reading")
                        continue
                    self._measured[key] = when
                values[key] = source.unmet(payload) or (when if isinstance(when, Fault) else value)
                if (path := _TASMOTA_UNITS.get(key.partition("/")[2])) and (unit := payload.text(path)):
                    units[key] = unit
            if values:
                yield Sample(values, units=units)
            elif not found:
                unread = message
        if unread:
            raise NoAnswer(f"{unread.topic} brings {quoted(decoded(unread.payload[:100]))}; check each channel's path")

    def resolution(self, key: str, raw: float) -> float:
        return float(10.0 ** -self.outputs[key].keys.decimals)

    def _command(self, key: str, raw: float) -> str:
        target: MqttTarget = self.outputs[key].keys
        return filled(target.payload, raw, target.decimals)

    def write(self, key: str, raw: float) -> None:
        """At QoS 0 and not retained, so that a device that was away gets no old setting. It is sent every second."""
        assert self._client
        output, earlier = self.outputs[key], len(self._messages)
        target: MqttTarget = output.keys
        if self._client.publish(target.topic, self._command(key, raw)).rc != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise InstrumentError(f"{self._url} has dropped the connection; check that it is running")

        def repeated() -> bool:
            fresh = (m for m in self._messages[earlier:] if m.topic == target.readback_topic and not m.retained)
            found = (Payload(message.payload).value(target.readback_path) for message in fresh)
            return any(isinstance(one, float) and output.matches(one, raw) for one in found)

        if target.readback_topic and not self._wait_until(repeated):
            raise NoAnswer(f"{target.readback_topic} does not repeat the setting; check the device, and readback_path")

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            if connection := self._client.socket():
                connection.close()
            self._client = None
