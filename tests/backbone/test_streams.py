"""An outbox and the recorder, on Mosquitto with its default limits."""

import asyncio
import re
import time
from contextlib import asynccontextmanager, closing

import aiomqtt
import orjson
import pytest

from permlab.archive import Archive
from permlab.bus import Outbox, Roster, Service, burst
from permlab.bus.service import cancel
from permlab.settings import parse_settings
from permlab_recorder import intake
from permlab_recorder import service as recorder
from support.servers import Mosquitto

RIGS = ("p1", "p2", "p3")


@pytest.fixture
def settings(tmp_path, mosquitto):
    document = {"lab": {"id": "soils"}, "broker": {"url": mosquitto.url}, "rig": [{"id": rig} for rig in RIGS]}
    return parse_settings(document, tmp_path)


@asynccontextmanager
async def running(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield
    finally:
        await cancel(task)


@asynccontextmanager
async def gateway(settings):
    service = Service(settings, "gateway")
    outbox, roster = Outbox(service, [service.topics.readings("+")]), Roster(service)

    def send(rig, head, t=None):
        outbox.send(service.topics.readings(rig), {"t": [t or time.time()], "values": {"head": [head]}})

    async with running(service.serve()):
        await until(lambda: service.connected)
        yield service, outbox, send, roster


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.02)


def heads(settings, rig):
    with closing(Archive(settings.archive_path)) as archive:
        query = "SELECT channels, data FROM batches JOIN streams ON stream = streams.id WHERE rig = ? ORDER BY seq"
        return [memoryview(data).cast("d")[1] for _, data in archive.rows(query, rig)]


async def test_an_hours_backlog_drains_while_live_readings_go_on(settings):
    async with gateway(settings) as (_, _, send, _):
        for second in range(3600):
            for rig in RIGS:
                send(rig, second, time.time() - 3600 + second)
    async with running(recorder.run(settings)), gateway(settings) as (_, outbox, send, _):
        live = 0
        while outbox.waiting() > 10:
            send("p1", 3600 + live)
            live += 1
            await asyncio.sleep(0.1)
        await outbox.stored()
    assert heads(settings, "p1") == list(range(3600 + live))
    assert heads(settings, "p2") == heads(settings, "p3") == list(range(3600))
    with closing(Archive(settings.archive_path)) as archive:
        query = "SELECT seq FROM batches JOIN streams ON stream = streams.id WHERE rig = 'p1' ORDER BY batches.id"
        order = [seq for (seq,) in archive.rows(query)]
    assert min(order.index(seq) for seq in range(3600, 3600 + live)) < order.index(3599), "live readings had to wait"
    async with gateway(settings) as (_, outbox, _, _):
        assert outbox.waiting() == 0


async def test_a_full_journal_raises_an_alarm_and_holds_the_messages(settings):
    async with running(recorder.run(settings)), gateway(settings) as (service, outbox, send, _):
        database = outbox._journal._database
        database.execute("PRAGMA max_page_count = 1")
        for head in range(500):
            send("p1", head)
        await until(lambda: "journal-failed" in service.alarms)
        database.execute("PRAGMA max_page_count = 100000")
        await outbox.stored()
        assert not service.alarms
    assert heads(settings, "p1") == list(range(500))


async def test_a_journalled_message_that_is_refused_does_not_block_its_stream(settings):
    async with running(recorder.run(settings)), gateway(settings) as (_, outbox, send, _):
        send("p1", 1)
        send("p1", 2, t=5.0)
        send("p1", 3)
        await outbox.stored()
    assert heads(settings, "p1") == [1, 3]
    with closing(Archive(settings.archive_path)) as archive:
        assert [orjson.loads(entry.payload)["values"] for entry in archive.set_aside()] == [{"head": [2]}]


async def test_a_flood_is_counted_and_spares_the_other_rigs(settings, mosquitto, monkeypatch):
    monkeypatch.setattr(intake, "FLOOD_BURST", 100)
    monkeypatch.setattr(intake, "FLOOD_RATE", 1.0)
    async with running(recorder.run(settings)), gateway(settings) as (_, outbox, send, roster):
        await until(lambda: "recorder" in roster.members())
        async with aiomqtt.Client("127.0.0.1", mosquitto.port) as client:
            for seq in range(600):
                body = {"stream": "a", "seq": seq, "t": [time.time()], "values": {"head": [0]}}
                await client.publish("permlab/soils/p1/readings", orjson.dumps(body), qos=1)
                if seq % 20 == 0:
                    send("p2", seq)
        await outbox.stored()
        await until(lambda: roster.members()["recorder"].status.counters.get("flood", 0) > 300)
    assert heads(settings, "p2") == list(range(0, 600, 20))


async def test_a_service_stops_at_any_moment_of_connecting(settings):
    for turns in range(40):
        serving = asyncio.create_task(Service(settings, "gateway").serve())
        for _ in range(turns):
            await asyncio.sleep(0)
            time.sleep(0.002)  # the broker answers between turns of the loop
        serving.cancel()
        done, _ = await asyncio.wait([serving], timeout=30)
        assert done, turns


async def test_a_burst_is_taken_at_qos_0_and_the_brokers_queue_is_then_restored(tmp_path, monkeypatch):
    monkeypatch.setattr(burst, "_CALM_PER_S", 10.0)  # so that it is a burst however slow the machine
    with Mosquitto(tmp_path, "allow_anonymous true\nlog_type subscribe") as broker:
        document = {"lab": {"id": "soils"}, "broker": {"url": broker.url}, "rig": [{"id": "p1"}]}
        settings = parse_settings(document, tmp_path)

        def levels(topic="+/readings"):
            return re.findall(rf"recorder (\d) permlab/soils/{re.escape(topic)}$", broker.log(), re.MULTILINE)

        async with running(recorder.run(settings)):
            await until(levels)
            async with aiomqtt.Client("127.0.0.1", broker.port) as rig:
                for seq in range(900):
                    message = {"stream": "a", "seq": seq, "t": [time.time()], "values": {"head": [seq]}}
                    await rig.publish("permlab/soils/p1/readings", orjson.dumps(message), qos=1)
            await until(lambda: levels()[:3] == ["1", "0", "1"] and heads(settings, "p1") == list(range(900)))
        assert levels("_lab/actions") == ["1"]
