"""A turbine's hourly power as its neighbours predict it, by maps learnt on a baseline.

Each neighbour's power is mapped to the turbine's by matching quantiles, and those are averaged.
A ridge regression then corrects the mean for wakes and for the air's stability. It sees the wind's
direction if that is sent, the hour of the day, the season if the baseline has them all, and how the
neighbours differ among themselves, which betrays the direction where it is not sent. Nothing of the
turbine's own enters a prediction.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from curvewatch.analysis.comparison.running import HOURS_A_DAY
from curvewatch.records import DAY, HOUR
from omgp.arrays import Bools, Floats, Ints

LEAST_DAYS = 7
"""For this long a turbine and a neighbour must have run together in the baseline."""


@dataclass(frozen=True)
class Parameters:
    neighbours: int = 4
    quantiles: int = 21
    sectors: int = 36
    knots: tuple[float, ...] = (-1.0, -0.4, 0.0, 0.4, 1.0)
    """Where the effect of a neighbour's difference may bend, in about its usual size."""
    ridge: float = 0.5
    """A correction of nothing counts as this many hours on the steep part of the curve."""
    folds: int = 6
    fold_days: int = 14


DEFAULTS = Parameters()
_LEAST_HOURS = LEAST_DAYS * HOURS_A_DAY // 2
_USUAL_DIFFERENCE = 0.16
_MOST_DIFFERENCE = 3.0
_YEAR = 8766 * HOUR


class Prediction(NamedTuple):
    power: Floats
    """NaN where no neighbour ran. In the baseline, each hour is predicted by a correction that has
    not seen it, so the errors there are honest ones."""
    neighbours: list[int]


class Maps:
    def __init__(
        self,
        time: Ints,
        power: Floats,
        baseline: Bools,
        direction: Floats | None,
        own: Parameters = DEFAULTS,
    ) -> None:
        """`power` is hour × turbine, with NaN where a turbine is no good as a neighbour."""
        self._power, self._own = np.ascontiguousarray(power.T), own
        self._likeness = _likeness(power[baseline])
        self._ran_later = (~np.isnan(power[~baseline])).sum(axis=0) > 0
        self._day, self._month = time // DAY, time % _YEAR * 12 // _YEAR
        self._season, self._hour = _cycle(time, _YEAR), _cycle(time, DAY)
        self._sectors = np.zeros((0, time.size), np.float32)
        if direction is not None:
            self._sectors = _sector_weights(direction, own.sectors).astype(np.float32)

    def predict(self, turbine: int, power: Floats, learnt_on: Bools, allowed: Bools) -> Prediction:
        """`power` is the turbine's own, and is only read in the hours that it is `learnt_on`."""
        learnt_on, neighbours, mapped = learnt_on & ~np.isnan(power), [], []
        for other in np.argsort(-self._likeness[turbine], kind="stable").tolist():
            if other == turbine or not (allowed[other] and self._ran_later[other]):
                continue
            theirs = self._power[other]
            if (both := learnt_on & ~np.isnan(theirs)).sum() >= _LEAST_HOURS:
                neighbours.append(other)
                mapped.append(self._matched(theirs, theirs[both], power[both]))
                if len(neighbours) == self._own.neighbours:
                    break
        if not neighbours:
            return Prediction(np.full(power.size, np.nan), [])
        each: NDArray[Any] = np.array(mapped, np.float32)
        count = (~np.isnan(each)).sum(axis=0)
        mean = np.nansum(each, axis=0) / np.maximum(count, 1).astype(np.float32)
        hours = np.flatnonzero(learnt_on & (count > 0))
        seasonal = bool(np.bincount(self._month[hours], minlength=12).all())
        features = self._features(mean, each, seasonal=seasonal)
        corrected = self._corrected(mean, features, hours, power[hours])
        return Prediction(np.where(count > 0, corrected, np.nan), neighbours)

    def _matched(self, values: Floats, theirs: Floats, ours: Floats) -> Floats:
        ranks = np.linspace(0, theirs.size - 1, self._own.quantiles).astype(np.intp)
        theirs, ours = (
            np.sort(own.astype(np.float32))[ranks].astype(float) for own in (theirs, ours)
        )
        # In more wind than the baseline had, the turbine keeps the last ratio until it is at rated.
        top = max(theirs[-1], 1.0) + 1e-6
        beyond = min(ours[-1] * top / max(theirs[-1], 1e-6), max(ours[-1], 1.0))
        return np.asarray(np.interp(values, np.append(theirs, top), np.append(ours, beyond)))

    def _features(self, mean: Floats, each: Floats, *, seasonal: bool) -> Floats:
        """Feature × hour. Most act as a change in wind, so they fade in calms and at rated."""
        slope = steepness(mean)
        apart = np.nan_to_num(each - mean) / (_USUAL_DIFFERENCE * (slope + 0.1))
        apart = np.clip(apart, -_MOST_DIFFERENCE, _MOST_DIFFERENCE)
        lasting = _around(apart * slope, 3) / (_around(slope, 3) + 0.03)
        all_day = _around(apart * slope, 25) / (_around(slope, 25) + 0.3)
        bends = [np.maximum(lasting - knot, 0) for knot in self._own.knots]
        bends += [all_day, np.maximum(all_day, 0)]
        weather = [self._hour, *[self._season] * seasonal, self._sectors]
        features = np.vstack([np.ones_like(mean), mean, apart, lasting, *bends, *weather])
        features *= slope
        # A deep wake still costs power when the neighbours are at rated.
        return np.vstack([features, self._sectors * mean**2])

    def _corrected(self, mean: Floats, features: Floats, hours: Ints, power: Floats) -> Floats:
        own, days = self._own, np.unique(self._day[hours], return_inverse=True)[1]
        fold = days // max(min(own.fold_days, (days[-1] + 1) // own.folds), 1) % own.folds
        parts = [(features[:, hours[fold == k]], fold == k) for k in range(own.folds)]
        errors = (power - mean[hours]).astype(np.float32)
        grams = np.array([x @ x.T for x, _ in parts], float)
        moments = np.array([x @ errors[rows] for x, rows in parts], float)
        # Each fold left out in turn, and then none.
        grams = grams.sum(axis=0) - np.append(grams, np.zeros_like(grams[:1]), axis=0)
        moments = moments.sum(axis=0) - np.append(moments, np.zeros_like(moments[:1]), axis=0)
        weights = np.linalg.solve(grams + own.ridge * np.eye(len(features)), moments[..., None])
        every = np.maximum(mean + weights[..., 0].astype(np.float32) @ features, 0).astype(float)
        predicted, held_out = every[-1], every[fold, hours]
        predicted *= power.sum() / max(predicted[hours].sum(), 1e-9)
        predicted[hours] = held_out * (power.sum() / max(held_out.sum(), 1e-9))
        return np.asarray(predicted)


def steepness(power: Floats) -> Floats:
    """About how far a change in wind moves this share of rated power: 0 at both ends, 1 at most."""
    share = np.clip(power, 0, 1).astype(np.float32)  # Powers are much quicker in single precision.
    return np.asarray(2.5 * share**0.75 * (1 - share) ** 0.6)


def _cycle(time: Ints, length: int) -> NDArray[np.float32]:
    angle = time % length * (2 * np.pi / length)
    return np.array([np.sin(angle), np.cos(angle)], np.float32)


def _around(values: Floats, hours: int) -> Floats:
    """Sums over this many hours, centred on each."""
    return np.asarray(hours * uniform_filter1d(values, hours, mode="constant"))


def _sector_weights(direction: Floats, sectors: int) -> Floats:
    """Sector × hour. An hour is shared between the two sectors nearest to it."""
    apart = (direction * (sectors / 360) - np.arange(sectors)[:, None] + sectors / 2) % sectors
    return np.asarray(np.nan_to_num(np.maximum(1 - np.abs(apart - sectors / 2), 0)))


def _likeness(power: Floats) -> Floats:
    """The correlation of each pair of turbines, over the hours in which both ran."""
    ran, power = (~np.isnan(power)).astype(float), np.nan_to_num(power)
    count = np.maximum(ran.T @ ran, 1)
    mean = power.T @ ran / count
    variance = np.maximum((power**2).T @ ran / count - mean**2, 1e-9)
    return np.asarray((power.T @ power / count - mean * mean.T) / np.sqrt(variance * variance.T))
