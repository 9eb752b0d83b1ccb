"""What a later fact corrects, and what must outlive that. The records are simulated."""

import pytest
import yaml
from msgspec.structs import replace

from curvewatch.config.schema import Farm, Limits
from curvewatch.learning import job, review
from curvewatch.records import DAY, HOUR, InputError, iso
from curvewatch.runtime import corrections
from tests.support import farm
from tests.support.farm import START, breeze, run, timeline
from tests.support.offline import Offline
from tests.support.outcome import assert_agrees_within
from tests.support.released import command, csv_rows

STOP = timeline(run(breeze(6)), run(breeze(18), cap=-4), run(breeze(6)))


def correct(agent, records):
    corrections.submit(agent.store, agent.config.farms[0], agent.config.limits, farm.table(records))
    return agent.wait().settle()


def export(agent, *words):
    return csv_rows(command("export", *words, "-c", agent.path, "-o", "-"))


def counted_kwh(agent):
    return agent.metric("turbine_lost_energy_joules_total") / 3.6e6


@pytest.mark.parametrize("hours", [(0, 5), (2, 5)], ids=["the whole event", "its end"])
def test_replacing_a_period_corrects_records_events_and_the_ledger(tmp_path, hours):
    first, last = (6 * hour for hour in hours)
    corrected = timeline(run(breeze(30)))[first:last]
    agent = Offline(tmp_path).feed(STOP).settle()
    counted = counted_kwh(agent)
    assert correct(agent, corrected).restart().records == STOP[:first] + corrected
    assert len(list(agent.store.corrections.superseded())) == last - first
    assert [(e.start, e.end) for e in agent.events] == [(START + HOUR, START + 2 * HOUR)] * bool(
        first
    )
    assert_agrees_within(agent)
    assert counted_kwh(agent) == counted
    assert [(a["kind"], a["raised"]) for a in export(agent, "alerts")] == [
        ("stopped", iso(START + 3 * HOUR))
    ]


def test_replacing_with_the_same_records_leaves_an_open_alert(tmp_path):
    agent = Offline(tmp_path).feed(STOP[:24]).settle()
    before = agent.events
    assert correct(agent, STOP[:24]).events == before
    assert (agent.metric("turbine_alert", kind="stopped"), agent.reasons) == (1, {})


def test_a_correction_can_add_and_remove_records(tmp_path):
    agent = Offline(tmp_path).feed(STOP[:20]).settle()
    assert correct(agent, STOP[5:8] + STOP[12:]).records == STOP[:8] + STOP[12:]
    assert agent.feed(STOP[12:]).metric("records_total", outcome="duplicate") == 18
    assert_agrees_within(agent)


def test_a_correction_of_another_interval_or_a_pruned_day_is_refused(tmp_path):
    agent = Offline(tmp_path).feed(farm.history(4, start=START)).settle()
    job.prune(agent.store, agent.config.farms[0], 1)
    with pytest.raises(InputError, match="past retention_days"):
        correct(agent, STOP)
    with pytest.raises(InputError, match="over 600 s"):
        corrections.submit(
            agent.store,
            Farm(name="north", topic="t", interval_seconds=3600),
            Limits(),
            farm.table(STOP),
        )


def test_a_late_stop_is_published_with_the_energy_that_is_stored(tmp_path):
    agent = Offline(tmp_path).feed(STOP[:6] + STOP[24:]).settle()
    for record in STOP[6:24]:
        agent.feed([record])
    (stop,) = agent.settle().events
    assert [event for event in agent.published if event["kind"] == "stopped"] == [stop.public()]
    assert stop.lost_kwh > 4000
    assert stop.raised is None  # It was over before anyone could know.


def test_an_open_event_that_is_split_goes_on_with_its_id_and_alerts_no_second_time(tmp_path):
    agent = Offline(tmp_path).feed(STOP[:24]).settle()
    (whole,) = agent.events
    ran = replace(STOP[7], power=1700.0, wind_speed=11.0)
    head, rest = sorted(correct(agent, [ran]).events, key=lambda event: event.start)
    assert (rest.id, rest.raised, rest.open) == (whole.id, whole.raised, True)
    assert len(export(agent, "alerts")) == 1
    assert (head.start, head.raised, head.open) == (whole.start, None, False)


def test_two_events_that_turn_out_to_be_one_keep_the_older_id(tmp_path):
    broken = [
        replace(r, power=1700.0, wind_speed=11.0) if i == 20 else r for i, r in enumerate(STOP)
    ]
    agent = Offline(tmp_path).feed(broken).settle()
    first, second = agent.events
    (whole,) = correct(agent, STOP[20:21]).events
    assert (whole.id, whole.raised, whole.end) == (first.id, first.raised, second.end)
    assert [row["id"] for row in export(agent, "events")] == [str(first.id)]
    assert [row["superseded_by"] for row in export(agent, "events", "--all")] == ["", str(first.id)]
    again = correct(agent, broken[20:21]).events
    assert [event.id for event in again] == [first.id, second.id + 1]


def test_a_turbine_that_is_left_out_for_a_day_keeps_its_totals(tmp_path):
    def with_turbines(*names):
        config = yaml.safe_load(agent.path.read_text())
        config["farms"][0]["turbines"] = list(names)
        agent.path.write_text(yaml.safe_dump(config))
        return agent.restart()

    agent = Offline(tmp_path).feed(STOP[:24]).settle()
    counted = counted_kwh(agent)
    with_turbines("T02").feed(timeline(run(breeze(200), turbine="T02")) + STOP[24:]).settle()
    assert (agent.metric("turbine_alert"), agent.reasons) == (0, {"turbine": 6})
    with_turbines("T01", "T02").feed(STOP[24:]).settle()
    assert counted_kwh(agent) == counted > 0
    assert_agrees_within(agent)


def test_a_learnt_cap_moves_its_own_days_and_a_scheduled_refit_moves_none(tmp_path):
    def versions():
        return [row.settled_version for row in agent.settle().rows[72::144]]

    records = farm.history(3, turbines=1, start=START, seed=4)
    agent = Offline(tmp_path).feed(
        records + timeline(run(breeze(40), cap=700), start=START + 3 * DAY + 9 * HOUR)
    )
    agent.feed(timeline(run(breeze(48)), start=START + 3 * DAY + 16 * HOUR))
    assert versions() == [1, 1, 1, 1]
    assert agent.refit() == [("cluster", "promoted")]
    assert versions() == [1, 1, 1, 2]
    assert {(row.detail, row.form_version) for row in agent.rows if row.cause == "curtailed"} == {
        ("cap-700kw", 1)
    }
    agent.feed(farm.history(1, turbines=1, start=START + 4 * DAY)).settle()
    assert "promoted" in command("refit", "-c", agent.path)
    agent.wait()
    assert versions() == [1, 1, 1, 2, 2]
    review.reject(agent.store, "cap-700kw")
    agent.wait()
    assert versions() == [1, 1, 1, 4, 2]
    assert {row.detail for row in agent.rows if row.cause == "curtailed"} == {""}


def test_reassess_moves_the_days_asked_for_and_says_what_it_cannot_redo(tmp_path):
    agent = Offline(tmp_path).feed(farm.history(5, start=START)).settle()
    job.prune(agent.store, agent.config.farms[0], 2)
    review.approve_shared_limits(agent.store)
    frozen = {key: kwh for key, kwh in agent.ledger.items() if key[0] < "2021-03-03"}
    said = command("reassess", "-c", agent.path, "--until", iso(START + 4 * DAY))
    assert "2 day(s) again with form 2" in said
    assert "could not redo 2 day(s) from 2021-03-01 to 2021-03-02" in said
    assert [row["assessed_form_version"] for row in export(agent, "records")[::432]] == [
        "2",
        "2",
        "1",
    ]
    assert frozen.items() <= agent.ledger.items()
    assert sum(frozen.values()) > 0


def test_a_day_that_is_not_settled_is_not_pruned(tmp_path):
    agent = Offline(tmp_path).feed(farm.history(4, start=START))
    assert job.prune(agent.store, agent.config.farms[0], 1) == 0
    assert job.prune(agent.settle().store, agent.config.farms[0], 1) == 2


def test_the_present_day_waits_an_hour_and_a_past_one_seconds(tmp_path):
    agent = Offline(tmp_path)
    agent.now = START + DAY + 12 * HOUR
    days = agent.feed(STOP + timeline(run(breeze(3)), start=START + DAY + 11 * HOUR)).store.days
    assert agent.metric("unsettled_days") == 1
    agent.now += 600
    agent.feed(timeline(run([11]), start=START + DAY + 12 * HOUR))
    assert [round(dirty.due - agent.now + 600) for dirty in days.dirty().values()] == [2, HOUR]
    assert {row["pass"] for row in export(agent, "records")} == {"live"}
