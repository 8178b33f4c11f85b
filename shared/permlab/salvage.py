"""Reading what is still sound in a damaged SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

_AT_ONCE = 500
_LAST_ROWID = 2**48


class Salvage:
    def __init__(self, path: Path) -> None:
        self.database = sqlite3.connect(path, isolation_level=None)
        self.database.execute("PRAGMA writable_schema = ON")  # or a file that is cut short is refused whole
        self.database.execute("PRAGMA query_only = ON")
        self.damaged_tables: set[str] = set()

    def close(self) -> None:
        self.database.close()

    def rows(self, table: str, columns: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        """In the order that they were stored, stepping over those that cannot be read."""
        names = ", ".join(f"[{name}]" for name in columns)
        query = f"SELECT rowid, {names} FROM {table} NOT INDEXED WHERE rowid >= ? ORDER BY rowid LIMIT ?"
        rowid, limit, misses = 0, _AT_ONCE, 0
        while rowid < _LAST_ROWID:
            try:
                rows = self.database.execute(query, (rowid, limit)).fetchall()
            except sqlite3.DatabaseError:
                self.damaged_tables.add(table)
                if limit == 1:
                    step = 1 + misses // _AT_ONCE  # one by one over a page's rows, and then ever faster
                    rowid, misses = rowid + step, misses + step
                limit = 1
                continue
            if not rows:
                return
            yield from (row[1:] for row in rows)
            rowid, limit, misses = max(rowid, rows[-1][0]) + 1, min(2 * limit, _AT_ONCE), 0
