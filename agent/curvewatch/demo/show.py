"""Running the demo."""

import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import yaml
from rich.console import Console
from rich.live import Live

from curvewatch.config.load import load_config
from curvewatch.config.schema import Config
from curvewatch.config.topics import Topic
from curvewatch.demo import past, screen, simulated
from curvewatch.demo.broker import HOST, free_port, start_broker
from curvewatch.feeds import replay
from curvewatch.forms import file
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import DAY, TEN_MINUTES, Record
from curvewatch.runtime.agent import Agent
from curvewatch.runtime.backtest import split
from curvewatch.store.farm import FarmStore
from curvewatch.store.folders import open_owned
from curvewatch.table import Table
from curvewatch.web.v1.access import sign_in_address

_STEP_SECONDS = 0.25
_STORY_STEPS = 90
_REPLAY_STEPS = 140
_TOPIC = "demo/{turbine}"


class Script(NamedTuple):
    farm: str
    introduction: str
    history: Table
    """What the first form is fitted on."""
    steps: Iterator[list[Record]]
    stored: past.Past | None = None
    """What the agent holds when the steps begin."""


def simulated_script(*, endless: bool) -> Script:
    start = int(time.time()) // DAY * DAY - 200 * DAY
    first = start - past.DAYS * DAY
    history = Table.of(list(simulated.history(first - 30 * DAY, 30 * 144)), TEN_MINUTES)
    steps = islice(simulated.story(start), 200 * 144 if endless else _STORY_STEPS)
    introduction = (
        f"This farm is SIMULATED, with {past.DAYS // 7} weeks of history. The form knows normal "
        "running and stops. Soon four turbines are capped at a level that it has never seen, and "
        "then a limit moves about on the fifth."
    )
    return Script("simulated", introduction, history, steps, past.simulated_past(first))


def replay_script(table: Table) -> Script:
    history, rest = split(table, None)
    records, size = rest.records(), min(len(rest) // _REPLAY_STEPS + 1, 5000)
    introduction = (
        f"Learning from the first {len(history):,} records, and replaying the other {len(rest):,}."
    )
    return Script("replay", introduction, history, iter(lambda: list(islice(records, size)), []))


def run_demo(
    script: Script,
    listen: str | None,
    *,
    exit_when_done: bool,
    on_signal: Callable[[threading.Event], None],
) -> None:
    console = Console(highlight=False, markup=False, soft_wrap=True)
    console.print(script.introduction)
    folder = Path(tempfile.mkdtemp(prefix="curvewatch-demo-"))
    try:
        config = _set_up(script, folder, listen)
        agent = Agent(config, str(folder / "demo.yaml"))
        on_signal(agent.stopping)
        with ThreadPoolExecutor(1) as pool:
            playing = pool.submit(_play, script, config, agent, console, exit_when_done)
            try:
                agent.run()
            finally:
                agent.stopping.set()
            playing.result()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _set_up(script: Script, folder: Path, listen: str | None) -> Config:
    form, farm = fit_form(script.history, Options()), {"name": script.farm, "topic": _TOPIC}
    if script.stored is None:
        (folder / "form.json").write_bytes(file.encode(form))
        farm["form"] = "form.json"
    settings = {
        "mqtt": {"url": start_broker()},
        "http": {
            "listen": listen or f"{HOST}:{free_port(9464)}",
            "token": secrets.token_urlsafe(18),
        },
        "farms": [farm],
    }
    (folder / "demo.yaml").write_text(yaml.safe_dump(settings))
    config = load_config(folder / "demo.yaml")
    if script.stored:
        (state := Path(config.state_dir)).mkdir()
        with open_owned(state) as database:
            past.store_past(FarmStore(database, script.farm), config.farms[0], script.stored, form)
    return config


def _play(
    script: Script, config: Config, agent: Agent, console: Console, exit_when_done: bool
) -> None:
    farm, sent = agent.status.farms[script.farm], 0

    def wait_until(condition: Callable[[], object]) -> None:
        while not condition() and not agent.stopping.wait(0.02):
            pass

    def caught_up() -> bool:
        return sum(n for (kind, _), n in farm.counts.copy().items() if kind == "records") >= sent

    try:
        wait_until(lambda: agent.status.subscribed)
        if agent.stopping.is_set():
            return
        console.print(f"Status page: {agent.address}  Metrics: {agent.address}metrics")
        signed_in = sign_in_address(agent.address, config.http.token or "")
        console.print(f"Console, signed in so that you can approve the cap: {signed_in}")
        console.print(f"Commands work too: curvewatch statement -c {agent.status.config_path}")
        before = screen.headline(farm)
        with (
            replay.guest_link(config.mqtt) as link,
            Live(console=console, auto_refresh=False) as live,
        ):
            link.require_ready()
            for step, records in enumerate(script.steps):
                due = time.monotonic() + _STEP_SECONDS
                sent += sum(1 for _ in replay.publish(link, Topic(_TOPIC), records))
                wait_until(caught_up)
                if console.is_terminal:
                    live.update(screen.panel(farm), refresh=True)
                elif step % 4 == 0:
                    console.print(screen.line(farm))
                if agent.stopping.wait(max(due - time.monotonic(), 0)):
                    return
        wait_until(lambda: all(outcome for _, outcome in farm.refits))
        console.print(f"At the start: {before}\nAt the end:   {screen.headline(farm)}")
        if not exit_when_done:
            console.print("The console stays up until Ctrl-C.")
            agent.stopping.wait()
    finally:
        agent.stopping.set()
