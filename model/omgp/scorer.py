"""Scoring one record at a time. numpy's overhead per call would cost thirty times as much."""

from math import erfc, exp, log, log1p, sqrt
from typing import NamedTuple

import numpy as np

from omgp.components import LOG_ROOT_TWO_PI, Cap
from omgp.mixture import DENSITY_FLOOR, NOVEL_DISTANCE, SUPPORT, Mixture

_ROOT_HALF = sqrt(0.5)


class Score(NamedTuple):
    """One row of `Scores`, and what a filter over time needs besides."""

    mean: float
    sd: float
    log_density: float
    probabilities: list[float]
    component: int
    entropy: float
    robust_entropy: float
    novel: bool
    likelihoods: list[float]
    """Each component's floored density."""
    z: float
    """Signed deviations from the normal curve."""


class Scorer:
    """`Mixture.score` for a single record, by table look-up in plain Python."""

    def __init__(self, mixture: Mixture) -> None:
        grid = mixture.normal.x
        self._origin, self._step = float(grid[0]), float(grid[1] - grid[0])
        self._last = grid.size - 1
        self._summary = _rows(*mixture.summary)
        self._parts = [
            (None, part.level, part.sd, log(weight))
            if isinstance(part, Cap)
            else (_rows(*part.at(grid)), 0.0, 0.0, log(weight))
            for part, weight in zip(mixture.components, mixture.weights, strict=True)
        ]
        uniform = 1 / (SUPPORT * mixture.scale)
        self._floor = DENSITY_FLOOR * uniform
        self._foreground = 1 - mixture.background
        self._background = mixture.background * uniform
        self._novel_entropy = 0.5 * log(len(self._parts))

    def __call__(self, x: float, y: float) -> Score:
        position = (x - self._origin) / self._step
        if not 0 < position < self._last:
            position = 0 if position <= 0 else self._last
        index = int(position)
        share = position - index

        joint: list[float] = []
        likelihoods: list[float] = []
        floor, novel = self._floor, True
        normal = normal_z = above = robust_total = robust_sum = 0.0
        for rows, level, sd, log_weight in self._parts:
            if rows is not None:
                mode, mode_step, lower, lower_step, upper, upper_step = rows[index]
                lower += share * lower_step
                upper += share * upper_step
                gap = y - mode - share * mode_step
                z = gap / lower if gap < 0 else gap / upper
                density = -0.5 * z * z - log(0.5 * (lower + upper)) - LOG_ROOT_TWO_PI
                if not joint:
                    normal, normal_z, above = density, z, upper / (lower + upper)
                if -NOVEL_DISTANCE <= z <= NOVEL_DISTANCE:
                    novel = False
            else:
                z = (y - level) / sd
                density = _clipped(z, sd, normal, normal_z, above)
                if -NOVEL_DISTANCE <= z <= NOVEL_DISTANCE and normal_z <= NOVEL_DISTANCE:
                    novel = False
            joint.append(density + log_weight)
            robust = (1 - DENSITY_FLOOR) * exp(density) + floor if density > -60 else floor
            likelihoods.append(robust)
            robust_total += robust
            robust_sum += robust * log(robust)

        peak = max(joint)
        shares = []
        total = weighted = 0.0
        for value in joint:
            value -= peak
            part = exp(value) if value > -700 else 0.0
            shares.append(part)
            total += part
            weighted += part * value
        if self._background:
            log_density = log(self._foreground * total * exp(peak) + self._background)
        else:
            log_density = peak + log(total)
        robust_entropy = abs(log(robust_total) - robust_sum / robust_total)
        mean, mean_step, sd, sd_step = self._summary[index]
        return Score(
            mean + share * mean_step,
            sd + share * sd_step,
            log_density,
            [part / total for part in shares],
            joint.index(peak),
            log(total) - weighted / total,
            robust_entropy,
            novel and robust_entropy >= self._novel_entropy,
            likelihoods,
            normal_z,
        )


def _clipped(z: float, sd: float, normal: float, normal_z: float, above: float) -> float:
    """`Clipped.log_density`, from the normal curve's log density, z and mass above its mode."""
    if z < -9 and normal > 40 - 0.5 * z * z:
        return normal
    if z < 30:
        slack = normal + log(0.5 * erfc(z * _ROOT_HALF))
    else:
        slack = normal - 0.5 * z * z - log(z + 1 / z) - LOG_ROOT_TWO_PI
    tail = erfc(abs(normal_z) * _ROOT_HALF)
    reach = 1 - (1 - above) * tail if normal_z < 0 else max(above * tail, 1e-300)
    binding = log(reach / sd) - 0.5 * z * z - LOG_ROOT_TWO_PI
    return max(slack, binding) + log1p(exp(-abs(slack - binding)))


def _rows(*tables: np.ndarray) -> list[list[float]]:
    """Per grid point: each table's value, and its step to the next point."""
    columns = [column for t in tables for column in (t, np.diff(t, append=t[-1]))]
    rows: list[list[float]] = np.column_stack(columns).tolist()
    return rows
