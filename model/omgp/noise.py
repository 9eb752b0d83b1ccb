"""Input-dependent noise: a GP on the log variance."""

import numpy as np

from omgp.arrays import Floats
from omgp.kernels import SquaredExponential
from omgp.means import Level
from omgp.process import Observations, Process

MIN_NOISE = 0.0007
"""The least deviation of any component, as a share of the scale."""
LOG_VARIANCE_UNIT = 4.0
"""The most that a log variance is expected to stray from its mean."""


def noise_prior(sd: float, x_unit: float) -> Process:
    return Process(Level(2 * float(np.log(sd))), SquaredExponential(2.0, 0.3 * x_unit))


def scoring_step(x: Floats, sd: Floats, count: Floats, squares: Floats) -> Observations:
    """Pseudo-observations of log σ² for one Fisher-scoring step from `sd`.

    `squares` sums `count` squared residuals at each x. The step's fixed point has
    σ² = squares / count, so it lacks the downward bias of averaging log residuals.
    """
    ratio = squares / (count * sd**2 + 1e-300)
    # Far above the fixed point a scoring step would overshoot without limit.
    step = np.where(ratio < 8, ratio - 1, 7 + np.log(np.maximum(ratio, 8) / 8))
    return Observations(x, 0.5 * count, 2 * np.log(sd) + step)
