"""Where permlab reaches beneath aiomqtt 2 to the paho client."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from threading import get_ident
from typing import Any

import aiomqtt

from permlab.bus.bulk import BulkReader, BulkWriter, Delivery


def in_bulk(client: aiomqtt.Client, deliver: Callable[[Delivery], None]) -> BulkWriter:
    """aiomqtt turns the event loop and makes a task for each message, which costs more than handling it."""
    BulkReader(client._client, deliver)
    return BulkWriter(client._client)


def write_only_while_open(client: aiomqtt.Client) -> None:
    """aiomqtt watches a socket one turn after it is asked to, by when its number may be closed or another's."""
    paho, loop, thread = client._client, asyncio.get_running_loop(), get_ident()

    def write(sock: Any) -> None:
        if sock.fileno() >= 0:
            paho.loop_write()
        if (number := sock.fileno()) >= 0 and paho.want_write():
            loop.add_writer(number, paho.loop_write)

    def on_wanting_to_write(_client: object, _userdata: object, sock: Any) -> None:
        (loop.call_soon if get_ident() == thread else loop.call_soon_threadsafe)(write, sock)

    paho.on_socket_register_write = on_wanting_to_write


@asynccontextmanager
async def connected(client: aiomqtt.Client) -> AsyncIterator[None]:
    """As `async with client`, which leaves its socket open if it is cancelled or times out while connecting."""
    connecting = asyncio.create_task(client.__aenter__())
    try:
        await asyncio.shield(connecting)
        yield
    finally:
        await asyncio.wait([connecting], timeout=0.5)  # a thread may be just opening the socket
        if connecting.done() and not connecting.cancelled() and not connecting.exception():
            with suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)
        else:
            connecting.cancel()
            client._client.disconnect()
            client._client.loop_write()
