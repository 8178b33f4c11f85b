"""Copies of the archive."""

import os
import shutil
import sqlite3
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from permlab.archive.schema import open_archive
from permlab.bus.service import only_copy
from permlab.errors import InputError
from permlab.settings import Settings


def back_up(settings: Settings, out: Path) -> Path:
    """One consistent snapshot, which takes its name only once it has been checked."""
    if not settings.archive_path.exists():
        raise InputError(f"there is no archive at {settings.archive_path}; check lab.data_dir")
    if out.is_dir():
        out /= f"permlab-{settings.lab.id}-{_stamp()}.sqlite"
    if out.exists():
        raise InputError(f"{out} already exists; give a new name, or a folder")
    part = out.with_name(f"{out.name}.part")
    try:
        with closing(open_archive(settings.archive_path)) as archive, closing(sqlite3.connect(part)) as copy:
            archive.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, which opens on read-only media too
            _check(copy, settings.archive_path)
        part.replace(out)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{out} cannot be written ({error}); check that its folder exists and has room") from None
    finally:
        if part.exists():
            part.unlink()
    return out


def restore_from(settings: Settings, file: Path) -> Path | None:
    """Returns the folder that now holds the replaced archive, if there was one."""
    if not file.is_file() or not file.stat().st_size:
        raise InputError(f"there is no backup at {file}; give a file made by `permlab backup`")
    target, folder = settings.archive_path, settings.lab.data_dir
    part = folder / "restoring.sqlite"
    with ExitStack() as stack:
        users = {"recorder", "console", "control", "fitting", "reduction"}
        users |= {lock.stem for lock in folder.glob("reduction-*.lock")}
        for service in sorted(users):
            stack.enter_context(only_copy(settings, service))
        stack.callback(part.unlink, missing_ok=True)
        try:
            shutil.copyfile(file, part)
            with closing(open_archive(part)) as copy:
                _check(copy, file)
                copy.execute("PRAGMA journal_mode = WAL")
            with part.open("r+b") as written:
                os.fsync(written.fileno())
        except InputError as error:
            raise InputError(str(error).replace(str(part), str(file))) from None
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{file} cannot be restored ({error}); try another backup, or make room") from None
        aside = folder / f"replaced-{_stamp()}" if target.exists() else None
        for old in (target.with_name(target.name + suffix) for suffix in ("", "-wal", "-shm")):
            if aside and old.exists():
                aside.mkdir(exist_ok=True)
                old.rename(aside / old.name)
            old.unlink(missing_ok=True)
        shutil.rmtree(settings.checkpoints_path, ignore_errors=True)  # they follow the archive that was replaced
        part.replace(target)
    return aside


def _check(database: sqlite3.Connection, name: Path) -> None:
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise InputError(f"{name} is damaged ({verdict}); restore an earlier backup")


def _stamp() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}"
