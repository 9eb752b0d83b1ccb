"""Covariance functions, each as a feature matrix Φ with K = ΦΦᵀ.

With M features, conditioning on G points costs G·M² and not G³.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from omgp.arrays import Floats
from omgp.means import Bounds

_REACH = 7.0
"""A Gaussian is 2e-11 of its peak this many deviations out, in space and in frequency."""


@dataclass(frozen=True)
class SquaredExponential:
    """k(x, x') = amplitude² · exp(−(x − x')² / (2·length²)).

    >>> phi, _ = SquaredExponential(amplitude=2.0, length=1.0).features(np.array([0.0, 1.0]))
    >>> bool(np.isclose(phi[0] @ phi[1], 4 * np.exp(-0.5), rtol=1e-9))
    True
    """

    amplitude: float
    length: float

    def features(self, x: Floats) -> tuple[Floats, Floats]:
        """Φ of shape (G, M), and ∂log(variance of each feature)/∂vector of shape (2, M).

        The features are the kernel's Fourier series, over a period so long that its images
        do not overlap. That is exact to about 1e-10 on the span of x.
        """
        base = 2 * np.pi / (np.ptp(x) + _REACH * self.length)
        u = np.arange(int(_REACH / (self.length * base)) + 2) * base * self.length
        power = self.amplitude**2 * self.length * base * np.sqrt(2 / np.pi) * np.exp(-0.5 * u**2)
        power[0] /= 2
        waves = np.vander(np.exp(1j * base * x), u.size, increasing=True) * np.sqrt(power)
        sensitivity = np.array([np.full(2 * u.size, 2.0), np.repeat(1 - u**2, 2)])
        return waves.view(np.float64), sensitivity

    @property
    def vector(self) -> Floats:
        return np.log([self.amplitude, self.length])

    def with_vector(self, vector: Floats) -> Self:
        return type(self)(*np.exp(vector).tolist())

    def bounds(self, x_unit: float, y_unit: float) -> Bounds:
        # Records are correlated in time, so a large sample would argue for any wiggle at all.
        return [(np.log(1e-4 * y_unit), np.log(y_unit)), (np.log(x_unit / 8), np.log(4 * x_unit))]


@dataclass(frozen=True)
class Constant:
    """k(x, x') = amplitude²: the function is one unknown constant."""

    amplitude: float

    def features(self, x: Floats) -> tuple[Floats, Floats]:
        return np.full((x.size, 1), self.amplitude), np.array([[2.0]])

    @property
    def vector(self) -> Floats:
        return np.log([self.amplitude])

    def with_vector(self, vector: Floats) -> Self:
        return type(self)(float(np.exp(vector[0])))

    def bounds(self, x_unit: float, y_unit: float) -> Bounds:
        return [(np.log(1e-4 * y_unit), np.log(y_unit))]


Kernel = SquaredExponential | Constant
