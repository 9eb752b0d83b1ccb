from typing import Annotated, Literal

from typer import Option

from curvewatch.cli.options import FarmConfig, FarmName, Files, Output, RatedPower, reads_files
from curvewatch.cli.output import note, print_components, print_types
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError, iso, parse_time
from curvewatch.writing import writing


@reads_files
def fit(
    read: ReadOptions,
    files: Files,
    output: Output,
    rated_power: RatedPower = None,
    components: Annotated[
        int | None, Option(metavar="K", help="Found from the data if not given.")
    ] = None,
    recipe: Annotated[
        Literal["field", "paper"], Option(help="`paper` is the published method.")
    ] = "field",
    until: Annotated[
        str | None, Option(metavar="TIME", help="Learn only from records before this.")
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="For the paper recipe's random starts.")
    ] = 0,
    config: FarmConfig = None,
    farm: FarmName = None,
) -> None:
    """Learn a form from a farm's history.

    Example: curvewatch fit history.csv -o north.json
    """
    from curvewatch.cli.inputs import farm_settings, load_table
    from curvewatch.config.load import config_files
    from curvewatch.feeds.files.sources import files_in
    from curvewatch.forms import file
    from curvewatch.learning.first import Options, fit_form

    settings, _ = farm_settings(config, farm)
    options = Options.of(settings, rated_power, components=components, recipe=recipe, seed=seed)
    end = None if until is None else parse_time(until)
    with writing(output, [*files_in(files), *config_files(config, forms=False)]) as out:
        table = load_table(files, read, options.rated_kw, settings)
        if end is not None:
            if end <= table.time[0]:
                raise InputError(
                    f"no record is before --until {until}; the first is at {iso(table.time[0])}"
                )
            table = table.select(table.time < end)
        form = fit_form(table, options)
        out.write(file.encode(form))
    if not form.levelled:
        beyond = "its rise to rated power is unsure" if form.mixture.top else "its top is a guess"
        note(
            "warning: the wind never reached rated power here, so above "
            f"{form.mixture.reach:.1f} m/s the curve is not measured, and {beyond}; "
            "give more history"
        )
    learnt = form.training[0].cells.records
    note(
        f"Learnt from {learnt:,} records; "
        f"{len(table) - learnt:,} were left out, such as data faults, storms and excluded periods."
    )
    if str(output) != "-":
        print(f"{output}: rated power {form.rated_kw:,g} kW, K = {len(form.names)}")
        print_components(form.components())
        print_types(form.types)
