"""A wind forecast. Unlike records, its rows all stay, in their order and with every column."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from curvewatch.feeds.files import numbers, scales
from curvewatch.feeds.files.columns import Column, describe, named, require_chosen
from curvewatch.feeds.files.frames import sheet_of
from curvewatch.feeds.files.header import is_units, notes_in
from curvewatch.feeds.files.listings import Kind, Listing, listings
from curvewatch.feeds.files.options import Account, ReadOptions
from curvewatch.feeds.files.reader import naming
from curvewatch.feeds.files.times import BadTime, parse_times
from curvewatch.feeds.units import find_unit, is_foreign_unit, named_unit
from curvewatch.records import InputError
from curvewatch.signals import Role, Signal, Unit

_EXPECTED = (
    "no columns hold times and wind speeds; name them time and wind_speed, or see --time-column "
    "and --wind-column"
)
_DEVIATION = r"(sd|std|std ?dev\w*|standard deviation|sigma|rmse|error|uncertainty)"
_WIND_SD = rf"((wind|ws) ?(speed )?{_DEVIATION}|{_DEVIATION} (of )?wind( speed)?|sd|sigma)( .*)?"
_OF_A_FORECAST = re.compile(r"(?i)forecast(ed)?|fcst|predicted|expected|valid|target")
_HEIGHT = re.compile(r"(?i)(at )?\d+ ?m?|height")
_ROLES: tuple[Role, ...] = "time", "wind_speed", "turbine", "temperature"


class WindList(NamedTuple):
    values: pl.DataFrame
    """`time`, `turbine`, `wind_speed`, `wind_sd` and `temperature`, in standard units. An empty
    cell is null, and one that is no number is infinite."""
    written: pl.DataFrame
    """A file's own columns."""


def read_wind_file(path: Path, options: ReadOptions, account: Account) -> WindList:
    parts = []
    for listing in listings([path], options, _kind(options, whole=True)):
        with naming(listing.name):
            parts.append(_read(listing, options, account))
    values, written = zip(*parts, strict=True)
    return WindList(pl.concat(values).drop("line"), pl.concat(written, how="diagonal"))


def read_wind_frame(frame: object, options: ReadOptions, account: Account) -> pl.DataFrame:
    """`WindList.values`, and each row's position as `line`. An empty row is left out."""
    (listing,) = listings(sheet_of(frame), options, _kind(options, whole=False))
    return _read(listing, options, account).values


def _kind(options: ReadOptions, *, whole: bool) -> Kind:
    def roles(cells: list[str]) -> dict[str, int]:
        columns = _described(cells, options)
        found = {r: own[0].position for r in _ROLES if (own := _candidates(columns, r))}
        return {str(role): position for role, position in found.items()}

    names = {"wind_sd": [_WIND_SD], "date": ["date|datum|day"], "clock": ["time|hour|uhrzeit"]}
    return Kind(names, ("time", "wind_speed"), _EXPECTED, roles, whole)


def _described(cells: list[str], options: ReadOptions) -> list[Column]:
    """In records, a forecast's column is the wrong one. Here its name counts without that word."""
    chosen = describe(cells, [], options.columns)
    plain = describe([_OF_A_FORECAST.sub(" ", cell) for cell in cells], [], options.columns)
    return [
        own if own.chosen else other._replace(name=own.name)
        for own, other in zip(chosen, plain, strict=True)
    ]


def _candidates(columns: list[Column], role: Role) -> list[Column]:
    """Those with the best name, and of those the ones that say that they are a forecast."""
    loose = role in ("time", "wind_speed")
    found = [c for c in named(columns, role) if loose or not c.extra or _HEIGHT.fullmatch(c.extra)]
    if role == "wind_speed" and any(map(_is_component, columns)):
        found = [column for column in found if column.chosen or not _is_component(column, "uv")]
    found = [column for column in found if column.chosen or column.name == role] or found
    found = [column for column in found if _OF_A_FORECAST.search(column.name)] or found
    return [column for column in found if column.merit == found[0].merit]


def _is_component(column: Column, letters: str = "u") -> bool:
    """Weather models give the wind towards the east as u, and towards the north as v."""
    return bool(re.search(rf"(?i)(?<![a-z])[{letters}](?![a-z])", column.name))


def _read(listing: Listing, options: ReadOptions, account: Account) -> WindList:
    columns = _described(listing.header, options)
    require_chosen(columns, options.columns)
    if len(winds := _candidates(columns, "wind_speed")) > 1:
        raise InputError(
            f"{winds[0].name!r} and {winds[1].name!r} could each be the wind speed; "
            "choose one with --wind-column"
        )
    rows, units = _without_remarks(listing.frame, account)
    if rows.is_empty():
        raise InputError("it has a header but no rows")
    listing = replace(listing, frame=rows)
    text = {
        r: numbers.cleaned(rows[r]) for r in ("wind_speed", "wind_sd", "temperature") if r in rows
    }
    mark = options.decimal or numbers.decimal_mark(pl.concat(text.values()), groups=False) or "."
    values: dict[str, pl.Series | pl.Expr] = dict.fromkeys(
        ("wind_sd", "temperature"), pl.lit(None, pl.Float64)
    )
    written = {
        name: rows[str(i)] for i, name in _distinct(listing.header).items() if str(i) in rows
    }
    if written and (left := set(_distinct(listing.header).values()) - written.keys()):
        account.chose(f"left out {', '.join(map(repr, sorted(left)))}, which CSV cannot hold")
    found: dict[str, Unit] = {}
    for role, cells in text.items():
        number, column = numbers.parse_numbers(cells, mark), columns[listing.positions[role]]
        stated = column.unit or units.get(role) or numbers.unit_suffix(cells)
        unit = found[role] = _unit(role, stated, number, found, options)
        account.chose(f"{role.replace('_', ' ')}: {column.name!r} in {unit.name}")
        converted = (number * unit.factor + unit.offset).fill_null(math.inf)
        values[role] = pl.when(cells.is_not_null()).then(converted)
        if mark == "," and written:  # The output has commas between its cells.
            name = _distinct(listing.header)[column.position]
            written[name] = number.cast(pl.String).fill_null(written[name])
    return WindList(
        rows.select(
            "line", time=_times(listing), turbine=_turbines(listing, options, account), **values
        ),
        pl.DataFrame({name: own for name, own in written.items() if name or own.count()}),
    )


def _without_remarks(rows: pl.DataFrame, account: Account) -> tuple[pl.DataFrame, dict[str, str]]:
    """The rows less comments and a row of units, and those units by role."""
    if (broken := rows.filter("broken")).height:
        raise InputError(
            f"line {broken['line'][0]} has more cells than the header, or broken syntax; "
            "a number with a decimal comma needs quotes, or semicolons between the cells"
        )
    comment = pl.col("lone").str.contains(r"^#($|[^A-Z\d])").fill_null(False)
    comments, rows = rows.filter(comment)["line"], rows.filter(~comment)
    account.skip("a comment", comments.len(), [f"line {line}" for line in comments[:3]])
    for first in rows.head(1).fill_null("").to_dicts():
        unit, timeless = first["wind_speed"], not re.search(r"\d", first["time"])
        if timeless and (is_units([unit]) or re.fullmatch(r"-|[(\[]\D*[)\]]", unit)):
            return rows[1:], first
    return rows, {}


def _unit(
    role: str, stated: str, values: pl.Series, found: dict[str, Unit], options: ReadOptions
) -> Unit:
    signal: Signal = "temperature" if role == "temperature" else "wind_speed"
    if role == "wind_speed" and options.wind_unit:
        return named_unit(signal, options.wind_unit)
    if unit := find_unit(signal, stated):
        return unit
    if is_foreign_unit(signal, stated):
        return named_unit(signal, stated)  # It raises, and lists the units.
    if role == "wind_sd":
        return found["wind_speed"]
    return scales.unstated_unit(signal, values.to_numpy(), Unit(""))


def _times(listing: Listing) -> pl.Series | pl.Expr:
    """They only put the rows in sequence, so a time that cannot be read costs no row. A date alone
    is its midnight."""
    for other in "date", "clock":
        listing = listing.with_clock("time", other)
    text = numbers.cleaned(listing.frame["time"])
    for times in text, text + " 00:00":
        for order in None, "dmy":
            with suppress(BadTime):
                return parse_times(times, order).seconds
    return pl.lit(None, pl.Int64)


def _turbines(listing: Listing, options: ReadOptions, account: Account) -> pl.Expr:
    if "turbine" in listing.frame and not options.turbine:
        account.chose(f"turbine: {listing.headers['turbine']!r}")
        return pl.col("turbine").str.replace(r"^'([-=+@])", "${1}")
    return pl.lit(options.turbine or notes_in(listing.titles).turbine, pl.String)


def _distinct(header: list[str]) -> dict[int, str]:
    """Each position's name, with a number where it repeats."""
    return {i: f"{name} ({i + 1})" if name in header[:i] else name for i, name in enumerate(header)}
