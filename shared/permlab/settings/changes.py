"""What a change to lab.toml means for the services that are running."""

import hashlib
import json
import time
from functools import cache, partial
from typing import Any

from permlab.settings.instruments import gateway_name
from permlab.settings.lab import Settings

# A process opens these once. Each service has its own logins for them, so they cannot be compared between services.
_OPENED = {"broker": None, "influxdb": "recorder", "console": "console", "operator_token": "console"}


class OnDisk:
    """lab.toml as a service last saw it, whether or not it has taken it up."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.seen_at = settings, time.time()
        self.fingerprint = cache(partial(fingerprint, settings))


def opened_by(settings: Settings, service: str) -> list[object]:
    """What this service cannot change without a restart."""
    tables = [getattr(settings, table) for table, user in _OPENED.items() if user in (None, service)]
    return [settings.lab.id, settings.lab.data_dir, *tables]


def without_restart(running: Settings, edited: Settings) -> Settings:
    """The edited settings, but with the lab's id, its folder and its servers as they are running."""
    lab = edited.lab.model_copy(update={"id": running.lab.id, "data_dir": running.lab.data_dir})
    return edited.model_copy(update={"lab": lab} | {table: getattr(running, table) for table in _OPENED})


def fingerprint(settings: Settings, service: str) -> str:
    """Of the rest of what this service takes from lab.toml. It is the same on any machine."""
    return hashlib.sha256(json.dumps(_read_by(settings, service), sort_keys=True, default=str).encode()).hexdigest()[:8]


def _read_by(settings: Settings, service: str) -> Any:
    rigs = settings.rigs
    match service.partition("-")[0]:
        case "gateway":
            own = {i.id: i.model_dump() for i in settings.instruments if gateway_name(i.gateway) == service}
            tables = {
                f"{rig.id}/{kind}/{name}": table.model_dump()
                for rig in rigs
                for kind, named in (("channels", rig.channels), ("outputs", rig.outputs))
                for name, table in named.items()
                if table.instrument in own
            }
            return [own, tables]
        case "simulator":
            return {rig.id: rig.simulate for rig in rigs if rig.simulate}
        case "control":
            return {rig.id: {name: output.limits for name, output in rig.outputs.items()} for rig in rigs}
        case "reduction":
            return sorted(rig.id for rig in rigs)
        case "recorder":
            lab = settings.lab
            return [[(rig.id, rig.name) for rig in rigs], lab.name, lab.display_unit, lab.keep_readings]
        case "console":
            return settings.model_dump(exclude={"lab": {"id", "data_dir"}} | dict.fromkeys(_OPENED, True))
    return None
