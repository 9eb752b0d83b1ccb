"""A table of wind speeds and the power that is warranted in each."""

import re

import numpy as np
import polars as pl

from curvewatch.feeds.files import numbers
from curvewatch.feeds.files.listings import Kind, Listing, Tables, listings, refuse
from curvewatch.feeds.files.options import ReadOptions
from curvewatch.feeds.files.reader import naming
from curvewatch.forms.warranted import Warranted
from curvewatch.records import InputError

_UNIT = r"( (in )?(m s|ms|mps|km h|kmh|kph|mph|knots?|kn|[km]?w))?"
_POWER = (
    r"(?!.*(coeff|reactive|factor|\bcp\b))(.* )?(power|leistung|puissance|pot[eê]ncia|output)( .*)?"
)
_CURVE = Kind(
    {
        "density": [r"(air )?density( kg m\S*)?|rho"],
        "wind": [
            r"(.* )?(wind ?speed|windgeschwindigkeit|vitesse|velocidade?)( .*)?",
            r"(.* )?(wind|speed|velocity)( .*)?",
            rf"(v|u|ws|v ?hub){_UNIT}|m s",
        ],
        "power": [
            _POWER,
            rf"(p|p ?el|warranted){_UNIT}|(.* )?[km]?w",
        ],
        "second power": [_POWER],
    },
    required=("wind", "power"),
    expected="no columns hold a power curve; name them wind_speed and power, in m/s and kW",
)
_FOREIGN_UNITS = {
    "wind": (r"km\W?h|kph|mph|knots?|kn|kts?|ft\W?s", "m/s"),
    "power": (r"[mg]?w|[km]?wh|p\.?u\.?|%", "kW"),
}
_DENSITIES = 0.7, 1.5


def read_warranted(tables: Tables, options: ReadOptions) -> Warranted:
    first, *others = listings(tables, options, _CURVE)
    if others:
        raise InputError(f"{first.name} and {others[0].name} both hold a power curve; give one")
    with naming(first.name):
        if other := first.headers.get("second power"):
            raise InputError(
                f"it has several curves, such as {first.headers['power']!r} and {other!r}; keep "
                "the one for this site"
            )
        rows = _rows(first, options)
        densities = rows["density"].drop_nulls().unique() if "density" in rows else pl.Series([])
        if densities.len() > 1 or not all(_DENSITIES[0] < own < _DENSITIES[1] for own in densities):
            raise InputError("give the curve for one air density, in kg/m³")
        wind, power = rows["wind"].to_numpy(), rows["power"].to_numpy()
        if wind[0] > wind[-1]:  # So that the two sides of a step keep their places.
            wind, power = wind[::-1], power[::-1]
        order = np.argsort(wind, kind="stable")
        return Warranted(wind[order], np.maximum(power[order], 0), next(iter(densities), None))


def _rows(listing: Listing, options: ReadOptions) -> pl.DataFrame:
    # A spreadsheet's errors start with # too, but have a number beside them.
    cells = pl.col("lone", "wind", "power")
    marked = pl.any_horizontal(cells.str.starts_with("#")).fill_null(False)
    numeric = pl.any_horizontal(cells.str.contains(r"^[\d.,]+$")).fill_null(False)
    frame = listing.frame.filter(~marked | numeric)
    units = dict.fromkeys(_FOREIGN_UNITS, "")
    if frame.height and not any(re.search(r"\d", frame[role][0] or "") for role in units):
        units, frame = {role: frame[role][0] or "" for role in units}, frame[1:]
    if frame.is_empty():
        raise InputError("it has a header but no curve")
    text = {role: numbers.cleaned(frame[role]) for role in listing.headers}
    for role, (foreign, wanted) in _FOREIGN_UNITS.items():
        stated = f"{listing.headers[role]} {units[role]} {numbers.unit_suffix(text[role])}"
        if found := re.search(rf"(?i)(?<![a-z])({foreign})(?![a-z])", stated):
            raise InputError(f"its {role} is in {found[0]}; give the curve's {role} in {wanted}")
    mark = (
        options.decimal
        or numbers.decimal_mark(text["wind"], groups=False)
        or numbers.decimal_mark(text["power"])
    )
    if mark is None and (doubtful := numbers.ambiguous(text["power"])).len():
        raise InputError(
            f"line {frame['line'][doubtful[0]]}: the mark in {text['power'][doubtful[0]]!r} could "
            "be a decimal mark or a thousands separator; add --decimal . or --decimal ,"
        )
    values = pl.DataFrame(
        {role: numbers.parse_numbers(own, mark or ".") for role, own in text.items()}
    )
    problems = [
        f"line {n}: it has more cells than the header" for n in frame.filter("broken")["line"]
    ]
    for role in units:
        bad = values[role].is_null() | ((values[role] < 0) & (role == "wind"))
        wrong = frame.filter(bad).select("line", role).rows()
        problems += [f"line {line}: {cell or ''!r} is no {role}" for line, cell in wrong]
    refuse(problems, "the curve was not used")
    return values
