"""The potential stage: what a turbine would make in its wind, and how sure that is."""

from typing import NamedTuple

import numpy as np

from omgp.arrays import Floats
from omgp.mixture import Mixture

_ONE_DEVIATION = np.array([[0.159], [0.5], [0.841]])
_LEAST_CURVE = 0.01
_POWER_STEPS = 200


class Potential(NamedTuple):
    healthy: Floats
    """The mean power of the turbine in good health."""
    free: Floats
    """That, less any slow loss: what it makes when nothing else holds it back."""
    below: Floats
    """The deviation on the lower side, which near rated is much the wider."""
    above: Floats
    leverage: Floats
    """The change in power for a relative change in wind."""
    curves: Floats
    """Each of the form's free curves over the normal one. Shape (rows, curves)."""

    def z(self, power: Floats) -> Floats:
        gap = power - self.free
        return gap / np.where(gap < 0, self.below, self.above)


class Curves:
    """A mixture's curves as tables, in shares of rated."""

    def __init__(self, mixture: Mixture, rated_kw: float) -> None:
        normal = mixture.normal
        self._wind, self._mean = normal.x, normal.table.moments()[0] / rated_kw
        self._below, self._above = np.diff(normal.table.quantile(_ONE_DEVIATION), axis=0) / rated_kw
        self._leverage = normal.x * np.gradient(self._mean, normal.x)
        self.top = float(self._mean.max())
        rise = slice(int(self._mean.argmax()) + 1)
        powers = np.linspace(0, self.top, _POWER_STEPS + 1)
        rising = np.maximum.accumulate(self._mean[rise])
        self._by_power = np.interp(powers, rising, np.maximum(self._leverage[rise], 0))
        self._by_power[[0, -1]] = 0
        floor = np.maximum(self._mean, _LEAST_CURVE)
        self._free = [
            np.clip(curve.at(normal.x).moments()[0] / rated_kw / floor, _LEAST_CURVE, 1)
            for curve in mixture.curves
            if curve.kind == "free"
        ]

    def leverage_at(self, power: Floats) -> Floats:
        """`Potential.leverage` where the curve has this power. It is 0 for NaN."""
        step = np.fmin(np.fmax(power * (_POWER_STEPS / self.top) + 0.5, 0), _POWER_STEPS)
        return np.asarray(self._by_power[step.astype(np.intp)])

    def at(
        self, wind: Floats, output_factor: Floats | float = 1.0, deficit: Floats | float = 0.0
    ) -> Potential:
        """Beyond the grid every table holds its end value."""
        position = np.clip((wind - self._wind[0]) / (self._wind[1] - self._wind[0]), 0, None)
        index = np.minimum(position, self._wind.size - 2).astype(np.int64)
        share = np.minimum(position - index, 1)

        def read(table: Floats) -> Floats:
            low: Floats = table[index]
            return np.asarray(low + share * (table[index + 1] - low))

        healthy = np.maximum(read(self._mean), 0) * output_factor
        curves = np.empty((wind.size, len(self._free)))
        for column, table in enumerate(self._free):
            curves[:, column] = read(table)
        free = healthy * (1 - deficit)
        return Potential(
            healthy, free, read(self._below), read(self._above), read(self._leverage), curves
        )
