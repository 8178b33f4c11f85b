"""A copy of a lab whose instruments are all simulated. It shares no broker, database or folder with the real one."""

import asyncio
import json
import os
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from permlab.bus.embedded import embedded_broker, free_address
from permlab.errors import InputError, suggest
from permlab.files import read_document
from permlab.settings import Rig, Settings, load_settings, parse_settings
from permlab_cli.simulated.stand_ins import ANY_PORT, StandInPlace, stand_in
from permlab_cli.terminal import say
from permlab_gateway.wiring import WiredInstrument, wire
from permlab_sim import SimulatedRig, scenario
from permlab_sim.driven import SENSORS, DrivenRig, driven_rig
from permlab_sim.instruments.bench import Bench, nearest_scenario

_MARKER = ".permlab-rehearsal"
_REDIRECTS = ("PERMLAB_LAB_DATA_DIR", "PERMLAB_BROKER_URL", "PERMLAB_INFLUXDB_URL", "PERMLAB_CONSOLE_WEBHOOK")


async def rehearse(config: Path, folder: Path, choices: list[str], seed: int) -> None:
    """Runs the stand-ins until cancelled."""
    if redirected := [name for name in _REDIRECTS if os.environ.get(name)]:
        raise InputError(
            f"{redirected[0]} is set, and would send the rehearsal's readings to the real lab; "
            "unset it, here and where you run `permlab up`"
        )
    settings = load_settings(config)
    instruments = wire(settings, {instrument.gateway for instrument in settings.instruments})
    if not instruments:
        raise InputError(f"{config}: no channel names an [[instrument]], so there is nothing to simulate; add one")
    names, rigs = _scenarios(settings, choices), {rig.id: rig for rig in settings.rigs}
    benches = {rig: Bench(_simulated(rigs[rig], name, seed + n)) for n, (rig, name) in enumerate(names.items())}
    async with AsyncExitStack() as stack:
        stage = StandInPlace(stack.enter_context(_claim(folder)), benches, free_address(ANY_PORT))
        if any(one.table.driver == "mqtt" for one in instruments):
            devices = {"lab": {"id": "devices", "data_dir": "devices"}, "broker": {"listen": str(stage.broker)}}
            await stack.enter_async_context(embedded_broker(parse_settings(devices, stage.folder)))
        document = read_document(config)
        tables = {table["id"]: table for table in document["instrument"]}
        for one in instruments:
            stack.enter_context(stand_in(one, tables[one.table.id], stage))
        for rig, bench in benches.items():
            sheet = bench.rig.sheet(f"rehearsal-{rig}-{time.strftime('%m%d-%H%M%S')}")
            if isinstance(bench.rig, DrivenRig):
                sheet["programme"] = bench.rig.programme(rigs[rig].outputs[bench.rig.output].limits)
            _write(folder / f"sheet-{rig}.json", sheet)
        _write(folder / "lab.json", _set_apart(document))
        _tell(folder, instruments, names, benches)
        await asyncio.Event().wait()


def _scenarios(settings: Settings, choices: list[str]) -> dict[str, str]:
    names = {rig.id: nearest_scenario(rig.channels) for rig in settings.rigs if rig.channels}
    names |= {rig.id: "sand" if "head" in rig.outputs else "clay" for rig in settings.rigs if rig.outputs}
    for choice in choices:
        rig, equals, name = choice.partition("=")
        if not equals or rig not in names:
            raise InputError(f"--scenario takes RIG=NAME, and {rig!r} is no rig with channels; {suggest(rig, names)}")
        names[rig] = name
    return names


def _simulated(rig: Rig, name: str, seed: int) -> SimulatedRig | DrivenRig:
    if not rig.outputs:
        return scenario(name, seed)
    driven = driven_rig(name, seed, sensors={name: SENSORS[name] for name in rig.channels if name in SENSORS})
    if list(rig.outputs) != [driven.output]:
        raise InputError(f"rig {rig.id!r}: {name} is driven by a {driven.output} alone; rehearse one output at a time")
    return driven


@contextmanager
def _claim(folder: Path) -> Iterator[Path]:
    lock = FileLock(folder / f"{_MARKER}.lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / _MARKER).exists() and any(folder.iterdir()):
            raise InputError(f"{folder} holds other files; give --out an empty folder")
        (folder / _MARKER).touch()
        lock.acquire()
    except Timeout:
        raise InputError(f"another `permlab simulate` is using {folder}; stop it, or give --out") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); choose another with --out") from None
    try:
        yield folder.resolve()
    finally:
        lock.release()


def _set_apart(document: dict[str, Any]) -> dict[str, Any]:
    for table in document["instrument"]:
        table.pop("gateway", None)  # `permlab up` then reads them all
    return {
        "lab": {
            **document["lab"],
            "id": f"{document['lab']['id'][:30]}-rehearsal",
            "name": "Rehearsal",
            "data_dir": "data",
        },
        "broker": {"listen": str(ANY_PORT)},
        "console": {"listen": str(free_address(ANY_PORT))},
        "rig": document["rig"],
        "instrument": document["instrument"],
    }


def _write(path: Path, document: dict[str, Any]) -> None:
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def _tell(folder: Path, instruments: list[WiredInstrument], names: dict[str, str], benches: dict[str, Bench]) -> None:
    say(f"Simulating {', '.join(one.table.id for one in instruments)}.")
    for rig, name in names.items():
        simulated = benches[rig].rig
        stages = [simulated] if isinstance(simulated, DrivenRig) else simulated.truth.stages
        ks = [f"{stage.k_ref_m_s:.3e}" for stage in stages if stage.k_ref_m_s]
        truth = f", true k {', '.join(ks)} m/s" if ks else ""
        say(f"  {rig}: {name}{truth}; its sheet is {folder / f'sheet-{rig}.json'}")
        wired = {channel.name for one in instruments for channel in one.channels.values() if channel.rig == rig}
        if lacking := sorted(wired - set(simulated.channels)):
            say(f"    {name} has no {', '.join(lacking)}, which will read a constant")
    config = f'"{folder / "lab.json"}"' if " " in str(folder) else folder / "lab.json"
    say(f"\nIn another terminal:\n  permlab check --config {config}\n  permlab up --config {config}")
    say("Then start a test on each rig's page in the console, from its sheet.\n\nPress Ctrl+C to stop.")
