import signal
import threading
from typing import Annotated

from msgspec.structs import replace
from typer import Option

from curvewatch.cli.options import ConfigFile, Listen
from curvewatch.config.schema import Config


def run(
    config: ConfigFile,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Serve this share of the farms. I counts from 0.")
    ] = None,
    listen: Listen = None,
) -> None:
    """Run the agent. SIGHUP reloads its config.

    Example: curvewatch run -c curvewatch.yaml
    """
    from curvewatch.cli.service import set_on_signal, start_logging, stop_on_signals

    # Before the slow imports, during which SIGHUP would otherwise end the process.
    set_on_signal(signal.SIGHUP, hung_up := threading.Event())

    from curvewatch.config.load import load_config
    from curvewatch.runtime.agent import Agent, Reload

    def read() -> Config:
        settings = load_config(config)
        return replace(settings, http=replace(settings.http, listen=listen)) if listen else settings

    settings = read()
    start_logging(settings.log)
    agent = Agent(settings, str(config.absolute()), shard, Reload(hung_up, read))
    stop_on_signals(agent.stopping)
    agent.run()
