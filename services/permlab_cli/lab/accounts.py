"""Who may publish and read what on the lab's broker, as Mosquitto's ACL and password files."""

import hashlib
import secrets
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass

from permlab.errors import InputError
from permlab.messages.topics import HEARTBEAT, RESEND, STORED, Topics
from permlab.settings import Settings
from permlab.settings.instruments import gateway_name
from permlab_gateway.assignment import gateway_rigs

HEADER = "# Made from lab.toml by `permlab init`, which replaces this file. Do not edit it.\n"
_ROUNDS = 101  # as mosquitto_passwd; the passwords are long and random, and the broker hashes on its only thread


@dataclass(frozen=True)
class Account:
    user: str
    purpose: str
    read: list[str]
    write: list[str]
    deny: tuple[str, ...] = ()


@dataclass(frozen=True)
class _InstrumentTopics:
    publishes: list[str]
    obeys: list[str]


def accounts(settings: Settings) -> list[Account]:
    return [*_services(settings), *_producers(settings), *_instruments(settings)]


def acl_file(accounts: Iterable[Account]) -> str:
    blocks = [HEADER]
    for account in accounts:
        rules = {"deny": account.deny, "read": account.read, "write": account.write}
        lines = "".join(f"topic {access} {topic}\n" for access, topics in rules.items() for topic in topics)
        blocks.append(f"# {account.purpose}\nuser {account.user}\n{lines}")
    return "\n".join(blocks)


def password_file(passwords: Mapping[str, str]) -> str:
    """In Mosquitto 2's format: PBKDF2 with SHA-512."""
    lines = [HEADER]
    for user, password in passwords.items():
        salt = secrets.token_bytes(12)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
        lines.append(f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}\n")
    return "".join(lines)


def _streams(*topics: str) -> list[str]:
    """What the producer of a numbered stream publishes."""
    return [topic + suffix for topic in topics for suffix in ("", HEARTBEAT)]


def _services(settings: Settings) -> Iterator[Account]:
    topics, lab = Topics(settings.lab.id), f"permlab/{settings.lab.id}"
    writes = {
        "recorder": [f"{lab}/+/+{RESEND}", f"{lab}/+/+{STORED}", topics.status("recorder")],
        "reduction": [
            topics.live("+"),
            *_streams(topics.results("+")),
            topics.status("reduction"),
            *(topics.status(f"reduction-{rig.id}") for rig in settings.rigs),
        ],
        "fitting": [*_streams(topics.materials), topics.status("fitting")],
        "control": [topics.command("+"), *_streams(topics.actions), topics.status("control")],
        # `permlab replay` shares this account, and names its status at random. An ACL cannot match a prefix.
        "console": [*_streams(topics.actions, topics.readings("+")), topics.zero("+"), topics.status("+")],
    }
    for name, write in writes.items():
        yield Account(name, f"The {name} service.", [f"{lab}/#"], write)
    own = _instrument_topics(settings, {i.id for i in settings.instruments if i.gateway is None})
    purpose = "`permlab up`: every service in one process."
    yield Account("lab", purpose, [f"{lab}/#", *own.publishes], [f"{lab}/#", *own.obeys])
    yield Account("monitor", "Health checks and your own tools: it only reads.", [f"{lab}/#", "$SYS/#"], [])


def _producers(settings: Settings) -> Iterator[Account]:
    topics = Topics(settings.lab.id)

    def producer(user: str, purpose: str, rigs: list[str], instruments: Set[str] = frozenset()) -> Account:
        own = _instrument_topics(settings, instruments)
        driven = [rig.id for rig in settings.rigs if any(o.instrument in instruments for o in rig.outputs.values())]
        read = [*(f"permlab/{topics.lab}/{rig}/#" for rig in rigs), topics.status(user), *own.publishes]
        write = [*_streams(*map(topics.readings, rigs)), *map(topics.outputs, driven), topics.status(user), *own.obeys]
        return Account(user, purpose, read, write)

    # The compose file names the simulator and the unnamed gateway, so each has an account even with no rigs.
    gateways: dict[str | None, list[str]] = {None: [], **gateway_rigs(settings)}
    for name, rigs in gateways.items():
        instruments = {i.id for i in settings.instruments if i.gateway == name}
        yield producer(gateway_name(name), "A gateway: the readings and outputs of its own rigs.", rigs, instruments)
    yield producer("simulator", "The simulated rigs.", [rig.id for rig in settings.rigs if rig.simulate])
    for rig in settings.rigs:
        if not rig.channels and not rig.simulate:
            yield producer(f"rig-{rig.id}", "A rig that publishes its own readings.", [rig.id])


def _instruments(settings: Settings) -> Iterator[Account]:
    for instrument in settings.instruments:
        own = _instrument_topics(settings, {instrument.id})
        if own.publishes or own.obeys:
            purpose = "An instrument that has topics of its own."
            yield Account(f"instrument-{instrument.id}", purpose, own.obeys, own.publishes, deny=("permlab/#",))


def _instrument_topics(settings: Settings, instruments: Set[str]) -> _InstrumentTopics:
    """The topics of these instruments, where they use the lab's broker."""
    here = {i.id for i in settings.instruments if i.driver == "mqtt" and "url" not in (i.model_extra or {})}
    publishes, obeys = [], []
    for rig in settings.rigs:
        for name, channel in rig.channels.items():
            if channel.instrument in instruments & here:
                publishes.append(_topic(channel.model_extra, "topic", f"rig {rig.id!r}, channel {name!r}"))
        for name, output in rig.outputs.items():
            if output.instrument in instruments & here:
                keys, place = output.model_extra or {}, f"rig {rig.id!r}, output {name!r}"
                obeys.append(_topic(keys, "topic", place))
                if obeys[-1].startswith("permlab/"):  # or its gateway could command another's outputs
                    raise InputError(f"lab.toml: {place}: the topics under permlab/ are the lab's own; choose another")
                if "readback_topic" in keys:
                    publishes.append(_topic(keys, "readback_topic", place))
    return _InstrumentTopics(list(dict.fromkeys(publishes)), list(dict.fromkeys(obeys)))


def _topic(keys: Mapping[str, object] | None, key: str, place: str) -> str:
    topic = (keys or {}).get(key)
    if not isinstance(topic, str) or not _is_topic(topic):
        raise InputError(f'lab.toml: {place}: {topic!r} is not one MQTT topic; write it as {key} = "shed/balance"')
    return topic


def _is_topic(topic: str) -> bool:
    """One bad line in its ACL stops Mosquitto, a line break would add a rule, and a wildcard would widen it."""
    return topic.isprintable() and topic == topic.strip() != "" and not {"+", "#"} & set(topic)
