"""The archive's tables in format 1; format_2.py adds to them.

A `changed` column takes the next value of one counter, so readers can follow by cursor.
"""

import sqlite3
from pathlib import Path

from permlab.archive import format_2
from permlab.storage import DamagedFile, StoredFormat, open_database

_SCHEMA = """
CREATE TABLE streams (
    id INTEGER PRIMARY KEY,
    topic TEXT NOT NULL,
    rig TEXT,                                -- for readings only
    name TEXT NOT NULL,
    journal INTEGER NOT NULL DEFAULT 0,      -- its publisher can resend
    end INTEGER NOT NULL DEFAULT 0,          -- one past the highest number heard of
    settled INTEGER NOT NULL DEFAULT 0,      -- every number below is stored or was passed over
    missing TEXT NOT NULL DEFAULT '[]',      -- [first, end) ranges not stored
    pruned INTEGER NOT NULL DEFAULT 0,       -- retention may have removed numbers below this
    heard REAL NOT NULL DEFAULT 0,           -- when a message last came
    latest REAL NOT NULL DEFAULT 0,          -- the highest time in it
    changed INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX streams_by_name ON streams (topic, name);
CREATE INDEX streams_by_rig ON streams (rig);
CREATE INDEX streams_by_change ON streams (changed);

CREATE TABLE batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT,    -- InfluxDB's cursor, so never used twice
    stream INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    t_min REAL NOT NULL,
    t_max REAL NOT NULL,
    channels TEXT NOT NULL,
    data BLOB NOT NULL,                      -- rows of little-endian doubles: the time, then each channel
    test TEXT,                               -- the test that the message named
    is_table INTEGER NOT NULL,
    tags INTEGER NOT NULL,                   -- InfluxDB's tags as they stood on arrival
    fold INTEGER NOT NULL                    -- nanoseconds added in InfluxDB, where a clock repeated itself
);
CREATE UNIQUE INDEX batches_by_number ON batches (stream, seq);
CREATE TABLE tags (id INTEGER PRIMARY KEY, rig TEXT NOT NULL, test TEXT, material TEXT);

CREATE TABLE actions (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, test TEXT, message TEXT NOT NULL, refused TEXT
);
CREATE INDEX actions_by_test ON actions (test);

CREATE TABLE tests (
    id TEXT PRIMARY KEY,
    rig TEXT NOT NULL,
    material TEXT,
    sheet TEXT NOT NULL,                     -- as last corrected
    started REAL NOT NULL,
    stopped REAL,
    until REAL,                              -- a later backlog counts up to here: the stop
    recorded INTEGER NOT NULL,
    after TEXT NOT NULL,                     -- by stream, the first number that the rig's previous test left
    through TEXT NOT NULL DEFAULT '{}',      -- by stream, the end of what had come when it stopped
    pruned INTEGER NOT NULL DEFAULT 0,       -- retention removed its readings, so its result is final
    sha256 TEXT,                             -- of its readings, taken before retention removed them
    revision INTEGER NOT NULL,               -- rises whenever the result must be computed again
    changed INTEGER NOT NULL
);
CREATE INDEX tests_by_change ON tests (changed);
CREATE INDEX tests_by_rig ON tests (rig, started);

CREATE TABLE results (
    test TEXT PRIMARY KEY, revision INTEGER NOT NULL, changed INTEGER NOT NULL, message TEXT NOT NULL
);
CREATE INDEX results_by_change ON results (changed);
CREATE TABLE materials (material TEXT PRIMARY KEY, at REAL NOT NULL, changed INTEGER NOT NULL, report TEXT);
CREATE TABLE specifications (material TEXT PRIMARY KEY, changed INTEGER NOT NULL, specification TEXT);
CREATE TABLE set_aside (
    id INTEGER PRIMARY KEY, at REAL NOT NULL, topic TEXT NOT NULL,
    code TEXT NOT NULL, reason TEXT NOT NULL, payload BLOB NOT NULL
);
CREATE TABLE forwarded (owner TEXT PRIMARY KEY, shape TEXT NOT NULL);  -- the rows and fields now in InfluxDB
CREATE TABLE cursors (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
"""
_RESTORE = "put back the newest backup with `permlab restore FILE`"
_ANEW = "to begin a new, empty lab, move the whole folder away"
FORMAT = StoredFormat(
    application_id=0x504C4152,  # "PLAR"
    schema=_SCHEMA,
    remedy=f"{_RESTORE}, or save what can be read with `permlab repair`; {_ANEW}",
    migrations=[format_2.migrate],
)


def marker_of(path: Path) -> Path:
    """The file by which the recorder shows that the folder has had an archive."""
    return path.with_name(f"{path.name}.was-here")


def open_archive(path: Path, *, migrate: bool = True) -> sqlite3.Connection:
    if marker_of(path).exists() and not path.exists():
        raise DamagedFile(f"{path} has gone; {_RESTORE}; {_ANEW}")
    return open_database(path, FORMAT, migrate=migrate)
