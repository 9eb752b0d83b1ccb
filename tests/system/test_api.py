"""The API of a real agent, and `explore`, as processes of their own."""

import csv
import io
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest

from curvewatch.config.schema import ANY_FARM
from curvewatch.records import iso
from curvewatch.runtime.loading import load
from curvewatch.store.farm import FarmStore
from curvewatch.store.folders import open_owned
from tests.support import farm
from tests.support.client import TOKEN, Client, console_of, served
from tests.support.commands import stdout_of
from tests.support.offline import Offline
from tests.support.outcome import outcome
from tests.support.servers import CURVEWATCH, Agent, cli, wait_for, write_config
from tests.support.statements import changed, clean, hours, statement, without, write

STOP, GAP = hours(30, 40, "T01"), hours(60, 78, "T02")
RECORDS = without(changed(clean(), STOP, power=0.0), GAP)


def exploring(folder, *arguments):
    return console_of([*CURVEWATCH, "explore", *arguments], folder)


def test_loading_a_table_gives_the_settled_state_that_feeding_it_does(tmp_path):
    fed = Offline(tmp_path / "fed", farms=[ANY_FARM.name]).feed(RECORDS).settle()
    with open_owned(tmp_path) as database:
        store = FarmStore(database, ANY_FARM.name)
        load(store, ANY_FARM, farm.table(RECORDS), farm.form(), "given")
        assert outcome(store) == outcome(fed.store)
        assert list(store.days.settled(0, 10**6)) == list(fed.store.days.settled(0, 10**6))


@pytest.mark.slow
def test_explore_reads_a_status_log_in_the_farms_zone(tmp_path):
    form, export = write(tmp_path, RECORDS)
    (log := tmp_path / "log.csv").write_text(
        "turbine,start,end,category\nT01,2021-03-02 15:00,2021-03-03 01:00,forced outage\n"
    )
    flags = "--form", form, "--log", log, "-c", write_config(tmp_path, timezone="Asia/Tokyo")
    with exploring(tmp_path / "tmp", export, *flags) as (_, client):
        (label,) = client.get("labels")["labels"]
    assert (label["start"], label["end"]) == (iso(STOP.start), iso(STOP.end))


@pytest.mark.slow
def test_explore_shows_a_whole_export_takes_decisions_and_leaves_nothing(tmp_path):
    form, export = write(tmp_path, RECORDS)
    with ExitStack() as stack:
        with suppress(OSError):  # Then it is busy already.
            stack.enter_context(socket.create_server(("127.0.0.1", 9464)))
        process, client = stack.enter_context(exploring(tmp_path / "tmp", export, "--form", form))
        now = client.get()
        assert (client.port != 9464, now["name"], now["states"]) == (True, "records", {"normal": 3})
        assert now["notices"] == now["agent"]["notices"] == []
        assert client.get("points")["total"] == len(RECORDS)
        assert client.get("statement")["farm"] == statement(form, export)["farm"]
        period = {"start": iso(GAP.start), "end": iso(GAP.end), "turbine": "T02"}
        client.post("labels", **period, category="forced_outage")
        wait_for(lambda: client.get("timeline")["unsettled_days"] == 0)
        assert client.get("statement")["farm"]["categories"]["forced_outage"]["hours"] == 18
        assert client.get("events", open="true")["total"] == 0
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        said = process.stderr.read()
    assert ("are not kept" in said, "Traceback" in said) == (True, False)
    assert not list((tmp_path / "tmp").iterdir())
    assert workers
    assert not any(worker.is_running() for worker in workers)


@pytest.mark.slow
def test_explore_says_what_is_wrong_and_can_be_interrupted_while_it_works(tmp_path):
    _, export = write(tmp_path, RECORDS[:12])
    assert "--form" in cli("explore", export, status=2).stderr
    assert "this computer only" in cli("explore", export, "--listen", "0.0.0.0:1", status=2).stderr
    assert "nowhere.csv" in cli("explore", tmp_path / "nowhere.csv", status=2).stderr
    _, export = write(tmp_path, farm.history())
    (folder := tmp_path / "tmp").mkdir()
    with subprocess.Popen(
        [*CURVEWATCH, "explore", export, "--listen", "127.0.0.1:0"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(folder)},
    ) as process:
        next(line for line in process.stderr if line.startswith("Learning"))
        process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert not list(folder.iterdir())


def test_explore_assesses_every_record_of_a_real_export(tmp_path, data):
    export = data / "busy-site.csv.gz"
    with exploring(tmp_path / "tmp", export, "--listen", "127.0.0.1:0") as (_, client):
        points, now = client.get("points", limit=30_000), client.get()
        assert (now["turbine_count"], now["notices"]) == (73, [])
        assert len(points["time"]) == points["total"] > 20_000
        assert points["curves"][0]["wind_speed"][-1] >= max(points["wind_speed"])
        assert max(filter(None, client.get("output")["site_limit_kw"])) > 100_000
        for concern in now["attention"]:
            assert client.get("events", concern["event"])["event"]["open"]


@pytest.mark.slow
def test_a_running_agent_follows_the_apis_decisions_and_its_readers_end_with_it(tmp_path, broker):
    agent = Agent(tmp_path / "agent", broker.url, "--listen", "127.0.0.1:0", http={"token": TOKEN})
    agent.command[-1] = f"127.0.0.1:{agent.port}"
    with agent:
        client = Client(agent.ready().port)
        broker.publish(farm.timeline(farm.run(farm.breeze(24), power=0)))
        (stop,) = wait_for(lambda: client.get("events", alert="true")["events"])
        client.post("events", stop["id"], "ack", by="Bo", note="crew on site")
        agent.expect(1, "turbine_alert_acknowledged")
        exported = stdout_of("export", "decisions", "-c", agent.config, "-o", "-")
        assert [(row["by"], row["note"]) for row in csv.DictReader(io.StringIO(exported))] == [
            ("Bo", "crew on site")
        ]
        workers = psutil.Process(agent.process.pid).children()
    wait_for(lambda: all(not own.is_running() or own.status() == "zombie" for own in workers))
    assert TOKEN not in agent.log


@pytest.mark.slow
def test_schemathesis_finds_no_server_error_and_no_answer_that_breaks_the_description(tmp_path):
    agent = Offline(tmp_path, form=farm.form(cap=700)).feed(RECORDS[:1600]).settle()
    (tmp_path / "schemathesis.toml").write_text(
        f"""
        [dictionaries]
        turbines = {{ values = ["T01", "T02"] }}
        numbers = {{ values = [1, 2] }}
        names = {{ values = {list(agent.names)} }}
        starts = {{ values = ["2021-03-01", "2021-03-02T07:05+01:00", "0001-01-01"] }}
        ends = {{ values = ["2021-03-02T07:06+01:00", "2021-03-04", "9999-12-31"] }}
        categories = {{ values = ["forced_outage", "full_performance"] }}
        [parameters]
        "path.farm" = "north"
        "path.turbine" = {{ dictionary = "turbines", probability = 0.8 }}
        "path.id" = {{ dictionary = "numbers", probability = 0.8 }}
        "path.version" = {{ dictionary = "numbers", probability = 0.8 }}
        "path.name" = {{ dictionary = "names", probability = 0.8 }}
        "query.turbine" = {{ dictionary = "turbines", probability = 0.8 }}
        "query.since" = {{ dictionary = "starts", probability = 0.8 }}
        "query.until" = {{ dictionary = "ends", probability = 0.8 }}
        "query.change" = {{ dictionary = "ends", probability = 0.8 }}
        "body.start" = {{ dictionary = "starts", probability = 0.8 }}
        "body.end" = {{ dictionary = "ends", probability = 0.8 }}
        "body.category" = {{ dictionary = "categories", probability = 0.8 }}
        """
    )
    checks = "not_a_server_error", "status_code_conformance", "content_type_conformance"
    with served(agent.status) as client:
        done = subprocess.run(
            [
                *(sys.executable, "-m", "schemathesis.cli", "run"),
                f"http://127.0.0.1:{client.port}/api/v1/openapi.json",
                *("--checks", ",".join([*checks, "response_schema_conformance", "ignored_auth"])),
                *("--phases", "examples,coverage,fuzzing", "--max-examples", "25", "--seed", "1"),
                *("--header", f"Authorization: Bearer {TOKEN}"),
                *("--request-timeout", "300"),  # It only guards against a hang.
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert agent.store.decisions.revision() > 20
