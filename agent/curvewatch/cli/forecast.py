from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from curvewatch.cli.options import FormFile, Output
from curvewatch.cli.output import note
from curvewatch.feeds.files.options import Account, ReadOptions
from curvewatch.signals import Role
from curvewatch.writing import writing

_Column = Annotated[str | None, Option(metavar="NAME", help="Where its name is not recognised.")]


def forecast(
    form_file: FormFile,
    wind_file: Annotated[
        Path,
        Argument(
            metavar="WIND_FILE",
            help="A table of time and wind_speed. It may have turbine, wind_sd and temperature.",
        ),
    ],
    output: Output,
    wind_sd: Annotated[
        float, Option(metavar="X", help="The wind's error as a standard deviation, in m/s.")
    ] = 0.0,
    calibrated: Annotated[
        bool,
        Option("--calibrated", help="On average the wind is as forecast, be that high or low."),
    ] = False,
    time_column: _Column = None,
    wind_column: _Column = None,
    turbine_column: _Column = None,
    temperature_column: _Column = None,
    turbine: Annotated[
        str | None, Option(metavar="NAME", help="All rows are this one turbine's.")
    ] = None,
    wind_unit: Annotated[
        str | None, Option(metavar="UNIT", help="m/s, km/h, knots or mph.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of a text file, such as utf-8 or cp1254.")
    ] = None,
) -> None:
    """Forecast each turbine's power from a forecast of the wind.

    Example: curvewatch forecast north.json tomorrow.csv --wind-sd 1.5 -o power.csv
    """
    from curvewatch.analysis.exports import write_with_own_columns
    from curvewatch.analysis.forecast import outlook
    from curvewatch.analysis.frames import extended
    from curvewatch.feeds.files.sources import files_in
    from curvewatch.feeds.files.wind_lists import read_wind_file
    from curvewatch.forms.file import read_form

    columns: dict[Role, str | None] = {
        "time": time_column,
        "wind_speed": wind_column,
        "turbine": turbine_column,
        "temperature": temperature_column,
    }
    options = ReadOptions(
        columns={role: name for role, name in columns.items() if name is not None},
        turbine=turbine,
        wind_unit=wind_unit,
        decimal=decimal,
        encoding=encoding,
    )
    form, _ = read_form(form_file)
    with writing(output, [form_file, *files_in([wind_file])]) as out:
        given = read_wind_file(wind_file, options, account := Account())
        result = outlook.forecast(form, given.values, wind_sd, calibrated=calibrated)
        write_with_own_columns(extended(given.written, result.rows), out)
    note(f"Forecast {result.rows.height:,} row(s).")
    for line in *account.choices, *account.losses(), *result.notes, *result.doubts:
        note(f"  {line}")
