"""Years of an operator's commands in a random order, any of which may be killed part-way.

`make chaos` runs 1,000 steps. CHAOS_SEED picks another sequence.
"""

import os
import random
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field

import pytest
from msgspec.structs import replace

from curvewatch.config.load import load_config
from curvewatch.config.shards import shard_of
from curvewatch.demo import simulated
from curvewatch.learning import job
from curvewatch.records import DAY, TEN_MINUTES, InputError, Span, iso
from curvewatch.runtime import corrections, upkeep
from curvewatch.store.places import check_state, places
from tests.support import farm
from tests.support.commands import command, killed_at
from tests.support.farm import START
from tests.support.offline import Offline, write_config

STEPS = 1000 if os.environ.get("CHAOS_AT_LENGTH") else 60
RETENTION_DAYS = 2


@dataclass
class Truth:
    """What the state must hold."""

    name: str = "north"
    shards: int = 0
    acknowledged: dict = field(default_factory=dict)
    superseded: int = 0


class Operator:
    def __init__(self, folder, seed):
        self.folder, self.rng = folder, random.Random(seed)
        self.truth, self.backups, self.settings = Truth(), [], {}
        self.now, self.held_back, self.done = START, [], Counter()
        self.path = self.start().stop().path

    def start(self):
        truth = self.truth
        self.path = write_config(self.folder, farms=[truth.name], **self.settings)
        config = load_config(self.path)
        shard = truth.shards and f"{shard_of(config.farms[0], truth.shards)}/{truth.shards}"
        agent = Offline(self.folder, farms=[truth.name], shard=shard, **self.settings)
        check_state(config, config.farms, agent.status.folder)
        return agent

    def with_agent(self, action):
        agent = self.start()
        try:
            return action(agent)
        finally:
            agent.stop()

    def do(self, action):
        """If it is killed part-way, it is done again."""
        if self.rng.random() < 0.5:
            action()
        elif killed_at(self.rng.randrange(4), action):
            self.done["kill"] += 1
            action()

    def ingest(self):
        """New records, with some that were held back and some that are sent again."""
        rng, steps = self.rng, self.rng.randint(1, 70)
        level = rng.choice([9999, 9999, 700, -4])
        history = simulated.history(self.now, steps, turbines=3, seed=rng.randrange(999))
        fresh = [farm.capped(r, level) if r.turbine != "T01" else r for r in history]
        self.now += steps * TEN_MINUTES
        late, self.held_back = self.held_back, rng.sample(fresh, rng.randint(0, 3))
        known = list(self.truth.acknowledged.values())
        batch = [r for r in fresh if r not in self.held_back] + late
        batch += rng.sample(known, min(len(known), 10))
        self.do(lambda: self.with_agent(lambda agent: agent.feed(batch)))
        self.truth.acknowledged |= {(r.turbine, r.time): r for r in batch}

    def settle(self):
        self.do(lambda: self.with_agent(Offline.settle))

    def prune(self):
        def prune(agent):
            job.prune(agent.settle().store, agent.config.farms[0], RETENTION_DAYS)

        self.do(lambda: self.with_agent(prune))

    def replace(self):
        since = self.now - self.rng.randint(1, 4 * 144) * TEN_MINUTES
        span, known = Span(since, since + 40 * TEN_MINUTES, "T02"), self.truth.acknowledged
        new = [replace(r, power=r.power / 2 - 1) for key, r in known.items() if span.covers(*key)]

        def correct(agent):
            own = agent.config.farms[0]
            try:
                corrections.submit(agent.store, own, agent.config.limits, farm.table(new))
            except InputError as error:
                assert "past retention_days" in str(error)
                return False
            upkeep.settle_here(agent.store, own, agent.config, lambda left: None)
            return True

        if new:
            self.do(lambda: self.with_agent(correct))
            if self.with_agent(
                lambda agent: agent.store.records.find("T02", new[0].time) == new[0]
            ):
                self.truth.superseded += sum(known[r.turbine, r.time] != r for r in new)
                known |= {(r.turbine, r.time): r for r in new}

    def reassess(self):
        self.do(lambda: command("reassess", "-c", self.path))

    def move(self, shards=None):
        self.truth.shards = self.rng.randrange(4) if shards is None else shards
        self.do(lambda: command("move", "-c", self.path, "--shards", self.truth.shards))

    def backup(self):
        output = self.folder / f"backup-{self.done.total()}"
        self.do(lambda: command("backup", "-c", self.path, "-o", output))
        self.backups = [*self.backups[-2:], (output, deepcopy(self.truth))]

    def restore(self):
        """And publish the time since the backup again, as the manual says."""
        if not self.backups:
            return
        before = self.truth
        output, truth = self.rng.choice(self.backups)
        self.do(lambda: command("restore", output, "-c", self.path))
        self.truth = deepcopy(truth)
        self.check()
        since = [r for key, r in before.acknowledged.items() if key not in truth.acknowledged]
        self.with_agent(lambda agent: agent.feed(since))
        self.truth.acknowledged |= {(r.turbine, r.time): r for r in since}

    def rename(self):
        old, self.truth.name = self.truth.name, f"farm-{self.done.total()}"
        if self.rng.random() < 0.5:  # The agent runs under the new name before anyone notices.
            self.start().stop()
        write_config(self.folder, farms=[self.truth.name], **self.settings)
        state = self.folder / "state"
        self.do(
            lambda: (
                old in places(state) and command("rename", old, self.truth.name, "-c", self.path)
            )
        )
        self.move(self.truth.shards)

    def configure(self):
        start = self.now - self.rng.randrange(2 * DAY)
        self.settings = {"turbines": ["T01"]}
        self.start().stop()
        self.settings = {"maintenance": [{"start": iso(start), "end": iso(start + DAY // 4)}]}

    def check(self):
        self.with_agent(self._check)

    def _check(self, agent):
        store, known = agent.store, self.truth.acknowledged
        stored = {(r.turbine, r.time): r for r in agent.records}
        assert [key for key, record in stored.items() if known.get(key) != record] == []
        runs = store.database.execute(
            "SELECT turbine, first, last, step FROM covered WHERE farm = ?", (store.farm,)
        )
        pruned = [
            (name, t) for name, first, last, step in runs for t in range(first, last + 1, step)
        ]
        assert len(pruned) + len(stored) == len(known)
        assert {*pruned, *stored} == known.keys()
        assert len(list(store.corrections.superseded())) == self.truth.superseded
        ledger, total = agent.ledger, sum(agent.ledger.values())
        gauge = agent.metric("turbine_ledger_lost_energy_joules") / 3.6e6
        assert gauge == pytest.approx(total, abs=0.1)
        passed_over = {*store.days.dirty(), *store.days.frozen(0, self.now // DAY)}
        assessed = Counter()
        for row in agent.rows:
            if row.cause and row.time // DAY not in passed_over:
                assessed[iso(row.time)[:10], row.turbine, row.cause] += row.lost_kwh
        days = {iso(day * DAY)[:10] for day in passed_over}
        booked = {key: kwh for key, kwh in ledger.items() if key[0] not in days and kwh}
        assert booked == pytest.approx({k: v for k, v in assessed.items() if round(v, 4)}, abs=0.01)
        self.done.update(["ledger compared"] * bool(booked))


ODDS = {
    "ingest": 8,
    "settle": 3,
    "prune": 2,
    "replace": 2,
    "reassess": 1,
    "move": 2,
    "backup": 2,
    "restore": 1,
    "rename": 1,
    "configure": 1,
}


@pytest.mark.slow
def test_no_acknowledged_record_is_lost_or_doubled_and_the_ledger_holds(tmp_path):
    operator = Operator(tmp_path, int(os.environ.get("CHAOS_SEED", 1)))
    for step in operator.rng.choices(list(ODDS), list(ODDS.values()), k=STEPS):
        getattr(operator, step)()
        operator.check()
        operator.done[step] += 1
    operator.settle()
    operator.check()
    agent = operator.start()
    assert sum(event.lost_kwh for event in agent.events) == pytest.approx(
        sum(agent.ledger.values()), abs=0.1
    )
    assert agent.store.history.oldest_pruned() == START
    assert operator.done.keys() >= {*ODDS, "kill", "ledger compared"}
    print(f"{len(operator.truth.acknowledged):,} records, {dict(operator.done)}")
