"""Prior mean functions. Each exposes its parameters as an unconstrained vector."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omgp.arrays import Floats

Bounds = list[tuple[float, float]]


@dataclass(frozen=True)
class SoftClip:
    """m(x) = α₁/β · log[(1 + exp(βv)) / (1 + exp(β(v − 1)))], with v = α₂x + α₃.

    The paper's mean: it rises from 0 at v = 0 to α₁ at v = 1, and β sharpens both bends.

    >>> mean = SoftClip(alpha1=2.0, alpha2=0.1, alpha3=-0.3, beta=30.0)
    >>> mean(np.array([0.0, 8.0, 20.0])).round(3)
    array([0., 1., 2.])
    """

    alpha1: float
    alpha2: float
    alpha3: float
    beta: float

    def __call__(self, x: Floats) -> Floats:
        a = self.beta * (self.alpha2 * x + self.alpha3)
        rise: Floats = np.logaddexp(0, a) - np.logaddexp(0, a - self.beta)
        return self.alpha1 / self.beta * rise

    def jacobian(self, x: Floats) -> Floats:
        """∂m/∂vector, shape (4, G)."""
        v = self.alpha2 * x + self.alpha3
        low, high = (0.5 + 0.5 * np.tanh(0.5 * self.beta * u) for u in (v, v - 1))
        m, slope = self(x), self.alpha1 * (low - high)
        sharpen = self.alpha1 * (low * v - high * (v - 1)) - m
        return np.array([m, slope * self.alpha2 * x, slope, sharpen])

    @property
    def vector(self) -> Floats:
        return np.array([np.log(self.alpha1), np.log(self.alpha2), self.alpha3, np.log(self.beta)])

    def with_vector(self, vector: Floats) -> Self:
        height, slope, _, sharpness = np.exp(vector).tolist()
        return type(self)(height, slope, float(vector[2]), sharpness)

    def bounds(self, x_unit: float, y_unit: float) -> Bounds:
        return [
            (np.log(0.01 * y_unit), np.log(1.5 * y_unit)),
            (np.log(0.2 / x_unit), np.log(20 / x_unit)),
            (self.alpha3 - 20, self.alpha3 + 20),
            (np.log(2), np.log(200)),
        ]


@dataclass(frozen=True)
class Level:
    """m(x) = level."""

    level: float

    def __call__(self, x: Floats) -> Floats:
        return np.full(x.shape, self.level)

    def jacobian(self, x: Floats) -> Floats:
        return np.ones((1, x.size))

    @property
    def vector(self) -> Floats:
        return np.array([self.level])

    def with_vector(self, vector: Floats) -> Self:
        return type(self)(float(vector[0]))

    def bounds(self, x_unit: float, y_unit: float) -> Bounds:
        return [(-np.inf, np.inf)]


@dataclass(frozen=True)
class Zero:
    """m(x) = 0."""

    def __call__(self, x: Floats) -> Floats:
        return np.zeros(x.shape)

    def jacobian(self, x: Floats) -> Floats:
        return np.empty((0, x.size))

    @property
    def vector(self) -> Floats:
        return np.empty(0)

    def with_vector(self, vector: Floats) -> Self:
        return self

    def bounds(self, x_unit: float, y_unit: float) -> Bounds:
        return []


Mean = SoftClip | Level | Zero
