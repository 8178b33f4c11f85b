"""Opening the SQLite files that permlab keeps, each with a format version."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from permlab.errors import InputError


class DamagedFile(InputError):
    """A database that SQLite cannot read."""


class StoredFormat(NamedTuple):
    """A new file is made as format 1 and migrated, so that it is the same as an old one."""

    application_id: int
    schema: str  # of format 1
    remedy: str  # for a damaged file
    migrations: Sequence[Callable[[sqlite3.Connection], None]] = ()  # to format 2, and so on

    @property
    def version(self) -> int:
        return 1 + len(self.migrations)


def is_damage(error: sqlite3.Error) -> bool:
    """As against a full disk, a lock or a permission, which pass."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_database(path: Path, format: StoredFormat, *, migrate: bool = True) -> sqlite3.Connection:
    """Opens or creates a database whose commits survive a power cut. Refuses a newer format, untouched."""
    try:
        if not path.exists():
            _create(path, format)
        if not path.stat().st_size:  # SQLite would take it for a new database, and delete its write-ahead log
            raise DamagedFile(f"{path} has been emptied; {format.remedy}")
        database = sqlite3.connect(path, isolation_level=None, timeout=30, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path} cannot be opened ({error}); check lab.data_dir and its permissions") from None
    try:
        found = _format_of(database, path, format)
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA journal_size_limit = 33554432")
        if migrate and found < format.version:
            with _turn(path):
                _migrate(database, format)
    except BaseException as error:
        database.close()
        if isinstance(error, sqlite3.Error) and is_damage(error):
            raise DamagedFile(f"{path} is damaged or is not permlab's ({error}); {format.remedy}") from None
        if isinstance(error, sqlite3.Error):
            raise InputError(f"{path} cannot be opened ({error}); check the disk's space and permissions") from None
        raise
    return database


def _format_of(database: sqlite3.Connection, path: Path, format: StoredFormat) -> int:
    query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
    found, found_id, tables = database.execute(query).fetchone()
    if not tables:
        raise DamagedFile(f"{path} holds nothing; {format.remedy}")
    if found_id != format.application_id:
        raise InputError(f"{path} is some other database; move it away or change lab.data_dir")
    if found > format.version:
        raise InputError(f"{path} has format {found}, and this permlab reads up to {format.version}; upgrade permlab")
    return int(found)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Services that start together all find the file missing, or old."""
    from filelock import FileLock

    with FileLock(f"{path}.create.lock"):
        yield


def _create(path: Path, format: StoredFormat) -> None:
    """The file takes its name only once it is whole, so an empty one is always a damaged one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _turn(path):
        if path.exists():
            return
        part = path.with_name(f"{path.name}.new")
        for stale in (*files_of(part), *files_of(path)):
            stale.unlink()
        with closing(sqlite3.connect(part, isolation_level=None)) as database:
            pragmas = f"PRAGMA user_version = 1; PRAGMA application_id = {format.application_id};"
            database.executescript(f"BEGIN; {format.schema} {pragmas} COMMIT;")
            _migrate(database, format)
            database.execute("PRAGMA journal_mode = WAL")
        part.replace(path)


def _migrate(database: sqlite3.Connection, format: StoredFormat) -> None:
    with transaction(database):
        (found,) = database.execute("PRAGMA user_version").fetchone()
        for migration in format.migrations[found - 1 :]:
            migration(database)
        database.execute(f"PRAGMA user_version = {format.version}")


def files_of(path: Path) -> list[Path]:
    """Those of a database's files that exist."""
    return [file for suffix in ("", "-wal", "-shm") if (file := path.with_name(path.name + suffix)).exists()]


def time_stamp() -> str:
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}"


def move_aside(path: Path, label: str) -> Path:
    """Moves a database into a dated folder beside it, and returns the folder."""
    folder = path.with_name(f"{label}-{time_stamp()}")
    while (folder / path.name).exists():
        folder = folder.with_name(f"{folder.name}+")
    folder.mkdir(exist_ok=True)
    for file in files_of(path):
        file.rename(folder / file.name)
    return folder


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    try:
        yield
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")
