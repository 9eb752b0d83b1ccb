"""The Python interface. Its functions take and give pandas or polars frames.

This simulated farm is capped at 900 kW on its last two days:

>>> import curvewatch, polars as pl
>>> from curvewatch.demo.simulated import history
>>> rows = [(r.time, r.turbine, r.wind_speed, r.power) for r in history(1_700_000_000, 22 * 144)]
>>> records = pl.DataFrame(rows, ["time", "turbine", "wind_speed", "power"], orient="row")
>>> capped = pl.col("time") >= 1_700_000_000 + 20 * 86_400
>>> limit = pl.when(capped).then(900.0)
>>> records = records.with_columns(power=pl.min_horizontal("power", limit))

>>> form = curvewatch.fit(records.filter(~capped))
>>> [part["name"] for part in form.components]
['normal', 'stopped']
>>> result = curvewatch.assess(form, records)
>>> result.events.filter(kind="curtailed")["level_kw"].round_sig_figs(2).unique().to_list()
[900.0]
>>> [part["name"] for part in curvewatch.backtest(records, train_days=20).form.components]
['normal', 'stopped', 'cap-900kw']
"""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, Literal, TypedDict, TypeVar, Unpack, get_args

import polars as pl

from curvewatch.analysis.comparison import ranking
from curvewatch.analysis.comparison.frame import turbines_frame
from curvewatch.analysis.forecast import outlook
from curvewatch.analysis.frames import events_frame, extended, like, records_frame
from curvewatch.analysis.statement.account import Request, draw_up
from curvewatch.analysis.statement.periods import Period
from curvewatch.analysis.statement.summary import CSV_COLUMNS
from curvewatch.config.schema import Refit
from curvewatch.config.section import time_zone
from curvewatch.feeds.files.frames import as_python, read_frame
from curvewatch.feeds.files.listings import listed
from curvewatch.feeds.files.logs import read_logs
from curvewatch.feeds.files.options import Account, DateOrder, ReadOptions
from curvewatch.feeds.files.price_lists import prices_of
from curvewatch.feeds.files.reader import read_table
from curvewatch.feeds.files.warranted_curves import read_warranted
from curvewatch.feeds.files.wind_lists import read_wind_frame
from curvewatch.forms import file
from curvewatch.forms import form as internal
from curvewatch.learning.first import Options, fit_form
from curvewatch.records import InputError, parse_time, span_of
from curvewatch.runtime.backtest import Backtest, split
from curvewatch.runtime.file_basis import FileBasis
from curvewatch.runtime.history import reference_for, settle_table
from curvewatch.signals import COLUMN_OPTIONS
from curvewatch.table import Table
from curvewatch.writing import writing

Frame = TypeVar("Frame")
"""A pandas or polars DataFrame."""
_Path = str | os.PathLike[str]


class Reading(TypedDict, total=False):
    """How to read records. Each is the command line's option of the same name."""

    time_column: str
    turbine_column: str
    wind_column: str
    power_column: str
    temperature_column: str
    pressure_column: str
    setpoint_column: str
    status_column: str
    pitch_column: str
    available_power_column: str
    wind_direction_column: str
    turbine: str
    power_unit: str
    wind_unit: str
    decimal: Literal[".", ","]
    date_order: DateOrder
    time_format: str
    first_day: str
    timezone: str
    stamp: Literal["start", "end"]
    on_change: bool
    encoding: str


class Form:
    """What has been learnt of one farm. `fit` and `load_form` make one."""

    def __init__(self, form: internal.Form) -> None:
        self._form = form

    @property
    def rated_power_kw(self) -> float:
        return self._form.rated_kw

    @property
    def components(self) -> list[dict[str, Any]]:
        """As `curvewatch show --json` lists them."""
        return self._form.components()

    def save(self, path: _Path) -> None:
        """Write the file that the commands and the agent read."""
        with writing(Path(path)) as out:
            out.write(file.encode(self._form))

    def __repr__(self) -> str:
        return f"<Form of {self.rated_power_kw:,g} kW: {', '.join(self._form.names)}>"


@dataclass(frozen=True)
class Result(Generic[Frame]):
    verdicts: Frame
    """The columns of `curvewatch score`, with times in UTC."""
    events: Frame
    form: Form
    """After a backtest, the last one."""


def read(
    *paths: _Path | Iterable[_Path], rated_power: float | None = None, **reading: Unpack[Reading]
) -> pl.DataFrame:
    """Files or folders as one polars frame, in UTC, m/s and kW. `rated_power` is in kW."""
    _require_positive(rated_power=rated_power)
    options = replace(_options(reading), rated_kw=rated_power)
    listed = [
        Path(p)
        for given in paths
        for p in ([given] if isinstance(given, str | os.PathLike) else given)
    ]
    if not listed:
        raise InputError("give a file or a folder to read")
    with _in_python_terms():
        return records_frame(_accounted(*read_table(listed, options), depth=3))


def fit(
    records: object,
    *,
    rated_power: float | None = None,
    components: int | None = None,
    **reading: Unpack[Reading],
) -> Form:
    """Learn a form from a frame of a farm's history. `rated_power` is in kW."""
    _require_positive(rated_power=rated_power)
    table = _table(records, reading, rated_power)
    with _in_python_terms():
        return Form(fit_form(table, Options(rated_kw=rated_power, components=components)))


def load_form(path: _Path) -> Form:
    return Form(file.read_form(Path(path))[0])


def assess(form: Form, records: Frame, **reading: Unpack[Reading]) -> Result[Frame]:
    """Settled verdicts and events against a fixed form, in frames of the kind given."""
    table = _table(records, reading, _inner(form).rated_kw)
    reference = reference_for(form._form, table)
    settled = settle_table(table, lambda day: reference)
    frames = settled.verdicts(reference), events_frame(settled.events(reference))
    return Result(like(records, frames[0]), like(records, frames[1]), form)


def backtest(
    records: Frame,
    *,
    train_days: float | None = None,
    rated_power: float | None = None,
    **reading: Unpack[Reading],
) -> Result[Frame]:
    """Learn on the first days, by default 60, and replay the rest as the agent would live it."""
    _require_positive(train_days=train_days, rated_power=rated_power)
    table = _table(records, reading, rated_power)
    with _in_python_terms():
        training, rest = split(table, train_days)
        replay = Backtest(
            fit_form(training, Options(rated_kw=rated_power)), rest, refit=Refit()
        ).run()
    frames = replay.verdicts(), events_frame(replay.events)
    return Result(like(records, frames[0]), like(records, frames[1]), Form(replay.form))


def statement(
    form: Form,
    records: Frame,
    *,
    period: Period | None = None,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    log: object = None,
    price: float | None = None,
    prices: object = None,
    **reading: Unpack[Reading],
) -> Frame:
    """The columns of the statement's CSV, for each turbine and period, with times in UTC.

    `log` and `prices` are each a frame or a path. `timezone` is also that of the periods.
    """
    if period not in (None, *get_args(Period)):
        raise InputError(
            f"period cannot be {period!r}; use {', '.join(map(repr, get_args(Period)))}"
        )
    given = _options(reading)
    with _in_python_terms():
        zone = time_zone(given.timezone or "UTC")
        options = replace(given, timezone=None, usual_timezone=zone.key)
        first, end = map(_as_typed, (since, until))
        span = span_of(first, end, zone)
        priced = prices_of(price, None if prices is None else listed(prices), options, Account())
    basis = _basis(form, records, options)
    with _in_python_terms():
        labels = (
            () if log is None else read_logs(listed(log), options, {}, basis.known_turbines())[0]
        )
        drawn = draw_up(basis, Request(zone, span, period, labels, priced))
    for note in drawn.notes:
        warnings.warn(note, stacklevel=2)
    times = pl.from_epoch(pl.col("start", "end"), "s").dt.replace_time_zone("UTC")
    return like(records, drawn.table(period).with_columns(times).select(CSV_COLUMNS))


def forecast(
    form: Form,
    wind: Frame,
    *,
    wind_sd: float = 0.0,
    calibrated: bool = False,
    **reading: Unpack[Reading],
) -> Frame:
    """The frame of a wind forecast, with the columns that `curvewatch forecast` adds.

    `wind_sd` is the wind's error in m/s, for the rows that have none of their own.
    """
    inner, options = _inner(form), _options(reading)
    frame: Any = wind.collect() if isinstance(wind, pl.LazyFrame) else wind
    with _in_python_terms():
        read = read_wind_frame(frame, options, Account())
        every = pl.select(line=pl.int_range(len(frame)))
        given = every.join(read, "line", "left", maintain_order="left")
        result = outlook.forecast(inner, given, wind_sd, calibrated=calibrated)
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=2)
    return extended(wind, result.rows)


def compare(
    form: Form,
    records: Frame,
    *,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    warranted: object = None,
    change: str | datetime | None = None,
    changed: str | Iterable[str] = (),
    **reading: Unpack[Reading],
) -> Frame:
    """A row for each turbine, the worst first. `warranted` is a frame or a path.

    The turbines that were `changed` at the time `change` also get their joint `uplift`.
    """
    given = _options(reading)
    with _in_python_terms():
        zone = time_zone(given.timezone or "UTC")
        options = replace(given, timezone=None, usual_timezone=zone.key)
        first, end, when = map(_as_typed, (since, until, change))
        several = isinstance(changed, Iterable) and not isinstance(changed, str)
        request = ranking.Request(
            zone,
            span_of(first, end, zone),
            warranted=None if warranted is None else read_warranted(listed(warranted), options),
            change=None if when is None else parse_time(when, zone),
            changed=list(map(str, changed if several else [changed])),
        )
        request.check()
    basis = _basis(form, records, options)
    with _in_python_terms():
        found = ranking.compare(basis, request)
    for note in found.notes:
        warnings.warn(as_python(note), stacklevel=2)
    return like(records, turbines_frame(found))


def _basis(form: Form, records: object, options: ReadOptions) -> FileBasis:
    options = replace(options, rated_kw=_inner(form).rated_kw)
    table = _accounted(*read_frame(records, options), depth=4)
    reference = reference_for(form._form, table)
    return FileBasis(settle_table(table, lambda day: reference), reference)


def _as_typed(time: object) -> str | None:
    """Dates and times of Python, numpy and pandas all print in ISO 8601."""
    return None if time is None else str(time)


def _inner(form: object) -> internal.Form:
    if not isinstance(form, Form):
        raise InputError(f"expected a form from fit or load_form, got {type(form).__name__}")
    return form._form


def _table(records: object, reading: Reading, rated_kw: float | None) -> Table:
    return _accounted(*read_frame(records, replace(_options(reading), rated_kw=rated_kw)), depth=4)


def _accounted(table: Table, account: Account, depth: int) -> Table:
    """`depth` is the number of calls up to the user's own."""
    for loss in account.losses():
        warnings.warn(as_python(loss), stacklevel=depth)
    return table


def _options(reading: Reading) -> ReadOptions:
    given: dict[str, Any] = dict(reading)
    for name, value in given.items():
        if name not in Reading.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
        if (choices := get_args(Reading.__annotations__[name])) and value not in choices:
            raise InputError(f"{name} cannot be {value!r}; use {' or '.join(map(repr, choices))}")
    columns = {role: str(given.pop(key)) for role, key in COLUMN_OPTIONS.items() if key in given}
    return ReadOptions(columns=columns, **given)


def _require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"expected a positive {name}, got {value}")


@contextmanager
def _in_python_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(as_python(str(error))) from None
