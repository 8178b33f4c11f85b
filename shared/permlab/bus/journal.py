"""A producer's messages on disk, from before they are published until the recorder has committed them."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from permlab.salvage import Salvage
from permlab.storage import DamagedFile, StoredFormat, move_aside, open_database, transaction

_SCHEMA = """
CREATE TABLE streams (topic TEXT PRIMARY KEY, name TEXT NOT NULL, first INTEGER NOT NULL, end INTEGER NOT NULL);
CREATE TABLE messages (topic TEXT, seq INTEGER, payload BLOB NOT NULL, PRIMARY KEY (topic, seq));
CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- how far a source had been read
"""
_FORMAT = StoredFormat(application_id=0x504C4A4E, schema=_SCHEMA, remedy="move it away")  # "PLJN"


@dataclass
class JournalStream:
    """The journal holds the numbers from `first` up to, not including, `end`."""

    topic: str
    name: str
    first: int = 0
    end: int = 0


class Journal:
    def __init__(self, path: Path) -> None:
        self._database = open_database(path, _FORMAT)
        try:
            sound = self._database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
        except sqlite3.DatabaseError:
            sound = False
        if not sound:
            self.close()
            raise DamagedFile(f"{path} is damaged; {_FORMAT.remedy}")

    def close(self) -> None:
        self._database.close()

    def streams(self) -> list[JournalStream]:
        return [JournalStream(*row) for row in self._database.execute("SELECT topic, name, first, end FROM streams")]

    def kept(self) -> dict[str, str]:
        return dict(self._database.execute("SELECT key, value FROM kept"))

    def commit(
        self, messages: list[tuple[str, int, bytes]], streams: list[JournalStream], kept: dict[str, str]
    ) -> None:
        """Adds (topic, seq, payload) rows and trims each of the streams to its `first`, all or nothing."""
        with transaction(self._database):
            run = self._database.executemany
            run("DELETE FROM messages WHERE topic = ? AND seq < ?", [(s.topic, s.first) for s in streams])
            run("INSERT INTO messages VALUES (?, ?, ?)", messages)
            run("REPLACE INTO kept VALUES (?, ?)", kept.items())
            run("REPLACE INTO streams VALUES (?, ?, ?, ?)", [(s.topic, s.name, s.first, s.end) for s in streams])

    def read(self, topic: str, first: int, end: int, max_bytes: int) -> list[bytes]:
        """Payloads in order; always one, if there is any, and then as many as fit."""
        payloads: list[bytes] = []
        query = "SELECT payload FROM messages WHERE topic = ? AND seq >= ? AND seq < ? ORDER BY seq"
        cursor = self._database.execute(query, (topic, first, end))
        for (payload,) in cursor:
            payloads.append(payload)
            max_bytes -= len(payload)
            if max_bytes <= 0:
                break
        cursor.close()
        return payloads


class Remains(NamedTuple):
    """What could be read of a damaged journal."""

    folder: Path  # where it is now
    messages: list[tuple[str, int, bytes]]
    kept: dict[str, str]


def retire(path: Path) -> Remains:
    """Moves a damaged journal away, so that a new one can begin."""
    remains = Remains(move_aside(path, "damaged"), [], {})
    with suppress(sqlite3.Error), closing(Salvage(remains.folder / path.name)) as old:
        remains.kept.update(old.rows("kept", ["key", "value"]))
        remains.messages.extend(sorted(old.rows("messages", ["topic", "seq", "payload"])))
    return remains
