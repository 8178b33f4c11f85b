"""`permlab check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Option(help="The lab's configuration.")] = Path("lab.toml"),
    name: Annotated[str | None, typer.Option(help="Try only the instruments of this gateway.")] = None,
    wait: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for an instrument's first reading.")] = 10.0,
) -> None:
    """Validate a configuration, try its servers and instruments, and print a live value for each channel."""
    from permlab.settings import load_settings
    from permlab_cli.lab.checks import check_lab

    if not check_lab(load_settings(config), name, wait):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(check)
