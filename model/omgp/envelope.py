"""A first guess at the normal curve, from the top of the data. Nothing runs above it."""

import numpy as np

from omgp.arrays import DataError, Floats, weighted_quantile
from omgp.histogram import Histogram
from omgp.means import SoftClip

MIN_RECORDS = 50
_MAX_GRID = 5000
_ENOUGH = 200_000


def upper_level(x: Floats, y: Floats) -> float:
    """About where the curve levels off: a high quantile of y where x is highest."""
    if x.size < MIN_RECORDS:
        raise DataError(f"expected at least {MIN_RECORDS} records, got {x.size}")
    if x.size > _ENOUGH:
        sample = np.random.default_rng(0).integers(x.size, size=_ENOUGH)
        x, y = x[sample], y[sample]
    running = y > 0
    if not running.any():
        raise DataError("expected some positive y (power), but every record is zero or less")
    x, y = x[running], y[running]
    return float(np.quantile(y[x >= np.quantile(x, 0.9)], 0.98, method="lower"))


def check_fittable(cells: Histogram) -> None:
    if cells.records < MIN_RECORDS:
        raise DataError(f"expected at least {MIN_RECORDS} records, got {cells.records}")
    if (distinct := np.unique(cells.column).size) < 5:
        raise DataError(f"expected x (wind speed) to vary, but it takes {distinct} grid value(s)")
    if np.ptp(cells.column) > _MAX_GRID:
        raise DataError(
            f"x runs from {cells.x.min():g} to {cells.x.max():g}, which is over {_MAX_GRID} "
            f"steps of {cells.x_step:g}; drop the wild values or take a larger step"
        )


def first_guess(cells: Histogram, scale: float) -> SoftClip:
    """A soft-clip of height `scale`, through the left flank of the rising records."""
    check_fittable(cells)
    share = cells.y / scale
    heights, flanks = [], []
    for low in np.arange(0.1, 0.85, 0.05):
        band = (share >= low) & (share < low + 0.05)
        if cells.count[band].sum() >= 2:
            heights.append(low + 0.025)
            flanks.append(_flank(cells.x[band], cells.count[band]))
    if len(heights) >= 3:
        h, x = np.array(heights), np.array(flanks)
        first, second = np.triu_indices(h.size, 1)
        # Theil and Sen's line, because a cap drags its own band far to the right.
        width = float(np.median((x[second] - x[first]) / (h[second] - h[first])))
        if width > 2 * cells.x_step:
            return SoftClip(scale, 1 / width, -float(np.median(x - width * h)) / width, 15.0)
    raise DataError(
        f"expected y (power) to rise with x (wind speed) towards {scale:g}, but it does not; "
        "check the columns and their units"
    )


def _flank(x: Floats, count: Floats) -> float:
    return weighted_quantile(x, count, 0.3)
