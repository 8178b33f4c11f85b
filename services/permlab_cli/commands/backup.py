"""`permlab backup`, `permlab restore`, `permlab repair` and `permlab rebuild`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from permlab.errors import InputError
from permlab_cli.commands.up import DEFAULT_CONFIG, Config


def backup(
    out: Annotated[Path, typer.Argument(help="A new file, or a folder in which to make a dated one.")],
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Copy the archive, whole and checked, while the lab runs."""
    from permlab.settings import load_settings
    from permlab_recorder.backup import back_up

    print(f"Backed up to {back_up(load_settings(config), out)}")


def restore(
    file: Annotated[Path, typer.Argument(help="A file made by `permlab backup`.")], config: Config = DEFAULT_CONFIG
) -> None:
    """Make a backup the lab's archive, keeping the one it replaces. Gateways may go on running."""
    from permlab.settings import load_settings
    from permlab_recorder.backup import restore_from

    settings = load_settings(config)
    replaced = restore_from(settings, file)
    print(f"Restored {settings.archive_path}" + (f"; the archive it replaced is in {replaced}" if replaced else ""))


def repair(config: Config = DEFAULT_CONFIG) -> None:
    """Make a new archive from all that can be read of a damaged one, which is kept."""
    from permlab.settings import load_settings
    from permlab_recorder import repair

    settings = load_settings(config)
    done = repair.repair(settings)
    print(f"Repaired {settings.archive_path}; the archive it replaced is in {done.replaced}")
    if done.damaged_tables:
        print(f"Rows were lost from: {', '.join(done.damaged_tables)}. A recent backup may have them.")
    else:
        print("Nothing was lost.")


def rebuild(config: Config = DEFAULT_CONFIG) -> None:
    """Write the whole archive to InfluxDB again, while the lab runs or not."""
    from permlab.archive import Archive
    from permlab.settings import load_settings
    from permlab_cli import terminal
    from permlab_recorder.influxdb.client import Influx, InfluxError
    from permlab_recorder.influxdb.rebuild import forward_everything

    settings = load_settings(config)
    if settings.influxdb is None:
        raise InputError(f"{config} has no [influxdb] table; add one with its url")
    if not settings.archive_path.exists():
        raise InputError(f"there is no archive at {settings.archive_path}; check lab.data_dir")
    try:
        with (
            closing(Archive(settings.archive_path)) as archive,
            closing(Influx(settings.influxdb)) as influx,
            terminal.progress_bar("InfluxDB") as progress,
        ):
            written, refused = forward_everything(archive, settings.lab.id, influx, progress)
    except InfluxError as error:
        raise InputError(str(error)) from None
    for refusal in refused[:10]:
        terminal.warn(f"InfluxDB refused {refusal.rows} row(s): {refusal.reason}")
    print(f"Wrote {written - sum(refusal.rows for refusal in refused):,} of {written:,} rows to InfluxDB")
    if refused:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    for command in (backup, restore, repair, rebuild):
        app.command()(command)
