"""A ratio of energies and its 90% interval, from resampling whole blocks of days.

Weather lasts, and so do the errors that it brings. The blocks are drawn from the baseline and the
compared days alike, since a short period cannot show its own error.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri, stdtrit

from curvewatch.analysis.comparison.maps import steepness
from curvewatch.analysis.comparison.running import HOURS_A_DAY
from omgp.arrays import Bools, Floats

LEAST_DAYS = 14
"""Fewer days in all give no interval."""
LEAST_FULL_LOAD_HOURS = 2.0
"""Less energy gives no ratio."""
_LEAST_DEVIATION = 0.014
"""Sound neighbours drift apart by this much over seasons, even where the blocks show less."""
_SEASON_DAYS, _SEASON_DEVIATION = 120, 0.01
"""A shorter period lies in one season, whose own error no block can show."""
_BLOCK_DAYS = 21
_LEAST_BLOCKS = 6
_DRAWS = 1000
_UNIFORM = np.random.default_rng(0).random((64, _DRAWS))
"""The same draws each time, so that a comparison can be repeated."""


class Days(NamedTuple):
    """Sums over the hours that have both an output and a prediction, in full-load hours."""

    actual: Floats
    predicted: Floats
    exposure: Floats
    """What the errors grow with: a calm or a gale has hardly any."""

    @classmethod
    def of(cls, actual: Floats, predicted: Floats, hours: Bools) -> Self:
        """From arrays whose first axis is the hours of whole days. It has the days from the first
        of the `hours` to the last."""
        used = np.flatnonzero(hours) // HOURS_A_DAY * HOURS_A_DAY
        days = slice(used[0], used[-1] + HOURS_A_DAY) if used.size else slice(0)
        actual, predicted = actual[days].T, predicted[days].T
        both = ~np.isnan(actual + predicted) & hours[days]
        actual, predicted = np.where(both, actual, 0), np.where(both, predicted, 0)
        columns = actual, predicted, steepness(predicted) + 0.1 * predicted
        by_day = *both.shape[:-1], both.shape[-1] // HOURS_A_DAY, HOURS_A_DAY
        return cls._make(own.reshape(by_day).sum(axis=-1).T for own in columns)

    def of_turbine(self, turbine: int) -> "Days":
        return Days._make(column[:, turbine] for column in self)

    def weighted(self, weights: Floats) -> "Days":
        return Days._make(column @ weights for column in self)

    def count_with_wind(self) -> int:
        return int(np.count_nonzero(self.predicted))

    def ratio(self) -> float:
        enough = self.predicted.sum() >= LEAST_FULL_LOAD_HOURS and self.actual.sum() > 0
        return float(self.actual.sum() / self.predicted.sum()) if enough else np.nan


class Estimate(NamedTuple):
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def estimate(compared: Days, baseline: Days | None = None, *, learnt_days: int = 0) -> Estimate:
    """The ratio on the compared days. The baseline's own error widens its interval. Where those
    days are not at hand, `learnt_days` says how many they were."""
    if np.isnan(ratio := compared.ratio()):
        return Estimate()
    periods = [own for own in (baseline, compared) if own and own.ratio() > 0]
    counts = [own.count_with_wind() for own in periods]
    if (days := sum(counts)) < LEAST_DAYS:
        return Estimate(ratio)
    errors = [(own.actual / own.ratio() - own.predicted)[own.predicted > 0] for own in periods]
    exposures = [own.exposure[own.predicted > 0] for own in periods]
    pool = np.array([np.concatenate(errors), np.concatenate(exposures)])
    sizes = [own.exposure.sum() / own.predicted.sum() for own in periods]
    if learnt_days:
        counts, sizes = [*counts, learnt_days], [*sizes, sizes[-1]]
    block = min(_BLOCK_DAYS, days // _LEAST_BLOCKS)
    variance = sum(
        size**2 * _resampled(pool, count, block).var()
        for count, size in zip(counts, sizes, strict=True)
    )
    # Each period's errors were made to add up to nothing, and few blocks say little about a spread.
    blocks = days / block
    spare = blocks - sum(min(own.count_with_wind() / block, 1) for own in periods)
    half_width = stdtrit(1.5 * spare, 0.95) * np.sqrt(variance * blocks / spare)
    if baseline:
        seasons = sum(count < _SEASON_DAYS for count in counts)
        half_width = np.hypot(half_width, ndtri(0.95) * _SEASON_DEVIATION * np.sqrt(seasons))
        half_width = max(half_width, ndtri(0.95) * _LEAST_DEVIATION)
    return Estimate(ratio, ratio * np.exp(-half_width), ratio * np.exp(half_width))


def _resampled(pool: Floats, days: int, block: int) -> Floats:
    """Error over exposure, in periods of this many days that are made of blocks from the pool."""
    size, count = pool.shape[1], -(-days // block)
    drawn, length = min(count, len(_UNIFORM)), days // count
    running = np.cumsum(np.tile(pool, 2), axis=1)
    errors, exposures = running[:, length : size + length] - running[:, :size]
    starts = (_UNIFORM[:drawn] * size).astype(np.intp)
    ratios = errors[starts].sum(axis=0) / exposures[starts].sum(axis=0)
    return np.asarray(ratios * np.sqrt(drawn * length / days))
