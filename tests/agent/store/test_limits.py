"""What keeps the database small and sound, however it is used."""

import io
import json
import sqlite3
from contextlib import closing

import pytest

from curvewatch.analysis import exports
from curvewatch.records import ALL_TIME, InputError
from curvewatch.store.database import LOG_BYTES, LOG_NAME, Database
from curvewatch.store.farm import FarmStore
from curvewatch.store.folders import open_to_read
from curvewatch.store.rejects import all_rejects
from tests.support import farm
from tests.support.commands import command
from tests.support.farm import START, breeze, run, timeline
from tests.support.offline import Offline


def churn(database, megabytes):
    for number in range(megabytes):
        with database.transaction():
            FarmStore(database, "other").state.put("filler", bytes([number]) * 2**20)


def misnamed(count):
    return json.dumps([{"time": START + 600 * i, "wind_speed": 8, "zz": 1} for i in range(count)])


def test_a_payload_is_kept_once_and_whole(tmp_path):
    agent = Offline(tmp_path).send(misnamed(2000), misnamed(3))
    assert agent.reasons == {"missing": 2003}
    assert [r.payload.decode() for r in agent.rejects if r.payload] == [misnamed(2000), misnamed(3)]
    short, whole = (
        command("export", "rejects", "-c", agent.path, "-o", "-", *flags)
        for flags in ((), ("--all",))
    )
    assert (short.count("zz") < 200, whole.count("zz")) == (True, 2003)


def test_the_oldest_rejects_go_once_they_are_over_their_bytes(tmp_path):
    agent = Offline(tmp_path, limits={"stored_reject_bytes": 100_000})
    for letter in "abcdefgh":
        agent.send(letter * 30_000)
    assert [reject.payload[:1] for reject in agent.rejects] == [b"f", b"g", b"h"]
    agent.send("i" * 500_000)
    assert [len(reject.payload) for reject in agent.rejects] == [30_000, 50_000]


@pytest.mark.parametrize("what", ["records", "events", "ledger", "alerts", "rejects"])
def test_an_export_that_nobody_reads_does_not_grow_the_log(tmp_path, what):
    agent = Offline(tmp_path).feed(farm.history(3)).send("{", "[")
    agent.feed(timeline(run(breeze(20), cap=-4), run(breeze(9)), run(breeze(20), cap=-4)))
    sizes = []

    class Stalled(io.BytesIO):
        def write(self, content):
            churn(agent.database, 12 * (len(sizes) < 2))
            sizes.append((tmp_path / "state" / LOG_NAME).stat().st_size)

    with open_to_read(tmp_path / "state") as database:
        given = [FarmStore(database, "north")], Stalled(), ALL_TIME
        written = {
            "records": lambda: exports.write_verdicts(*given, agent.config),
            "events": lambda: exports.write_events(*given, superseded=False),
            "ledger": lambda: exports.write_ledger(*given),
            "alerts": lambda: exports.write_alerts(*given),
            "rejects": lambda: exports.write_rejects(all_rejects(database), given[1], whole=True),
        }[what]()
    assert written > 0
    assert max(sizes) < 1.5 * LOG_BYTES


def test_no_one_can_write_during_a_checkpoint(tmp_path):
    database, outcomes = Offline(tmp_path).database, []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(sqlite3.connect(tmp_path / "state/curvewatch.db", timeout=0)) as other:
                try:
                    outcomes.append(other.execute("BEGIN IMMEDIATE"))
                except sqlite3.OperationalError as error:
                    outcomes.append(str(error))

    database.connection.set_trace_callback(try_to_write)
    churn(database, 10)
    assert set(outcomes) == {"database is locked"}
    assert database.execute("PRAGMA wal_autocheckpoint").fetchone() == (0,)


def test_a_sqlite_that_is_too_old_is_named(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    with pytest.raises(InputError, match=r"needs 3\.34 or later"):
        Database(None)


def test_a_reader_that_holds_the_log_does_not_make_every_commit_a_checkpoint(tmp_path):
    def write(commits):
        for _ in range(commits):
            with writer.transaction():
                writer.execute("INSERT INTO filler VALUES (zeroblob(?))", (LOG_BYTES // 8,))

    with Database(tmp_path) as writer, Database(tmp_path) as reader:
        writer.execute("CREATE TABLE filler (content BLOB)")
        writer.connection.set_trace_callback((statements := []).append)
        with reader.snapshot():
            reader.execute("SELECT count(*) FROM filler").fetchall()
            write(28)
        assert sum("wal_checkpoint" in statement for statement in statements) == 3
        write(10)
        assert (tmp_path / LOG_NAME).stat().st_size < 1.5 * LOG_BYTES
