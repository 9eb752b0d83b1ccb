from pathlib import Path
from typing import Annotated

from typer import Option

from curvewatch.cli.options import Listen, reads_files
from curvewatch.config.schema import Http, Log
from curvewatch.feeds.files.options import ReadOptions


@reads_files
def demo(
    read: ReadOptions,
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Replay these records, not a simulated farm.")
    ] = None,
    listen: Listen = None,
    exit_when_done: Annotated[
        bool, Option("--exit-when-done", help="Do not wait for Ctrl-C.")
    ] = False,
) -> None:
    """Run a broker, a simulated farm and the agent, and watch K grow.

    Example: curvewatch demo --data history.csv
    """
    from curvewatch.cli.inputs import load_table
    from curvewatch.cli.service import start_logging, stop_on_signals
    from curvewatch.demo import show

    start_logging(Log(level="warning"))
    listen = listen and Http(listen=listen).listen
    script = (
        show.replay_script(load_table([data], read))
        if data
        else show.simulated_script(endless=not exit_when_done)
    )
    show.run_demo(script, listen, exit_when_done=exit_when_done, on_signal=stop_on_signals)
