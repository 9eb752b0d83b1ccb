"""Reads run in processes of their own, in two lanes, and clients share their answers."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest

from curvewatch.web.v1 import readers, reading_worker, sharing
from tests.support.client import served
from tests.support.offline import Offline
from tests.support.servers import wait_for
from tests.support.statements import clean

HANG_SECONDS = 60


@pytest.fixture
def agent(tmp_path):
    return Offline(tmp_path).feed(clean()[:30])


@pytest.fixture
def gate(monkeypatch, in_this_process):
    """Statements wait until it is opened, and are counted."""
    own = SimpleNamespace(opened=threading.Event(), calls=[])

    def statement(call, query):
        own.calls.append(query.days)
        own.opened.wait(HANG_SECONDS)
        return {"call": len(own.calls)}

    monkeypatch.setitem(reading_worker._VIEWS, "statement", statement)
    yield own
    own.opened.set()


def children():
    return [own for own in psutil.Process().children() if "reading_worker" in str(own.cmdline())]


@pytest.mark.slow
def test_a_reader_starts_on_demand_is_replaced_if_killed_and_ends_with_the_server(agent):
    with served(agent.status) as client:
        client.get()
        assert not children()
        assert client.get("points")["total"] == 30
        (first,) = children()
        assert first.nice() >= 10
        first.kill()
        assert client.get("points", turbine="T01")["total"] == 10
        (second,) = children()
    assert not (first.is_running() or second.is_running())


def test_a_reader_that_hangs_fails_or_idles_is_ended(agent, serve, monkeypatch):
    client = serve(agent)
    monkeypatch.setattr(readers, "WORKER", [sys.executable, "-c", "pass"])
    assert client.ask("points").status == 503
    hang = "import time; time.sleep(600)  # reading_worker"
    monkeypatch.setattr(readers, "WORKER", [sys.executable, "-c", hang])
    monkeypatch.setattr(readers, "TIMEOUT_SECONDS", 0.1)
    assert "shorter period" in client.ask("points").json["error"]
    assert not children()
    monkeypatch.setattr(readers, "IDLE_SECONDS", 0.5)
    client.send("GET", "/api/v1/session")
    started = wait_for(children)
    wait_for(lambda: not any(own.is_running() for own in started))


def test_a_slow_statement_holds_up_nothing_and_its_askers_share_it(agent, serve, gate, monkeypatch):
    monkeypatch.setattr(sharing, "MOST_WAITING", 1)
    client = serve(agent)
    with ThreadPoolExecutor(5) as pool:
        asked = [pool.submit(client.get, "statement") for _ in range(5)]
        wait_for(lambda: gate.calls)
        assert client.get("points")["total"] == 30
        assert client.get()["turbine_count"] == 3
        assert client.ask("statement", days=2).status == 429
        gate.opened.set()
    assert [own.result() for own in asked] == [{"call": 1}] * 5


def test_an_answer_is_reused_until_the_state_changes_and_never_past_a_decision(
    agent, serve, gate, monkeypatch
):
    client = serve(agent)
    gate.opened.set()
    assert client.get("statement") == client.get("statement") == {"call": 1}
    agent.wait()
    assert client.get("statement") == {"call": 1}
    monkeypatch.setitem(readers.REST, "slow", 1e12)
    agent.feed(clean()[30:33])
    assert client.get("statement") == {"call": 2}
    agent.feed(clean()[33:36])
    assert client.get("statement") == {"call": 2}
    client.post("shared-limits", "approve")
    assert client.get("statement") == {"call": 3}


def test_a_failure_in_a_view_is_logged_and_not_kept(
    agent, serve, in_this_process, monkeypatch, caplog
):
    client = serve(agent)
    with monkeypatch.context() as broken:
        broken.setitem(reading_worker._VIEWS, "points", lambda *_: 1 / 0)
        assert client.ask("points").status == 500
    assert "ZeroDivisionError" in caplog.text
    assert client.get("points")["total"] == 30
