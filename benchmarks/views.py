"""The console's views on a year of 100 simulated turbines, and what polling them costs ingest."""

import gc
import multiprocessing
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.ingest import FIXED, await_record
from benchmarks.results import Result, run
from curvewatch.config.schema import Farm
from curvewatch.demo import simulated
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY, TEN_MINUTES, Span
from curvewatch.runtime.loading import load
from curvewatch.store.farm import FarmStore
from curvewatch.store.folders import open_owned
from curvewatch.table import Table
from tests.support.client import Client
from tests.support.servers import Agent, Mosquitto, wait_for

TURBINES, STORED_DAYS, TRAINING_DAYS = 100, 365, 14
ROUNDS, BACKLOG_DAYS = 11, 4
CLIENTS, POLL_SECONDS = 10, 2.0
_WORKED_OUT = "is worked out for the console"


def views(days: int, turbine: str = "T07") -> dict[str, list[tuple[tuple[str, ...], dict]]]:
    """The requests that each view makes."""
    period = {"days": days}
    return {
        "farm": [
            ((), {}),
            (("timeline",), period),
            (("output",), period),
            (("events",), {"open": "true"}),
        ],
        "turbine": [
            (("turbines", turbine, "series"), period),
            (("points",), {"turbine": turbine, **period}),
        ],
        "events": [(("events",), {"sort": "-lost_kwh", "limit": 50, **period})],
        "forms": [(("forms",), {})],
        "statement": [(("statement",), {"brief": "true", **period})],
        "comparison": [(("comparison",), period)],
    }


def history(start: int, end: int) -> Table:
    """Each turbine stops for two hours every five days, and is silent for six about once a month.
    Every tenth is capped for a day in nine."""
    rng, times = np.random.default_rng(0), np.arange(start, end, TEN_MINUTES)
    step, turbine = np.divmod(np.arange(times.size * TURBINES), TURBINES)
    wind = 9.5 + 5 * np.sin(step / 40) + np.sin(step / 3) + rng.normal(0, 0.3, step.size)
    power = simulated.CURVE(wind + rng.normal(0, 0.2, step.size))
    power = np.where((turbine % 10 == 0) & (step // 144 % 9 == 4), np.minimum(power, 900), power)
    power = power * ((turbine + step // 12) % 60 > 0) + rng.normal(-3, 3, step.size)
    names = tuple(f"T{number:02}" for number in range(TURBINES))
    signals = {"wind_speed": wind.round(2), "power": power.round(2)}
    table = Table.of_columns(names, TEN_MINUTES, times[step], turbine, signals)
    return table.select((step // 36 + turbine) % 120 > 0)


def fill(folder: Path, start: int, end: int) -> None:
    """Store the first year of that history."""
    gc.disable()  # It makes no cycles, and looking for them would take a third of the time.
    table = history(start, end).between(Span(start, start + STORED_DAYS * DAY))
    form = fit_form(table.between(Span(start, start + TRAINING_DAYS * DAY)), Options())
    folder.mkdir(parents=True)
    with open_owned(folder) as database:
        load(FarmStore(database, "north"), Farm(name="north", topic="any"), table, form, "fitted")


@contextmanager
def polling(client: Client) -> Iterator[list[int]]:
    """Each client keeps a view of the last week open. Gives the statuses of their answers."""
    done, statuses = threading.Event(), []

    def poll(number: int) -> None:
        requests = views(7, f"T{number:02}")[("farm", "turbine", "events")[number % 3]]
        done.wait(POLL_SECONDS * number / CLIENTS)
        while not done.is_set():
            due = time.monotonic() + POLL_SECONDS
            statuses.append(client.send("GET", "/api/v1/farms").status)
            statuses.extend(client.ask(*parts, **query).status for parts, query in requests)
            done.wait(due - time.monotonic())

    threads = [threading.Thread(target=poll, args=(number,)) for number in range(CLIENTS)]
    for thread in threads:
        thread.start()
    try:
        yield statuses
    finally:
        done.set()
        for thread in threads:
            thread.join()


def backlog_rate(broker: Mosquitto, agent: Agent, backlog: Table) -> float:
    """The agent is paused while the backlog builds, so that its readers stay up."""
    process, records = psutil.Process(agent.settled(600).process.pid), list(backlog.records())
    process.suspend()
    try:
        broker.publish(records)
    finally:
        process.resume()
    started = await_record(agent, records[0])
    return len(records) / (await_record(agent, records[-1]) - started)


def cost_to_ingest(broker: Mosquitto, agent: Agent, backlogs: Iterator[Table]) -> Iterator[Result]:
    alone, polled, answers = [], [], []
    Client(agent.port).get("labels")
    for _ in range(ROUNDS):
        alone.append(backlog_rate(broker, agent, next(backlogs)))
        agent.settled(600)
        with polling(Client(agent.port)) as statuses:
            polled.append(backlog_rate(broker, agent, next(backlogs)))
        assert set(statuses) == {200}
        answers.append(len(statuses))
    yield Result("a backlog with no client, records/s", statistics.median(alone))
    yield Result(f"with {CLIENTS} clients that poll, records/s", statistics.median(polled))
    yield Result("the answers that they got in a round", min(answers), f">= {CLIENTS}")
    yield Result(
        "the share of the rate that is kept", np.median(np.divide(polled, alone)), ">= 0.9"
    )


def seconds_for(client: Client, requests: list[tuple[tuple[str, ...], dict]]) -> float:
    started = time.perf_counter()
    for parts, query in requests:
        answer = client.ask(*parts, **query)
        assert answer.status == 200, answer.content
    return time.perf_counter() - started


def working_ahead(agent: Agent) -> Iterator[Result]:
    """Start the agent, and wait until it has worked out its last year."""
    earlier, started = agent.log.count(_WORKED_OUT), time.perf_counter()
    agent.start()
    wait_for(lambda: agent.log.count(_WORKED_OUT) > earlier, 120)
    yield Result("from a start until the year is worked out, s", time.perf_counter() - started)
    files = Path(agent.config).parent.glob("state/memo-*/*/*")
    yield Result("its memo on disk, MB", sum(own.stat().st_size for own in files) / 1e6)


def view_times(client: Client) -> Iterator[Result]:
    """None has been asked for before. A view's requests are made one after another."""
    started = time.perf_counter()
    assert client.send("GET", "/api/v1/farms").status == 200
    yield Result("fleet, s", time.perf_counter() - started, "<= 1")
    client.send("GET", "/api/v1/session")
    yield Result("starting a reader, once, s", seconds_for(client, [(("labels",), {})]))
    seconds_for(client, [(("turbines", "T00", "records"), {"days": 1})])
    for days in 30, 90, 365:
        for name, requests in views(days).items():
            if name == "forms" and days > 30:
                continue
            yield Result(f"{name}, {days} days: first, s", seconds_for(client, requests), "<= 1")
            yield Result(f"{name}, {days} days: again, s", seconds_for(client, requests), "<= 1")
    (costliest,) = client.get("events", sort="-lost_kwh", limit=1)["events"]
    yield Result("one event, s", seconds_for(client, [(("events", costliest["id"]), {})]), "<= 1")
    silences = [(("events",), {"kind": "silent", "sort": "turbine", "limit": 50})]
    yield Result(
        "a page of silences from all over the year, s", seconds_for(client, silences), "<= 1"
    )


def console() -> Iterator[Result]:
    """A real agent with a year of 100 turbines stored, and the present day not yet settled."""
    end = int(time.time()) // TEN_MINUTES * TEN_MINUTES
    live = (end // DAY - 2 * ROUNDS * BACKLOG_DAYS) * DAY
    start = live - STORED_DAYS * DAY
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(f"{folder}/broker", window=1000) as broker,
    ):
        # In a process of its own, which gives its gigabytes back.
        filling = multiprocessing.Process(target=fill, args=(Path(folder, "state"), start, end))
        filling.start()
        filling.join()
        assert filling.exitcode == 0
        table = history(start, end)
        table = table.select(table.time >= live)
        edges = range(live, end, BACKLOG_DAYS * DAY)
        backlogs = (table.between(Span(first, first + BACKLOG_DAYS * DAY)) for first in edges)
        with Agent(folder, broker.url, form=None, **FIXED) as agent:
            yield from cost_to_ingest(broker, agent.ready(), backlogs)
            if today := [record for part in backlogs for record in part.records()]:
                broker.publish(today)
                await_record(agent, today[-1])
            agent.settled(600).stop()
            yield from working_ahead(agent)
            yield from view_times(Client(agent.port))
            readers = psutil.Process(agent.process.pid).children()
            memory = max(reader.memory_info().rss for reader in readers)
            yield Result("the larger reader's memory afterwards, MB", memory / 1e6)


if __name__ == "__main__":
    run([console], sys.argv[1:])
