"""The schema, as forward migrations. A released migration never changes: add another."""

import sqlite3

APPLICATION_ID = 0x43564357

MIGRATIONS = [
    """
    CREATE TABLE records (
        farm TEXT NOT NULL, time INTEGER NOT NULL, turbine TEXT NOT NULL,
        wind_speed REAL NOT NULL, power REAL NOT NULL,
        temperature REAL, pressure REAL, setpoint REAL, status TEXT,
        -- The verdict. It is NULL until the farm has a form.
        form_version INTEGER, form_wind REAL, learnable INTEGER, state TEXT, cause TEXT,
        expected_kw REAL, lost_kwh REAL, event INTEGER, score BLOB,
        PRIMARY KEY (farm, time, turbine)
    ) WITHOUT ROWID;

    CREATE TABLE events (
        farm TEXT NOT NULL, id INTEGER NOT NULL, "group" INTEGER NOT NULL, turbine TEXT NOT NULL,
        kind TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL, level_kw REAL,
        lost_kwh REAL NOT NULL, detail TEXT NOT NULL, open INTEGER NOT NULL, raised INTEGER,
        PRIMARY KEY (farm, id)
    ) WITHOUT ROWID;

    CREATE TABLE rejects (
        id INTEGER PRIMARY KEY, farm TEXT NOT NULL, received INTEGER NOT NULL,
        reason TEXT NOT NULL, detail TEXT NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL
    );

    CREATE TABLE forms (
        farm TEXT NOT NULL, version INTEGER NOT NULL, active INTEGER NOT NULL,
        created INTEGER NOT NULL, change TEXT NOT NULL, density REAL, components TEXT NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (farm, version)
    );

    CREATE TABLE refits (
        id INTEGER PRIMARY KEY, farm TEXT NOT NULL, "trigger" TEXT NOT NULL,
        -- The outcome is NULL while the request waits.
        outcome TEXT, finished INTEGER, detail TEXT, request BLOB
    );
    CREATE INDEX refits_by_farm ON refits (farm, outcome);

    -- What is left of pruned records: histograms to refit on, and the times that they had.
    CREATE TABLE days (
        farm TEXT NOT NULL, day INTEGER NOT NULL, turbine TEXT NOT NULL, density REAL,
        cells BLOB NOT NULL
    );
    CREATE INDEX days_by_farm ON days (farm, day);
    CREATE TABLE covered (
        farm TEXT NOT NULL, turbine TEXT NOT NULL, last INTEGER NOT NULL, first INTEGER NOT NULL,
        step INTEGER NOT NULL,
        PRIMARY KEY (farm, turbine, last)
    ) WITHOUT ROWID;

    -- Working state as MessagePack. The farm '' is the agent itself.
    CREATE TABLE state (
        farm TEXT NOT NULL, kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (farm, kind, key)
    ) WITHOUT ROWID;
    """,
]
FARM_TABLES = ("records", "events", "rejects", "forms", "refits", "days", "covered", "state")


def version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection) -> None:
    """Bring the schema up to date. The caller holds a transaction."""
    for script in MIGRATIONS[version(connection) :]:
        statement = ""
        for line in script.splitlines(keepends=True):  # executescript would commit first.
            statement += line
            if sqlite3.complete_statement(statement):
                connection.execute(statement)
                statement = ""
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
