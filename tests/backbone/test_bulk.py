"""Messages read and written in bulk are the ones that were sent, in order, through a real broker."""

import asyncio

import pytest

from permlab.bus.bulk import frame
from permlab.bus.connection import Connection
from permlab.settings import Settings
from support.servers import Mosquitto

# Either side of each length at which the packet's header gains a byte, and one longer than a read.
SIZES = [0, 1, *range(110, 130), *range(16_370, 16_390), 2_097_200, *[300] * 600]


def test_a_packet_is_framed_only_once_it_is_whole():
    """The standard's own example: a length of 321 is written 193, 2."""
    packet = bytearray([0x30, 193, 2]) + bytes(321)
    assert [frame(packet[:length], 0) for length in (0, 1, 2, 3, 323, 324)] == [None] * 5 + [(3, 324)]
    with pytest.raises(ValueError, match="fifth byte"):
        frame(bytearray([0x30, 255, 255, 255, 255, 1]), 0)


@pytest.mark.parametrize(("qos", "in_flight"), [(0, 20), (1, 20), (1, 1)])
def test_every_message_arrives_whole_and_in_order(tmp_path, qos, in_flight):
    sent = [(f"lab/é{number % 7}", bytes([number % 256]) * size) for number, size in enumerate(SIZES)]
    got = []

    async def exchange(port):
        connection = Connection(
            Settings.model_validate({"lab": {"id": "soils"}, "broker": {"url": f"mqtt://127.0.0.1:{port}"}}), "bulk"
        )
        connection.subscribe("lab/+", lambda delivery: got.append((delivery.topic, delivery.payload)), qos)
        connection.on_connect.append(lambda: [connection.publish(*message, qos=qos) for message in sent])
        running = asyncio.create_task(connection.run())
        async with asyncio.timeout(60):
            while len(got) < len(sent):
                await asyncio.sleep(0.02)
        running.cancel()

    with Mosquitto(tmp_path, f"allow_anonymous true\nmax_inflight_messages {in_flight}") as broker:
        asyncio.run(exchange(broker.port))
    assert got == sent
