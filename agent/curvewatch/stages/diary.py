"""One turbine's summarised days, from which its slow parameters are worked out."""

from bisect import bisect_left
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from curvewatch.stages.changes import steps
from curvewatch.stages.slow import Slow
from curvewatch.stages.summaries import Summary, windiness
from omgp.arrays import Bools

_LEAST_LEVEL = 0.1
_LEVELS = ["baseline", "output_factor", "level", "changing"]
_ROW = np.dtype(
    [
        *steps.DAYS.descr,
        *((name, "f8") for name in ("output", "factor", "weight", "lift")),
        *((name, "f8") for name in ("neighbour_factor", "neighbour_weight")),
        *((name, "f8") for name in _LEVELS),
    ]
)
"""Each factor is stored times its weight. `level` is the baseline with that day's change."""


class Diary:
    def __init__(self) -> None:
        self._days: list[int] = []
        self._rows = np.zeros(64, _ROW)
        self.slow = Slow()
        """That of its latest day."""
        self.steady_since = 0
        """The day of the latest step that is known."""
        self.healthy_since = self.changed_until = 0

    @property
    def day(self) -> int:
        return self._days[-1]

    @property
    def has_news(self) -> bool:
        """Whether its latest day had wind, and so can show anything."""
        return not np.isnan(self._rows["residual"][len(self._days) - 1])

    def add(self, day: int, own: Summary, slow: Slow) -> None:
        """The day's residual is left unknown, because it needs the other turbines."""
        if len(self._days) == len(self._rows):
            self._rows = np.append(self._rows, self._rows)
        self._rows[len(self._days)] = (
            *(day, np.nan, windiness(own.full_load_hours), own.elasticity),
            own.against_neighbours or np.nan,
            *(own.output or np.nan, own.wind_factor * own.weight, own.weight),
            *(own.lift * own.weight, own.neighbour_factor * own.neighbour_weight),
            *(own.neighbour_weight, *_levels(slow, own.elasticity)),
        )
        self._days.append(day)
        if slow.revises:
            revised = self.between(slow.revises, day)
            revised[_LEVELS] = [_levels(slow, own) for own in revised["elasticity"].tolist()]
            self.steady_since = slow.revises
        if slow.change:
            self.changed_until = day
        if self.slow.fault and not slow.fault:
            self.healthy_since = slow.revises or day
        self.slow = slow

    def first_day(self, earliest: int) -> int:
        return self._days[bisect_left(self._days, earliest)]

    def between(self, first: int, end: int) -> NDArray[np.void]:
        """A view, so that writing to it changes the diary."""
        return self._rows[bisect_left(self._days, first) : bisect_left(self._days, end)]

    def healthy(self, first: int, end: int) -> steps.Days:
        """The days with wind and no change, against their baselines."""
        rows = self.between(first, end)
        return _windy(rows, rows["changing"] == 0, "baseline")

    def windy(self, first: int, end: int, against: Literal["baseline", "level"]) -> steps.Days:
        return _windy(self.between(first, end), True, against)


def _windy(rows: NDArray[np.void], wanted: Bools | bool, against: str) -> steps.Days:
    days = np.empty(len(rows), steps.DAYS)
    for name in "day", "windiness", "elasticity":
        days[name] = rows[name]
    days["residual"] = (1 + rows["residual"]) / rows[against] - 1
    days["neighbours"] = rows["neighbours"] / rows["output_factor"]
    return days.compress(wanted & ~np.isnan(rows["residual"]))


def _levels(slow: Slow, elasticity: float) -> tuple[float, float, float, bool]:
    baseline = max(1 + slow.baseline.on(elasticity), _LEAST_LEVEL)
    change = max(1 + slow.fault.effect.on(elasticity), _LEAST_LEVEL) if slow.fault else 1.0
    return baseline, slow.output_factor, baseline * change, slow.fault is not None
