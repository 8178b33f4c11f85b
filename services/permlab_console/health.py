"""How the lab's services and instruments are, from their status messages."""

import shutil
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from permlab.bus.roster import Member
from permlab.settings.instruments import gateway_name
from permlab_console.lab import Lab
from permlab_console.words import count

_NOT_STORING = ("archive-failed", "journal-failed")  # alarms
_FULL_BYTES = 16 * 2**20  # with less left, the next checkpoint of the archive may not fit


class InstrumentHealth(BaseModel):
    id: str
    driver: str
    state: str = Field(description="starting, up, down, or unknown while its gateway is not running")
    since: float | None = None
    rigs: list[str] = []
    problem: str | None = None
    faults: dict[str, str] = Field({}, description='Channels that give no value, as "rig/channel".')


class ServiceHealth(BaseModel):
    name: str
    state: str = Field(description="running, stopped, lost or never seen")
    needed: bool = Field(description="Whether lab.toml calls for it.")
    restart_needed: bool = Field(False, description="Whether lab.toml has changed in a way that it has not taken up.")
    started: float | None = None
    version: str | None = None
    alarms: dict[str, str] = {}
    counters: dict[str, int] = Field({}, description="Since the service started.")
    waiting: int = Field(0, description="Messages journalled, and not yet in the archive.")
    influxdb_behind: int = Field(0, description="Records in the archive, and not yet in InfluxDB.")


class SetAsideMessage(BaseModel):
    at: float
    topic: str
    code: str
    reason: str
    start: str = Field(description="Its first 200 bytes.")


class Health(BaseModel):
    problems: list[str]
    bad_messages: int
    messages_lost: int
    services: list[ServiceHealth]
    instruments: list[InstrumentHealth]
    set_aside: list[SetAsideMessage]


def _needed(lab: Lab) -> list[str]:
    settings = lab.service.on_disk.settings
    gateways = sorted({gateway_name(instrument.gateway) for instrument in settings.instruments})
    wanted = {"simulator": any(r.simulate for r in settings.rigs), "control": any(r.outputs for r in settings.rigs)}
    return ["recorder", "fitting", *gateways, *(name for name in wanted if wanted[name])]


def _needs_restart(lab: Lab, member: Member) -> bool:
    """It has seen its own lab.toml change, or it runs on one that differs from the console's."""
    status, alive = member
    if not alive or "settings" not in status.details:
        return False
    differs = status.details["settings"] != lab.service.on_disk.fingerprint(status.service)
    # A service that has just taken up an edit has yet to say so.
    return status.details.get("restart_needed") is True or (differs and status.at > lab.service.on_disk.seen_at + 1)


def not_ready(lab: Lab) -> list[str]:
    """What keeps the lab from storing readings. /healthz is public, so it names no path."""
    problems = lab.missing()
    problems += [f"{name} cannot store readings" for name, code in alarms(lab) if code in _NOT_STORING]
    with suppress(OSError):
        if shutil.disk_usage(lab.settings.lab.data_dir).free < _FULL_BYTES:
            problems.append("the disk is full")
    return problems


def table_in(member: Member | None, key: str) -> dict[str, Any]:
    """One table of a living service's details."""
    table = member.status.details.get(key) if member and member.alive else None
    return table if isinstance(table, dict) else {}


def instruments(lab: Lab) -> list[InstrumentHealth]:
    members, found = lab.roster.members(), []
    for instrument in lab.settings.instruments:
        gateway = gateway_name(instrument.gateway)
        said = table_in(members.get(gateway), "instruments").get(instrument.id, {})
        try:
            found.append(InstrumentHealth.model_validate({**said, "id": instrument.id}))
        except (ValidationError, TypeError):
            rigs = [r.id for r in lab.settings.rigs if any(c.instrument == instrument.id for c in r.channels.values())]
            problem = f"{gateway} is not reporting on it"
            found.append(
                InstrumentHealth(
                    id=instrument.id, driver=instrument.driver, state="unknown", rigs=rigs, problem=problem
                )
            )
    return found


def down_by_rig(lab: Lab) -> dict[str, list[str]]:
    """Each rig's instruments that are down, and its channels that give nothing."""
    down: dict[str, list[str]] = {}
    for instrument in instruments(lab):
        if instrument.state == "down":
            for rig in instrument.rigs:
                down.setdefault(rig, []).append(instrument.id)
        elif instrument.state == "up":
            for place in instrument.faults:
                rig, _, channel = place.partition("/")
                down.setdefault(rig, []).append(f"{channel} sensor")
    return down


def absent(lab: Lab) -> list[str]:
    """The services that should be running and are not, in words."""
    problems, members = lab.missing(), lab.roster.members()
    if lab.service.connected:
        others = (name for name in _needed(lab) if name != "recorder")
        problems += [f"{name} is not running" for name in others if name not in members or not members[name].alive]
    return problems


def alarms(lab: Lab) -> list[tuple[str, str]]:
    """Each living service's name with the code of each of its alarms."""
    members = lab.roster.members() if lab.service.connected else {}
    return [(name, code) for name, (status, alive) in members.items() if alive for code in status.alarms]


def headlines(lab: Lab) -> list[str]:
    """What is wrong, briefly and with no paths or addresses, since the wall is public."""
    problems = absent(lab)
    if stale := [name for name, member in lab.roster.members().items() if _needs_restart(lab, member)]:
        problems.append(f"restart {', '.join(stale)}, since lab.toml has changed")
    if codes := [code for _, code in alarms(lab)]:
        problems.append(f"{count(len(codes), 'alarm')}: {', '.join(codes[:3])}{'…' * (len(codes) > 3)}")
    return problems


def _service(lab: Lab, name: str, member: Member | None, needed: bool) -> ServiceHealth:
    if member is None:
        return ServiceHealth(name=name, state="never seen", needed=needed)
    status, alive = member
    gauges = {key: n for key in ("waiting", "influxdb_behind") if type(n := status.details.get(key)) is int}
    return ServiceHealth(
        name=name,
        state="lost" if status.state == "running" and not alive else status.state,
        needed=needed,
        restart_needed=_needs_restart(lab, member),
        started=status.started,
        version=status.version,
        alarms=status.alarms if alive else {},
        counters=status.counters,
        waiting=gauges.get("waiting", 0),
        influxdb_behind=gauges.get("influxdb_behind", 0),
    )


def services(lab: Lab) -> list[ServiceHealth]:
    members = {n: m for n, m in lab.roster.members().items() if m.alive or not n.startswith("replay-")}
    needed = _needed(lab)
    if lab.rigs.keys() - lab.reduced_rigs():
        needed += [name for name in members if name.partition("-")[0] == "reduction"] or ["reduction"]
    return [_service(lab, name, members.get(name), name in needed) for name in sorted({*needed, *members})]


def health(lab: Lab) -> Health:
    everyone = services(lab)
    counters = next(service.counters for service in everyone if service.name == "recorder")
    return Health(
        problems=headlines(lab),
        bad_messages=counters.get("bad-messages", 0),
        messages_lost=sum(service.counters.get("messages-lost", 0) for service in everyone),
        services=everyone,
        instruments=instruments(lab),
        set_aside=[
            SetAsideMessage(
                at=at, topic=topic, code=code, reason=reason, start=(payload or b"")[:200].decode(errors="replace")
            )
            for at, topic, code, reason, payload in lab.archive.set_aside(20)
        ],
    )
