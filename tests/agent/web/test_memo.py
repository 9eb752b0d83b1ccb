"""Statements and comparisons reuse the days that have not changed, and give the same answers."""

import dataclasses
import json
import logging
from math import nan

import pytest
from msgspec.structs import replace

from curvewatch.analysis.comparison.running import Running
from curvewatch.analysis.statement import workings
from curvewatch.records import DAY, iso
from curvewatch.runtime import corrections
from curvewatch.web.v1 import ahead
from tests.support import farm
from tests.support.client import served
from tests.support.commands import stdout_of
from tests.support.offline import Offline
from tests.support.servers import wait_for
from tests.support.statements import DAYS, changed, clean, hours, statement, without

pytestmark = pytest.mark.usefixtures("in_this_process")
STOP, GAP = hours(30, 40, "T01"), hours(60, 78, "T02")
RECORDS = without(changed(clean(), STOP, power=0.0), GAP)


@pytest.fixture
def agent(tmp_path):
    return Offline(tmp_path, timezone="Asia/Kolkata").feed(RECORDS).settle()


@pytest.fixture
def worked_out(monkeypatch):
    """Gives a function that counts the days worked out since its last call."""
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(1) or function(*arguments)

    monkeypatch.setattr(workings, "add_up", counted(workings.add_up))
    monkeypatch.setattr(Running, "_reduce", counted(Running._reduce))

    def count():
        found = len(calls)
        calls.clear()
        return found

    return count


def comparison(agent, *flags):
    return json.loads(stdout_of("compare", "-c", agent.path, *flags, "--json"))


def memos(agent):
    return list(agent.status.folder.glob("memo-*"))


def test_another_period_or_price_costs_only_the_days_that_it_cuts(agent, serve, worked_out):
    client, since = serve(agent), "2021-03-02T12:00"
    client.get("statement"), client.get("comparison")
    assert worked_out() == 2 * DAYS
    given = client.get("statement", since=since, period="1d", price=40)
    assert worked_out() == 1
    assert given["farm"]["lost_money"] == pytest.approx(40 * given["farm"]["lost_mwh"], abs=1e-3)
    assert given == statement("-c", agent.path, "--since", since, "--period", "1d", "--price", "40")
    worked_out()
    given = client.get("comparison", since=since)
    assert worked_out() == 1
    assert given == comparison(agent, "--since", since)


def test_the_comparison_is_the_commands_after_every_kind_of_change(agent, serve):
    client, missed = serve(agent), [r for r in clean() if GAP.covers(r.turbine, r.time)]
    service = hours(100, 130, "T03")
    label = {"start": iso(service.start), "end": iso(service.end), "turbine": service.turbine}
    seen = []
    for change in (
        lambda: None,
        lambda: client.post("labels", **label, category="scheduled maintenance"),
        lambda: client.post("labels", undo=1),
        lambda: agent.feed(missed),
        agent.settle,
    ):
        change()
        seen.append(client.get("comparison"))
        assert seen[-1] == comparison(agent)
    assert all(map(dict.__ne__, seen, seen[1:]))


def test_replacing_rows_that_have_only_a_power_changes_the_statement(agent, serve):
    client, produced = serve(agent), []
    for power in 1000.0, 400.0:
        whole = farm.table(r for r in RECORDS if hours(59, 79, "T02").covers(r.turbine, r.time))
        lone = [
            replace(r, wind_speed=nan, power=power)
            for r in clean()
            if GAP.covers(r.turbine, r.time)
        ]
        table = dataclasses.replace(whole, partial=farm.table(lone))
        corrections.submit(agent.store, agent.config.farms[0], agent.config.limits, table)
        agent.wait().settle()
        produced.append(client.get("statement")["farm"]["produced_mwh"])
    assert produced[0] - produced[1] == pytest.approx(18 * 0.6)


def test_a_large_farm_is_worked_out_ahead_and_again_on_its_next_day(
    agent, serve, worked_out, monkeypatch, caplog
):
    monkeypatch.setattr(ahead, "LOOK_SECONDS", 0.01)
    monkeypatch.setattr(ahead, "REST_SECONDS", 0.05)
    monkeypatch.setattr(ahead, "LEAST_RECORDS", len(RECORDS))
    caplog.set_level(logging.INFO, ahead.log.name)
    client = serve(agent)
    wait_for(lambda: caplog.text.count("worked out") == 1)
    assert worked_out() == 2 * DAYS
    client.get("statement"), client.get("comparison")
    assert worked_out() == 0
    agent.feed(replace(record, time=record.time + DAY) for record in clean()[-3:])
    wait_for(lambda: caplog.text.count("worked out") == 2)


def test_a_memo_lasts_for_one_run_and_what_a_killed_run_left_is_removed(agent):
    (left := agent.status.folder / "memo-0123").mkdir()
    with served(agent.status) as client:
        client.get("statement")
        (own,) = memos(agent)
        assert own != left
    assert not memos(agent)


def test_a_damaged_or_stray_file_in_the_memo_changes_no_answer(agent, serve):
    client = serve(agent)
    client.get("statement", period="1d")
    part, *_ = memos(agent)[0].glob("*/*")
    part.write_bytes(part.read_bytes()[:200])
    part.with_name(".DS_Store").touch()
    assert client.get("statement") == statement("-c", agent.path)


def test_a_memo_that_cannot_be_written_changes_no_answer(agent, serve):
    client = serve(agent)
    client.get("statement", period="1d")
    (folder,) = memos(agent)
    folder.rename(folder.with_name("elsewhere"))
    folder.touch()
    assert client.get("statement") == statement("-c", agent.path)
