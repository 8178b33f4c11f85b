"""The demo: simulated rigs and two published tests, through the same services that a lab runs."""

import asyncio
import os
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from permlab.archive import Archive
from permlab.bus.embedded import free_address
from permlab.display import MISSING, format_k, format_margin
from permlab.errors import InputError
from permlab.files import open_test
from permlab.methods import method_of
from permlab.results import Result
from permlab.settings import parse_settings
from permlab.settings.values import Address
from permlab_cli import terminal
from permlab_cli.lab.console_client import ConsoleClient
from permlab_cli.lab.replaying import Replayer, replayer
from permlab_cli.lab.running import run_lab, together
from permlab_cli.simulated.demo_rigs import SelfRunningRig, hand_read_rigs
from permlab_cli.simulated.simulation import feed
from permlab_gateway import service as gateway
from permlab_sim.demo import DemoRig, demo_rigs

# By rig: the sheet, and the k in m/s that Goetz (1971) gives for it.
_PUBLISHED = {"goetz-1": ("goetz-water", 0.1655e-2), "goetz-2": ("goetz-air", 0.4414e-2)}
_FREE = ("bench-1", "bench-2")  # for trying a test of one's own, by hand readings


class DemoLab:
    def __init__(self, folder: Path, listen: str | None, influxdb: str | None, running: list[SelfRunningRig]) -> None:
        self._rigs, self._running, self._by_hand = demo_rigs(), running, hand_read_rigs()
        wired = [rig.wired.tables() for rig in running]
        others = (*(demo.rig for demo in self._rigs), *(hand.rig for hand in self._by_hand), *_PUBLISHED, *_FREE)
        document: dict[str, Any] = {
            "lab": {"id": "demo", "name": "Simulated lab", "data_dir": "."},
            "broker": {"listen": "127.0.0.1:0"},
            "console": {"listen": listen or str(free_address(Address("127.0.0.1", 8080)))},
            "instrument": [table for tables in wired for table in tables["instrument"]],
            "rig": [table for tables in wired for table in tables["rig"]] + [{"id": rig} for rig in others],
            "operator_token": os.environ.get("PERMLAB_OPERATOR_TOKEN") or None,
        }
        if influxdb:
            secrets = {key: os.environ.get(f"PERMLAB_INFLUXDB_{key.upper()}") or None for key in ("org", "token")}
            document["influxdb"] = {"url": influxdb, **secrets}
        self._settings = parse_settings(document, folder, "demo")
        if self._settings.archive_path.exists():
            raise InputError(f"--data-dir: {folder} already holds a lab's data; give an empty folder")

    async def run(self) -> None:
        await run_lab(self._settings, partial(gateway.run, self._settings), partial(self._drive, finish=False))

    async def finish(self) -> None:
        await run_lab(self._settings, partial(self._drive, finish=True))

    async def _drive(self, *, finish: bool) -> None:
        async with ConsoleClient(self._settings, "demo") as console:
            await console.ready()
            async with replayer(self._settings, console) as sender:
                now = float(int(time.time()))
                feeds = {}
                for demo in self._rigs:
                    length_s = demo.simulator.duration_s if finish else demo.history_s
                    feeds[demo.rig] = feed(demo.simulator, now - length_s, length_s if finish else None)
                    await console.start(demo.rig, demo.simulator.sheet(demo.test), now - length_s)
                for rig, (name, _) in _PUBLISHED.items():
                    await sender.send(open_test(Path(__file__).parent / "published" / f"{name}.toml"), rig)
                for by_hand in self._by_hand:
                    await by_hand.enter(console, now)
                programmes = (partial(rig.run, console) for rig in self._running)
                watch = partial(self._report, console, sender) if finish else self._announce
                await together(partial(gateway.run, self._settings, feeds=feeds), *programmes, watch)

    async def _announce(self) -> None:
        address = self._settings.console.address
        print(f"The wall is at {address}/wall and the operator's console at {address}/", flush=True)
        print("Press Ctrl+C to stop.", flush=True)
        await asyncio.Event().wait()

    async def _report(self, console: ConsoleClient, sender: Replayer) -> None:
        fresh = {demo.test: demo.simulator for demo in demo_rigs()}
        for test, simulator in fresh.items():
            rows = len(simulator.advance(simulator.duration_s))
            while (await console.status(test))["readings"] < rows:
                await asyncio.sleep(0.1)
        names = [*fresh, *(rig.test for rig in self._by_hand), *(name for name, _ in _PUBLISHED.values())]
        await asyncio.gather(*map(console.stop, names))
        results = {name: Result.model_validate(await console.result(name)) for name in names}
        table = [row for demo in self._rigs for row in _simulated_rows(demo, results[demo.test])]
        for hand in self._by_hand:
            table += [_row(hand.rig, results[hand.test], n, k, "read by hand") for n, k in enumerate(hand.true_k_m_s)]
        table += [_row(rig, results[name], 0, k, "published") for rig, (name, k) in _PUBLISHED.items()]
        terminal.print_table(
            ["rig", "test", "method", "stage", "k (m/s)", "95%", "true k", "error", ""], table, left=(0, 1, 2, 8)
        )
        if self._settings.influxdb:
            await self._fits_settled()
            await sender.in_influxdb()

    async def _fits_settled(self) -> None:
        with closing(Archive(self._settings.archive_path)) as archive:
            cursor = archive.cursor()
            while True:
                await asyncio.sleep(3)
                changes = archive.changes(cursor)
                if not changes.materials:
                    return
                cursor = changes.cursor


def _simulated_rows(demo: DemoRig, result: Result) -> list[list[str]]:
    truths = [stage.k_ref_m_s for stage in demo.simulator.truth.stages]
    truths += [None] * (len(result.stages) - len(truths))
    return [_row(demo.rig, result, index, k, "" if k else "must be refused") for index, k in enumerate(truths)]


def _row(rig: str, result: Result, index: int, true_k: float | None, note: str) -> list[str]:
    stage = result.stages[index] if index < len(result.stages) else None
    k = stage.k_ref_m_s if stage else None
    if stage and k is None:
        causes = dict.fromkeys(flag.code for point in stage.points for flag in point.flags)
        note = f"{note}; not steady: {', '.join(causes)}".removeprefix("; ")
    margin = format_margin(k, stage.k_ref_ci95_m_s if stage else None)
    error = f"{k / true_k - 1:+.2%}" if k and true_k else MISSING
    return [
        rig,
        result.test,
        method_of(result).name,
        str(index + 1),
        format_k(k, digits=4),
        margin,
        format_k(true_k, digits=4),
        error,
        note,
    ]
