"""Kills and other faults at seeded moments. `make chaos` runs this at length."""

import json
import os
import random
import time

import pytest

from curvewatch.feeds.replay import payload_of
from curvewatch.records import HOUR
from curvewatch.store.database import Database
from curvewatch.store.farm import FarmStore
from tests.support import farm, faults
from tests.support.farm import START
from tests.support.offline import Offline
from tests.support.outcome import outcome
from tests.support.proxy import Relay
from tests.support.servers import Agent, Nats, cli, wait_for

AT_LENGTH = bool(os.environ.get("CHAOS_AT_LENGTH"))
RECORDS, KILLS = (200_000, 50) if AT_LENGTH else (12_000, 4)
PATIENCE = 600 if AT_LENGTH else 90
FIXED = {"form": farm.form(cap=900), "refit": {"automatic": False}}


def simulated(count):
    """A known cap, an unknown one and stops, on a farm that lives it in a few weeks."""
    levels = {0: 900, 3: 500}
    turbines = count // 4000 + 2
    records = farm.history(count // (turbines * 144) + 1, turbines, start=START, seed=8)[:count]
    return [farm.capped(r, levels.get((r.time - START) // (9 * HOUR) % 7, 9999)) for r in records]


def contents(folder):
    with Database(folder / "state") as database, database.snapshot():
        store = FarmStore(database, "north")
        scores = [row.score().log_density for rows in store.records.verdicts() for row in rows]
        totals = {
            name: sum(own.ledger_kwh.values()) for name, own in store.state.turbines().items()
        }
        return outcome(store), scores, totals


def stored(agent):
    with Database(agent.folder / "state") as database:
        return database.execute("SELECT count(*) FROM records").fetchone()[0]


def dirty_days(agent):
    with Database(agent.folder / "state") as database:
        return len(FarmStore(database, "north").days.dirty())


def assert_undisturbed(agent, records, folder):
    wait_for(lambda: stored(agent) >= len(records), PATIENCE)
    assert agent.export("rejects") == []
    assert agent.settled(PATIENCE).stop() == 0
    Offline(folder, **FIXED).send(*map(payload_of, records)).settle()
    (settled, scores, totals), calm = contents(agent.folder), contents(folder)
    assert len(scores) == len(records)
    assert {("curtailed", "cap-900kw"), ("curtailed", ""), ("stopped", "")} <= {
        e[3:5] for e in settled[1]
    }
    assert (settled, scores, totals) == (calm[0], pytest.approx(calm[1]), pytest.approx(calm[2]))


@pytest.mark.slow
def test_nothing_is_lost_or_doubled_through_every_fault(tmp_path, broker):
    rng, records = random.Random(1), simulated(RECORDS)
    others = ["broker restart", "lost session", "silent link", "locked database", "full disk"]
    plan = ["kill"] * KILLS + others * (3 if AT_LENGTH else 1)
    rng.shuffle(plan)
    size, interrupted = -(-len(records) // len(plan)), 0
    with (
        Relay(broker.port) as relay,
        Agent(tmp_path / "agent", relay.url, mqtt={"keepalive_seconds": 2}, **FIXED) as agent,
    ):
        agent.ready()
        for step, fault in enumerate(plan):
            sent, batch = (
                min((step + 1) * size, len(records)),
                records[step * size : (step + 1) * size],
            )
            if fault in ("locked database", "full disk"):
                with (faults.full_disk if fault == "full disk" else faults.locked_database)(agent):
                    broker.publish(batch)
                    wait_for(lambda: agent.get("/healthz")[0] == 503)
            elif (
                fault == "lost session"
            ):  # What a broker forgets is gone, so it holds nothing here.
                wait_for(lambda: stored(agent) == step * size)  # noqa: B023
                before = agent.metric("mqtt_sessions_lost_total")
                broker.kill()
                broker.forget()
                broker.start()
                agent.expect(before + 1, "mqtt_sessions_lost_total")
                agent.ready()
                broker.publish(batch)
            else:  # A backlog builds up while the agent is held, so that the fault hits it at work.
                with faults.locked_database(agent):
                    broker.publish(batch)
                    begun = stored(agent)
                wait_for(lambda: stored(agent) > begun, pause=0.002)  # noqa: B023
                time.sleep(rng.uniform(0, 0.02))
                if fault == "kill":
                    faults.kill_leaving_no_orphan(agent)
                    interrupted += stored(agent) < sent
                    agent.start()
                elif fault == "silent link":
                    relay.go_silent()
                else:
                    broker.stop()
                    broker.start()
            if fault != "kill":
                wait_for(lambda: stored(agent) == sent)  # noqa: B023
                wait_for(lambda: agent.get("/healthz")[0] == 200)
            agent.ready()
        for _ in range(KILLS // 4):  # These hit it while it settles.
            wait_for(lambda: stored(agent) >= len(records), PATIENCE)
            with Database(agent.folder / "state") as database, database.transaction():
                store = FarmStore(database, "north")
                for day in (days := list(store.records.days())):
                    store.days.mark(day, 0, postpone=False)
            wait_for(lambda: dirty_days(agent) < len(days), PATIENCE, pause=0.002)
            faults.kill_leaving_no_orphan(agent)
            agent.start().ready()
        assert_undisturbed(agent, records, tmp_path / "calm")
    print(
        f"{len(records):,} records, {KILLS} kills, {interrupted} of them with records outstanding"
    )


@pytest.mark.slow
def test_a_killed_nats_broker_loses_nothing(tmp_path):
    records, rounds = simulated(RECORDS // 4), 6 if AT_LENGTH else 2
    size = len(records) // rounds + 1
    with Nats(tmp_path / "nats") as nats, Agent(tmp_path / "agent", nats.url, **FIXED) as agent:
        for step in range(rounds):
            agent.ready()
            with faults.locked_database(agent):
                nats.publish(records[step * size : (step + 1) * size])
            wait_for(lambda: stored(agent) > step * size, PATIENCE, pause=0.002)  # noqa: B023
            # Killed while it writes its own files, NATS 2.9 now and then stalls or drops a message
            # that it never sent. So it is killed with one message in flight and a backlog behind.
            with faults.frozen(agent):
                time.sleep(0.5)
                nats.kill()
            assert stored(agent) < len(records[: (step + 1) * size]) - 1
            nats.start()
        assert_undisturbed(agent, records, tmp_path / "calm")


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["during the refit", "at the swap"])
def test_a_kill_around_a_refit_leaves_no_orphan_and_the_cap_is_learnt_once(
    tmp_path, broker, moment
):
    records = farm.timeline(farm.run(farm.breeze(30), cap=700))

    def forms():
        with Database(agent.folder / "state") as database:
            return len(FarmStore(database, "north").forms.versions())

    with Agent(tmp_path / "agent", broker.url) as agent:
        agent.ready()
        broker.publish(records)
        wait_for(
            lambda: faults.workers(agent) if moment == "during the refit" else forms() == 2,
            pause=0.005,
        )
        faults.kill_leaving_no_orphan(agent)
        agent.start().expect(3, "form_components")
        agent.expect(0, "refits_waiting")
        listed = json.loads(cli("forms", "list", "-c", agent.config, "--json").stdout)["forms"]
        assert [len(form["components"]) for form in listed] == [2, 3]
        assert len(agent.export("records")) == len(records)
        assert [event["kind"] for event in agent.export("events")] == ["curtailed"]
