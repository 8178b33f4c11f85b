"""A new archive from all that can be read of a damaged one."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from permlab.archive.schema import FORMAT
from permlab.errors import InputError
from permlab.salvage import Salvage
from permlab.settings import Settings
from permlab.storage import is_damage, open_database, transaction
from permlab_recorder.backup import replacing_archive

# What one table has lost, others may still know.
_MENDS = (
    """INSERT OR IGNORE INTO results SELECT id, revision, changed, message FROM tests JOIN revisions ON test = id
        WHERE id NOT IN (SELECT test FROM causes WHERE revision IS NULL) ORDER BY number DESC""",
    """REPLACE INTO cursors SELECT 'changed', 1 + coalesce(max(changed), 0) FROM (
        SELECT value AS changed FROM cursors WHERE name = 'changed' UNION SELECT changed FROM tests
        UNION SELECT changed FROM results UNION SELECT changed FROM streams UNION SELECT changed FROM materials)""",
    "UPDATE sqlite_sequence SET seq = max(seq, (SELECT coalesce(max(sealed), 0) FROM tests)) WHERE name = 'batches'",
)


class Repair(NamedTuple):
    replaced: Path | None  # the folder that holds the damaged archive
    damaged_tables: list[str]  # those that lost rows


def repair(settings: Settings) -> Repair:
    path = settings.archive_path
    hopeless = f"nothing can be read from {path}; put back the newest backup with `permlab restore FILE`"
    if not path.is_file() or not path.stat().st_size:
        raise InputError(hopeless)
    try:
        with replacing_archive(settings) as replacement, closing(Salvage(path)) as old:
            query = "SELECT * FROM pragma_user_version, pragma_application_id"
            version, application_id = old.database.execute(query).fetchone()
            if application_id != FORMAT.application_id or not 1 <= version <= FORMAT.version:
                raise InputError(f"{path} is not an archive that this permlab can read; restore a backup")
            as_it_was = FORMAT._replace(migrations=FORMAT.migrations[: version - 1])
            with closing(open_database(replacement.path, as_it_was)) as new, transaction(new):
                _copy(old, new)
            with closing(open_database(replacement.path, FORMAT)) as new, transaction(new):
                for statement in _MENDS:
                    new.execute(statement)
    except sqlite3.Error as error:
        no_room = f"{path} cannot be copied ({error}); make room for a second copy of it"
        raise InputError(hopeless if is_damage(error) else no_room) from None
    return Repair(replacement.replaced, sorted(old.damaged_tables))


def _copy(old: Salvage, new: sqlite3.Connection) -> None:
    tables = new.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'").fetchall()
    for (table,) in tables:
        columns = [row[0] for row in new.execute("SELECT name FROM pragma_table_info(?)", (table,))]
        places = ", ".join("?" * len(columns))
        new.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({places})", old.rows(table, columns))
    for name, seq in old.rows("sqlite_sequence", ["name", "seq"]):  # InfluxDB's cursor needs ids that only rise
        new.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", (seq, name))
