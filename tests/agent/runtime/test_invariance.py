"""The guarantee: settled results depend on the records, and not on how they came."""

import math
import tempfile
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from curvewatch.records import DAY, HOUR
from tests.support import farm
from tests.support.farm import START, Replay, breeze, run, timeline
from tests.support.offline import Offline
from tests.support.outcome import assert_agrees_within, outcome

FIXED = {"form": farm.form(cap=900, temperature=10.0), "refit": {"automatic": False}}


def days_shuffled(records, rng):
    place = rng.permutation(20)
    return sorted(records, key=lambda r: place[(r.time - START) // DAY])


ORDERS = {
    "in order": lambda records, rng: records,
    "by turbine": lambda records, rng: sorted(records, key=lambda r: r.turbine),
    "newest first": lambda records, rng: records[::-1],
    "shuffled": lambda records, rng: [records[i] for i in rng.permutation(len(records))],
    "days shuffled": days_shuffled,
}


@cache
def eventful():
    """Simulated: known, unknown and moving caps, some over midnight, and stops, sentinels, a
    silence, a missing day, a slow loss and a temperature that drops out."""
    records = []
    for r in farm.history(12, start=START, seed=3):
        hour = (r.time - START) / HOUR
        if 10 <= hour < 30 or 60 <= hour < 70:
            r = farm.capped(r, 900 if hour < 30 else 500)
        if 130 <= hour < 150:
            r = farm.capped(r, 800 + 300 * math.sin(hour / 2))
        if r.turbine == "T02":
            r = replace(r, power=round(r.power * 0.88, 2))
        if r.turbine == "T03" and 80 <= hour < 83:
            r = replace(r, power=9999.0)
        if r.turbine == "T03" and 190 <= hour < 245:
            r = replace(r, power=-3.0)
        if not (r.turbine == "T01" and (100 <= hour < 106 or 216 <= hour < 241)):
            records.append(replace(r, temperature=None if 40 < hour < 50 else 5 + hour % 24 // 2))
    return records


@cache
def undisturbed():
    with tempfile.TemporaryDirectory() as folder:
        agent = Offline(folder, **FIXED).feed(eventful()).settle()
        kinds = {"curtailed", "stopped", "suspect", "silent", "underperforming"}
        assert {event.kind for event in agent.events} >= kinds
        assert_agrees_within(agent)
        return outcome(agent.store)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    order=st.sampled_from(list(ORDERS)),
    seed=st.integers(0, 2**32),
    batches=st.integers(1, 30),
)
@example(order="newest first", seed=0, batches=24)
@example(order="in order", seed=179, batches=6)
@example(order="by turbine", seed=1, batches=12)
def test_order_batches_repeats_restarts_and_kills_change_nothing(order, seed, batches):
    rng = np.random.default_rng(seed)
    records = ORDERS[order](eventful(), rng)
    with tempfile.TemporaryDirectory() as folder:
        agent = Offline(folder, **FIXED)
        for batch in farm.batches(records, rng.integers(1, len(records), batches - 1)):
            agent.feed(batch + batch[: rng.integers(0, 20)])
            match rng.choice(["nothing", "restart", "settle", "kill while settling", "race"]):
                case "restart":
                    agent.restart()
                case "settle":
                    agent.settle()
                case "kill while settling":
                    agent.settle(commits=int(rng.integers(1, 4))).restart()
                case "race":  # The worker's results come in after the next batch.
                    agent.start_settling()
        assert outcome(agent.settle().store) == undisturbed()
        assert_agrees_within(agent)


def test_a_table_settles_as_the_agent_does():
    replay = Replay(eventful(), FIXED["form"])
    rows, events = undisturbed()[:2]
    assert [(r.state, r.cause) for r in replay.rows] == [row[2:4] for row in rows]
    assert [r.lost_kwh for r in replay.rows] == pytest.approx([row[5] for row in rows], abs=1e-3)
    assert sorted((e.turbine, e.start, e.end, e.kind) for e in replay.events) == [
        e[:4] for e in events
    ]


def test_live_verdicts_do_not_depend_on_batches_or_restarts(tmp_path):
    def live(agent):
        return [(r.state, r.cause, pytest.approx(r.lost_kwh, abs=1e-6)) for r in agent.rows]

    whole, parts = Offline(tmp_path / "a", **FIXED), Offline(tmp_path / "b", **FIXED)
    records = eventful()[:1500]
    for batch in farm.batches(records, range(1, len(records), 97)):
        parts.feed(batch).restart()
    assert live(whole.feed(records)) == [(r.state, r.cause, r.lost_kwh) for r in parts.rows]
    assert [(e.kind, e.raised) for e in whole.events if e.raised] != []


def test_a_cap_costs_the_same_newest_first(tmp_path):
    records, agent = (
        timeline(run(breeze(6)), run(breeze(36), cap=700), run(breeze(6))),
        Offline(tmp_path),
    )
    for record in reversed(records):
        agent.feed([record])
    (event,) = agent.settle().events
    true_kwh = sum(r.power - 700 for r in run(breeze(36))) / 6
    assert (event.kind, event.lost_kwh) == ("curtailed", pytest.approx(true_kwh, rel=0.02))


def test_a_late_record_changes_neither_the_live_track_nor_the_live_air(tmp_path):
    records = timeline(run(breeze(10), cap=900, temperature=30.0), run(breeze(10), cap=900))
    late = timeline(run([11], cap=-4, temperature=-20.0), start=START - 200 * DAY)
    plain = Offline(tmp_path / "a", **FIXED).feed(records)
    agent = Offline(tmp_path / "b", **FIXED).feed(records[:10]).feed(late).feed(records[10:])
    assert [(r.form_wind, r.lost_kwh) for r in agent.rows[1:]] == [
        (r.form_wind, r.lost_kwh) for r in plain.rows
    ]
    assert agent.rows[0].state == "stopped"
    assert agent.metric("density_fallbacks_total") == 10
