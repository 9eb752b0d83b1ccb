"""A lasting change in a turbine's output: its start, its size, its end, and what it is.

The turbine's own wind finds a change, because output varies little against it. The neighbours'
power tells whether it is real: an anemometer that drifts leaves that ratio as it was.
"""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from statistics import fmean, median_high, median_low
from typing import Literal, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from curvewatch.stages import steps
from curvewatch.stages.steps import Days
from omgp.arrays import Floats

Kind = Literal["power", "anemometer", "unclear"]
Number = TypeVar("Number", float, Floats)
AMONG_NEIGHBOURS = steps.Parameters(least=0.03, sudden=0.055, wander=0.01)
ALONE = steps.Parameters(least=0.08, sudden=0.12, wander=0.025)
"""Against the form alone, weather and season stay in the residuals for days on end."""


@dataclass(frozen=True)
class Parameters:
    """Its days are days with wind."""

    past_days: int = 120
    least_past_days: int = 20
    size_days: int = 30
    """A change's size is the mean of this many of its latest days."""
    largest: float = 0.9
    small_farm: int = 5
    """With more turbines, no single one moves the others' median."""
    loss_first: float = 1.25
    """Where a loss and a gain mirror each other, the gain is the real one if this much larger."""
    power_odds: float = 10.0
    anemometer_odds: float = 20.0
    """It needs more evidence, because it takes a loss off the books."""
    least_doubt: float = 0.02
    """However long the period, output against the neighbours' is no surer than this in
    ordinary wind."""
    tails: float = 4.0
    """Student's degrees of freedom for that ratio, since a season of unusual winds can move it."""
    independence: float = 0.4
    """One day's residual counts as this much of an independent one."""


DEFAULTS = Parameters()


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


def residuals(
    outputs: dict[str, float], levels: dict[str, float], *, alone: bool
) -> dict[str, float]:
    """Each output against the median of the others, so that a shift of the farm cancels.

    `levels` has what is known to have changed, which must not show in the others' residuals.
    """
    if alone:
        return {name: output - 1 for name, output in outputs.items()}
    if len(outputs) < 2:
        return {}
    # Only differences between levels count, or turbines could lead each other ever further down.
    known = [levels.get(name, 1.0) for name in outputs]
    common = min(median_low(known), median_high(known), key=lambda level: abs(level - 1))
    ranked = sorted((own * common / levels.get(name, 1.0), name) for name, own in outputs.items())
    size, result = len(ranked) - 1, {}
    for rank, (_, name) in enumerate(ranked):
        middle = [ranked[i + (i >= rank)][0] for i in ((size - 1) // 2, size // 2)]
        result[name] = outputs[name] / max(fmean(middle), 0.1) - 1
    return result


def begun(
    healthy: Days,
    earliest: int,
    earliest_gain: int,
    search: steps.Parameters,
    limits: Parameters = DEFAULTS,
) -> Change | None:
    """The change that has begun on the day `earliest` or later, if any.

    `earliest_gain` keeps out a gain that is known already.
    """
    days = healthy[-limits.past_days :]
    first, first_gain = np.maximum(
        days["day"].searchsorted([earliest, earliest_gain]), limits.least_past_days
    ).tolist()
    if not (step := steps.find(days, first, search, first_gain=first_gain)):
        return None
    usual, slope, scatter = (round(value, 3) for value in (step.usual, step.slope, step.scatter))
    change = _measured(Change(step.day, step.day, usual, slope, scatter), days, limits)
    return change if change.effect.size * np.sign(step.size) >= search.least * search.held else None


def is_mirror(
    change: Change,
    name: str,
    farm: Collection[str],
    days_of: Callable[[str], Days],
    limits: Parameters = DEFAULTS,
) -> bool:
    """On a small farm, one turbine's change shows in the others with the opposite sign. `days_of`
    gives a turbine's days, less the changes that are known."""

    def shift(turbine: str) -> float:
        days = days_of(turbine)
        split = int(days["day"].searchsorted(change.onset))
        parts = days[max(split - limits.size_days, 0) : split], days[split:]
        if not all(map(len, parts)):
            return 0.0
        before, after = (steps.mean(own["residual"], own) for own in parts)
        return float(after - before)

    if len(farm) > limits.small_farm:
        return False
    own = shift(name)
    margin = limits.loss_first if own < 0 else 1 / limits.loss_first
    return any(-shift(other) * own > margin * own**2 for other in farm)


def continued(
    change: Change, days: Days, search: steps.Parameters, limits: Parameters = DEFAULTS
) -> Change:
    """The change with its latest step and effect. That is nil once it is over."""
    own = days[days["day"] >= change.since][-limits.past_days :].copy()
    if not own.size:
        return change
    size, least = change.effect.size, search.least / 2
    showing = np.maximum(change.effect.on(own["elasticity"]) / size, steps.LEAST_SHOWING)
    own["residual"] = _shares(change, own) / showing
    own["elasticity"] = steps.ORDINARY_ELASTICITY
    own["windiness"] *= np.minimum(showing, 1) ** 2
    # The larger a change, the more it varies by itself.
    further = dataclasses.replace(search, least=max(search.least, abs(size) / 2))
    if step := steps.find(own, search.sudden_days, further, change.scatter):
        earlier = _measured(change, days[days["day"] < step.day], limits)
        drift = earlier.effect if change.kind == "anemometer" else None
        change, least = replace(change, since=step.day, drift=drift), search.least
    change = _measured(change, days, limits)
    lasts = np.sign(size) * change.effect.size >= least
    return change if lasts else replace(change, effect=Effect())


def judged(change: Change, healthy: Days, days: Days, limits: Parameters = DEFAULTS) -> Change:
    """The change with its kind. It keeps the one that it has until the evidence is against it."""
    days = days[days["day"] >= (change.since if change.drift else change.onset)]
    before, after = (
        own[~np.isnan(own["neighbours"])] for own in (healthy[healthy["day"] < change.onset], days)
    )
    if len(before) < limits.least_past_days or not after.size:
        return change
    usual = steps.mean(before["neighbours"], before)
    seen = steps.mean(after["neighbours"], after) / usual - 1
    shares = _shares(change, after) - (change.drift or Effect()).on(after["elasticity"])
    if_real = steps.mean(shares, after)
    showing = min(steps.mean(steps.like_wind(after), after), 1)
    doubt = max(_doubt(before, len(after)) / usual, limits.least_doubt * showing)
    as_drift, as_power = (
        (1 + (gap / doubt) ** 2 / limits.tails) ** (-(limits.tails + 1) / 2)
        for gap in (seen, seen - if_real)
    )
    # Only a change in power can be flat. Worn blades look just as a drift does.
    chance_like_wind = _effect(shares, after, change.scatter, limits)[1]
    as_drift *= 2 * chance_like_wind
    if as_power > limits.power_odds * as_drift:
        return replace(change, kind="power")
    if as_drift > limits.anemometer_odds * as_power:
        return replace(change, kind="anemometer")
    return change


def _doubt(before: Days, count: int) -> float:
    """How far the mean of so many days strays from the usual. Wakes last as long as the weather
    does, so it is measured on stretches of the past and not from single days."""
    length = min(count, len(before) // 4)
    total, weight = (
        np.convolve(values, np.ones(length), "valid")
        for values in (before["neighbours"] * before["windiness"], before["windiness"])
    )
    return float(np.std(total / weight) * (1 + 2 * length / len(before)) ** 0.5)


def _shares(change: Change, days: Days) -> Floats:
    usual = 1 + change.usual + change.slope * days["windiness"]
    return np.asarray((1 + days["residual"]) / np.maximum(usual, 0.1) - 1)


def _effect(shares: Floats, days: Days, scatter: float, limits: Parameters) -> tuple[Effect, float]:
    """The effect that fits these days, and the chance that it is like wind and not flat."""
    weight, flat = days["windiness"], np.ones(len(days))
    wind = steps.like_wind(days)

    def size(shape: Floats) -> float:
        return float(weight * shape @ shares / (weight @ shape**2))

    as_flat, as_wind = (weight @ (shares - size(shape) * shape) ** 2 for shape in (flat, wind))
    evidence = limits.independence * (as_flat - as_wind) / (2 * scatter**2)
    chance = float(1 + np.tanh(evidence / 2)) / 2
    whole = size(flat + chance * (wind - flat))
    return Effect(_rounded(whole * (1 - chance)), _rounded(whole * chance)), chance


def _measured(change: Change, days: Days, limits: Parameters) -> Change:
    latest = days[days["day"] >= change.since][-limits.size_days :]
    shares = _shares(change, latest)
    effect = _effect(shares, latest, change.scatter, limits)[0]
    taken = -steps.mean(shares, latest) if effect.size < 0 else 0
    return replace(change, effect=effect, shortfall=_rounded(np.clip(taken, 0, limits.largest)))


def _rounded(share: float) -> float:
    """So that one late record seldom changes it."""
    return round(float(share) * 500) / 500
