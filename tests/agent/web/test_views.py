"""What the routes answer, on a small simulated farm with known outages."""

import csv
import gzip
import io
import json
import time
import zipfile
from datetime import UTC
from math import nan

import pytest
from msgspec.structs import replace

from curvewatch.feeds.replay import payload_of
from curvewatch.records import DAY, HOUR, iso
from curvewatch.web.v1 import queries
from curvewatch.web.v1.views import events, wording
from tests.support import farm
from tests.support.client import path
from tests.support.commands import stdout_of
from tests.support.farm import START, breeze, run, timeline
from tests.support.offline import Offline
from tests.support.released import Resumed, copy_state
from tests.support.statements import changed, clean, hours, mwh, rows, statement, without

pytestmark = pytest.mark.usefixtures("in_this_process")
STOP, GAP, CAP = hours(30, 40, "T01"), hours(60, 78, "T02"), hours(100, 110, "T03")
RECORDS = changed(without(changed(clean(), STOP, power=0.0), GAP), CAP, power=400.0)
ODD = '50% a/b "c"\n=d?#é'


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """No test writes to it."""
    return Offline(tmp_path_factory.mktemp("farm"), timezone="Europe/Paris").feed(RECORDS).settle()


@pytest.fixture
def client(settled, serve):
    return serve(settled)


def side_by_side(*runs):
    return sorted((r for own in runs for r in timeline(*own)), key=lambda record: record.time)


def test_records_are_those_of_the_export_and_come_in_pages(settled, client):
    every = rows("export", "records", "-c", settled.path)
    exported = [row for row in every if row["turbine"] == "T01"]
    first = client.get("turbines", "T01", "records", limit=500)
    rest = client.get("turbines", "T01", "records", since=first["next_since"])
    assert rest["next_since"] is None
    for given, row in zip(first["records"] + rest["records"], exported, strict=True):
        assert list(given) == list(row)
        for key, value in given.items():
            text = "" if value is None else str(value).lower()
            assert (
                float(row[key]) == value if isinstance(value, float) else row[key].lower() == text
            )
    local = client.get("turbines", "T01", "records", since="2021-03-02", until="2021-03-02T00:20")
    assert [r["time"] for r in local["records"]] == ["2021-03-01T23:00:00Z", "2021-03-01T23:10:00Z"]


def test_events_are_those_of_the_command_filtered_sorted_and_paged(settled, client, monkeypatch):
    listed = json.loads(stdout_of("events", "list", "-c", settled.path, "--json"))["events"]
    assert client.get("events")["events"] == [own | {"priced": True} for own in listed]

    def kinds(**query):
        return [own["kind"] for own in client.get("events", **query)["events"]]

    assert kinds() == ["stopped", "silent", "curtailed"]
    assert kinds(sort="-lost_kwh") == ["stopped", "curtailed", "silent"]
    assert kinds(sort="-duration", limit=1) == kinds(turbine="T02") == ["silent"]
    assert kinds(kind=["stopped", "curtailed"], since=iso(STOP.end)) == ["curtailed"]
    assert kinds(until=iso(GAP.start)) == ["stopped"]
    assert kinds(open="true") == kinds(acknowledged="true") == kinds(alert="false", kind="stopped")
    page = client.get("events", limit=1, offset=1)
    assert (page["total"], page["next_offset"]) == (3, 2)
    assert page["events"][0]["unknown_kwh"] == pytest.approx(1000 * mwh(GAP), rel=0.03)
    monkeypatch.setattr(events, "_PRICED_CELLS", 0)
    (silence,) = client.get("events", kind="silent")["events"]
    assert (silence["priced"], silence["unknown_kwh"]) == (False, None)
    assert client.get("events", silence["id"])["event"] == page["events"][0]


def test_an_event_gives_its_evidence(client):
    (cap,) = client.get("events", kind="curtailed")["events"]
    shown = client.get("events", cap["id"])
    assert {"The limit was 400 kW.", "It lasted 10 hours."} <= set(shown["evidence"])
    assert "the turbine made 400 kW" in " ".join(shown["evidence"])
    assert shown["since"] < iso(CAP.start) < iso(CAP.end) < shown["until"]


@pytest.mark.parametrize("steps", [1000, 144])
def test_the_charts_show_each_outage_where_it_was(client, steps):
    period = {"since": iso(START), "steps": steps}
    strips, output = client.get("timeline", **period), client.get("output", **period)
    step = strips["step_seconds"]
    assert (step, strips["reduced"]) == ((600, False) if steps == 1000 else (HOUR, True))
    for strip, span, activity in zip(
        strips["turbines"], (STOP, GAP, CAP), ("stopped", "no data", "curtailed"), strict=True
    ):
        expected = [activity if span.covers(span.turbine, t) else "normal" for t in strips["time"]]
        assert [strips["legend"][code] for code in strip["activity"]] == expected
        series = client.get("turbines", span.turbine, "series", **period)
        assert series["activity"] == expected
        assert [(own["start"], own["end"]) for own in series["events"]] == [(span.start, span.end)]
        assert [own is None for own in series["entropy"]] == [own == "no data" for own in expected]
    produced = sum(output["power_kw"]) * step / HOUR / 1000
    assert produced == pytest.approx(mwh(hours(0, 999), RECORDS), rel=1e-4)
    lost = sum(output["potential_kw"]) * step / HOUR / 1000 - produced
    assert lost == pytest.approx(mwh(STOP) + mwh(CAP) - 4.0, rel=0.1)
    assert output["reporting"] == [2 if GAP.covers("T02", t) else 3 for t in output["time"]]
    stopped = client.get("turbines", "T01", "series", since=iso(STOP.start), until=iso(STOP.end))
    assert min(stopped["posterior"]["stopped"]) > 0.9
    assert set(stopped["highest_kw"]) == set(stopped["novel"]) == {0}
    capped = client.get("turbines", "T03", "series", since=iso(CAP.start), until=iso(CAP.end))
    assert set(capped["novel"]) == {1}


def test_a_sample_of_points_keeps_the_unusual_ones(client):
    every, some = client.get("points"), client.get("points", limit=400)
    assert every["total"] == some["total"] == len(every["time"]) == len(RECORDS)
    assert every["power_kw"] == pytest.approx([record.power for record in RECORDS], abs=0.051)
    assert every["wind_speed"] == pytest.approx([r.wind_speed for r in RECORDS], abs=0.0051)
    assert (len(some["time"]), some["activity"].count("normal")) == (400, 280)
    assert set(client.get("points", turbine="T02")["turbine"]) == {"T02"}


def test_charts_show_unsettled_records_in_any_wind_and_under_any_name(tmp_path, serve):
    agent = Offline(tmp_path, farms=[ODD], topic="wind/odd/{turbine}")
    records = timeline(run([*breeze(20), 31.0], turbine=ODD))
    client = serve(agent)
    for count in 10, 21:
        for record in records[:count]:
            agent.send(payload_of(record), topic="wind/odd/any")
        points = client.get("points", turbine=ODD)
        assert (len(points["time"]), points["unsettled_days"]) == (count, 1)
    assert min(curve["wind_speed"][-1] for curve in points["curves"]) >= 31
    live = client.get("turbines", ODD, "series", since=iso(START))
    agent.settle()
    assert client.get("turbines", ODD, "series", since=iso(START))["power_kw"] == live["power_kw"]
    assert len(client.get("turbines", ODD, "records")["records"]) == 21
    assert "\n" not in client.ask("events.csv").headers["content-disposition"]


def test_a_farm_with_no_form_or_no_record_answers_every_view(tmp_path, serve):
    agent = Offline(tmp_path, form=None)
    client = serve(agent)
    for records in [], clean()[:30]:
        agent.feed(records)
        assert "no_form" in [notice["kind"] for notice in client.get()["notices"]]
        assert len(client.get("timeline")["turbines"]) == len(records) // 10
        assert any(client.get("output")["power_kw"]) == bool(records)
        assert client.get("points")["total"] == len(records)
        assert any(client.get("turbines", "T01", "series")["power_kw"]) == bool(records)
        assert len(client.get("turbines", "T01", "records")["records"]) == len(records) // 3
        assert client.get("forms")["active"] is None
        assert client.get("events")["total"] == 0
        assert client.ask("statement").status == client.tell("rollback").status == 409


def test_the_statement_is_the_commands_after_every_kind_of_change(tmp_path, serve):
    agent = Offline(tmp_path).feed(RECORDS[: 4 * 400]).settle()
    client, missed = serve(agent), [r for r in clean() if GAP.covers(r.turbine, r.time)]
    period = {"start": iso(GAP.start), "end": iso(GAP.end), "category": "partial performance"}
    seen = []
    for change in (
        lambda: None,
        lambda: client.post("labels", **period | {"category": "forced outage"}),
        lambda: client.post("labels", undo=1),
        lambda: client.post("labels", **period),
        lambda: agent.feed(replace(record, wind_speed=nan) for record in missed[:6]),
        lambda: agent.feed(missed[6:12]),
        agent.settle,
    ):
        change()
        seen.append(client.get("statement"))
        assert seen[-1] == statement("-c", agent.path)
    assert all(map(dict.__ne__, seen, seen[1:]))
    flags = "--since", "2021-03-02T07:05", "--period", "1h", "--price", "50"
    hourly = client.get("statement", since=flags[1], period="1h", price=50)
    assert hourly == statement("-c", agent.path, *flags)


def test_the_statement_downloads_and_keeps_to_its_limit(settled, client, monkeypatch):
    files = {
        k: client.ask("statement", "download", format=k) for k in ("html", "xlsx", "csv", "json")
    }
    assert files["json"].json == statement("-c", settled.path)
    assert files["csv"].content.decode() == stdout_of("statement", "-c", settled.path, "-o", "-")
    assert "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(files["xlsx"].content)).namelist()
    assert (
        files["html"]
        .headers["content-disposition"]
        .startswith('attachment; filename="north-statement-2021-03-01-to-2021-03-07.html"')
    )
    brief = client.get("statement", brief="true", period="1d", days=30)
    assert ("days" in brief, len(brief["periods"]), brief["notes"]) == (False, 7, [])
    monkeypatch.setattr(queries, "MAX_ROWS", 100)
    assert client.ask("statement", period="30m").json["parameter"] == "period"


def test_the_comparison_is_the_commands(settled, client):
    flags = "-c", settled.path, "--change", "2021-03-04", "--changed", "T01", "T03"
    query = {"change": "2021-03-04", "changed": ["T01", "T03"]}
    expected = json.loads(stdout_of("compare", *flags, "--json"))
    assert client.get("comparison", **query) == expected
    assert client.get("comparison", "download", format="json", **query) == expected
    page = client.ask("comparison", "download", **query).content.decode()
    assert page == stdout_of("compare", *flags, "-o", "-")
    assert (
        client.ask("comparison", change="2021-03-04", changed="T9").json["parameter"] == "changed"
    )


def test_a_large_answer_is_compressed_for_a_client_that_accepts_it(client):
    target = path("farms", "north", "points")
    plain = client.send("GET", target, accept_encoding="gzip;q=0, identity")
    packed = client.send("GET", target, accept_encoding="br, gzip")
    assert [own.headers["content-encoding"] for own in (plain, packed)] == [None, "gzip"]
    assert gzip.decompress(packed.content) == plain.content


def test_state_that_the_release_wrote_shows_in_every_view(tmp_path, serve):
    agent = Resumed(copy_state("state-1-rich", tmp_path))
    client, every = serve(agent), {"days": 3000}
    assert client.get("points", **every)["total"] == len(agent.rows)
    assert client.get("events")["total"] == len(agent.events)
    for event in agent.events:
        assert client.get("events", event.id)["evidence"]
    for strip in client.get("timeline", **every)["turbines"]:
        sent = any(row.turbine == strip["turbine"] for row in agent.rows)
        series = client.get("turbines", strip["turbine"], "series", **every)
        assert any(own is not None for own in series["entropy"]) == sent
    assert len(client.get("forms")["versions"]) == len(agent.store.forms.versions())
    assert any(client.get("output")["power_kw"])


def test_the_fleet_puts_first_what_loses_most_now_and_a_lull_hides_no_alert(tmp_path, serve):
    agent, gale = Offline(tmp_path, farms=["north", "south"]), breeze(30, mean=14)
    north = [[run(gale, cap=1500)], [run(gale, turbine="T02")]]
    south = [[run(gale, power=0)], [run(gale, turbine="T02")], [run(gale[:6], turbine="T03")]]
    agent.feed(side_by_side(*north))
    agent.send(*map(payload_of, side_by_side(*south)), topic="wind/south/any")
    client = serve(agent)
    fleet = client.send("GET", path("farms")).json
    assert [own["name"] for own in fleet["farms"]] == ["south", "north"]
    losing = {own["kind"]: own["losing_kw"] for own in fleet["attention"]}
    assert list(losing)[-1] == "curtailed"
    assert losing == pytest.approx(
        {"stopped": farm.RATED, "silent": farm.RATED, "curtailed": farm.RATED - 1500}, abs=60
    )
    capped = client.get()["turbines"][0]
    assert capped["since"] == capped["events"][0]["start"] <= iso(START + 600)
    assert capped["lost_kwh"] == pytest.approx(5 * (farm.RATED - 1500), rel=0.1)
    lull = breeze(6, mean=6, swing=0.5)
    agent.feed(side_by_side(*([*own, run(lull, turbine=own[0][0].turbine)] for own in north)))
    now = client.get()
    assert (now["states"], now["losing_kw"], now["unacknowledged"]) == ({"normal": 2}, 0, 1)
    client.post("events", capped["events"][0]["id"], "ack")
    assert [client.get()[key] for key in ("alerts", "unacknowledged")] == [1, 0]


def test_what_is_stale_is_said(tmp_path, serve):
    agent = Offline(tmp_path).feed(clean()[:9])
    client, status = serve(agent), agent.status

    def said():
        now = client.get()
        return {own["kind"]: own["severity"] for own in (*now["agent"]["notices"], *now["notices"])}

    assert said() == {"broker": "stale", "old_records": "stale", "unsettled": "info"}
    status.connected = status.subscribed = True
    agent.settle().farm.fed = time.time()
    assert said() == {"old_records": "info"}
    agent.farm.clock = int(time.time()) - HOUR
    assert said() == {}
    status.turned, status.storage_error = status.turned - 100, "disk full"
    assert said() == {"ingest": "stale", "storage": "stale"}
    status.exploring, status.storage_error, agent.farm.clock = True, "", START
    assert said() == {}


def test_notes_and_labels_are_kept_as_text_with_who_made_them(tmp_path, serve):
    agent = Offline(tmp_path).feed(timeline(run(breeze(24), power=0, turbine="=1+1"))).settle()
    client, text = serve(agent), '=HYPERLINK("x")\n<b>'
    client.post("events", 1, "notes", text=text, by="@crew")
    client.post("events", 1, "ack")
    period = {"start": iso(START), "end": iso(START + DAY), "turbine": "=1+1"}
    label = client.post("labels", **period, category="Scheduled maintenance", note=text, by="Bo")
    assert agent.store.days.dirty()
    shown = client.get("events", 1)
    assert shown["event"]["notes"][0]["text"] == text
    assert [own["action"] for own in shown["decisions"]] == ["note", "ack"]
    assert shown["labels"] == client.get("labels", turbine="=1+1")["labels"]
    assert shown["labels"][0].items() >= (period | {"by": "Bo", "note": text}).items()
    assert client.get("labels", since=period["end"])["total"] == 0
    assert [client.get("events", acknowledged=own)["total"] for own in ("true", "false")] == [1, 0]
    (row,) = csv.DictReader(io.StringIO(client.ask("events.csv").content.decode()))
    assert (row["turbine"], row["notes"]) == ("'=1+1", f"'@crew: {text}")
    client.post("labels", undo=label["id"])
    assert client.get("labels")["total"] == 0


def test_a_new_component_is_explained_approved_rejected_and_brought_back(tmp_path, serve):
    agent = Offline(tmp_path, timezone="Asia/Tokyo").feed(timeline(run(breeze(30), cap=700)))
    client = serve(agent)
    assert set(client.get("forms")["novel_buffer"]["turbine"]) == {"T01"}
    agent.refit()
    active = client.get("forms")["active"]
    cap = active["components"][2]
    assert cap["evidence"].startswith("From 2021-03-01 09:")
    assert "1 turbine held this power" in cap["evidence"]
    assert active["differences"][0] == f"{cap['name']} is new, at {cap['level_kw']:.0f} kW."
    assert client.get()["unreviewed"] == [cap["name"]]
    client.post("components", cap["name"], "approve", by="Bo")
    client.post("components", cap["name"], "rename", name="quiet")
    assert client.post("components", "quiet", "reject")["form_version"] == 5
    assert client.post("rollback")["form_version"] == 4
    assert [
        (v["active"], v["by"], v["differences"]) for v in client.get("forms")["versions"][:3]
    ] == [
        (False, "api", ["quiet is gone."]),
        (True, "api", [f"{cap['name']} is now called quiet."]),
        (False, "Bo", [f"{cap['name']} is now approved."]),
    ]
    assert [curve["name"] for curve in client.get("forms", 5)["curves"]] == ["normal", "stopped"]


def test_a_slow_loss_is_accepted_and_that_is_taken_back(tmp_path, serve):
    records = farm.history(12, start=START, seed=9)
    records = changed(records, hours(72, 999, "T02"), power=lambda record: 0.9 * record.power)
    client = serve(agent := Offline(tmp_path).feed(records).settle())
    (loss,) = client.get("events", kind="underperforming")["events"]
    assert client.get("events", loss["id"])["acceptable"]
    assert client.get()["turbines"][1]["since"] == loss["start"]
    assert (
        client.tell("events", loss["id"], "accept", since="2030-01-01").json["parameter"] == "since"
    )
    accepted = client.post("events", loss["id"], "accept", since=iso(START), by="Bo")
    agent.wait().settle()
    assert client.get("events", kind="underperforming")["total"] == 0
    client.post("labels", undo=accepted["id"])
    agent.wait().settle()
    assert client.get("events", kind="underperforming")["total_lost_kwh"] == loss["lost_kwh"]


def test_the_evidence_of_a_second_curve_is_put_plainly_and_other_text_is_kept():
    stored = (
        "9 dips to 80% of the curve, moved by -0.4 m/s, from 2021-03-01T00:00:00Z to "
        "2021-03-09T06:00:00Z; gains 0.69 nats per held-out record"
    )
    assert wording.evidence(stored, UTC) == (
        "From 2021-03-01 00:00 to 2021-03-09 06:00, power dipped 9 times to 80% of the normal "
        "curve. Records that were kept back as a test are 1.99 times as likely with it."
    )
    assert wording.evidence("by hand", UTC) == "by hand"
