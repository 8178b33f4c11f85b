"""`permlab simulate`."""

from pathlib import Path
from typing import Annotated

import typer


def simulate(
    config: Annotated[Path, typer.Option(help="The configuration to rehearse.")] = Path("lab.toml"),
    out: Annotated[Path | None, typer.Option(help="The rehearsal's folder; 'rehearsal' beside the config.")] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(help="A rig's physics, such as p1=gravel; else chosen to fit its channels.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the sensors' noise.")] = 0,
) -> None:
    """Stand in for a configuration's instruments, so that it can be rehearsed with no hardware."""
    import logging
    from functools import partial

    from permlab_cli.lab.running import run_until_signalled
    from permlab_cli.simulated.rehearsal import rehearse

    folder = out or config.parent / "rehearsal"
    run_until_signalled(partial(rehearse, config, folder, scenario or [], seed), logging.WARNING)


def register(app: typer.Typer) -> None:
    app.command()(simulate)
