"""What format 2 adds to the tables in schema.py, and how a format 1 archive gains it. No result is touched."""

import json
import sqlite3

_STATEMENTS = (
    "ALTER TABLE tests ADD specification TEXT",  # its material's, as it was given
    "ALTER TABLE tests ADD voided TEXT",  # the reason
    # A stopped test's batches are those with ids up to `sealed` and, by stream, numbers below `ends`; and any that
    # `late` has as taken. A running test has `ends` only for the streams of a rig that it was moved from.
    "ALTER TABLE tests ADD sealed INTEGER",
    "ALTER TABLE tests ADD ends TEXT NOT NULL DEFAULT '{}'",
    "ALTER TABLE tests ADD project TEXT AS (nullif(trim(json_extract(sheet, '$.project.id')), ''))",
    "ALTER TABLE tests ADD client TEXT AS (nullif(trim(json_extract(sheet, '$.project.client')), ''))",
    "CREATE INDEX tests_by_project ON tests (project)",
    "CREATE INDEX tests_by_client ON tests (client)",
    "CREATE INDEX tests_by_material ON tests (material)",
    "CREATE INDEX tests_running ON tests (rig) WHERE stopped IS NULL",
    "CREATE INDEX actions_by_kind ON actions (json_extract(message, '$.action.kind'))",
    "CREATE INDEX batches_of_tables ON batches (stream, seq) WHERE is_table",
    """CREATE TABLE late (                       -- batches that came for a test after its stop
        test TEXT NOT NULL, stream INTEGER NOT NULL, seq INTEGER NOT NULL,
        state TEXT NOT NULL,                     -- taken, held or left-out
        rows INTEGER NOT NULL, t_min REAL NOT NULL, t_max REAL NOT NULL, arrived REAL NOT NULL,
        PRIMARY KEY (test, stream, seq)
    )""",
    "CREATE INDEX late_held ON late (test, stream) WHERE state = 'held'",
    """CREATE TABLE revisions (                  -- each result that a stopped test has had, with all that it was for
        test TEXT NOT NULL, number INTEGER NOT NULL, at REAL NOT NULL,
        version TEXT,                            -- of the permlab that reduced it; format 1 did not say
        sheet TEXT NOT NULL, specification TEXT, started REAL NOT NULL, stopped REAL NOT NULL, voided TEXT,
        message TEXT NOT NULL,
        PRIMARY KEY (test, number)
    )""",
    """CREATE TABLE causes (
        test TEXT NOT NULL,
        revision INTEGER,                        -- its number; null until that result has come
        kind TEXT NOT NULL,                      -- action, on-the-way, backlog or upgrade
        action TEXT,
        rows INTEGER NOT NULL DEFAULT 0
    )""",
    "CREATE INDEX causes_by_test ON causes (test, revision)",
    """CREATE TABLE issues (
        test TEXT NOT NULL, number INTEGER NOT NULL, revision INTEGER NOT NULL, action TEXT NOT NULL,
        PRIMARY KEY (test, number)
    )""",
    """CREATE TABLE issued_files (
        test TEXT NOT NULL, issue INTEGER NOT NULL, format TEXT NOT NULL, sha256 TEXT NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (test, issue, format)
    )""",
    *(
        f"""CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table}
            BEGIN SELECT raise(ABORT, '{table} never change'); END"""
        for table in ("revisions", "issues", "issued_files")
        for change in ("update", "delete")
    ),
)

# Format 1 looked a specification up each time. Each test keeps the one that it was showing.
_KEEP_SPECIFICATIONS = """UPDATE tests SET specification = CASE
    WHEN material IN (SELECT material FROM specifications)
    THEN (SELECT specification FROM specifications WHERE material = tests.material)
    WHEN json_extract(sheet, '$.specification') IS NULL
    THEN (SELECT json_extract(other.sheet, '$.specification') AS found FROM tests AS other
        WHERE other.material = tests.material AND found NOT NULL ORDER BY other.rowid DESC LIMIT 1) END"""

_FIRST_REVISIONS = """INSERT INTO revisions
    SELECT id, 1, stopped, NULL, sheet, coalesce(json_extract(sheet, '$.specification'), specification),
        started, stopped, NULL, message
    FROM tests JOIN results ON test = id AND results.revision = tests.revision WHERE stopped NOT NULL"""

_FIRST_CAUSES = """INSERT INTO causes (test, revision, kind)
    SELECT id, (SELECT number FROM revisions WHERE test = id), 'upgrade' FROM tests WHERE stopped NOT NULL"""


def migrate(database: sqlite3.Connection) -> None:
    for statement in (*_STATEMENTS, _KEEP_SPECIFICATIONS, _FIRST_REVISIONS, _FIRST_CAUSES):
        database.execute(statement)
    _seal_stopped_tests(database)


def _seal_stopped_tests(database: sqlite3.Connection) -> None:
    """Format 1 gave a test every batch that named it, and each stream up to its first late row after the stop."""
    run = database.execute
    (sealed,) = run("SELECT coalesce(max(id), 0) FROM batches").fetchone()
    named: dict[tuple[str, int], int] = {}
    for test, stream, end in run("SELECT test, stream, max(seq) + 1 FROM batches WHERE test NOT NULL GROUP BY 1, 2"):
        named[test, stream] = end
    closing = """SELECT seq + (t_min < ?3) FROM batches
        WHERE stream = ?1 AND seq >= ?2 AND t_max >= ?3 AND length(data) ORDER BY seq LIMIT 1"""
    stopped = run("SELECT id, rig, until, through, recorded FROM tests WHERE stopped NOT NULL").fetchall()
    for test, rig, until, text, recorded in stopped:
        ends, through = {}, json.loads(text)
        for stream, end in run("SELECT id, end FROM streams WHERE rig = ?", (rig,)).fetchall():
            found = (0,) if recorded else run(closing, (stream, through.get(str(stream), 0), until)).fetchone()
            if end := max(found[0] if found else end, named.get((test, stream), 0)):
                ends[stream] = end
        run("UPDATE tests SET sealed = ?, ends = ? WHERE id = ?", (sealed, json.dumps(ends), test))
