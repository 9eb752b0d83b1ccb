"""Labels, logs, acknowledgements and statements on an agent's state."""

import json
from math import nan

import pytest

from curvewatch.learning.job import prune
from curvewatch.records import DAY, HOUR, InputError, iso
from tests.support import farm
from tests.support.commands import command, stdout_of
from tests.support.offline import Offline
from tests.support.statements import (
    DAYS,
    changed,
    clean,
    day,
    hours,
    mwh,
    rows,
    statement,
    turbine,
    without,
    write,
    write_log,
)

STOP, GAP, END = hours(30, 40, "T01"), hours(60, 78, "T02"), 24 * DAYS
RECORDS = without(changed(clean(), STOP, power=0.0), GAP)


def run(agent, *arguments):
    """With the agent stopped, so that the command settles what it has touched."""
    agent.stop()
    try:
        return stdout_of(*arguments, "-c", agent.path)
    finally:
        agent.restart()


def label(agent, span, category, *more):
    whose = ("--turbine", span.turbine) if span.turbine else ()
    return run(
        agent,
        "label",
        "--start",
        iso(span.start),
        "--end",
        iso(span.end),
        "--category",
        category,
        *whose,
        *more,
    )


def events(*source):
    return json.loads(stdout_of("events", "list", *source, "--json"))["events"]


@pytest.fixture
def agent(tmp_path):
    agent = Offline(tmp_path / "agent").feed(RECORDS).settle()
    yield agent
    agent.stop()


def test_an_agent_and_files_give_the_same_statement(tmp_path):
    records = changed(
        changed(RECORDS, hours(90, 95, "T03"), wind_speed=nan), hours(100, 103), power=nan
    )
    agent = Offline(tmp_path / "agent").feed(records).feed(records[:0]).settle()
    assert agent.metric("records_total", outcome="rejected") == 30 + 3 * 18
    ours, theirs = statement("-c", agent.path), statement(*write(tmp_path, records))
    assert ours | {"name": "files"} == theirs
    assert turbine(ours, "T03")["produced_mwh"] == pytest.approx(
        mwh(hours(0, END, "T03")) - mwh(hours(100, 103, "T03"))
    )
    assert 1000 * ours["farm"]["lost_mwh"] == pytest.approx(sum(agent.ledger.values()))
    listed = [events(*source) for source in (("-c", agent.path), write(tmp_path, records))]
    assert [
        [(e["turbine"], e["kind"], e["start"], e["lost_kwh"], e["unknown_kwh"]) for e in own]
        for own in listed[:1]
    ] == [
        [(e["turbine"], e["kind"], e["start"], e["lost_kwh"], e["unknown_kwh"]) for e in listed[1]]
    ]


def test_days_that_are_not_settled_count_with_their_live_verdicts_and_a_note(tmp_path):
    agent = Offline(tmp_path).feed(RECORDS)
    figures = statement("-c", agent.path)
    assert f"{DAYS} day(s) are not settled yet" in figures["notes"][0]
    assert figures["farm"]["lost_mwh"] == pytest.approx(mwh(STOP), rel=0.02)
    assert figures["farm"]["unknown_mwh"] == pytest.approx(mwh(GAP), rel=0.02)


def test_a_label_changes_its_own_period_only_and_undoing_it_restores_the_statement(agent):
    before, verdicts = statement("-c", agent.path), rows("export", "records", "-c", agent.path)
    service = hours(28, 36, "T01")
    assert label(
        agent, service, "Scheduled maintenance", "--by", "Ada", "--note", "=oil"
    ).startswith("Label 1:")
    after = statement("-c", agent.path)
    assert turbine(after, "T01")["categories"]["scheduled_maintenance"]["hours"] == 8
    assert after["farm"]["causes"] == before["farm"]["causes"]
    assert [
        (a["day"], a["turbine"])
        for a, b in zip(after["days"], before["days"], strict=True)
        if a != b
    ] == [(day(1), "T01")]
    relabelled = [
        new
        for new, old in zip(rows("export", "records", "-c", agent.path), verdicts, strict=True)
        if new != old
    ]
    assert [row["category"] for row in relabelled] == ["scheduled_maintenance"] * 48
    assert all(row.learnable != service.covers(row.turbine, row.time) for row in agent.rows)

    run(agent, "label", "--undo", 1, "--by", "Bo")
    assert statement("-c", agent.path) == before
    assert all(row.learnable for row in agent.rows)
    first, second = rows("export", "decisions", "-c", agent.path)
    assert (first["by"], first["category"], first["undone"], first["note"]) == (
        "Ada",
        "scheduled_maintenance",
        "true",
        "'=oil",
    )
    assert (second["by"], second["action"], second["undoes"]) == ("Bo", "undo", "1")
    with pytest.raises(InputError, match="undone already"):
        run(agent, "label", "--undo", 1)


@pytest.mark.parametrize(
    ("category", "alerts"),
    [("scheduled_maintenance", []), ("forced_outage", ["silent", "stopped"])],
)
def test_a_label_for_the_future_excuses_planned_work_and_no_fault(tmp_path, category, alerts):
    records = without(changed(clean(), hours(30, 40, "T01"), power=0.0), hours(30, 40, "T02"))
    agent = Offline(tmp_path).feed(records[:100])
    label(agent, hours(30, 40), category)
    for first in range(100, 800, 12):
        agent.feed(records[first : first + 12])
    assert sorted(alert.kind for alert in agent.store.events.alerts()) == alerts


def test_a_stop_that_outlasts_its_label_alerts(tmp_path):
    records = changed(clean(), hours(30, 40, "T01"), power=0.0)
    agent = Offline(tmp_path).feed(records[:100])
    label(agent, hours(30, 35, "T01"), "scheduled_maintenance")
    (alert,) = agent.feed(records[100:]).store.events.alerts()
    assert alert.raised == farm.START + 37 * HOUR


def test_a_label_ends_an_open_alert_and_undoing_it_brings_that_back(tmp_path):
    records = without(
        changed(clean(), hours(END - 6, END, "T01"), power=0.0), hours(END - 6, END, "T02")
    )
    agent = Offline(tmp_path).feed(records).settle()
    assert agent.metric("turbine_alert") == 2
    label(agent, hours(END - 6, END + 6), "scheduled_maintenance")
    assert agent.wait().metric("turbine_alert") == 0
    run(agent, "label", "--undo", 1)
    assert agent.wait().metric("turbine_alert") == 2


@pytest.mark.parametrize(("labelled", "learnt"), [(False, 1), (True, 0)])
def test_a_labelled_service_teaches_no_cap(tmp_path, labelled, learnt):
    held = hours(30, 44, "T01")
    records = [farm.capped(r, 400) if held.covers(r.turbine, r.time) else r for r in clean()[:900]]
    agent = Offline(tmp_path).feed(records[:100])
    if labelled:
        label(agent, held, "scheduled_maintenance")
    agent.feed(records[100:]).refit()
    assert len(agent.names) == 2 + learnt


def test_an_import_is_all_or_nothing_and_changes_nothing_the_second_time(agent, tmp_path):
    before, good = (
        statement("-c", agent.path),
        ((STOP, "forced_outage"), (GAP, "scheduled_maintenance")),
    )
    with pytest.raises(InputError, match=r"log.csv line 4: the farm has no turbine 'T09'"):
        run(
            agent,
            "import-log",
            write_log(tmp_path / "log.csv", *good, (hours(1, 2, "T09"), "suspended")),
        )
    assert statement("-c", agent.path) == before
    log = write_log(tmp_path / "log.csv", *good)
    assert run(agent, "import-log", log).startswith("Import 1: 2 new")
    after = statement("-c", agent.path)
    assert after | {"name": "files"} == statement(*write(tmp_path, RECORDS), "--log", log)
    assert (after["farm"]["unknown_mwh"], after["farm"]["lost_mwh"]) == (
        0,
        pytest.approx(mwh(STOP) + mwh(GAP), rel=0.02),
    )
    assert run(agent, "import-log", log).startswith("Nothing in it is new")
    assert statement("-c", agent.path) == after
    assert len(rows("export", "decisions", "-c", agent.path)) == 1
    run(agent, "label", "--undo", 1)
    assert statement("-c", agent.path) == before


def test_a_vendors_log_is_imported_with_the_configs_mapping_before_any_record(tmp_path):
    agent = Offline(tmp_path, form=False, status_categories={240: "forced_outage"})
    (log := tmp_path / "log.csv").write_text(f"from;to;code\n{day(1)} 06:00;{day(1)} 16:00;240\n")
    run(agent, "import-log", log, "--turbine", "T01")
    (own,) = agent.store.decisions.labels()
    assert (own.span(), own.category) == (STOP, "forced_outage")
    assert events("-c", agent.path) == []


def test_against_lists_what_late_records_and_a_label_have_changed(agent, tmp_path):
    earlier = tmp_path / "earlier.json"
    command("statement", "-c", agent.path, "-o", earlier)
    assert statement("-c", agent.path, "--against", earlier)["changes"] == []
    agent.feed(r for r in clean() if hours(72, 78, "T02").covers(r.turbine, r.time)).settle()
    label(agent, STOP, "forced_outage")
    figures = statement("-c", agent.path, "--against", earlier)
    assert [(c["turbine"], c["day"], c["cause"]) for c in figures["changes"]] == [
        ("T02", day(3), "produced"),
        ("T02", day(3), "unknown"),
    ]
    assert [(c["category"], c["after_mwh"] > 0) for c in figures["category_changes"]] == [
        ("forced_outage", True),
        ("unclassified", False),
    ]
    with pytest.raises(InputError, match="add --timezone UTC"):
        statement("-c", agent.path, "--against", earlier, "--timezone", "Europe/Oslo")
    with pytest.raises(InputError, match="is not a statement"):
        statement("-c", agent.path, "--against", agent.path)


def test_an_acknowledgement_shows_in_the_metric_and_notes_follow_a_merged_event(tmp_path):
    records = changed(clean(), hours(END - 30, END, "T01"), power=0.0)
    wrong = changed(records, hours(END - 12, END - 10, "T01"), power=900.0)
    agent = Offline(tmp_path / "agent").feed(wrong).settle()
    older, newer = (
        e["id"] for e in events("-c", agent.path, "--turbine", "T01") if e["kind"] == "stopped"
    )
    assert agent.metric("turbine_alert_acknowledged") == 0
    command("events", "ack", newer, "-c", agent.path, "--by", "Ada")
    command("events", "note", newer, "crane <booked>", "-c", agent.path, "--by", "Bo")
    assert agent.wait().metric("turbine_alert_acknowledged") == agent.metric("turbine_alert") == 1
    run(agent, "replace", write(tmp_path, records[-400:])[1])
    (event,) = events("-c", agent.path, "--open")
    assert (event["id"], event["acknowledged"]) == (older, True)
    assert [(note["by"], note["text"]) for note in event["notes"]] == [("Bo", "crane <booked>")]
    assert agent.metric("turbine_alert_acknowledged") == 1
    assert newer in [e["id"] for e in events("-c", agent.path, "--all")]
    with pytest.raises(InputError, match="has no event 999"):
        command("events", "ack", 999, "-c", agent.path)


def test_a_silence_shows_what_its_neighbours_made(agent):
    (silence,) = events("-c", agent.path, "--turbine", "T02", "--since", day(2))
    assert (silence["lost_kwh"], silence["unknown_kwh"]) == (
        0,
        pytest.approx(1000 * mwh(GAP), rel=0.02),
    )


def test_a_review_of_the_form_is_a_decision(agent):
    command("forms", "approve", "--shared-limits", "-c", agent.path, "--by", "Ada")
    (decision,) = rows("export", "decisions", "-c", agent.path)
    assert (decision["by"], decision["form_version"], decision["note"]) == (
        "Ada",
        "2",
        "approved shared limits",
    )


def test_a_statement_does_not_pass_pruned_days_off_as_gaps(agent):
    assert prune(agent.store, agent.config.farms[0], 3) == 2
    figures = statement("-c", agent.path)
    assert figures["since"] == iso(farm.START + 2 * DAY)
    with pytest.raises(InputError, match="past retention_days"):
        statement("-c", agent.path, "--since", day(1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", day(1), "--end", day(0), "--category", "suspended"], "--end must be later"),
        (["--start", day(0), "--end", day(1), "--category", "lunch"], "'lunch' is not a category"),
        (
            ["--start", day(0), "--end", day(1), "--category", "suspended", "--turbine", "T9"],
            "no turbine 'T9'",
        ),
        (["--start", day(0)], "give --start, --end and --category"),
        (["--undo", 7], "no label, import or baseline with the id 7"),
    ],
)
def test_a_bad_label_is_refused_with_its_cause(tmp_path, arguments, message):
    agent = Offline(tmp_path).feed(clean()[:9])
    with pytest.raises(InputError, match=message):
        run(agent, "label", *arguments)
    assert agent.store.decisions.all() == []
