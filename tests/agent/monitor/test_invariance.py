"""Under a fixed form, only the records and their order decide verdicts and events."""

import tempfile
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from curvewatch.records import DAY, HOUR
from tests.support import farm
from tests.support.farm import START, breeze, run, timeline
from tests.support.offline import Offline


@cache
def eventful():
    """Known and unknown caps, stops, sentinels, silence, a slow loss, repeats and late records."""
    records = []
    for r in farm.history(9, start=START, seed=3):
        hour = (r.time - START) // HOUR
        if 10 <= hour < 30 or 60 <= hour < 70:
            r = farm.capped(r, 900 if hour < 30 else 500)
        if r.turbine == "T02":
            r = replace(r, power=r.power * 0.88)
        if r.turbine == "T03" and 80 <= hour < 83:
            r = replace(r, power=9999.0)
        if not (r.turbine == "T01" and 100 <= hour < 106):
            records.append(r)
    late = records[200:260]
    return records[:200] + records[260:900] + late + records[850:]


def outcome(agent):
    memory = agent.store.state.memory()
    return agent.rows, list(agent.store.events.all()), memory.turbines, memory.farm, memory.pasts


@cache
def undisturbed():
    with tempfile.TemporaryDirectory() as folder:
        result = outcome(Offline(folder, form=farm.form(cap=900)).feed(eventful()))
    kinds = {"curtailed", "novel", "stopped", "suspect", "silent", "underperforming"}
    assert {event.kind for event in result[1]} >= kinds
    return result


@settings(max_examples=15)
@given(
    cuts=st.sets(st.integers(1, 3900), max_size=40),
    restarts=st.sets(st.integers(0, 40), max_size=8),
)
def test_batch_sizes_and_restarts_change_nothing(cuts, restarts):
    with tempfile.TemporaryDirectory() as folder:
        agent = Offline(folder, form=farm.form(cap=900))
        for index, batch in enumerate(farm.batches(eventful(), cuts)):
            agent.feed(batch)
            if index in restarts:
                agent.restart()
        assert outcome(agent) == undisturbed()


def test_a_late_record_is_scored_and_counted_without_rewinding_the_filter(tmp_path):
    records, late = (
        timeline(run(breeze(20), cap=900)),
        timeline(run([11], cap=-4), start=START - DAY),
    )
    plain = Offline(tmp_path / "a", form=farm.form(cap=900)).feed(records)
    agent = Offline(tmp_path / "b", form=farm.form(cap=900)).feed(
        records[:10] + late + records[10:]
    )
    assert agent.rows[1:] == plain.rows
    assert agent.rows[0].state == "stopped"
    events = list(agent.store.events.all())
    assert [event.open for event in events] == [True, False]
    lost = np.sum([row.lost_kwh for row in agent.rows])
    assert sum(event.lost_kwh for event in events) == pytest.approx(lost)
    assert sum(agent.farm.turbines()["T01"].lost_kwh.values()) == pytest.approx(lost)


def test_a_restart_does_not_hand_a_novel_level_to_a_cap_nearby(tmp_path):
    records = timeline(run(breeze(30), cap=922))
    plain = Offline(tmp_path / "a", form=farm.form(cap=900)).feed(records)
    agent = Offline(tmp_path / "b", form=farm.form(cap=900)).feed(records[:15]).restart()
    assert outcome(agent.feed(records[15:])) == outcome(plain)
