import dataclasses
import secrets
import signal
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec.structs import replace
from typer import Option

from curvewatch.cli.options import FarmConfig, FarmName, Files, Listen, RatedPower, reads_files
from curvewatch.cli.output import note, progress
from curvewatch.config.http import Http, is_loopback
from curvewatch.config.schema import Config, Farm, Log, Refit
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError

if TYPE_CHECKING:
    from curvewatch.store.farm import FarmStore

_NAME_LENGTH = 128


@reads_files
def explore(
    read: ReadOptions,
    files: Files,
    form: Annotated[
        Path | None,
        Option("--form", metavar="FORM", help="By default, one is fitted on the records."),
    ] = None,
    log: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A status log. It may be repeated.")
    ] = None,
    rated_power: RatedPower = None,
    listen: Listen = None,
    config: FarmConfig = None,
    farm: FarmName = None,
) -> None:
    """Open the console on an export, with no broker and no config.

    Example: curvewatch explore history.csv
    """
    for number in signal.SIGTERM, signal.SIGHUP:  # So that the temporary state is removed.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)

    from curvewatch.cli.inputs import farm_settings
    from curvewatch.cli.service import start_logging, stop_on_signals
    from curvewatch.runtime import explorer
    from curvewatch.store.farm import FarmStore
    from curvewatch.store.folders import open_owned
    from curvewatch.web.v1.access import sign_in_address

    http = Http(listen=listen or Http().listen, token=(token := secrets.token_urlsafe(18)))
    if not is_loopback(http.address()[0]):
        raise InputError("explore serves this computer only; give --listen 127.0.0.1:PORT")
    if form and rated_power:
        raise InputError("a form has its own rated power; leave --rated-power out")
    settings, _ = farm_settings(config, farm)
    settings = replace(
        settings,
        name=settings.name if config else _name_of(files),
        timezone=read.timezone or settings.timezone,
        rated_power_kw=rated_power or settings.rated_power_kw,
    )

    def announce(address: str) -> None:
        print(f"Console: {sign_in_address(address, token)}", flush=True)
        note("Labels, notes and other decisions made there are not kept. Ctrl-C ends it.")

    with (
        tempfile.TemporaryDirectory(prefix="curvewatch-explore-") as folder,
        open_owned(Path(folder)) as database,
    ):
        store = FarmStore(database, settings.name)
        settings = _fill(store, settings, files, read, form, log or [])
        start_logging(Log(level="error"))
        stop_on_signals(stopping := threading.Event())
        whole = Config(farms=(settings,), http=http, state_dir=folder, refit=Refit(every_days=0))
        explorer.explore(whole, database, stopping, announce, any_port=listen is None)


def _name_of(files: list[Path]) -> str:
    """That of the one file, or else of the folder that holds the first."""
    first = files[0].absolute()
    name = first.name.partition(".")[0] if len(files) == 1 else first.parent.name
    return name.encode(errors="replace").decode().strip(".")[:_NAME_LENGTH] or "export"


def _fill(
    store: "FarmStore",
    farm: Farm,
    files: list[Path],
    read: ReadOptions,
    form_file: Path | None,
    logs: list[Path],
) -> Farm:
    """Returns the farm's settings, with the records' interval."""
    from curvewatch.cli.inputs import load_labels, load_table
    from curvewatch.forms.file import read_form
    from curvewatch.learning.first import Options, fit_form
    from curvewatch.runtime.loading import load
    from curvewatch.store import labelling

    form = read_form(form_file)[0] if form_file else None
    table = load_table(files, read, form.rated_kw if form else farm.rated_power_kw, farm)
    in_its_zone = dataclasses.replace(read, usual_timezone=farm.timezone)
    if labels := load_labels(logs, in_its_zone, farm, table.names) if logs else []:
        labelling.add(store, "explore", "import-log", labels, f"{len(labels):,} period(s)")
    if form is None:
        note("Learning the farm's power curve.")
        try:
            form = fit_form(table, Options.of(farm, None))
        except InputError as error:
            raise InputError(
                f"{error}. A form from a longer history can be given with --form"
            ) from None
    note("Assessing the records.")
    with progress("Assessing", len(table)) as advance:
        load(store, farm, table, form, "given" if form_file else "fitted on the export", advance)
    return replace(farm, interval_seconds=table.interval)
