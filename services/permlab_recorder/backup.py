"""Copies of the archive."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from permlab.archive.schema import FORMAT, open_archive
from permlab.bus.service import only_copy
from permlab.errors import InputError
from permlab.settings import Settings
from permlab.storage import DamagedFile, files_of, is_damage, move_aside, open_database, time_stamp

_EARLIER = "restore an earlier backup"


def back_up(settings: Settings, out: Path) -> Path:
    """One consistent snapshot, which takes its name only once it has been checked."""
    if not settings.archive_path.exists():
        raise InputError(f"there is no archive at {settings.archive_path}; check lab.data_dir")
    if out.is_dir():
        out /= f"permlab-{settings.lab.id}-{time_stamp()}.sqlite"
    if out.exists():
        raise InputError(f"{out} already exists; give a new name, or a folder")
    part = out.with_name(f"{out.name}.part")
    try:
        with (
            closing(open_archive(settings.archive_path, migrate=False)) as archive,  # an older permlab may be running
            closing(sqlite3.connect(part)) as copy,
        ):
            archive.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, which opens on read-only media too
            _check(copy, settings.archive_path, FORMAT.remedy)
        part.replace(out)
    except (sqlite3.Error, OSError) as error:
        if isinstance(error, sqlite3.Error) and is_damage(error):
            raise DamagedFile(f"{settings.archive_path} is damaged ({error}); {FORMAT.remedy}") from None
        raise InputError(f"{out} cannot be written ({error}); check that its folder exists and has room") from None
    finally:
        if part.exists():
            part.unlink()
    return out


@dataclass
class Replacement:
    path: Path  # to write the new archive at
    replaced: Path | None = None  # afterwards, the folder that holds the old one


@contextmanager
def replacing_archive(settings: Settings) -> Iterator[Replacement]:
    """Keeps the services off the archive, and swaps it only if all goes well."""
    target, folder = settings.archive_path, settings.lab.data_dir
    replacement = Replacement(folder / "replacement.sqlite")

    def remove_leftovers() -> None:
        for file in files_of(replacement.path):
            file.unlink()

    with ExitStack() as stack:
        users = {"recorder", "console", "control", "fitting", "reduction"}
        for service in sorted(users | {lock.stem for lock in folder.glob("reduction-*.lock")}):
            stack.enter_context(only_copy(settings, service))
        remove_leftovers()
        stack.callback(remove_leftovers)
        yield replacement
        with replacement.path.open("r+b") as written:
            os.fsync(written.fileno())
        if files_of(target):
            replacement.replaced = move_aside(target, "replaced")
        shutil.rmtree(settings.checkpoints_path, ignore_errors=True)  # they follow the archive that was replaced
        replacement.path.replace(target)


def restore_from(settings: Settings, file: Path) -> Path | None:
    """Returns the folder that now holds the replaced archive, if there was one."""
    if not file.is_file() or not file.stat().st_size:
        raise InputError(f"there is no backup at {file}; give a file made by `permlab backup`")
    with replacing_archive(settings) as replacement:
        try:
            shutil.copyfile(file, replacement.path)
            with closing(open_database(replacement.path, FORMAT._replace(remedy=_EARLIER))) as copy:
                _check(copy, file, _EARLIER)
                copy.execute("PRAGMA journal_mode = WAL")
        except InputError as error:
            raise InputError(str(error).replace(str(replacement.path), str(file))) from None
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{file} cannot be restored ({error}); try another backup, or make room") from None
    return replacement.replaced


def _check(database: sqlite3.Connection, name: Path, remedy: str) -> None:
    (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedFile(f"{name} is damaged ({verdict.splitlines()[-1]}); {remedy}")
