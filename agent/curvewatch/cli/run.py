from typing import Annotated

from msgspec.structs import replace
from typer import Option

from curvewatch.cli.options import ConfigFile, Listen
from curvewatch.config.schema import Http


def run(
    config: ConfigFile,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Serve this share of the farms. I counts from 0.")
    ] = None,
    listen: Listen = None,
) -> None:
    """Run the agent.

    Example: curvewatch run -c curvewatch.yaml
    """
    from curvewatch.cli.service import start_logging, stop_on_signals
    from curvewatch.config.load import load_config
    from curvewatch.config.shards import for_shard
    from curvewatch.runtime.agent import Agent

    settings = load_config(config)
    if listen:
        settings = replace(settings, http=Http(listen=listen))
    settings, farms = for_shard(settings, shard) if shard else (settings, list(settings.farms))
    start_logging(settings.log)
    agent = Agent(settings, farms, str(config.absolute()))
    stop_on_signals(agent.stopping)
    agent.run()
