"""Which gateway reads which instruments, and so publishes for which rigs."""

from permlab.errors import InputError, suggest
from permlab.settings import Settings


def gateway_rigs(settings: Settings) -> dict[str | None, list[str]]:
    """The rigs of each gateway that has any, by the gateway's name. The unnamed gateway is None."""
    gateway_of = {instrument.id: instrument.gateway for instrument in settings.instruments}
    rigs: dict[str | None, dict[str, None]] = {}
    for rig in settings.rigs:
        places = {f"channel {name!r}": table.instrument for name, table in rig.channels.items()}
        places |= {f"output {name!r}": table.instrument for name, table in rig.outputs.items()}
        for place, instrument in places.items():
            if instrument not in gateway_of:
                cure = suggest(instrument, gateway_of) if gateway_of else "add one"
                raise InputError(
                    f"{settings.source}: rig {rig.id!r}, {place}: no [[instrument]] has the id {instrument!r}; {cure}"
                )
            rigs.setdefault(gateway_of[instrument], {})[rig.id] = None
    return {gateway: list(ids) for gateway, ids in rigs.items()}


def check_name(settings: Settings, name: str | None) -> None:
    names = [known for known in gateway_rigs(settings) if known]
    if name is not None and name not in names:
        cure = suggest(name, names) if names else "leave --name out"
        raise InputError(f'{settings.source}: no instrument in use says gateway = "{name}"; {cure}')
