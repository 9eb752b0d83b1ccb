"""The `paper` recipe: Bull et al.'s method as published, on cells."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from omgp import regression
from omgp.arrays import Bools, Floats
from omgp.components import CurveKind
from omgp.envelope import first_guess
from omgp.histogram import Histogram
from omgp.kernels import Constant, SquaredExponential
from omgp.means import SoftClip, Zero
from omgp.mixture import Mixture
from omgp.outliers import without_sparse
from omgp.process import Process, Units
from omgp.variational import bound, e_step, m_step, observed

_MAX_ROUNDS = 12
_E_STEPS = 3
_SETTLED_NATS_PER_RECORD = 1e-3
_MIN_MEMBERS = 5
_SEED_CANDIDATES = 8


class Fit(NamedTuple):
    mixture: Mixture
    bound: float
    """The variational bound on the log evidence of the `records` that were kept."""
    records: int

    @property
    def bic(self) -> float:
        """Lower is better. The bound stands in for the likelihood: curves are integrated out."""
        curves = self.mixture.curves
        priors = [prior for curve in curves for prior in (curve.prior, curve.noise_priors[0])]
        parameters = sum(prior.vector.size for prior in priors) + len(curves) - 1
        return float(parameters * np.log(self.records) - 2 * self.bound)


@dataclass(frozen=True)
class Problem:
    """The records with their sparse outliers removed, and what every start shares."""

    cells: Histogram
    guess: SoftClip
    units: Units

    @classmethod
    def of(cls, cells: Histogram, scale: float) -> "Problem":
        guess = first_guess(cells, scale)
        units = Units(1 / guess.alpha2, scale)
        return cls(without_sparse(cells, units), guess, units)

    def fit(
        self, components: int, rng: np.random.Generator, *, heteroscedastic: bool = True
    ) -> Fit:
        """One start. A component that ends up owning almost nothing is left out."""
        cells, units = self.cells, self.units
        priors, noise, resp = self._shared_noise_em(self._seed(components, rng))
        members = np.arange(components)[:, None] == resp.argmax(axis=0)
        kept = members @ cells.count >= _MIN_MEMBERS
        kept[: max(cells.label.max() + 1, 1)] = True
        fits = []
        for k in np.flatnonzero(kept):
            member = members[k].astype(np.float64)
            fit = regression.constant_noise(cells, resp[k], priors[k], noise, units)
            if heteroscedastic:
                fit = regression.constant_noise(cells, member, priors[k], noise, units)
                fit = regression.heteroscedastic(cells, member, fit, units)
            fits.append(fit)
        return Fit(self._mixture(fits, members[0]), self._settled_bound(fits), cells.records)

    def _seed(self, components: int, rng: np.random.Generator) -> list[Process]:
        """The normal curve, zero power, and curtailed curves drawn as in greedy k-means++."""
        cells, (width, scale) = self.cells, self.units
        means: list[SoftClip | Zero] = [self.guess]
        means += [Zero()] * (components > 1)
        while len(means) < components:
            miss = np.min([np.abs(cells.y - mean(cells.x)) for mean in means], axis=0)
            miss = np.minimum(miss, 0.15 * scale) ** 2
            odds = cells.count * miss * (cells.y > 0.02 * scale) + 1e-12
            if (labelled := cells.label == len(means)).any():
                odds = odds * labelled
            levels = rng.choice(cells.y, _SEED_CANDIDATES, p=odds / odds.sum())
            options = [self._curtailed(level) for level in levels]
            costs = [np.minimum(miss, (cells.y - m(cells.x)) ** 2) @ cells.count for m in options]
            means.append(options[int(np.argmin(costs))])
        smooth, flat = SquaredExponential(0.005 * scale, 0.3 * width), Constant(0.005 * scale)
        return [Process(mean, flat if isinstance(mean, Zero) else smooth) for mean in means]

    def _curtailed(self, level: float) -> SoftClip:
        """A soft-clip that rises along the normal curve and levels off early."""
        share = float(np.clip(level / self.guess.alpha1, 0.02, 1.2))
        height, slope, offset, beta = astuple(self.guess)
        return SoftClip(share * height, slope / share, offset / share, beta)

    def _shared_noise_em(self, priors: list[Process]) -> tuple[list[Process], float, Floats]:
        cells, noise = self.cells, (0.04 * self.units.y) ** 2
        misses = np.array([(cells.y - prior.mean(cells.x)) ** 2 for prior in priors])
        resp = np.exp(-0.5 * (misses - misses.min(axis=0)) / noise)
        resp = observed(cells, resp / resp.sum(axis=0))
        before = -np.inf
        for _ in range(_MAX_ROUNDS):
            priors, noise = m_step(cells, priors, noise, resp, self.units, steps=6)
            resp, value = self._e_steps(priors, noise, resp, _E_STEPS)
            if value - before < _SETTLED_NATS_PER_RECORD * cells.records:
                break
            before = value
        return priors, noise, resp

    def _e_steps(
        self, priors: list[Process], noise: Floats | float, resp: Floats, steps: int
    ) -> tuple[Floats, float]:
        """Alternate q(f), q(Z) and Π. Returns Π̂, and the bound just before its last update."""
        for _ in range(steps):
            weights = np.maximum(resp @ self.cells.count / self.cells.records, 1e-12)
            value, _, posteriors = bound(self.cells, priors, noise, resp, weights)
            resp = e_step(self.cells, posteriors, noise, weights)
        return resp, value

    def _settled_bound(self, fits: list[regression.Regression]) -> float:
        """The bound under the final noise. With shared noise it would pay to split a wide curve."""
        noise = np.array([fit.noise for fit in fits])
        resp = e_step(self.cells, [fit.posterior for fit in fits], noise, np.ones(len(fits)))
        return self._e_steps([fit.prior for fit in fits], noise, resp, 10)[1]

    def _mixture(self, fits: list[regression.Regression], on_normal: Bools) -> Mixture:
        curves = []
        for k, fit in enumerate(fits):
            kind: CurveKind = "stopped" if isinstance(fit.prior.mean, Zero) else "free"
            curves.append(fit.curve(kind if k else "normal", self.cells.grid))
        reach = float(self.cells.x[on_normal].max(initial=self.cells.x.min()))
        return Mixture(tuple(curves), np.full(len(fits), 1 / len(fits)), 0.0, self.units.y, reach)
