"""A simulated row of turbines that wake each other, and its comparisons."""

from dataclasses import replace
from datetime import UTC
from functools import cache

import numpy as np
from scipy.signal import lfilter

from curvewatch.analysis.comparison import ranking
from curvewatch.demo.simulated import CURVE
from curvewatch.records import ALL_TIME, DAY, TEN_MINUTES, Span
from curvewatch.runtime.file_basis import FileBasis
from curvewatch.runtime.history import reference_for, settle_table
from curvewatch.table import Table
from tests.support import farm
from tests.support.farm import START

DAYS, CHANGE_DAY = 70, 40
CHANGE = START + CHANGE_DAY * DAY
AFTER = Span(CHANGE, ALL_TIME.end)


@cache
def row(turbines=4, days=DAYS, wake=0.0, directions=False):
    """The first turbine is waked in an east wind, which blows much more after the change."""
    rng, steps = np.random.default_rng(0), days * 144
    time = START + TEN_MINUTES * np.arange(steps)
    free = np.abs(8.5 + lfilter([0.45], [1, -0.985], rng.normal(size=steps)))
    east = np.repeat(rng.random(days * 4), 36) < np.where(time < CHANGE, 0.15, 0.6)
    direction = np.where(east, 90, 250) + rng.normal(0, 6, steps)
    wind = free[:, None] + rng.normal(0, 0.25, (steps, turbines))
    wind[:, 0] *= 1 - wake * east
    signals = {
        "wind_speed": np.abs(wind + rng.normal(0, 0.2, wind.shape)).round(2),
        "power": (CURVE(wind) + rng.normal(-3, 4, wind.shape)).round(2),
    }
    if directions:  # No two vanes agree on where north is.
        signals["wind_direction"] = (direction[:, None] + 100 * np.arange(turbines)) % 360
    return Table.of_columns(
        tuple(f"T{number + 1:02}" for number in range(turbines)),
        TEN_MINUTES,
        time.repeat(turbines),
        np.tile(np.arange(turbines), steps),
        {name: values.ravel() for name, values in signals.items()},
    )


def rows_of(table, name, span=AFTER):
    within = (table.time >= span.start) & (table.time < span.end)
    return within & (table.turbine == table.names.index(name))


def altered(table, name, span=AFTER, **functions):
    """Each keyword names a signal, and gives its new values from the old."""
    rows, old = rows_of(table, name, span), {key: getattr(table, key) for key in functions}
    return replace(table, **{k: np.where(rows, f(old[k]), old[k]) for k, f in functions.items()})


def times(factor):
    return lambda values: factor * values


@cache
def basis(table, form=None):
    reference = reference_for(form or farm.form(), table)
    return FileBasis(settle_table(table, lambda day: reference), reference)


def compared(table, span=AFTER, form=None, **request):
    return ranking.compare(basis(table, form), ranking.Request(UTC, span, **request))


def uplift(table, *names, change=CHANGE):
    return compared(table, ALL_TIME, change=change, changed=names)


def turbine(found, name):
    return next(own for own in found.turbines if own.turbine == name)


def said(found, words):
    return any(words in note for note in found.notes)
