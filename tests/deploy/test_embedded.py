import asyncio

from permlab.bus.connection import new_client
from permlab.bus.embedded import embedded_broker
from permlab.settings import parse_settings


async def test_clients_that_join_at_once_are_all_served_and_get_only_what_they_asked_for(tmp_path):
    settings = parse_settings({"lab": {"id": "soils"}, "broker": {"listen": "127.0.0.1:0"}}, tmp_path)

    async def join(number):
        await asyncio.sleep(0.002 * number)
        async with new_client(settings) as client:
            await client.subscribe(f"status/{number}", timeout=30)
            message = await anext(client.messages)
            return str(message.topic)

    async with embedded_broker(settings), new_client(settings) as first:
        for number in range(8):
            await first.publish(f"status/{number}", "running", qos=1, retain=True)
        await first.subscribe("status/+")
        assert await asyncio.gather(*map(join, range(8))) == [f"status/{number}" for number in range(8)]
