"""A day's summary of each turbine. It depends only on that day's records and form."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from curvewatch.records import DAY, HOUR
from curvewatch.spans import near
from curvewatch.stages import engine
from curvewatch.stages.assessments import Assessments
from curvewatch.stages.grid import Grid
from curvewatch.stages.reference import Reference
from curvewatch.table import Table
from omgp.arrays import Bools, Floats


@dataclass(frozen=True)
class Parameters:
    part_load: float = 0.1
    """Records count from this potential up."""
    largest_gap: float = 0.35
    """A record further than this share from the curve has another cause."""
    guard: int = HOUR
    """This close to a limit, records have often lost a little that nothing shows."""
    least_full_load_hours: float = 0.3
    """A calmer day says nothing about a slow change."""
    half_weight_hours: float = 8.0
    """A day with this many full-load hours has a windiness of a half."""


DEFAULTS = Parameters()


class Summary(Struct, frozen=True, gc=False):
    """Rounded, so that one late record seldom changes it."""

    wind_factor: float
    """The factor on wind speed that makes the curve fit the day's free running."""
    weight: float
    """How much the day says about that: the sum of squared leverage, in hours."""
    output: float | None
    """Power over the form's curve."""
    neighbour_factor: float
    """The factor on its exposure that makes the neighbours predict the day's free running."""
    neighbour_weight: float
    """The sum of that prediction's leverage, in hours."""
    full_load_hours: float
    """What the form's curve gives for the day's free running."""
    lift: float
    """The change in `wind_factor` that a relative change in power would cause."""
    elasticity: float
    """The relative change in the day's output that one in its wind would cause."""
    against_neighbours: float | None
    """Power over what the neighbours predict."""


DaySummary = dict[str, Summary]


def windiness(full_load_hours: float, limits: Parameters = DEFAULTS) -> float:
    """How much a day says about the turbine's output, from 0 to 1."""
    return full_load_hours / (full_load_hours + limits.half_weight_hours)


def summarise(table: Table, reference: Reference) -> dict[int, DaySummary]:
    """`table` holds whole days."""
    return of_assessments(first_look(table, reference), reference)


def first_look(table: Table, reference: Reference) -> Assessments:
    """Each day assessed from its own records and the form alone."""
    parts = (_look(part, reference) for part in table.in_whole_days(engine.CHUNK_RECORDS))
    return Assessments.join(parts, len(table))


def _look(table: Table, reference: Reference) -> Assessments:
    day = table.time // DAY
    period = np.append(0, np.cumsum(day[1:] != day[:-1]))
    slow = np.zeros(len(table), engine.SLOW)
    slow["output_factor"] = 1
    slow["wind_factor"] = _fitted_factors(reference, table.names)[table.turbine]
    return engine.assess(table, period, reference, slow, look_ahead=False)[0]


def of_assessments(
    rows: Assessments, reference: Reference, limits: Parameters = DEFAULTS
) -> dict[int, DaySummary]:
    days, period = np.unique(rows.time // DAY, return_inverse=True)
    shape, factors = (days.size, len(rows.names)), _fitted_factors(reference, rows.names)
    cell, power = period * shape[1] + rows.turbine, rows.power_kw / rows.rated_kw
    own = reference.curves.at(rows.wind * factors[rows.turbine])
    free = rows.in_state("normal", "novel") & rows.caused_by(None, "novel") & ~rows.excused
    free &= (own.free > limits.part_load) & (
        np.abs(power - own.free) < limits.largest_gap * own.free
    )

    free &= ~near(~np.isnan(rows.level_kw), cell, rows.time, limits.guard)

    def total(values: Floats, used: Bools = free) -> Floats:
        sums = np.bincount(cell, np.where(used, values, 0), days.size * shape[1]).reshape(shape)
        return np.asarray(sums * (reference.interval / HOUR))

    weight, usual = total(own.leverage**2), total(reference.curves.at(rows.wind).free)
    factor = factors * (1 + total((power - own.free) * own.leverage) / np.maximum(weight, 1e-3))
    grid = Grid.by_day(rows.time, rows.turbine, len(rows.names), reference.interval)
    freely = np.where(rows.run_freely(), power, np.nan)
    predicted = grid.gather(reference.neighbours(rows.names).predict(grid.spread(freely)))
    compared = ~np.isnan(freely - predicted)
    leverage = total(reference.curves.leverage_at(predicted), compared)

    def ratio(above: Floats, below: Floats) -> Floats:
        enough = below >= limits.least_full_load_hours
        return np.where(enough, above / np.maximum(below, 1e-3), np.nan)

    columns = (
        factor.round(3),
        _two_digits(weight),
        ratio(total(power), usual).round(3),
        (1 + total(freely - predicted, compared) / np.maximum(leverage, 1e-3)).round(2),
        _two_digits(leverage),
        _two_digits(usual),
        (total(own.free * own.leverage) / np.maximum(weight, 1e-3)).round(1),
        (total(own.leverage) / np.maximum(total(own.free), 1e-3)).round(1),
        ratio(total(freely, compared), total(predicted, compared)).round(2),
    )
    present, values = np.zeros(shape, bool), np.stack(columns, axis=-1)
    present[period, rows.turbine] = True
    optional = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    return {
        day: {
            name: Summary(*own) for name, there, own in zip(rows.names, *row, strict=True) if there
        }
        for day, *row in zip(days.tolist(), present.tolist(), optional, strict=True)
    }


def _two_digits(values: Floats) -> Floats:
    unit = 10 ** np.floor(np.log10(np.maximum(values, 1)) - 1)
    return np.asarray((np.rint(values / unit) * unit).round(1))


def _fitted_factors(reference: Reference, names: tuple[str, ...]) -> Floats:
    return np.array([reference.form.wind_factors.get(name, 1.0) for name in names])
