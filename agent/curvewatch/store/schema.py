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
    """
    -- A record's `state` and what follows it are now its live assessment. `event` is not used.
    ALTER TABLE records ADD pitch REAL;
    ALTER TABLE records ADD available_power REAL;
    ALTER TABLE records ADD wind_direction REAL;
    ALTER TABLE records ADD detail TEXT;
    ALTER TABLE records ADD level_kw REAL;
    ALTER TABLE records ADD site_limit_kw REAL;
    UPDATE records SET (detail, level_kw) = (
        SELECT detail, level_kw FROM events WHERE farm = records.farm AND id = records.event
    ) WHERE state IN ('curtailed', 'suspect');

    ALTER TABLE events RENAME TO old_events;
    CREATE TABLE events (
        farm TEXT NOT NULL, id INTEGER NOT NULL, "group" INTEGER NOT NULL, turbine TEXT NOT NULL,
        kind TEXT NOT NULL, start INTEGER NOT NULL, "end" INTEGER NOT NULL, level_kw REAL,
        lost_kwh REAL NOT NULL, detail TEXT NOT NULL, raised INTEGER, closed INTEGER NOT NULL,
        site_limit_kw REAL, moving INTEGER NOT NULL DEFAULT 0, superseded_by INTEGER,
        PRIMARY KEY (farm, id)
    ) WITHOUT ROWID;
    INSERT INTO events (
        farm, id, "group", turbine, kind, start, "end", level_kw, lost_kwh, detail, raised, closed
    )
    SELECT farm, id, "group", turbine, kind, start, "end", level_kw, lost_kwh, detail, raised,
        iif(open, 1 << 62, "end")
    FROM old_events;
    DROP TABLE old_events;
    CREATE INDEX events_by_start ON events (farm, start);
    CREATE INDEX long_events ON events (farm, closed) WHERE closed - start > 172800;

    CREATE TABLE alerts (
        farm TEXT NOT NULL, event INTEGER NOT NULL, turbine TEXT NOT NULL, kind TEXT NOT NULL,
        raised INTEGER NOT NULL, level_kw REAL, detail TEXT NOT NULL
    );
    INSERT INTO alerts (farm, event, turbine, kind, raised, level_kw, detail)
    SELECT farm, id, turbine, kind, raised, level_kw, detail FROM events WHERE raised IS NOT NULL;

    CREATE TABLE ledger (
        farm TEXT NOT NULL, day INTEGER NOT NULL, turbine TEXT NOT NULL, runs BLOB NOT NULL,
        PRIMARY KEY (farm, day, turbine)
    ) WITHOUT ROWID;
    CREATE INDEX ledger_by_turbine ON ledger (farm, turbine, day);

    CREATE TABLE dirty (
        farm TEXT NOT NULL, day INTEGER NOT NULL, marks INTEGER NOT NULL, due REAL NOT NULL,
        form_version INTEGER, recheck INTEGER NOT NULL,
        PRIMARY KEY (farm, day)
    ) WITHOUT ROWID;
    CREATE TABLE settled (
        farm TEXT NOT NULL, day INTEGER NOT NULL, form_version INTEGER NOT NULL,
        -- The first day whose slow parameters this one revises.
        revises INTEGER,
        -- The assessments are NULL once the day is pruned.
        notes BLOB NOT NULL, assessments BLOB,
        PRIMARY KEY (farm, day)
    );
    -- The few columns of a settled day's assessments that charts need, quick to read.
    CREATE TABLE outlines (
        farm TEXT NOT NULL, day INTEGER NOT NULL, content BLOB NOT NULL, PRIMARY KEY (farm, day)
    );
    CREATE INDEX revising_days ON settled (farm, day, revises) WHERE revises IS NOT NULL;
    CREATE TABLE frozen (
        farm TEXT NOT NULL, day INTEGER NOT NULL, PRIMARY KEY (farm, day)
    ) WITHOUT ROWID;

    CREATE TABLE corrections (
        id INTEGER PRIMARY KEY, farm TEXT NOT NULL, records BLOB NOT NULL, replaces INTEGER NOT NULL
    );
    CREATE TABLE superseded (
        id INTEGER PRIMARY KEY, farm TEXT NOT NULL, replaced INTEGER NOT NULL, record BLOB NOT NULL
    );
    INSERT INTO superseded (farm, replaced, record)
    SELECT farm, received, payload FROM rejects WHERE reason = 'replaced' ORDER BY id;

    -- Kept up by triggers, because adding up the rejects would take too long for every batch.
    ALTER TABLE rejects ADD bytes INTEGER AS (
        length(payload) + length(CAST(reason || detail || topic AS BLOB))
    );
    CREATE TABLE reject_total (bytes INTEGER NOT NULL);
    INSERT INTO reject_total SELECT coalesce(sum(bytes), 0) FROM rejects;
    CREATE TRIGGER reject_added AFTER INSERT ON rejects
    BEGIN UPDATE reject_total SET bytes = bytes + new.bytes; END;
    CREATE TRIGGER reject_dropped AFTER DELETE ON rejects
    BEGIN UPDATE reject_total SET bytes = bytes - old.bytes; END;

    -- Rows that came with only one of these two values.
    CREATE TABLE partials (
        farm TEXT NOT NULL, time INTEGER NOT NULL, turbine TEXT NOT NULL,
        wind_speed REAL, power REAL,
        PRIMARY KEY (farm, time, turbine)
    ) WITHOUT ROWID;

    CREATE TABLE decisions (
        farm TEXT NOT NULL, id INTEGER NOT NULL, made INTEGER NOT NULL, "by" TEXT NOT NULL,
        "action" TEXT NOT NULL, target INTEGER, note TEXT NOT NULL,
        PRIMARY KEY (farm, id)
    ) WITHOUT ROWID;
    CREATE TABLE labels (
        farm TEXT NOT NULL, decision INTEGER NOT NULL, start INTEGER NOT NULL,
        "end" INTEGER NOT NULL, turbine TEXT, category TEXT NOT NULL, note TEXT NOT NULL
    );
    CREATE INDEX labels_by_end ON labels (farm, "end");
    CREATE TABLE baselines (
        farm TEXT NOT NULL, decision INTEGER NOT NULL, start INTEGER NOT NULL,
        "end" INTEGER NOT NULL, turbine TEXT NOT NULL
    );

    -- Messages that wait to be published. An id is never used again.
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, farm TEXT NOT NULL, topic TEXT NOT NULL,
        payload BLOB NOT NULL, qos INTEGER NOT NULL
    );
    """,
]
FARM_TABLES = (
    *("records", "events", "rejects", "forms", "refits", "days", "covered", "state"),
    *("alerts", "ledger", "dirty", "settled", "frozen", "corrections", "superseded", "outbox"),
    *("partials", "decisions", "labels", "outlines", "baselines"),
)
NUMBERED_TABLES = "rejects", "refits", "corrections", "superseded", "outbox"
"""Their ids are shared by all farms."""


def version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def advance(connection: sqlite3.Connection) -> None:
    """Run the next migration's SQL. The caller holds a transaction."""
    statement, present = "", version(connection)
    for line in MIGRATIONS[present].splitlines(keepends=True):  # executescript would commit first.
        statement += line
        if sqlite3.complete_statement(statement):
            connection.execute(statement)
            statement = ""
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {present + 1}")
