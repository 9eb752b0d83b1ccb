"""The wind to expect, given a forecast and its error.

An error has two parts. What the forecast misses spreads the real wind around it. What the forecast
makes up is noise: it makes high values too high and low ones too low, and since the power curve
bends, taking it for spread would overstate the energy. So noise is measured, and taken out first.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.special import ndtr

from curvewatch.records import DAY, HOUR
from omgp.arrays import Floats, Ints

_LEAST_ROWS = 48
_LONGEST_STEP = 3 * HOUR
_MOST_JUMPS = 3.0
"""Rows that jump by this many times what the error could cause are a list of cases, not weather."""
_LEAST_DAYS = 28
"""Fewer days say nothing about the spread of a farm's winds."""
_STEP, _SD_STEP, _LEAST_NOISE = 0.2, 0.25, 0.2
"""m/s."""
_ROUNDS = 60


class Wind(NamedTuple):
    mean: Floats
    sd: Floats


def noise_share(given: Wind, time: Ints, turbine: Ints, variation: float) -> float:
    """The share of the error's variance that is noise, by the stronger of two signs.

    Noise makes a forecast jump from row to row, and makes its winds more varied than the farm's,
    whose deviation over their mean is `variation`.
    """
    if time.size < _LEAST_ROWS or not (error := float(np.mean(given.sd**2))):
        return 0.0
    order = np.lexsort((time, turbine))
    follows = (np.diff(turbine[order]) == 0) & (np.diff(time[order]) <= _LONGEST_STEP)
    bends = np.diff(given.mean[order], 2)[follows[1:] & follows[:-1]]
    jumps = np.mean(bends**2) / 6 / error if bends.size >= _LEAST_ROWS else 0.0
    if jumps > _MOST_JUMPS:
        jumps = 0.0
    varied = 0.0
    if np.unique(time // DAY).size >= _LEAST_DAYS:
        varied = 0.5 + (given.mean.var() - (variation * given.mean.mean()) ** 2) / (2 * error)
    return float(np.clip(max(jumps, varied), 0, 1))


def without_noise(given: Wind, share: float) -> Wind:
    """By Bayes' rule. The prior is the distribution of wind that, with this noise, would give
    these forecasts, so that it is the one of their own season."""
    noise = given.sd * np.sqrt(share)
    if noise.max() < _LEAST_NOISE:
        return given
    winds = np.arange(0, given.mean.max() + 2 * _STEP, _STEP)
    where = np.array([noise / _SD_STEP, np.maximum(given.mean, 0) / _STEP])
    levels = np.arange(int(where[0].max()) + 2)
    counts = np.zeros((levels.size, winds.size))
    np.add.at(counts, tuple(np.rint(where).astype(int)), 1)
    # Shape (noise, forecast, real wind). A forecast of zero stands for anything below it too.
    deviations = np.maximum(levels * _SD_STEP, 1e-3)[:, None, None]
    below = ndtr((winds[:, None] + _STEP / 2 - winds) / deviations)
    likelihood = np.diff(below, axis=1, prepend=0)
    prior = np.ones(winds.size)
    for _ in range(_ROUNDS):  # Expectation maximisation, smoothed so that it grows no spikes.
        prior *= np.tensordot(counts / np.maximum(likelihood @ prior, 1e-300), likelihood)
        prior = gaussian_filter1d(prior / prior.sum(), 1) + 1e-12
    posterior = likelihood * prior
    posterior /= posterior.sum(axis=2, keepdims=True)
    means = posterior @ winds
    variances = np.maximum(posterior @ winds**2 - means**2, 0)
    mean, variance = (
        map_coordinates(table, where, order=1, mode="nearest") for table in (means, variances)
    )
    return Wind(mean, np.sqrt(variance + given.sd**2 - noise**2 + 1e-12))
