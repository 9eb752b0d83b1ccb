"""A lasting change in a simulated turbine: what it is, what it costs, and accepting it."""

import json
from datetime import UTC
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from curvewatch.analysis.comparison.ranking import Request, compare
from curvewatch.analysis.slow_changes import slow_changes
from curvewatch.demo.simulated import CURVE
from curvewatch.forms import file
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import ALL_TIME, DAY, InputError, iso
from curvewatch.runtime.file_basis import FileBasis
from curvewatch.stages.changes.residuals import residuals
from tests.support import farm
from tests.support.commands import command, stdout_of
from tests.support.farm import START, Replay
from tests.support.offline import Offline
from tests.support.outcome import assert_agrees_within, outcome

ONSET = START + 3 * DAY


def days(count, turbines=3):
    return farm.history(count, turbines, start=START, seed=9)


def changed(records, *, power=1.0, wind=1.0, since=ONSET, until=ALL_TIME.end):
    return [
        replace(r, power=power * r.power, wind_speed=wind * r.wind_speed)
        if r.turbine == "T02" and since <= r.time < until
        else r
        for r in records
    ]


def changes_of(replay):
    return slow_changes(FileBasis(replay.settled, replay.live.reference), ALL_TIME)


def slow_events(source):
    return [event for event in source.events if event.is_slow_change]


def lost_mwh(replay):
    return sum(row.lost_kwh for row in replay.rows) / 1000


def in_wakes(records, seed):
    """Each turbine's wind differs by the day, so the neighbours say little at first."""
    rng, factors = np.random.default_rng(seed), {}
    for r in records:
        factor = factors.setdefault((r.turbine, r.time // DAY), rng.normal(1, 0.06))
        gain = np.diff(CURVE(r.wind_speed * np.array([1, factor])))[0] * (r.power > 20)
        yield replace(r, wind_speed=r.wind_speed * factor, power=float(r.power + gain))


@cache
def drifting_in_wakes():
    form = fit_form(farm.table(in_wakes(farm.history(60), 1)), Options())
    return {"form": form, "refit": {"automatic": False}}, changed(in_wakes(days(24), 2), wind=1.05)


def test_a_small_loss_is_dated_and_booked_from_its_first_day():
    clean = days(16)
    replay = Replay(records := changed(clean, power=0.95))
    (event,) = slow_events(replay)
    assert (event.kind, event.start, event.open) == ("underperforming", ONSET, True)
    assert event.detail == "5% below its usual output"
    (settled,) = (e for e in replay.settled.events(replay.live.reference) if e.is_slow_change)
    assert settled.raised == event.raised > ONSET + 3 * DAY
    taken = sum(before.power - after.power for before, after in zip(clean, records, strict=True))
    assert event.lost_kwh == pytest.approx(taken / 6, rel=0.1)
    assert [own.public() for own in changes_of(replay)["T02"]] == [
        {"time": iso(ONSET), "size": pytest.approx(-0.05, abs=0.005), "kind": "power"}
    ]


@pytest.mark.parametrize(("wind", "reads"), [(1.05, "high"), (0.95, "low")])
def test_a_drift_is_suspect_costs_nothing_and_blames_no_neighbour(wind, reads):
    replay = Replay(changed(days(16), wind=wind))
    (event,) = slow_events(replay)
    assert (event.turbine, event.kind, event.start) == ("T02", "suspect", ONSET)
    assert (event.detail, event.lost_kwh) == (f"anemometer reads {reads}", 0)
    assert event.raised
    assert lost_mwh(replay) == pytest.approx(lost_mwh(Replay(days(16))), abs=1)
    assert {name: [own.kind for own in found] for name, found in changes_of(replay).items()} == {
        "T02": ["anemometer"]
    }


def test_a_repair_ends_the_loss_on_its_own_day():
    repaired = ONSET + 9 * DAY
    replay = Replay(changed(days(20), power=0.9, until=repaired))
    (event,) = slow_events(replay)
    assert (event.start, event.end, event.open) == (ONSET, repaired, False)
    assert max(row.time for row in replay.rows if row.cause == "underperforming") < repaired


def test_a_loss_that_deepens_stays_one_event_and_is_listed_step_by_step():
    second = ONSET + 12 * DAY
    replay = Replay(changed(changed(days(26), power=0.94), power=0.92, since=second))
    (event,) = slow_events(replay)
    assert event.start == ONSET
    assert int(event.detail.partition("%")[0]) == pytest.approx((12 * 6 + 11 * 13.5) / 23, abs=1)
    assert [(own.time, own.size) for own in changes_of(replay)["T02"]] == [
        (ONSET, pytest.approx(-0.06, abs=0.01)),
        (second, pytest.approx(-0.075, abs=0.01)),
    ]


@pytest.mark.parametrize(
    ("change", "note"),
    [({"power": 0.92}, "T02 has been losing output since"), ({"wind": 1.05}, "T02 has drifted")],
)
def test_a_comparison_says_what_a_late_change_does_to_its_figures(change, note):
    replay = Replay(changed(days(22), since=START + 9 * DAY, **change))
    found = compare(FileBasis(replay.settled, replay.live.reference), Request(UTC, ALL_TIME))
    assert any(note in own for own in found.notes)


def test_a_gain_is_listed_and_is_no_event():
    replay = Replay(changed(days(16), power=1.05))
    assert slow_events(replay) == []
    assert [(own.time, own.kind) for own in changes_of(replay)["T02"]] == [(ONSET, "power")]


def test_a_real_loss_is_found_behind_a_drift():
    second = ONSET + 10 * DAY
    replay = Replay(changed(changed(days(24), wind=1.05), power=0.88, since=second))
    drift, loss = sorted(slow_events(replay), key=lambda event: event.start)
    assert (drift.slot, drift.start, drift.end) == ("drift", ONSET, second)
    assert (loss.kind, loss.start) == ("underperforming", second)
    assert int(loss.detail.partition("%")[0]) == pytest.approx(12, abs=2)


def test_a_loss_that_grows_by_degrees_is_found():
    records = [
        replace(r, power=r.power * (1 - 0.1 * (r.time - START) / (90 * DAY)))
        if r.turbine == "T02"
        else r
        for r in days(70)
    ]
    (event,) = slow_events(Replay(records))
    assert (event.turbine, event.kind, event.open) == ("T02", "underperforming", True)


def test_losses_that_every_turbine_is_thought_to_have_do_not_confirm_each_other():
    outputs, levels = dict.fromkeys("ABC", 1.0), dict.fromkeys("ABC", 0.9)
    assert residuals(outputs, levels, alone=False) == pytest.approx(dict.fromkeys("ABC", 0))
    one = residuals(outputs | {"A": 0.9}, {"A": 0.9}, alone=False)
    assert one == pytest.approx({"A": -0.1, "B": 0, "C": 0})


def test_a_gain_that_is_lost_again_costs_nothing():
    replay = Replay(changed(days(34), power=1.04, until=ONSET + 18 * DAY))
    assert [own.size > 0 for own in changes_of(replay)["T02"]] == [True]
    assert slow_events(replay) == []


def test_a_lone_turbines_loss_is_unclear():
    def lone(records):
        return [r for r in records if r.turbine == "T02"]

    form = fit_form(farm.table(lone(farm.history())), Options())
    (event,) = slow_events(Replay(lone(changed(days(16), power=0.85)), form))
    assert event.detail.endswith("below its usual output (cause unclear)")


def test_a_form_that_kept_only_residuals_still_finds_a_loss():
    content = json.loads(file.encode(farm.form()))
    del content["past_days"]
    replay = Replay(changed(days(12), power=0.9), file.decode(json.dumps(content).encode()))
    assert [(e.kind, e.start) for e in slow_events(replay)] == [("underperforming", ONSET)]


def test_an_unclear_change_alerts_and_a_later_settling_takes_its_loss_back(tmp_path):
    settings, records = drifting_in_wakes()
    agent, booked = Offline(tmp_path / "daily", **settings), []
    for day in farm.batches(records, range(3 * 144, len(records), 3 * 144)):
        agent.feed(day).settle(commits=3).restart().settle()
        booked.append(agent.metric("turbine_ledger_lost_energy_joules", cause="underperforming"))
    assert max(booked) > 0
    assert booked[-1] == pytest.approx(0, abs=1)
    alerts = [a for a in agent.store.events.alerts() if a.kind in ("underperforming", "suspect")]
    assert [alert.kind for alert in alerts] == ["underperforming", "suspect"]
    (drift,) = slow_events(agent)
    assert (drift.id, drift.kind) == (alerts[0].event, "suspect")
    assert_agrees_within(agent)
    backwards = Offline(tmp_path / "backwards", **settings)
    for part in reversed(farm.batches(records, range(0, len(records), 5000))):
        backwards.feed(part).settle()
    assert outcome(backwards.store) == outcome(agent.store)
    table = Replay(records, settings["form"])
    assert [r.lost_kwh for r in table.rows] == pytest.approx(
        [r.lost_kwh for r in agent.rows], abs=1e-3
    )


def test_a_data_fault_during_a_drift_is_its_own_event(tmp_path):
    fault = range(START + 13 * DAY + 21 * 3600, START + 14 * DAY)
    records = [
        replace(r, power=9999.0) if r.turbine == "T02" and r.time in fault else r
        for r in changed(days(14), wind=1.05)
    ]
    agent = Offline(tmp_path).feed(records[:-200]).settle().feed(records[-200:]).settle()
    suspect = [e for e in agent.events if e.kind == "suspect"]
    assert [(e.detail, e.open) for e in suspect] == [
        ("anemometer reads high", True),
        ("power sentinel", True),
    ]
    assert agent.metric("turbine_alert", kind="suspect") == 1
    listed = json.loads(stdout_of("events", "list", "-c", agent.path, "--json"))["events"]
    assert [e["unknown_kwh"] > 0 for e in listed if e["kind"] == "suspect"] == [False, True]


@pytest.mark.parametrize("change", [{"power": 0.9}, {"wind": 1.05}])
def test_an_accepted_change_is_the_baseline_and_a_further_loss_is_found(tmp_path, change):
    records, further = changed(days(32), **change), START + 24 * DAY
    first, second, third = farm.batches(
        changed(records, power=0.9, since=further), [14 * 432, 24 * 432]
    )
    agent = Offline(tmp_path, refit={"automatic": False}).feed(first).settle().stop()
    (event,) = slow_events(agent.restart())
    command("events", "accept", event.id, "-c", agent.stop().path, "--note", "as it is now")
    (ended,) = slow_events(agent.restart().feed(second).settle())
    assert (ended.id, ended.open, ended.end) == (event.id, False, START + 13 * DAY)
    causes = {row.cause for row in agent.rows if row.time >= ended.end}
    assert causes <= {None, "stopped"}
    assert [e.start for e in slow_events(agent.feed(third).settle())] == [ONSET, further]


def test_accepting_from_the_start_takes_the_loss_back_and_can_be_undone(tmp_path):
    agent = Offline(tmp_path).feed(changed(days(12), power=0.9)).settle()
    before, (event,) = outcome(agent.store), slow_events(agent)
    stop = next(event for event in agent.events if event.kind == "stopped")
    config = "-c", agent.stop().path
    for arguments, reason in [
        ([stop.id], "only an underperforming turbine"),
        ([999], "has no event 999"),
        ([event.id, "--since", "2030-01-01"], "give an earlier time"),
    ]:
        with pytest.raises(InputError, match=reason):
            command("events", "accept", *arguments, *config)
    command("events", "accept", event.id, "--since", iso(START), *config)
    assert slow_events(agent.restart()) == []
    assert "underperforming" not in {cause for _, _, cause in agent.ledger}
    with pytest.raises(InputError, match="is over"):
        command("events", "accept", event.id, "-c", agent.stop().path)
    command("label", "--undo", 1, *config)
    assert outcome(agent.restart().store) == before
