from pathlib import Path
from typing import Annotated

from typer import Option

from curvewatch.cli.options import Listen, reads_files
from curvewatch.cli.output import note
from curvewatch.config.schema import Http, Log
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError
from curvewatch.writing import writing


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
    sample: Annotated[
        Path | None,
        Option(metavar="FILE", help="Only write the simulated farm's history to this CSV file."),
    ] = None,
) -> None:
    """Run a broker, a simulated farm and the agent, and watch it learn a new cap.

    Example: curvewatch demo --data history.csv
    """
    if sample:
        if data or listen:
            raise InputError("--sample only writes a file; leave --data and --listen out")
        _write_sample(sample)
        return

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


def _write_sample(path: Path) -> None:
    from curvewatch.demo.sample import write_sample

    with writing(path) as out:
        count = write_sample(out)
    note(f"Wrote {count:,} SIMULATED records to {path}.")
