"""The geometry of small line plots. The templates draw them, so names stay text."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple, Self

Point = tuple[float, float | None]
_MARGIN_LEFT, _MARGIN_RIGHT, _MARGIN_TOP, _MARGIN_BOTTOM = 40, 14, 7, 18


class Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def over(cls, values: Iterable[float | None], layout: str, steps: int = 4) -> Self:
        """With round ticks, from the last below the values to the first above them.

        >>> Axis.over([0.962, None, 1.013], ".2f", steps=3).ticks
        [(0.96, '0.96'), (0.98, '0.98'), (1.0, '1.00'), (1.02, '1.02')]
        """
        known = [value for value in values if value is not None]
        low, high = min(known), max(*known, min(known) + 1e-3)
        unit = 10 ** math.floor(math.log10((high - low) / steps))
        step = next(unit * k for k in (1, 2, 5, 10) if unit * k * steps >= high - low - 1e-9)
        numbers = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
        ticks = [round(number * step, 9) for number in numbers]
        return cls(ticks[0], ticks[-1], [(tick, format(tick, layout)) for tick in ticks])

    @classmethod
    def of_titles(cls, titles: Sequence[str], shown: int) -> Self:
        """Positions 0, 1, 2 and so on, of which only a few are named."""
        ticks = list(enumerate(titles))[:: -(-len(titles) // shown) or 1]
        return cls(-0.5, len(titles) - 0.5, ticks)

    def share(self, value: float) -> float:
        """How far along the axis a value lies. One beyond an end is drawn at that end."""
        return min(max((value - self.low) / (self.high - self.low), 0), 1)


class Plot(NamedTuple):
    across: Axis
    up: Axis
    width: int
    height: int

    def x(self, value: float) -> float:
        inner = self.width - _MARGIN_LEFT - _MARGIN_RIGHT
        return round(_MARGIN_LEFT + inner * self.across.share(value), 1)

    def y(self, value: float) -> float:
        inner = self.height - _MARGIN_TOP - _MARGIN_BOTTOM
        return round(_MARGIN_TOP + inner * (1 - self.up.share(value)), 1)

    def line(self, points: Iterable[Point]) -> str:
        """An SVG path, with a gap at each unknown value."""
        runs = (run for known, run in groupby(points, lambda point: point[1] is not None) if known)
        return "".join("M" + " ".join(self._places(run)) for run in runs)

    def dots(self, points: Iterable[Point]) -> str:
        """An SVG path that shows as dots when its line has round caps."""
        return "".join(f"M{place}h0" for place in self._places(points))

    def _places(self, points: Iterable[Point]) -> list[str]:
        return [f"{self.x(x):g},{self.y(y):g}" for x, y in points if y is not None]
