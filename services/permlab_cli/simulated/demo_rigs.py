"""The demo's rigs that are not simply logged: those that run themselves, and those that are read by hand."""

import asyncio
import itertools
import time
from dataclasses import dataclass
from typing import Any

from permlab.channels import CHANNELS
from permlab.units import conversion, example_unit
from permlab_cli.lab.console_client import ConsoleClient
from permlab_sim.bench_sheets import two_burette_clay
from permlab_sim.driven import driven_rig
from permlab_sim.hand_oedometer import HandReadOedometer
from permlab_sim.instruments.driven import WiredRig

_REST_S = 120.0  # between one programme and the next, so that the wall shows a finished rig too
_POLL_S = 2.0
_OEDOMETER_READ_TO = -2  # its last load is still on, with the 8-hour and 24-hour readings to come


@dataclass(frozen=True)
class SelfRunningRig:
    wired: WiredRig
    test: str
    programme: dict[str, Any]

    async def run(self, console: ConsoleClient) -> None:
        """One test after another. A visitor's own test on the rig is left alone."""
        rig = self.wired.rig_id
        for number in itertools.count(1):
            sheet = self.wired.rig.sheet(f"{self.test}-{number}") | {"programme": self.programme}
            await console.start(rig, sheet, time.time())
            free_s = 0.0
            while free_s < _REST_S:
                await asyncio.sleep(_POLL_S)
                free_s = 0.0 if await console.running(rig) else free_s + _POLL_S


def self_running_rigs() -> list[SelfRunningRig]:
    sand = driven_rig("sand", specimen={"material": "river sand"}, lag_s=5.0)
    silt = driven_rig("clay", specimen={"material": "clayey silt", "k_ref_m_s": 1.5e-8}, lag_s=40.0)
    silt.interval_s = 2.0
    return [
        SelfRunningRig(
            WiredRig(sand, "auto-1"), "river-sand", {"gradients": [0.2, 0.4, 0.6, 0.8], "repeat_first": True}
        ),
        SelfRunningRig(WiredRig(silt, "pump-1"), "clayey-silt", {"flows": ["0.6 mL/h", "1.2 mL/h", "1.8 mL/h"]}),
    ]


@dataclass(frozen=True)
class HandReadRig:
    rig: str
    sheet: dict[str, Any]
    rows: list[tuple[float, dict[str, Any]]]  # seconds from the first, and the cells as they are typed
    true_k_m_s: list[float | None]  # of each stage
    idle_s: float  # since the last row

    @property
    def test(self) -> str:
        return str(self.sheet["test"]["id"])

    async def enter(self, console: ConsoleClient, now: float) -> None:
        began = now - self.idle_s - self.rows[-1][0]
        await console.start(self.rig, self.sheet, began)
        rows = [cells | {"time": began + at_s} for at_s, cells in self.rows]
        await console.request("POST", f"/api/tests/{self.test}/readings", json={"rows": rows, "operator": "demo"})


def hand_read_rigs() -> list[HandReadRig]:
    clay, oedometer = two_burette_clay(), HandReadOedometer()
    burettes = [
        (at_s - clay.times_s[0], _typed(row) | ({"reset": True} if number in clay.resets else {}))
        for number, (at_s, row) in enumerate(zip(clay.times_s, clay.rows, strict=True))
    ]
    dial = [(row.at_s, dict[str, Any](row.typed())) for row in oedometer.rows()[:_OEDOMETER_READ_TO]]
    loads = [stage.k_ref_m_s for stage in oedometer.truth.stages]
    return [
        HandReadRig("tx-3", clay.sheet("liner-by-hand"), burettes, [clay.k_ref_m_s], 3600.0),
        HandReadRig("oed-2", oedometer.sheet("grey-clay"), dial, loads, 1800.0),
    ]


def _typed(row: dict[str, float]) -> dict[str, Any]:
    units = {name: example_unit(CHANNELS[name]) for name in row}
    return {name: f"{row[name] / conversion(unit, CHANNELS[name]).scale:.6g} {unit}" for name, unit in units.items()}
