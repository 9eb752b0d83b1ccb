"""Finding and dating a step in a turbine's daily residuals.

A healthy residual wanders for weeks with the weather, scatters more on calm days, and may depend on
how windy the day was. That is a Gaussian process, and each possible onset is tested against it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from omgp.arrays import Floats, Ints

DAYS = np.dtype(
    [
        ("day", "i8"),
        *((name, "f8") for name in ("residual", "windiness", "elasticity", "neighbours")),
    ]
)
"""Days with wind, oldest first. Windiness runs from 0 to 1, and is the day's weight."""
Days = NDArray[np.void]
ORDINARY_ELASTICITY = 2.0
LEAST_SHOWING = 0.2
"""Even in a gale, a change shows by this share of its size."""


@dataclass(frozen=True)
class Parameters:
    least: float
    """A smaller step is not reported."""
    sudden: float
    """A step this large needs only `sudden_days`."""
    wander: float
    """The deviation of a healthy residual's slow part."""
    wander_days: float = 20.0
    slope: float = 0.045
    """The deviation of the residual's change from a calm day to a gale."""
    threshold: float = 3.2
    """In deviations of the step's size."""
    first_look: float = 0.8
    """The share of the threshold that a plain difference of means must reach."""
    held: float = 0.6
    """The days since a step must typically show this share of the least one."""
    sudden_days: int = 4
    days: int = 10
    oldest: int = 35
    """An onset is looked for among this many of the latest days."""
    outlier: float = 0.15
    least_scatter: float = 0.003


class Step(NamedTuple):
    day: int
    size: float
    usual: float
    """Before the step, a day's residual was `usual + slope * windiness`."""
    slope: float
    scatter: float
    """The deviation of a day with a windiness of 1."""


def like_wind(days: Days) -> Floats:
    """How much of a change in wind shows on each day, where an ordinary one has 1."""
    return np.asarray(np.maximum(days["elasticity"] / ORDINARY_ELASTICITY, LEAST_SHOWING))


def mean(values: Floats, days: Days) -> float:
    """Of one value for each day, by the days' weights."""
    return float(values @ days["windiness"] / days["windiness"].sum())


def find(
    days: Days, first: int, limits: Parameters, scatter: float | None = None, first_gain: int = 0
) -> Step | None:
    """The step that has happened at position `first` or later, if any. It may be flat, or act as
    a change in wind does. A step upwards must also be at `first_gain` or later."""
    onsets = np.arange(max(first, len(days) - limits.oldest), len(days))
    if onsets.size < limits.sudden_days:
        return None
    middle = np.partition(days["residual"], len(days) // 2)[len(days) // 2]
    residual = days["residual"].clip(middle - limits.outlier, middle + limits.outlier)
    scatter = scatter or max(_scatter(residual, days["windiness"]), limits.least_scatter)
    rough = _rough_z(residual, days["windiness"], onsets, scatter, limits)
    if np.abs(_wanted(rough, onsets, first_gain)).max() < limits.first_look * limits.threshold:
        return None
    shapes = np.column_stack([np.ones(len(days)), like_wind(days)])
    candidates = (np.arange(len(days))[:, None] >= onsets)[:, None, :] * shapes[:, :, None]
    sizes, deviations, lines = _fitted(
        days, residual, candidates.reshape(len(days), -1), scatter, limits
    )
    # A healthy turbine's wander is mostly like wind, so such a step must be larger to count.
    large = np.abs(sizes) >= np.repeat([limits.least, limits.sudden], onsets.size)
    z = _wanted(large * sizes / deviations, np.tile(onsets, 2), first_gain)
    best = np.abs(z).argmax()
    if abs(z[best]) < limits.threshold:
        return None
    # The median of the onset's posterior, over both shapes.
    chance = np.exp((np.maximum(np.sign(z[best]) * z, 0) ** 2 - z[best] ** 2) / 2)
    by_then = chance.reshape(-1, onsets.size).sum(axis=0).cumsum()
    onset = onsets[by_then.searchsorted(by_then[-1] / 2)]
    step = Step(int(days["day"][onset]), *map(float, (sizes[best], *lines[:, best], scatter)))
    shape = shapes[onset:, best // onsets.size]
    return step if _has_held(step, days[onset:], residual[onset:], shape, limits) else None


def _has_held(step: Step, days: Days, residual: Floats, shape: Floats, limits: Parameters) -> bool:
    """By medians, so that neither one odd day nor a dip that is over makes a step."""
    gaps = (residual - step.usual - step.slope * days["windiness"]) / shape
    wander = np.average(gaps, weights=days["windiness"] * shape**2) - step.size
    gaps = np.sign(step.size) * (gaps - wander)
    held = min(np.median(gaps), np.median(gaps[-limits.sudden_days :]))
    needed = limits.sudden_days if held >= limits.sudden else limits.days
    return bool(len(days) >= needed and held >= limits.least * limits.held)


def _wanted(z: Floats, onsets: Ints, first_gain: int) -> Floats:
    return np.asarray(z * ((z < 0) | (onsets[: z.size] >= first_gain)))


def _rough_z(
    residual: Floats, windiness: Floats, onsets: Ints, scatter: float, limits: Parameters
) -> Floats:
    """A cheap first look, since on most days nothing has happened."""
    total, weight = (residual * windiness).cumsum(), windiness.cumsum()
    last = onsets[: onsets.size - limits.sudden_days + 1] - 1
    first = np.maximum(last - round(limits.wander_days), 0)
    before, after = weight[last] - weight[first], weight[-1] - weight[last]
    gap = (total[-1] - total[last]) / after - (total[last] - total[first]) / before
    variance = limits.wander**2 / 2 + scatter**2 * (1 / before + 1 / after)
    return np.asarray(gap / np.sqrt(variance))


def _scatter(residual: Floats, windiness: Floats) -> float:
    """From one day to the next, so that neither the wander nor a step counts."""
    moves, variance = residual[1:] - residual[:-1], 1 / windiness
    return math.sqrt((moves**2 / (variance[1:] + variance[:-1])).sum() / moves.size)


def _fitted(
    days: Days, residual: Floats, steps: Floats, scatter: float, limits: Parameters
) -> tuple[Floats, Floats, Floats]:
    """For each column of `steps`: its size, its deviation, and the line before it.

    Generalised least squares, in linear time because the wander's precision is tridiagonal.
    """
    from scipy.linalg.lapack import dptsv  # Slow to import, and ingest never needs it.

    kept = np.exp(-np.diff(days["day"]) / limits.wander_days)
    renewal = 1 / (limits.wander**2 * (1 - kept**2))
    precision = days["windiness"] / scatter**2
    diagonal = precision + np.append(limits.wander**-2, renewal) + np.append(kept**2 * renewal, 0)
    columns = np.column_stack([residual, np.ones(len(days)), days["windiness"], steps])
    weighted = precision[:, None] * columns
    wandered = dptsv(diagonal, -kept * renewal, weighted)[2]
    products = columns.T @ (weighted - precision[:, None] * wandered)
    lines = np.linalg.solve(products[1:3, 1:3] + np.diag([0, limits.slope**-2]), products[1:3])
    left = products - products[:, 1:3] @ lines
    information = left.diagonal()[3:]
    sizes = left[0, 3:] / information
    return sizes, information**-0.5, lines[:, :1] - lines[:, 3:] * sizes
