"""How well a mixture fits records."""

from typing import NamedTuple

import numpy as np

from omgp.arrays import DataError, Floats
from omgp.mixture import Mixture


class Evaluation(NamedTuple):
    records: int
    nmse: float
    """The paper's: 100 × mean squared error from the MAP component, over the variance of y."""
    msd: float
    """The paper's: mean squared error from the MAP component, in its predictive variances."""
    mean_log_density: float
    coverage_95: float
    """Of the records that are not novel, the share in their MAP component's central 95%."""
    novel_share: float


def nmse(y: Floats, mean: Floats) -> float:
    """NaN when y is constant."""
    return float(100 * np.mean((y - mean) ** 2) / np.var(y)) if np.ptp(y) else float("nan")


def msd(y: Floats, mean: Floats, variance: Floats) -> float:
    return float(np.mean((y - mean) ** 2 / variance))


def evaluate(mixture: Mixture, x: Floats, y: Floats) -> Evaluation:
    if not x.size:
        raise DataError("expected at least one record to evaluate")
    scores = mixture.score(x, y)
    best = np.arange(x.size), scores.component
    mean, variance = (table[best] for table in mixture.component_moments(x))
    survival = np.column_stack([part.survival(y) for part in mixture.at(x)])[best]
    covered = np.abs(survival - 0.5)[~scores.novel] <= 0.475
    return Evaluation(
        records=x.size,
        nmse=nmse(y, mean),
        msd=msd(y, mean, variance),
        mean_log_density=float(scores.log_density.mean()),
        coverage_95=float(covered.mean()) if covered.size else float("nan"),
        novel_share=float(scores.novel.mean()),
    )
