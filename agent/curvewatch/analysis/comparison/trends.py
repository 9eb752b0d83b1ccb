"""Ratios by month, by week and by the wind's direction."""

from datetime import tzinfo

import numpy as np

from curvewatch.analysis.comparison.result import Month, Sector, Week, known
from curvewatch.analysis.comparison.running import Hours
from curvewatch.analysis.statement import periods
from curvewatch.records import DAY, HOUR, Span
from omgp.arrays import Bools, Floats, Ints

_LEAST_FULL_LOAD_HOURS = 8.0
_SECTOR_DEGREES = 30
_WEEK = 7 * DAY


def months(hours: Hours, predicted: Floats, period: Span, zone: tzinfo) -> list[list[Month]]:
    """For each turbine."""
    starts, inside = periods.starts(period, "month", zone), hours.within(period)
    titles = [f"{periods.day_of(start, zone):%Y-%m}" for start in starts.tolist()]
    month = np.searchsorted(starts, hours.time + HOUR // 2, "right") - 1
    to_form, to_neighbours = (
        _ratios(hours.power, own, month, inside, starts.size) for own in (hours.on_form, predicted)
    )
    return [list(map(Month, titles, *own)) for own in zip(to_form, to_neighbours, strict=True)]


def sectors(
    hours: Hours, predicted: Floats, direction: Floats | None, compared: Span
) -> list[list[Sector]]:
    """For each turbine."""
    if direction is None:
        return [[] for _ in predicted.T]
    middles = range(0, 360, _SECTOR_DEGREES)
    sector = np.rint(np.nan_to_num(direction) / _SECTOR_DEGREES).astype(np.int64) % len(middles)
    inside = hours.within(compared) & ~np.isnan(direction)
    ratios = _ratios(hours.power, predicted, sector, inside, len(middles))
    return [list(map(Sector, middles, own)) if any(own) else [] for own in ratios]


def weeks(
    hours: Hours, predicted: Floats, weights: Floats, change: int, period: Span, zone: tzinfo
) -> list[Week]:
    """Of the weighted turbines together. A week starts at the change."""
    starts = np.arange(change + (period.start - change) // _WEEK * _WEEK, period.end, _WEEK)
    week = (hours.time + HOUR // 2 - starts[0]) // _WEEK
    both = ~np.isnan(hours.power + predicted)
    actual, usual = (np.where(both, own, 0) @ weights[:, None] for own in (hours.power, predicted))
    (ratios,) = _ratios(actual, usual, week, hours.within(period), starts.size)
    titles = (periods.local_iso(max(start, period.start), zone) for start in starts.tolist())
    return list(map(Week, titles, ratios))


def _ratios(
    actual: Floats, predicted: Floats, group: Ints, inside: Bools, groups: int
) -> list[list[float | None]]:
    """Turbine × group, from hour × turbine."""
    both = ~np.isnan(actual + predicted)
    members = ((group == np.arange(groups)[:, None]) & inside).astype(float)
    made, usual = (members @ np.where(both, own, 0) for own in (actual, predicted))
    ratios = made / np.where(usual >= _LEAST_FULL_LOAD_HOURS, usual, np.nan)
    return [list(map(known, own)) for own in ratios.T.tolist()]
