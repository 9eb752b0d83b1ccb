"""Arguments and options that several commands share."""

import functools
import getpass
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from curvewatch.feeds.files.options import ReadOptions
from curvewatch.records import InputError
from curvewatch.signals import COLUMN_OPTIONS, REQUIRED, SIGNALS, Role


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="Tables of records (CSV, xlsx, Parquet, JSON Lines), or folders of them.",
    ),
]
Source = Annotated[
    list[Path] | None,
    Argument(
        metavar="[FORM FILE...]",
        help="A form and tables of records. Without them, the state of the agent that -c names.",
    ),
]
SourceConfig = Annotated[
    Path | None,
    Option("-c", "--config", help="The agent's config. With files, only its settings are used."),
]
By = Annotated[
    str,
    Option(
        metavar="NAME",
        default_factory=_login_name,
        show_default=False,
        help="Who decided. By default, the login name.",
    ),
]
FormFile = Annotated[Path, Argument(metavar="FORM", help="A form made by `fit`.")]
ConfigFile = Annotated[Path, Option("-c", "--config", help="The agent's config.")]
FarmConfig = Annotated[
    Path | None,
    Option(
        "-c",
        "--config",
        help="Take the farm's settings from a config: file options, exclusions, status codes.",
    ),
]
FarmName = Annotated[str | None, Option("--farm", help="Which of the config's farms.")]
Output = Annotated[
    Path, Option("-o", "--output", help="The file to write, or - for standard output.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Listen = Annotated[str | None, Option(metavar="HOST:PORT", help="Where to serve HTTP.")]
Since = Annotated[str | None, Option(metavar="TIME", help="Leave out what is earlier.")]
Until = Annotated[
    str | None, Option(metavar="TIME", help="Leave out what is at this time or later.")
]


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1e9:
        raise InputError(f"expected a positive number as the option's value, got {value:g}")
    return value


RatedPower = Annotated[
    float | None, Option(metavar="KW", callback=positive, help="Found from the data if not given.")
]


def _column_parameter(role: Role) -> inspect.Parameter:
    if role == "time" or role == "turbine":
        what = "times" if role == "time" else "turbine names"
    else:
        what = SIGNALS[role].description + ("" if role in REQUIRED else " ('' for none)")
    return inspect.Parameter(
        COLUMN_OPTIONS[role],
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=None,
        annotation=Annotated[str | None, Option(metavar="NAME", help=f"The column of {what}.")],
    )


def _read_options(
    columns: dict[Role, str | None],
    turbine: Annotated[
        str | None, Option(metavar="NAME", help="All rows are this one turbine's.")
    ] = None,
    power_unit: Annotated[
        str | None, Option(metavar="UNIT", help="kW, W, MW; kWh, Wh, MWh per row; pu or %.")
    ] = None,
    wind_unit: Annotated[
        str | None, Option(metavar="UNIT", help="m/s, km/h, knots or mph.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option(help="The order of day, month and year.")
    ] = None,
    time_format: Annotated[
        str | None, Option(metavar="FORMAT", help="As for strftime, such as '%d/%m/%y %H/%M'.")
    ] = None,
    first_day: Annotated[
        str | None, Option(metavar="DATE", help="The date of day 1, where days are numbered.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of times with no offset, such as Europe/Paris.")
    ] = None,
    stamp: Annotated[
        Literal["start", "end"] | None, Option(help="Which end of its interval a time marks.")
    ] = None,
    on_change: Annotated[
        bool, Option("--on-change", help="Rows are values logged on change.")
    ] = False,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of text files, such as utf-8, gbk or cp1254.")
    ] = None,
) -> ReadOptions:
    if columns["time"] == "" or any(columns[signal] == "" for signal in REQUIRED):
        raise InputError("the time, wind and power columns are required; give a name")
    return ReadOptions(
        columns={role: name for role, name in columns.items() if name is not None},
        turbine=turbine,
        power_unit=power_unit,
        wind_unit=wind_unit,
        decimal=decimal,
        date_order=date_order,
        time_format=time_format,
        first_day=first_day,
        timezone=timezone,
        stamp=stamp,
        on_change=on_change,
        encoding=encoding,
    )


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, which reach it as its first parameter."""
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = list(inspect.signature(_read_options).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        columns = {role: given.pop(option) for role, option in COLUMN_OPTIONS.items()}
        others = {parameter.name: given.pop(parameter.name) for parameter in shared}
        command(_read_options(columns, **others), **given)

    parameters = [*own, *map(_column_parameter, COLUMN_OPTIONS), *shared]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
