"""One GP through some of the records, with constant or input-dependent noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from omgp.arrays import Floats
from omgp.components import Curve, CurveKind
from omgp.histogram import Histogram
from omgp.noise import LOG_VARIANCE_UNIT, MIN_NOISE, noise_prior
from omgp.process import Observations, Posterior, Process, Units
from omgp.variational import bound, m_step

_MAX_ROUNDS = 8
_SETTLED_NATS_PER_RECORD = 2e-3


class Regression(NamedTuple):
    """`member` is 1 for the cells that belong to it, and 0 for the rest."""

    prior: Process
    noise: Floats
    """The noise variance at each grid point."""
    posterior: Posterior
    log_marginal_likelihood: float
    noise_prior: Process

    @classmethod
    def of(
        cls, cells: Histogram, member: Floats, prior: Process, noise: Floats, noise_prior: Process
    ) -> "Regression":
        value, _, (posterior,) = bound(cells, [prior], noise, member[None], np.ones(1))
        return cls(prior, noise, posterior, value, noise_prior)

    def curve(self, kind: CurveKind, grid: Floats) -> Curve:
        sd, (mean, variance, *_) = np.sqrt(self.noise), self.posterior
        return Curve(kind, grid, mean, variance, sd, sd, self.prior, (self.noise_prior,) * 2)


def constant_noise(
    cells: Histogram, member: Floats, prior: Process, noise: float, units: Units
) -> Regression:
    """The regression under these very hyperparameters."""
    table = np.full(cells.grid.size, noise)
    return Regression.of(cells, member, prior, table, noise_prior(np.sqrt(noise), units.x))


def homoscedastic(
    cells: Histogram,
    member: Floats,
    prior: Process,
    noise: float,
    units: Units,
    *,
    steps: int = 200,
) -> Regression:
    """Type-II maximum likelihood, from this prior and noise variance."""
    (prior,), noise = m_step(cells, [prior], noise, member[None], units, steps=steps)
    return constant_noise(cells, member, prior, noise, units)


def heteroscedastic(cells: Histogram, member: Floats, fit: Regression, units: Units) -> Regression:
    """Kersting et al., "Most likely heteroscedastic Gaussian process regression" (2007)."""
    share = member * cells.count
    noise_units, scatter = Units(units.x, LOG_VARIANCE_UNIT), 1.0
    for _ in range(_MAX_ROUNDS):
        mean, variance, *_ = fit.posterior
        # Kersting averages ½(y − draw)² over 100 predictive draws. This is its expectation.
        squares = (cells.y - mean[cells.index]) ** 2 + cells.spread
        z = np.log(0.5 * (squares + (variance + fit.noise)[cells.index]))
        logs = replace(cells, total=cells.count * z, squares=cells.count * z**2)
        level = homoscedastic(logs, member, fit.noise_prior, scatter, noise_units, steps=6)
        scatter = float(level.noise[0])
        noise = np.maximum(np.exp(level.posterior.mean), (MIN_NOISE * units.y) ** 2)
        seen = Observations.of(cells, share / noise[cells.index])
        before = fit.log_marginal_likelihood
        fit = Regression.of(
            cells, member, fit.prior.tuned(seen, units, steps=6), noise, level.prior
        )
        if fit.log_marginal_likelihood - before < _SETTLED_NATS_PER_RECORD * share.sum():
            break
    return fit
