"""What a form's records say of stops, limits and storms.

A turbine makes the lesser of its free power and a limit, and a stop is a limit of zero. A limit
shows only when there is wind enough to reach it, so its distribution is estimated as lifetimes are
from censored data, by Kaplan and Meier's product.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from curvewatch.forms.form import Form
from curvewatch.forms.turbine_types import TurbineType
from omgp.arrays import Floats, Ints
from omgp.histogram import Histogram

_HELD_DEVIATIONS = 3.0
"""A record this far under the normal curve was held there."""
_LIKE_WIND = 1.0
"""m/s. Records within about this much wind share their chances of a limit."""
_POOLED_RECORDS = 200
"""The chances over all winds count as this many records in each."""
_LEAST_RECORDS = 5
_USUAL_CUT_OUT = 25.0


class History:
    def __init__(self, form: Form) -> None:
        self._form = form
        parts = [part.outcomes or part.cells for part in form.training]
        self._cells = Histogram.merge(parts, parts[0].x_step, parts[0].y_step)
        self._still = self._cells.y <= form.mixture.still

    def shutdown(self, kind: TurbineType) -> float:
        """The wind from which a turbine stands still.

        Its `cut_out` is where storms begin to stop it, and often it mostly runs on for a while.
        Where no storm has stopped it yet, `cut_out` is no more than a lower bound.
        """
        cells, wind = self._cells, kind.storm.cut_out
        if len(self._form.types) == 1:
            metres = np.maximum(cells.x, 0).astype(np.int64)
            ran, stood = (np.bincount(metres, cells.count * s) for s in (~self._still, self._still))
            mostly_ran = np.flatnonzero(ran >= np.maximum(stood, _LEAST_RECORDS))
            wind = max(wind, float(mostly_ran.max(initial=0)) + 0.5)
        stood, ran = (cells.count[s & (cells.x >= wind)].sum() for s in (self._still, ~self._still))
        return wind if stood >= max(ran, _LEAST_RECORDS) else max(wind, _USUAL_CUT_OUT)

    def unlimited(self, winds: Floats, powers: Floats, shutdown: float) -> Floats:
        """The chance that no limit is at or under each power, shape (winds, powers).

        Both grids are even, and start at zero.
        """
        kept = self._cells.x < shutdown
        cells, still = self._cells.select(kept), self._still[kept]
        normal = self._form.mixture.normal.at(cells.x)
        shown = normal.mode - _HELD_DEVIATIONS * normal.lower
        telling = shown > self._form.mixture.still
        held = telling & (cells.y < shown)

        def counts(weights: Floats, level: Floats) -> Floats:
            place = _nearest(winds, cells.x) * powers.size + _nearest(powers, level)
            sums = np.bincount(place, weights, winds.size * powers.size)
            return sums.reshape(winds.size, powers.size).astype(float)

        level = np.where(still, 0, np.minimum(cells.y, shown))
        limited = counts(cells.count * held, level)
        reached = counts(cells.count * telling, level)[:, ::-1].cumsum(axis=1)[:, ::-1]
        pooled = limited.sum(axis=0) / (reached.sum(axis=0) + _LEAST_RECORDS)
        width = _LIKE_WIND / winds[1]
        limited, reached = (
            np.sqrt(2 * np.pi) * width * gaussian_filter1d(own, width, axis=0)
            for own in (limited, reached)
        )
        chance = (limited + _POOLED_RECORDS * pooled) / (reached + _POOLED_RECORDS)
        return np.asarray(np.cumprod(1 - chance, axis=1))

    def wind_variation(self) -> float:
        """The wind's deviation over its mean, which changes little with the season."""
        cells = self._cells
        mean = np.average(cells.x, weights=cells.count)
        return float(np.sqrt(np.average((cells.x - mean) ** 2, weights=cells.count)) / mean)


def _nearest(grid: Floats, values: Floats) -> Ints:
    return np.asarray(np.clip(np.rint(values / grid[1]), 0, grid.size - 1), np.int64)
