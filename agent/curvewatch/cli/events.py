from contextlib import suppress
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from curvewatch.cli.options import (
    AsJson,
    By,
    ConfigFile,
    FarmName,
    Since,
    Source,
    SourceConfig,
    Until,
    reads_files,
)
from curvewatch.cli.output import print_json, print_table
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError, require_turbine, span_of

app = typer.Typer(help="List events, and say what is known of them.", no_args_is_help=True)
EventId = Annotated[
    int, Argument(metavar="ID", help="As `events list` shows it.", min=1, max=2**62)
]


@app.command("list")
@reads_files
def list_(
    read: ReadOptions,
    source: Source = None,
    config: SourceConfig = None,
    farm: FarmName = None,
    since: Since = None,
    until: Until = None,
    only_open: Annotated[
        bool, Option("--open", help="Only those still open at the newest record.")
    ] = False,
    everything: Annotated[bool, Option("--all", help="Also superseded events.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the events of an agent, or of files. --turbine picks one turbine's.

    Example: curvewatch events list -c curvewatch.yaml --open
    """
    from curvewatch.analysis.decisions import annotated
    from curvewatch.analysis.statement.costs import with_gaps_priced
    from curvewatch.analysis.statement.stored import NothingAssessed
    from curvewatch.cli import source as sources

    own, turbine, rows = sources.Source(source, config, farm), read.turbine, []
    zone, read = own.zoned(read)
    span = span_of(since, until, zone)
    with suppress(NothingAssessed), own.opened(replace(read, turbine=None)) as basis:
        if turbine is not None:
            require_turbine(turbine, basis.known_turbines(), "check --turbine")
        events = [
            event
            for event in basis.events(span, superseded=everything)
            if turbine in (None, event.turbine) and (event.open or not only_open)
        ]
        said = basis.remarks()
        rows = [annotated(e, said.get(e.id, ())) for e in with_gaps_priced(basis, events)]
    if as_json:
        print_json({"events": rows})
    elif rows:
        titles = [
            ">Id",
            "Turbine",
            "Kind",
            f"Start ({zone})",
            "End",
            ">kW",
            ">Lost MWh",
            ">Unknown",
        ]
        print_table([*titles, "Alert", "Notes"], (_line(row, zone) for row in rows))
    else:
        print("No events.")


def _line(event: dict[str, Any], zone: tzinfo) -> list[str]:
    start, end = (datetime.fromisoformat(event[key]).astimezone(zone) for key in ("start", "end"))
    return [
        str(event["id"]),
        event["turbine"],
        event["kind"] + (f" ({event['detail']})" if event["detail"] else ""),
        f"{start:%Y-%m-%dT%H:%M}",
        "open" if event["open"] else f"{end:%Y-%m-%dT%H:%M}",
        f"{event['level_kw']:,.0f}" if event["level_kw"] else "",
        f"{event['lost_kwh'] / 1000:,.1f}",
        _unknown(event["unknown_kwh"]),
        "acknowledged" if event["acknowledged"] else "yes" * event["alert"],
        "; ".join(f"{note['by']}: {note['text']}" for note in event["notes"]),
    ]


def _unknown(kwh: float | None) -> str:
    return "all" if kwh is None else f"{kwh / 1000:,.1f}" if kwh else ""


@app.command()
def ack(
    event: EventId,
    config: ConfigFile,
    by: By,
    note: Annotated[str, Option(metavar="TEXT", help="Why.", show_default=False)] = "",
    farm: FarmName = None,
) -> None:
    """Acknowledge an event, so that the shipped alert rules stop firing for it.

    Example: curvewatch events ack 42 -c curvewatch.yaml --note "crew on site"
    """
    _record(config, farm, by, "ack", event, note)
    print(f"Event {event} is acknowledged.")


@app.command()
def note(
    event: EventId,
    config: ConfigFile,
    by: By,
    text: Annotated[str, Argument(help="The note.", show_default=False)] = "",
    given: Annotated[
        str, Option("--note", metavar="TEXT", help="The same.", show_default=False)
    ] = "",
    farm: FarmName = None,
) -> None:
    """Add a note to an event. It stays with the event when that is worked out again.

    Example: curvewatch events note 42 "pitch fault, reset on site" -c curvewatch.yaml
    """
    if bool(text.strip()) == bool(given.strip()):
        raise InputError("give the note's text once, after the event's id")
    _record(config, farm, by, "note", event, text or given)
    print(f"Event {event} has the note.")


@app.command()
def accept(
    event: EventId,
    config: ConfigFile,
    by: By,
    since: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Count no loss from this day on. By default, from the event's latest day.",
            show_default=False,
        ),
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Why.", show_default=False)] = "",
    farm: FarmName = None,
) -> None:
    """Accept a lasting loss, or an anemometer's drift, as the turbine's new baseline.

    Example: curvewatch events accept 42 -c curvewatch.yaml --note "new anemometer"
    """
    from curvewatch.cli.stored import see_through, stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.config.section import time_zone
    from curvewatch.store import baselines

    settings = load_config(config)
    own = settings.farm(farm)
    first = None if since is None else span_of(since, None, time_zone(own.timezone)).start
    with stored_farms(settings, own.name) as (store,):
        number = baselines.accept(store, by, event, first, note)
        see_through(store, settings, store.decisions.baselines_of(number)[0])
    print(f"Event {event} is the new baseline. `label --undo {number}` takes that back.")


def _record(
    config: Path, farm: str | None, by: str, action: Literal["ack", "note"], event: int, text: str
) -> None:
    from curvewatch.cli.stored import stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.store.labelling import annotate

    settings = load_config(config)
    with stored_farms(settings, settings.farm(farm).name) as (store,):
        annotate(store, by, action, event, text)
