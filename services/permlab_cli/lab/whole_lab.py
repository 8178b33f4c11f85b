"""`permlab up`: every service in one process, following lab.toml as it is edited."""

from functools import partial
from pathlib import Path

from permlab.settings import Settings
from permlab_cli.lab.reloading import SettingsWatch
from permlab_cli.lab.running import run_lab
from permlab_cli.simulated.simulation import simulated_rigs, simulator
from permlab_gateway import service as gateway
from permlab_gateway.wiring import wire


class WholeLab:
    def __init__(self, config: Path) -> None:
        self._watch = SettingsWatch(config, _check)
        self.settings = self._watch.running
        simulated_rigs(self.settings)  # a mistyped scenario is refused before anything starts

    async def run(self) -> None:
        producers = (
            self._watch.once(gateway.has_instruments, lambda settings: partial(gateway.run, settings)),
            self._watch.once(lambda settings: any(rig.simulate for rig in settings.rigs), simulator),
        )
        await self._watch.around(partial(run_lab, self.settings, *producers))


def _check(settings: Settings) -> None:
    wire(settings, [None])
    simulated_rigs(settings)
