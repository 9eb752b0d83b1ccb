"""A change, and the size and shape of its effect."""

from typing import Literal, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from curvewatch.stages.changes import steps
from curvewatch.stages.changes.steps import Days
from omgp.arrays import Floats

Kind = Literal["power", "anemometer", "unclear"]
Number = TypeVar("Number", float, Floats)
_INDEPENDENCE = 0.4
"""One day's residual counts as this much of an independent one."""
_LARGEST_SHORTFALL = 0.9


class Effect(Struct, frozen=True, gc=False):
    """A change in a turbine's output at its own wind, as a share. A loss is negative."""

    flat: float = 0.0
    like_wind: float = 0.0
    """The part that acts as a change in wind does, and so vanishes at rated power."""

    @property
    def size(self) -> float:
        """On an ordinary day."""
        return round(self.flat + self.like_wind, 3)

    def on(self, elasticity: Number) -> Number:
        return self.flat + self.like_wind * elasticity / steps.ORDINARY_ELASTICITY

    def plus(self, other: "Effect", sign: int = 1) -> "Effect":
        parts = self.flat + sign * other.flat, self.like_wind + sign * other.like_wind
        return Effect(*(round(part, 3) for part in parts))


class Change(Struct, frozen=True, omit_defaults=True, gc=False):
    onset: int
    """The day on which it began."""
    since: int
    """The day of its latest step."""
    usual: float
    slope: float = 0.0
    scatter: float = 0.015
    """These three are as in `steps.Step`."""
    effect: Effect = Effect()
    shortfall: float = 0.0
    """The share of its output that the effect has taken, in the wind of its latest days."""
    kind: Kind = "unclear"
    drift: Effect | None = None
    """What was put down to the anemometer before the latest step."""

    @property
    def deficit(self) -> float:
        return 0.0 if self.kind == "anemometer" else self.shortfall

    @property
    def is_gain(self) -> bool:
        """A gain is only watched: its days stay healthy, unless it proves to be a drift."""
        return self.effect.size > 0 and self.kind != "anemometer"

    def beyond_its_drift(self) -> "Change":
        """What its latest step has added, as a change of its own."""
        effect = self.effect.plus(self.drift or Effect(), -1)
        shortfall = max(-effect.size, 0.0)
        return replace(self, onset=self.since, effect=effect, shortfall=shortfall, drift=None)

    def shares(self, days: Days) -> Floats:
        """How far each day's output lies from the turbine's usual."""
        usual = 1 + self.usual + self.slope * days["windiness"]
        return np.asarray((1 + days["residual"]) / np.maximum(usual, 0.1) - 1)

    def measured_on(self, days: Days) -> "Change":
        shares = self.shares(days)
        effect = fit_effect(shares, days, self.scatter)[0]
        taken = -steps.mean(shares, days) if effect.size < 0 else 0
        shortfall = _rounded(min(max(taken, 0), _LARGEST_SHORTFALL))
        return replace(self, effect=effect, shortfall=shortfall)


def fit_effect(shares: Floats, days: Days, scatter: float) -> tuple[Effect, float]:
    """The effect that fits these days, and the chance that it is like wind and not flat."""
    weight, flat = days["windiness"], np.ones(len(days))
    wind = steps.like_wind(days)

    def size(shape: Floats) -> float:
        return float(weight * shape @ shares / (weight @ shape**2))

    as_flat, as_wind = (weight @ (shares - size(shape) * shape) ** 2 for shape in (flat, wind))
    evidence = _INDEPENDENCE * (as_flat - as_wind) / (2 * scatter**2)
    chance = float(1 + np.tanh(evidence / 2)) / 2
    whole = size(flat + chance * (wind - flat))
    return Effect(_rounded(whole * (1 - chance)), _rounded(whole * chance)), chance


def _rounded(share: float) -> float:
    """So that one late record seldom changes it."""
    return round(float(share) * 500) / 500
