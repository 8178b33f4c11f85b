"""What `permlab check` tries, and how it tells of it."""

import asyncio
from collections import Counter
from contextlib import closing, suppress
from datetime import datetime
from typing import Literal

import aiomqtt
from pydantic import ValidationError

from permlab.bus.connection import broker_url, new_client
from permlab.bus.service import ANNOUNCE_EVERY_S, AlreadyRunning, only_copy
from permlab.errors import InputError, is_bad_certificate
from permlab.messages.base import BadMessage, decode
from permlab.messages.state import ServiceStatus
from permlab.messages.topics import Topics
from permlab.settings import Settings
from permlab.settings.instruments import gateway_name
from permlab_cli.terminal import say, text
from permlab_gateway.assignment import check_name, gateway_rigs
from permlab_gateway.health import InstrumentStatus, OutputStatus
from permlab_gateway.outputs.output import WiredOutput
from permlab_gateway.probe import probe
from permlab_gateway.wiring import WiredInstrument, wire
from permlab_gateway.zeroing import Zeros, zeros_path

Verdict = Literal["ok", "note", "FAIL"]
_STYLES = {"ok": "green", "note": "yellow", "FAIL": "bold red"}
_CONNECT_S = 8.0


class _Report:
    def __init__(self) -> None:
        self.counts: Counter[Verdict] = Counter()

    def add(self, verdict: Verdict, subject: str, words: str) -> None:
        self.counts[verdict] += 1
        say(text(f"{verdict:<5} ", _STYLES[verdict]) + text(f"{subject:<22} {words}"))


def check_lab(settings: Settings, name: str | None, wait_s: float) -> bool:
    """Whether all is well. A fault in the configuration is an InputError."""
    check_name(settings, name)
    gateways = [name] if name else [*dict.fromkeys(instrument.gateway for instrument in settings.instruments)]
    instruments = wire(settings, gateways)
    report = _Report()
    _check_config(settings, report)
    running = _check_broker(settings, [gateway for gateway in gateways if gateway in gateway_rigs(settings)], report)
    _check_influxdb(settings, report)
    _check_instruments(settings, instruments, running, wait_s, report)
    failed = report.counts["FAIL"]
    say(f"\n{failed} {'check' if failed == 1 else 'checks'} failed." if failed else "\nAll checks passed.")
    return not failed


def _check_config(settings: Settings, report: _Report) -> None:
    for rig in settings.rigs:
        if rig.simulate:
            from permlab_sim import scenario

            try:
                scenario(rig.simulate)
            except InputError as error:
                raise InputError(f"{settings.source}: rig {rig.id!r}: simulate: {error}") from None
    report.add("ok", "config", f"{settings.source} is valid")
    if settings.lab.logo:
        from permlab.reports.letterhead import letterhead_of

        try:
            letterhead_of(settings)
        except InputError as error:
            report.add("FAIL", "logo", str(error))
    if not settings.rigs:
        report.add("note", "config", "it has no [[rig]]")
    used = {table.instrument for rig in settings.rigs for table in (*rig.channels.values(), *rig.outputs.values())}
    for instrument in settings.instruments:
        if instrument.id not in used:
            report.add("note", instrument.id, "no channel or output names this instrument, so it is not read")


def _is_running_here(settings: Settings, service: str) -> bool:
    if not (settings.lab.data_dir / f"{service}.lock").exists():  # making it as root would lock the service out
        return False
    try:
        with only_copy(settings, service):
            return False
    except InputError as error:
        return isinstance(error, AlreadyRunning)


def _check_broker(settings: Settings, gateways: list[str | None], report: _Report) -> dict[str, ServiceStatus]:
    """Returns the status of each of the gateways that is running, by service."""
    url = broker_url(settings)
    if settings.broker.url is None and not _is_running_here(settings, "broker"):
        report.add("ok", "broker", "embedded; `permlab up` starts it")
        return {}
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            running = runner.run(_listen(settings, [gateway_name(gateway) for gateway in gateways]))
    except aiomqtt.MqttCodeError as error:
        report.add("FAIL", "broker", f"{url} refuses us ({error}); check broker.username and PERMLAB_BROKER_PASSWORD")
    except (aiomqtt.MqttError, OSError) as error:
        reason = str(error) or "timed out"
        cure = "check broker.ca_file" if is_bad_certificate(error) else "check that it is running, and broker.url"
        report.add("FAIL", "broker", f"cannot connect to {url} ({reason}); {cure}")
    else:
        report.add("ok", "broker", url)
        return running
    return {}


async def _listen(settings: Settings, services: list[str]) -> dict[str, ServiceStatus]:
    topics, running = Topics(settings.lab.id), {}
    async with asyncio.timeout(_CONNECT_S) as connecting, new_client(settings) as client:
        connecting.reschedule(None)
        for service in services:
            await client.subscribe(topics.status(service))
        with suppress(TimeoutError):
            async with asyncio.timeout(ANNOUNCE_EVERY_S + 0.7 if services else 0):
                async for message in client.messages:
                    with suppress(BadMessage):
                        status = decode(ServiceStatus, message.payload)
                        if status.state == "running" and not message.retain and "instruments" in status.details:
                            running[status.service] = status
                    if len(running) == len(services):
                        break
    return running


def _check_influxdb(settings: Settings, report: _Report) -> None:
    if settings.influxdb is None:
        report.add("ok", "InfluxDB", "none is configured; the archive alone serves")
        return
    from permlab_recorder.influxdb.client import Influx, InfluxError

    try:
        with closing(Influx(settings.influxdb)) as influx:
            report.add("ok", "InfluxDB", influx.probe())
    except InfluxError as error:
        report.add("FAIL", "InfluxDB", str(error))


def _check_instruments(
    settings: Settings,
    instruments: list[WiredInstrument],
    running: dict[str, ServiceStatus],
    wait_s: float,
    report: _Report,
) -> None:
    # A running gateway's instruments are left alone: a second reader could disturb a test.
    services = {one.table.id: gateway_name(one.table.gateway) for one in instruments}
    busy = {service for service in services.values() if service in running or _is_running_here(settings, service)}
    tried = probe([one for one in instruments if services[one.table.id] not in busy], wait_s)
    for one in instruments:
        name, service = one.table.id, services[one.table.id]
        zeros = Zeros(zeros_path(settings, service), [one])
        if name in tried:
            elsewhere = f" (tried from this computer, but {service} reads it)" if one.table.gateway else ""
            _tell(one, tried[name], elsewhere, zeros, report)
        elif service not in running:
            report.add("FAIL", name, f"not tried, as {service} is running but cannot be heard; mend the broker first")
        else:
            try:
                status = InstrumentStatus.model_validate(running[service].details["instruments"][name])
            except (KeyError, TypeError, ValidationError):
                report.add("FAIL", name, f"the running {service} does not know it; restart {service}")
            else:
                _tell(one, status, f" (as the running {service} reads it; restart that after an edit)", zeros, report)


def _is_possible(channel: str, value: float) -> bool:
    """A float read in the wrong order is most often absurdly large or small."""
    if channel == "temperature":
        return 0.01 < value < 100
    return value == 0 or 1e-24 < abs(value) < 1e9


def _tell(one: WiredInstrument, status: InstrumentStatus, aside: str, zeros: Zeros, report: _Report) -> None:
    if status.problem or status.state != "up":
        reason = status.problem or next(iter(status.faults.values()), "it has given no reading yet; try again")
        report.add("FAIL", one.table.id, reason + aside)
    else:
        report.add("ok", one.table.id, one.table.driver + aside)
    for key, channel in one.channels.items():
        subject, calibration = f"  {channel.rig} {channel.name}", channel.calibration
        if latest := status.values.get(key):
            value, limits = zeros.apply(key, latest.value), calibration.limits
            zeroed = f", less a zero of {calibration.show(latest.value - value)}" if value != latest.value else ""
            words = f"{calibration.show(value)} (raw {latest.raw:.7g}{zeroed})"
            if latest.stale:
                report.add("FAIL", subject, f"{words} is an old value; the instrument has stopped answering")
            elif not _is_possible(channel.name, value):
                report.add("FAIL", subject, f"{words} cannot be right; check unit and, on Modbus, type and order")
            elif limits and not limits[0] <= value <= limits[1]:
                # An idle sensor wanders a little below a range that starts at 0.
                far = max(limits[0] - value, value - limits[1]) > 0.05 * (limits[1] - limits[0])
                report.add("FAIL" if far else "note", subject, f"{words} is beyond its range; check its keys and zero")
            else:
                report.add("ok", subject, words)
        elif status.state == "up":
            report.add("FAIL", subject, status.faults.get(key, "no reading yet; try again"))
        if (due := channel.table.calibration_due) and due < datetime.now().astimezone().date():
            report.add("note", subject, f"its calibration was due on {due}")
    for key, output in one.outputs.items():
        _tell_output(output, status.outputs.get(key), report)


def _tell_output(output: WiredOutput, status: OutputStatus | None, report: _Report) -> None:
    subject, table, show = f"  {output.rig} {output.name} output", output.table, output.curve.show
    if status is None or status.problem:
        report.add("FAIL", subject, (status and status.problem) or "its device has not answered yet; try again")
        return
    limits = (
        f"limits {show(table.limits[0])} to {show(table.limits[1])} (raw {output.raw.low:g} to {output.raw.high:g})"
    )
    words = f"{limits}, safe {'hold' if table.safe is None else show(table.safe)}"
    if status.value is None:
        report.add("note", subject, f"its setting cannot be read; {words}")
    else:
        report.add("ok", subject, f"set to {show(status.value)}{' by a programme' * status.driven}; {words}")
