"""The command line. Commands import what they need when they run, so that --help is instant."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from curvewatch import __version__
from curvewatch.cli import (
    backtest,
    backup,
    check,
    compare,
    demo,
    evaluate,
    events,
    explore,
    export,
    fit,
    forecast,
    forms,
    init,
    inspect,
    label,
    move,
    publish,
    reassess,
    refit,
    rename,
    replace,
    report,
    restore,
    run,
    score,
    show,
    statement,
)
from curvewatch.records import InputError

_OBJECTS_PER_COLLECTION = 20_000

app = typer.Typer(
    help="Monitor wind turbines' power curves: normal, capped and stopped. Try: curvewatch demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo, fit.fit, show.show, score.score, evaluate.evaluate, backtest.backtest, report.report,
    explore.explore, inspect.inspect, statement.statement, label.label, label.import_log,
    forecast.forecast,
    init.init, check.check, run.run, publish.publish, refit.refit, reassess.reassess, export.export,
    replace.replace, backup.backup, restore.restore, move.move, rename.rename,
):  # fmt: skip
    app.command()(command)
app.command(cls=compare.Command)(compare.compare)
app.add_typer(events.app, name="events")
app.add_typer(forms.app, name="forms")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"curvewatch {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are small, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries load many objects that never become garbage. Searching them again and
    # again, and once more at the exit, would take a tenth of most commands' time.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="curvewatch")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        from curvewatch.feeds.mqtt import BrokerError
        from curvewatch.store.database import StorageError

        if not isinstance(error, BrokerError | StorageError | OSError):
            raise
        sys.exit(f"error: {error}")
