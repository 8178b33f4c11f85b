"""What each account can do on a real Mosquitto, under the shipped configuration and the ACL from `permlab init`."""

import asyncio
import queue
import socket
from contextlib import contextmanager
from uuid import uuid4

import paho.mqtt.client as mqtt
import pytest

from permlab.bus import Service
from permlab.bus.service import cancel
from permlab.settings import parse_settings
from support.stack import ShippedMosquitto, init, login

LAB = """
lab.id = "soils"
instrument = [
    {id = "a", driver = "mqtt", gateway = "shed"},
    {id = "b", driver = "modbus", gateway = "yard"},
    {id = "c", driver = "mqtt", gateway = "cellar"},
]
rig = [
    {id = "p1", channels = {head = {instrument = "a", topic = "shed/adc"}, flow = {instrument = "a", topic = "%s"}}},
    {id = "p2", channels.head = {instrument = "b"}, outputs.head = {instrument = "b", LIMITS}},
    {id = "p3"},
    {id = "p5", outputs.head = {instrument = "c", topic = "cellar/set", LIMITS}},
    {id = "p4", simulate = "sand"},
]
""".replace("%s", "permlab/soils/p2/readings")  # not even lab.toml lets an instrument publish there
LAB = LAB.replace("LIMITS", 'limits = ["0 m", "1 m"], safe = "0 m"')
RIGS = ["p1", "p2", "p3", "p4", "_desk"]
STREAMS = [*(f"{rig}/{kind}" for rig in RIGS for kind in ("readings", "results")), "_lab/actions", "_lab/materials"]
SERVICES = ["recorder", "reduction", "reduction-p2", "fitting", "console", "gateway-shed", "gateway-yard", "simulator"]
SERVICES += ["control"]
TOPICS = [
    *(stream + suffix for stream in STREAMS for suffix in ("", "/heartbeat", "/resend", "/stored")),
    *(f"{rig}/{kind}" for rig in RIGS for kind in ("live", "zero", "command", "outputs")),
    *(f"_status/{service}" for service in SERVICES),
]


def with_heartbeats(*topics):
    return {topic + suffix for topic in topics for suffix in ("", "/heartbeat")}


MAY_PUBLISH = {
    "gateway-shed": with_heartbeats("p1/readings") | {"_status/gateway-shed"},
    "gateway-yard": with_heartbeats("p2/readings") | {"p2/outputs", "_status/gateway-yard"},
    "control": with_heartbeats("_lab/actions") | {*(f"{rig}/command" for rig in RIGS), "_status/control"},
    "rig-p3": with_heartbeats("p3/readings"),
    "simulator": with_heartbeats("p4/readings") | {"_status/simulator"},
    "gateway": set(),
    "instrument-a": set(),
    "monitor": set(),
    "recorder": {stream + suffix for stream in STREAMS for suffix in ("/resend", "/stored")} | {"_status/recorder"},
    "reduction": with_heartbeats(*(f"{rig}/results" for rig in RIGS))
    | {*(f"{rig}/live" for rig in RIGS), "_status/reduction", "_status/reduction-p2"},
    "fitting": with_heartbeats("_lab/materials") | {"_status/fitting"},
    "console": with_heartbeats("_lab/actions", *(f"{rig}/readings" for rig in RIGS))
    | {*(f"{rig}/zero" for rig in RIGS), *(f"_status/{service}" for service in SERVICES)},
    "lab": set(TOPICS),
}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acl")
    init(folder, LAB)
    with ShippedMosquitto(folder) as server:
        server.folder = folder
        yield server


@contextmanager
def connected(broker, user, password=None, client_id="", will=None):
    """The client's `outcome` is the broker's answer, and `events` gets what arrives."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
    if user:
        client.username_pw_set(user, password or login(broker.folder, user)["PERMLAB_BROKER_PASSWORD"])
    if will:
        client.will_set(will, "forged", qos=1)
    events = client.events = queue.Queue()
    client.on_connect = lambda _client, _data, _flags, reason, _properties: events.put(reason)
    client.on_subscribe = lambda *_: events.put("subscribed")
    client.on_message = lambda _client, _data, message: events.put(message.topic.removeprefix("permlab/soils/"))
    client.connect("127.0.0.1", broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    try:
        client.outcome = events.get(timeout=30)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def overheard(broker, user, marker="p2/marker"):
    """Gives the set of topics that `user` hears, complete once the block ends."""
    heard, marker = set(), f"{marker}/{uuid4().hex}"
    with connected(broker, user) as listener:
        listener.subscribe("#", qos=1)
        assert listener.events.get(timeout=30) == "subscribed"
        yield heard
        with connected(broker, "lab") as sender:  # the broker keeps the order, so nothing comes after this
            sender.publish(f"permlab/soils/{marker}", qos=1).wait_for_publish(30)
        heard.update(iter(lambda: listener.events.get(timeout=30), marker))


def publish_everywhere(broker, user):
    with connected(broker, user) as client:
        assert not client.outcome.is_failure
        topics = [*(f"permlab/soils/{topic}" for topic in TOPICS), "permlab/other/p1/readings"]
        for sent in [client.publish(topic, "x", qos=1) for topic in topics]:
            sent.wait_for_publish(30)


@pytest.mark.parametrize("user", MAY_PUBLISH)
def test_an_account_publishes_its_own_topics_and_no_others(broker, user):
    with overheard(broker, "monitor") as heard:
        publish_everywhere(broker, user)
    assert heard == MAY_PUBLISH[user]


def test_a_gateway_hears_only_of_its_own_rigs(broker):
    with overheard(broker, "gateway-yard") as heard:
        publish_everywhere(broker, "lab")
    assert heard == {topic for topic in TOPICS if topic.startswith("p2/")} | {"_status/gateway-yard"}


def test_an_instrument_reaches_its_gateway(broker):
    with overheard(broker, "gateway-shed", "p1/marker") as heard, connected(broker, "instrument-a") as instrument:
        instrument.publish("shed/adc", "1.0", qos=1).wait_for_publish(30)
    assert heard == {"shed/adc"}


def test_only_its_gateway_sets_an_instrument_on_mqtt(broker):
    with connected(broker, "instrument-c") as instrument:
        instrument.subscribe("#", qos=1)
        assert instrument.events.get(timeout=30) == "subscribed"
        heard = queue.Queue()
        instrument.on_message = lambda _client, _data, message: heard.put(message.payload.decode())
        for user in ("gateway-yard", "console", "control", "instrument-a", "gateway-cellar"):
            with connected(broker, user) as client:
                client.publish("cellar/set", user, qos=1).wait_for_publish(30)
        assert heard.get(timeout=30) == "gateway-cellar"


@pytest.mark.parametrize(("topic", "delivered"), [("_status/gateway-yard", True), ("_status/recorder", False)])
def test_a_last_will_is_held_to_the_acl(broker, topic, delivered):
    with (
        overheard(broker, "monitor") as heard,
        connected(broker, "gateway-yard", client_id="dying", will=f"permlab/soils/{topic}"),
        # Taking over its id ends the first connection uncleanly, and is answered only after that.
        connected(broker, "gateway-yard", client_id="dying"),
    ):
        pass
    assert heard == ({topic} if delivered else set())


@pytest.mark.parametrize(("user", "password"), [(None, None), ("recorder", "recorder"), ("nobody", "x")])
def test_a_stranger_is_refused(broker, user, password):
    with connected(broker, user, password) as client:
        assert client.outcome == "Not authorized"


async def test_a_gateway_cannot_take_over_a_services_session(broker, tmp_path):
    password = login(broker.folder, "fitting")["PERMLAB_BROKER_PASSWORD"]
    server = {"url": f"mqtt://127.0.0.1:{broker.port}", "username": "fitting", "password": password}
    service = Service(parse_settings({"lab": {"id": "soils"}, "broker": server}, tmp_path), "fitting")
    connections, heard = asyncio.Queue(), asyncio.Queue()
    service.on_connect[:] = [lambda: connections.put_nowait("connected")]
    service.will = lambda: None  # it would be retained, and heard by the other tests
    service.subscribe("permlab/soils/p2/readings", heard.put_nowait)

    def impersonate():
        with connected(broker, "gateway-yard", client_id="permlab-soils-fitting") as client:
            client.publish("permlab/soils/p2/readings", "x", qos=1).wait_for_publish(30)

    task = asyncio.create_task(service.run())
    try:
        async with asyncio.timeout(30):
            await connections.get()
            await asyncio.to_thread(impersonate)
            await heard.get()
        assert connections.empty()
    finally:
        await cancel(task)
