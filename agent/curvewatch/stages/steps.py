"""Finding and dating a step in a turbine's daily residuals.

A healthy residual wanders for weeks with the weather, scatters more on calm days, and may depend on
how windy the day was. That is a Gaussian process, and each possible onset is tested against it.
"""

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


def find(days: Days, first: int, limits: Parameters, scatter: float | None = None) -> Step | None:
    """The step that has happened at position `first` or later, if any. It may be flat, or act as
    a change in wind does."""
    onsets = np.arange(max(first, len(days) - limits.oldest), len(days))
    if onsets.size < limits.sudden_days or not _may_have_stepped(days, onsets, limits):
        return None
    middle = np.median(days["residual"])
    residual = np.clip(days["residual"], middle - limits.outlier, middle + limits.outlier)
    scatter = scatter or max(_scatter(residual, days["windiness"]), limits.least_scatter)
    shapes = np.column_stack([np.ones(len(days)), like_wind(days)])
    candidates = (np.arange(len(days))[:, None] >= onsets)[:, None, :] * shapes[:, :, None]
    sizes, deviations, lines = _fitted(
        days, residual, candidates.reshape(len(days), -1), scatter, limits
    )
    # A healthy turbine's wander is mostly like wind, so such a step must be larger to count.
    z = (
        sizes
        / deviations
        * (np.abs(sizes) >= np.repeat([limits.least, limits.sudden], onsets.size))
    )
    best = np.abs(z).argmax()
    if abs(z[best]) < limits.threshold:
        return None
    sign, shape = np.sign(z[best]), shapes[:, best // onsets.size]
    chance = np.exp((np.maximum(sign * z, 0) ** 2 - z[best] ** 2) / 2)
    by_then = chance.reshape(-1, onsets.size).sum(axis=0).cumsum()
    onset = onsets[by_then.searchsorted(by_then[-1] / 2)]
    usual, slope = lines[:, best]
    gaps = ((residual - usual - slope * days["windiness"]) / shape)[onset:]
    wander = np.average(gaps, weights=(days["windiness"] * shape**2)[onset:]) - sizes[best]
    # Medians, so that neither one odd day nor a dip that is over makes a step.
    gaps = sign * (gaps - wander)
    held = min(np.median(gaps), np.median(gaps[-limits.sudden_days :]))
    needed = limits.sudden_days if held >= limits.sudden else limits.days
    if gaps.size < needed or held < limits.least * limits.held:
        return None
    return Step(int(days["day"][onset]), *map(float, (sizes[best], usual, slope, scatter)))


def _may_have_stepped(days: Days, onsets: Ints, limits: Parameters) -> bool:
    """A cheap first look, since on most days nothing has happened."""
    total, weight = (days["residual"] * days["windiness"]).cumsum(), days["windiness"].cumsum()
    last = onsets[: onsets.size - limits.sudden_days + 1] - 1
    first = np.maximum(last - round(limits.wander_days), 0)
    before = (total[last] - total[first]) / (weight[last] - weight[first])
    after = (total[-1] - total[last]) / (weight[-1] - weight[last])
    return bool(np.abs(after - before).max() > limits.held * limits.least)


def _scatter(residual: Floats, windiness: Floats) -> float:
    """From one day to the next, so that neither the wander nor a step counts."""
    return float(np.mean(np.diff(residual) ** 2 / (1 / windiness[1:] + 1 / windiness[:-1])) ** 0.5)


def _fitted(
    days: Days, residual: Floats, steps: Floats, scatter: float, limits: Parameters
) -> tuple[Floats, Floats, Floats]:
    """For each column of `steps`: its size, its deviation, and the line before it.

    Generalised least squares, in linear time because the wander's precision is tridiagonal.
    """
    from scipy.linalg import solveh_banded  # Slow to import, and ingest never needs it.

    kept = np.exp(-np.diff(days["day"]) / limits.wander_days)
    renewal = 1 / (limits.wander**2 * (1 - kept**2))
    precision = days["windiness"] / scatter**2
    diagonal = precision + np.append(limits.wander**-2, renewal) + np.append(kept**2 * renewal, 0)
    columns = np.column_stack([residual, np.ones(len(days)), days["windiness"], steps])
    weighted = precision[:, None] * columns
    band = np.array([np.append(0, -kept * renewal), diagonal])
    products = columns.T @ (weighted - precision[:, None] * solveh_banded(band, weighted))
    lines = np.linalg.solve(products[1:3, 1:3] + np.diag([0, limits.slope**-2]), products[1:3])
    left = products - products[:, 1:3] @ lines
    information = left.diagonal()[3:]
    sizes = left[0, 3:] / information
    return sizes, information**-0.5, lines[:, :1] - lines[:, 3:] * sizes
