"""`permlab replay`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError
from permlab_cli.commands.up import DEFAULT_CONFIG, Config


def replay(
    sheet: Annotated[Path, typer.Argument(help="The recorded test's sheet.")],
    rig: Annotated[str, typer.Option(help="An idle rig of the lab.")],
    config: Config = DEFAULT_CONFIG,
    speed: Annotated[float | None, typer.Option(help="Times real time. Without it, full speed.")] = None,
    data: Annotated[Path | None, typer.Option(help="The data file, in place of the sheet's own.")] = None,
    test_id: Annotated[str | None, typer.Option("--id", help="An id in place of the sheet's own.")] = None,
) -> None:
    """Send a recorded test through a running lab, and exit once it is all stored."""
    from permlab.files import open_test
    from permlab.offline import require_channels
    from permlab.results import Result
    from permlab.settings import load_settings
    from permlab_cli import terminal
    from permlab_cli.commands.reduce import print_result
    from permlab_cli.lab.console_client import ConsoleClient
    from permlab_cli.lab.replaying import replayer
    from permlab_cli.lab.running import run_until_signalled

    if speed is not None and not 0 < speed < float("inf"):
        raise InputError(f"--speed {speed} is not a speed; give a number above 0, or leave it out for full speed")
    settings, test = load_settings(config), open_test(sheet, data)
    require_channels(test, test.channels)
    name = test_id or test.sheet.test.id

    async def send() -> None:
        async with ConsoleClient(settings, "replay") as console:
            await console.ready(patience_s=15)
            async with replayer(settings, console) as sender:
                with terminal.progress_bar(name) as progress:
                    await sender.send(test, rig, name=name, speed=speed, progress=progress)
                await console.stop(name)
                result = Result.model_validate(await console.result(name))
                await sender.in_influxdb()
        print_result(result, test.sheet, settings.lab.display_unit)

    if not run_until_signalled(send, logging.WARNING):
        terminal.warn(f"interrupted; {name!r} was stopped with the readings sent so far")
        raise typer.Exit(130)


def register(app: typer.Typer) -> None:
    app.command()(replay)
