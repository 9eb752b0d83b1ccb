"""A form, laid out for judging one record at a time."""

from math import erfc, exp, pi, sqrt

import numpy as np

from curvewatch.monitor.form import Form
from curvewatch.monitor.sensors import POWER_RANGE
from omgp.components import Cap, Curve
from omgp.lines import CAP_SPACING
from omgp.scorer import Scorer

_ROOT_TWO_OVER_PI = sqrt(2 / pi)


class Table:
    """A curve's mean, slope and deviation at any wind speed."""

    def __init__(self, curve: Curve) -> None:
        mean, variance = curve.table.moments()
        self._origin, self._step = float(curve.x[0]), float(curve.x[1] - curve.x[0])
        self._last = curve.x.size - 1
        slope = np.diff(mean, append=mean[-1]) / self._step
        sd = np.sqrt(variance)
        self._rows: list[list[float]] = np.column_stack([mean, slope, sd]).tolist()

    def __call__(self, wind: float) -> tuple[float, float, float]:
        position = (wind - self._origin) / self._step
        if not 0 < position < self._last:
            position = 0 if position <= 0 else self._last
        index = int(position)
        mean, slope, sd = self._rows[index]
        return mean + (position - index) * self._step * slope, slope, sd


class Reference:
    def __init__(self, form: Form, version: int, interval: int | None = None) -> None:
        mixture = form.mixture
        self.form, self.version, self.rated = form, version, form.rated_kw
        self.interval = interval or form.interval
        self.score = Scorer(mixture)
        self.normal = Table(mixture.normal)
        self.reach = mixture.reach
        # A form that never saw rated wind does not know how high the power can go.
        self.ceiling = (
            POWER_RANGE[1] * max(form.rated_kw, mixture.scale) * (1 if form.levelled else 5)
        )
        self.caps = {k: part for k, part in enumerate(mixture.components) if isinstance(part, Cap)}
        self.free = {
            k: Table(part)
            for k, part in enumerate(mixture.components)
            if isinstance(part, Curve) and part.kind == "free"
        }
        self.free_names = {form.names[k] for k in self.free}
        self.levels = {form.names[k]: mixture.components[k].level for k in (*self.caps, *self.free)}
        self.unreviewed = {label.name for label in form.labels if label.status == "unreviewed"}
        odds = np.array([1.0, *np.clip(mixture.weights[1:] / 2, 0.01, 0.15)])
        self.entry: list[float] = (odds / odds.sum()).tolist()
        """The chance of each component when a turbine's past says nothing."""

    def component_at(self, level_kw: float) -> str | None:
        """The name of the curtailment at about this level."""
        gaps = {name: abs(level - level_kw) for name, level in self.levels.items()}
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return nearest if nearest and gaps[nearest] < CAP_SPACING * self.rated else None


def mean_above(mean: float, sd: float, limit: float) -> float:
    """E[N | N > limit]. A cap that binds proves that the turbine had more than its level to give.

    >>> round(mean_above(0.0, 1.0, 0.0), 3), round(mean_above(100.0, 1.0, 0.0), 3)
    (0.798, 100.0)
    """
    a = (limit - mean) / sd
    if a > 6:
        return limit + sd / a
    return mean + sd * _ROOT_TWO_OVER_PI * exp(-0.5 * a * a) / erfc(a / sqrt(2))
