from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from curvewatch.cli.options import By, ConfigFile, FarmName
from curvewatch.cli.output import printable
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError

_TIME_HELP = "Without an offset, it is in the farm's zone."


def label(
    config: ConfigFile,
    by: By,
    start: Annotated[str | None, Option(metavar="TIME", help=_TIME_HELP)] = None,
    end: Annotated[str | None, Option(metavar="TIME", help=_TIME_HELP)] = None,
    category: Annotated[
        str | None, Option(metavar="NAME", help="Such as scheduled_maintenance or forced_outage.")
    ] = None,
    turbine: Annotated[str | None, Option(metavar="NAME", help="By default, all of them.")] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Why.", show_default=False)] = "",
    undo: Annotated[
        int | None,
        Option(metavar="ID", help="Take back this label, or this import.", min=1, max=2**62),
    ] = None,
    farm: FarmName = None,
) -> None:
    """Say what a period was, or will be. It works beside a running agent.

    Example: curvewatch label -c curvewatch.yaml --turbine T07 --category scheduled_maintenance
    --start 2026-03-02T08:00 --end 2026-03-02T16:00
    """
    from curvewatch.cli.stored import see_through, stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.store import labelling

    settings = load_config(config)
    own = settings.farm(farm)
    if (
        (start or end or category or turbine)
        if undo is not None
        else not (start and end and category)
    ):
        raise InputError("give --start, --end and --category, or else --undo alone")
    with stored_farms(settings, own.name, empty=True) as (store,):
        if undo is not None:
            (_, span), said = labelling.undo(store, by, undo, note), f"Took back {undo}."
        else:
            assert start and end and category
            labels = [labelling.label_of(store, own, start, end, category, turbine, note)]
            number = labelling.add(store, by, "label", labels, note)
            said = f"{labelling.described(number, *labels)} `label --undo {number}` takes it back."
            span = labelling.extent(labels)
        see_through(store, settings, span)
    print(printable(said))


def import_log(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Status logs, or folders.")],
    config: ConfigFile,
    by: By,
    farm: FarmName = None,
    turbine: Annotated[
        str | None, Option(metavar="NAME", help="All rows are this one turbine's.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of times with no offset. By default, the farm's.")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option(help="The order of day, month and year.")
    ] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1252.")] = None,
) -> None:
    """Store status logs, all or nothing. Importing one twice changes nothing.

    Example: curvewatch import-log status.csv -c curvewatch.yaml
    """
    from curvewatch.cli.inputs import load_labels
    from curvewatch.cli.stored import see_through, stored_farms
    from curvewatch.config.load import load_config
    from curvewatch.store import labelling

    settings = load_config(config)
    own = settings.farm(farm)
    read = ReadOptions(
        turbine=turbine,
        timezone=timezone,
        usual_timezone=own.timezone,
        date_order=date_order,
        encoding=encoding,
    )
    with stored_farms(settings, own.name, empty=True) as (store,):
        labels = load_labels(files, read, own, own.turbines or store.turbines())
        if not (new := labelling.new_among(store, labels)):
            print("Nothing in it is new, so nothing has changed.")
            return
        names = ", ".join(file.name for file in files)
        number = labelling.add(
            store, by, "import-log", labels, f"{len(labels):,} period(s) from {names}"
        )
        see_through(store, settings, labelling.extent(labels))
    print(f"Import {number}: {len(new):,} new period(s). `label --undo {number}` takes it back.")
