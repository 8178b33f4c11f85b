"""`permlab demo`."""

import logging
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer


def demo(
    finish: Annotated[bool, typer.Option("--finish", help="Run at full speed, print the results and exit.")] = False,
    listen: Annotated[str | None, typer.Option(help="The console's host:port. [default: 127.0.0.1:8080]")] = None,
    influxdb: Annotated[str | None, typer.Option(help="The address of an InfluxDB to fill.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="An empty folder in which to keep the demo's data.")] = None,
) -> None:
    """Run a simulated lab, with nothing else installed."""
    from permlab_cli.lab.running import run_until_signalled
    from permlab_cli.simulated.demo_lab import DemoLab
    from permlab_cli.simulated.demo_rigs import self_running_rigs

    with ExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="permlab-demo-")))
        running = [] if finish else self_running_rigs()  # they cannot be hurried
        for rig in running:
            stack.enter_context(rig.wired)
        lab = DemoLab(folder, listen, influxdb, running)
        run_until_signalled(lab.finish if finish else lab.run, logging.ERROR)


def register(app: typer.Typer) -> None:
    app.command()(demo)
