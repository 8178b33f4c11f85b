"""The gateway: samples its sources, journals the readings and publishes them in numbered batches."""

import asyncio
from collections.abc import AsyncIterable, Mapping
from functools import partial

from permlab.bus import Outbox, Service
from permlab.messages.readings import encode_readings
from permlab.readings import Readings
from permlab.settings import Settings
from permlab.settings.instruments import gateway_name
from permlab_gateway.assignment import check_name, gateway_rigs


def has_instruments(settings: Settings, name: str | None = None) -> bool:
    return name in gateway_rigs(settings)


async def run(
    settings: Settings, name: str | None = None, feeds: Mapping[str, AsyncIterable[Readings]] | None = None
) -> None:
    """Publishes gateway `name`'s instruments until cancelled.

    With `feeds` (by rig, timed in Unix seconds) it is the service "simulator", and publishes only those.
    """
    if feeds is not None:
        await _publish_feeds(Service(settings, "simulator"), feeds)
        return
    from permlab_gateway.station import Station
    from permlab_gateway.wiring import wire

    check_name(settings, name)
    instruments = await asyncio.to_thread(wire, settings, [name])  # it imports drivers and units, which takes a moment
    service = Service(settings, gateway_name(name))
    if not instruments:
        service.log.warning("%s gives this gateway no instrument to read; a named one needs --name", settings.source)
    station = Station(service, instruments)
    service.on_settings.append(lambda changed: station.rewire(wire(changed, [name])))
    await service.serve(station.run)


async def _publish_feeds(service: Service, feeds: Mapping[str, AsyncIterable[Readings]]) -> None:
    outbox = Outbox(service, [service.topics.readings(rig) for rig in feeds])
    service.details["rigs"] = list(feeds)

    async def forward(rig: str) -> None:
        async for readings in feeds[rig]:
            for body in encode_readings(readings):
                outbox.send(service.topics.readings(rig), body)
            await asyncio.sleep(0)  # a feed at full speed must not starve the loop
        await asyncio.Future()  # the journal may still be asked for its messages

    await service.serve(*(partial(forward, rig) for rig in feeds))
