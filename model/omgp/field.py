"""The `field` recipe's EM, for a given set of components.

It departs from the paper where real records call for it: skewed noise that is fitted with the
rest, caps that share the normal curve, a background for outliers, and learnt weights.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from omgp import noise
from omgp.arrays import Floats, weighted_quantile
from omgp.components import LOG_ROOT_TWO_PI, Cap, Component, Curve, Kind, SplitNormal
from omgp.envelope import first_guess
from omgp.histogram import Histogram
from omgp.kernels import Constant, SquaredExponential
from omgp.means import Zero
from omgp.mixture import NOVEL_DISTANCE, SUPPORT, Mixture
from omgp.noise import MIN_NOISE
from omgp.process import Observations, Process, Units
from omgp.variational import observed

# Shares of the scale, unless named otherwise.
CAP_NOISE = 0.003
_CAP_PRIOR_RECORDS = 3
_CAP_WINDOW = 0.03
_MAX_STOPPED_NOISE = 0.004
_MIN_RUNNING_NOISE = 0.0012
"""In a calm, heaters and yaw motors switch on and off, which is nothing new."""
_PLATEAU_NOISE = 0.02
_MAX_SAG = 0.01
_MIN_WEIGHT = 0.002
_ABOVE_CURVE_SHARE = 1e-4
_EDGE_RECORDS = 10


def start(cells: Histogram, scale: float) -> Mixture:
    """A normal curve and a stopped component, ready for `refine`."""
    guess = first_guess(cells, scale)
    width, x = 1 / guess.alpha2, cells.grid
    sd = 0.015 * scale + 0.5 * (guess(x + 0.08 * width) - guess(x - 0.08 * width))
    priors = (noise.noise_prior(0.01 * scale, width),) * 2
    prior = Process(guess, SquaredExponential(0.03 * scale, 0.25 * width))
    normal = Curve("normal", x, guess(x), 0 * x, sd, sd, prior, priors)
    still = np.full(x.size, _MAX_STOPPED_NOISE * scale)
    quiet = Process(noise.noise_prior(0.002 * scale, width).mean, SquaredExponential(1, width))
    prior = Process(Zero(), Constant(0.002 * scale))
    stopped = Curve("stopped", x, 0 * x, 0 * x, still, still, prior, (quiet, quiet))
    return Mixture((normal, stopped), np.array([0.9, 0.1]), 0.05, scale, float(x[-1]))


def ramp_width(mixture: Mixture) -> float:
    """The span of x over which the normal curve rises: the natural unit of x."""
    curve = mixture.normal
    rising = np.maximum.accumulate(curve.mode)
    low, high = np.interp([0.1 * rising[-1], 0.9 * rising[-1]], rising, curve.x)
    return max(float(high - low) / 0.8, 4 * float(curve.x[1] - curve.x[0]))


def refine(
    cells: Histogram,
    mixture: Mixture,
    *,
    steps: int,
    tune: bool = False,
    hold: Collection[Kind] = (),
) -> Mixture:
    """Run EM steps. With `tune`, the first also sets the hyperparameters.

    Curves of the kinds in `hold` keep their shape.
    """
    width = ramp_width(mixture)
    for step in range(steps):
        shares = responsibilities(cells, mixture) * cells.count
        update = _Update(cells, mixture, width, tune=tune and step == 0)
        components: list[Component] = []
        for k, part in enumerate(mixture.components):
            if isinstance(part, Cap):
                components.append(update.cap(part, shares[k] + shares[0] + shares[-1]))
            else:
                components.append(part if part.kind in hold else update.curve(part, shares[k]))
        totals = shares.sum(axis=1) / cells.records
        weights = np.maximum(totals[:-1] / totals[:-1].sum(), _MIN_WEIGHT)
        mixture = Mixture(
            tuple(components),
            weights / weights.sum(),
            float(np.clip(totals[-1], _MIN_WEIGHT / 4, 0.9)),
            mixture.scale,
            mixture.reach if "normal" in hold else _reach(cells, shares[0]),
        )
    return mixture


def responsibilities(cells: Histogram, mixture: Mixture) -> Floats:
    """Each cell's posterior over the components and then the background, shape (K + 1, C)."""
    parts = mixture.at(cells.x)
    densities = np.exp(np.maximum([part.log_density(cells.y) for part in parts], -500))
    # Outliers fall short of the normal curve and hardly ever exceed it. Saying so is what
    # keeps the curve on top of the data when most records are curtailed.
    normal = parts[0]
    assert isinstance(normal, SplitNormal)
    outliers = _ABOVE_CURVE_SHARE + mixture.background * (cells.y < normal.mode)
    weights = mixture.weights * (1 - mixture.background)
    joint = np.vstack([densities * weights[:, None], outliers / (SUPPORT * mixture.scale)])
    return observed(cells, joint / joint.sum(axis=0))


def log_likelihood(cells: Histogram, mixture: Mixture) -> float:
    return float(mixture.score(cells.x, cells.y).log_density @ cells.count)


class _Update:
    """The M-step. `share` is always the number of each cell's records that a component owns."""

    def __init__(self, cells: Histogram, mixture: Mixture, width: float, *, tune: bool) -> None:
        self.cells, self.mixture, self.width, self.tune = cells, mixture, width, tune
        self.scale = mixture.scale

    def cap(self, cap: Cap, share: Floats) -> Cap:
        """A line over flat scatter, fitted to the records near it that the curve cannot explain.

        The cap's own responsibilities will not do: under its floored weight, a rare cap claims
        every outlier nearby, and they drag its level along.
        """
        cells, reach = self.cells, _CAP_WINDOW * self.scale
        near = np.abs(cells.y - cap.level) < reach
        near[near] = self.mixture.normal.at(cells.x[near]).z(cells.y[near]) < -NOVEL_DISTANCE
        y, spread, count = cells.y[near], cells.spread[near], share[near]
        # A high cap that could widen would slide up and swallow the shoulder's scatter.
        widest = self.scale * np.interp(cap.level / self.scale, [0.7, 0.85], [0.01, 0.004])
        level, sd, on_line = cap.level, cap.sd, 0.5
        for _ in range(5):
            line = on_line * np.exp(-0.5 * ((y - level) / sd) ** 2 - LOG_ROOT_TWO_PI) / sd
            held = count * line / (line + (1 - on_line) / (2 * reach))
            if held.sum() < 3:
                break
            level, on_line = held @ y / held.sum(), held.sum() / (count.sum() + 1)
            # A new cap has a few hours of records, which understate how it wanders.
            squares = held @ ((y - level) ** 2 + spread)
            squares += _CAP_PRIOR_RECORDS * (CAP_NOISE * self.scale) ** 2
            sd = np.sqrt(squares / (held.sum() + _CAP_PRIOR_RECORDS))
            sd = np.clip(sd, MIN_NOISE * self.scale, widest)
        return Cap(float(level), float(sd))

    def curve(self, curve: Curve, share: Floats) -> Curve:
        cells, x = self.cells, self.cells.grid
        if share.sum() < _EDGE_RECORDS:
            return curve
        old = curve.mode, curve.lower, curve.upper
        mode, lower, upper = (np.interp(x, curve.x, table) for table in old)
        side = np.where(cells.y < mode[cells.index], lower[cells.index], upper[cells.index])
        seen = Observations.of(cells, share / side**2)
        prior = curve.prior.tuned(seen, Units(self.width, self.scale)) if self.tune else curve.prior
        mode, variance, *_ = prior.condition(seen)
        if curve.kind == "stopped":
            widest = [np.full(x.size, _MAX_STOPPED_NOISE * self.scale)] * 2
        else:
            if curve.kind == "free":
                mode = np.minimum(mode, self.mixture.normal.at(x).mode)
            mode = np.maximum(mode, np.maximum.accumulate(mode) - _MAX_SAG * self.scale)
            widest = [self._widest_noise(mode, direction) for direction in (-1, 1)]

        gap = cells.y - mode[cells.index]
        squares, count = share * (gap**2 + cells.spread), cells.column_sums(share)
        priors, sides = [], []
        for noise_prior, sd, on_side, limit in zip(
            curve.noise_priors, (lower, upper), (gap < 0, gap >= 0), widest, strict=True
        ):
            expected = count * sd / (lower + upper)
            seen = noise.scoring_step(x, sd, expected, cells.column_sums(squares * on_side))
            if self.tune:
                noise_prior = noise_prior.tuned(seen, Units(self.width, noise.LOG_VARIANCE_UNIT))
            priors.append(noise_prior)
            log_variance = np.minimum(noise_prior.condition(seen).mean, 2 * np.log(limit))
            least = MIN_NOISE if curve.kind == "stopped" else _MIN_RUNNING_NOISE
            sides.append(np.maximum(np.exp(0.5 * log_variance), least * self.scale))
        variance = np.minimum(variance, widest[0] ** 2)
        curve = Curve(curve.kind, x, mode, variance, sides[0], sides[1], prior, tuple(priors))
        return curve if curve.kind == "stopped" else self._held(curve, _reach(cells, share))

    def _widest_noise(self, mode: Floats, direction: int) -> Floats:
        """Scatter is mostly error in x, passed through the curve, so a flat stretch has little.

        Without this limit the normal curve widens until it hides every moving cap.
        """
        x = self.cells.grid
        moved = np.interp(x + direction * 0.2 * self.width, x, mode)
        return _PLATEAU_NOISE * self.scale + np.abs(moved - mode) / 2.8

    def _held(self, curve: Curve, reach: float) -> Curve:
        """Beyond the data the curve keeps its level, and grows unsure of it."""
        step = self.cells.x_step
        edge = max(round((reach - curve.x[0]) / step), 1)
        beyond = np.arange(1, int(0.5 * self.width / step) + 2)
        mode, variance, lower, upper = (
            np.pad(table[: edge + 1], (0, beyond.size), mode="edge")
            for table in (curve.mode, curve.variance, curve.lower, curve.upper)
        )
        doubt = 0.03 * self.scale
        if curve.kind == "normal":
            doubt += 0.5 * max(self.scale - mode[-1], 0)
        variance[edge + 1 :] += (doubt * beyond / beyond.size) ** 2
        x = curve.x[0] + step * np.arange(mode.size)
        return replace(curve, x=x, mode=mode, variance=variance, lower=lower, upper=upper)


def _reach(cells: Histogram, share: Floats) -> float:
    return weighted_quantile(cells.x, share, max(1 - _EDGE_RECORDS / share.sum(), 0.5))
