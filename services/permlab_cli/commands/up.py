"""`permlab up` and `permlab run`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError

Config = Annotated[Path, typer.Option(help="The lab's configuration.")]
DEFAULT_CONFIG = Path("lab.toml")


class ServiceName(StrEnum):
    GATEWAY = "gateway"
    REDUCTION = "reduction"
    FITTING = "fitting"
    RECORDER = "recorder"
    CONSOLE = "console"
    CONTROL = "control"
    SIMULATOR = "simulator"
    BROKER = "broker"


def up(config: Config = DEFAULT_CONFIG) -> None:
    """Run all of a lab's services in this process. Edits to its rigs and instruments take effect as they are saved."""
    from permlab_cli.lab.running import run_until_signalled
    from permlab_cli.lab.whole_lab import WholeLab

    lab = WholeLab(config)
    print(f"The wall is at {lab.settings.console.address}/wall", flush=True)
    run_until_signalled(lab.run)


def run(
    service: Annotated[ServiceName, typer.Argument(help="The service to run.")],
    config: Config = DEFAULT_CONFIG,
    name: Annotated[str | None, typer.Option(help="Gateway only: its name, as its instruments give it.")] = None,
    rigs: Annotated[str | None, typer.Option(help="Reduction only: the rigs it takes, such as p1,p2.")] = None,
) -> None:
    """Run one service."""
    from permlab_cli.lab.reloading import SettingsWatch
    from permlab_cli.lab.running import Job, central, run_broker, run_until_signalled

    for option, value, owner in (("--name", name, ServiceName.GATEWAY), ("--rigs", rigs, ServiceName.REDUCTION)):
        if value is not None and service is not owner:
            raise InputError(f"{option} is for `permlab run {owner}` only; leave it out")
    watch = SettingsWatch(config)
    settings = watch.running
    job: Job
    match service:
        case ServiceName.GATEWAY:
            from permlab_gateway import service as gateway

            job = partial(gateway.run, settings, name)
        case ServiceName.REDUCTION:
            from permlab_reduction import service as reduction

            job = partial(reduction.run, settings, [rig.strip() for rig in rigs.split(",")] if rigs else None)
        case ServiceName.SIMULATOR:
            from permlab_cli.simulated.simulation import simulator

            job = simulator(settings)
        case ServiceName.BROKER:
            if settings.broker.url:
                raise InputError(f"{config}: broker.url names a broker of your own, so there is none to run")
            job = partial(run_broker, settings)
        case _:
            job = central(settings, service)
    run_until_signalled(partial(watch.around, job))


def register(app: typer.Typer) -> None:
    app.command()(up)
    app.command()(run)
