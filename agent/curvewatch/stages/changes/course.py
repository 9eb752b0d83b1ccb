"""The course of a change: its start, its further steps and its end."""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from curvewatch.stages.changes import steps
from curvewatch.stages.changes.change import Change, Effect
from curvewatch.stages.changes.steps import Days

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
    small_farm: int = 5
    """With more turbines, no single one moves the others' median."""
    loss_first: float = 1.25
    """Where a loss and a gain mirror each other, the gain is the real one if this much larger."""


DEFAULTS = Parameters()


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
    positions = days["day"].searchsorted([earliest, earliest_gain])
    first, first_gain = np.maximum(positions, limits.least_past_days).tolist()
    if not (step := steps.find(days, first, search, first_gain=first_gain)):
        return None
    usual, slope, scatter = (round(value, 3) for value in (step.usual, step.slope, step.scatter))
    change = _measured(Change(step.day, step.day, usual, slope, scatter), days, limits)
    least = search.least * (search.held if step.size < 0 else 1)
    return change if change.effect.size * np.sign(step.size) >= least else None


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
    if not (own.size and change.effect.size):
        return change
    size, least = change.effect.size, search.least / 2
    showing = np.maximum(change.effect.on(own["elasticity"]) / size, steps.LEAST_SHOWING)
    own["residual"] = change.shares(own) / showing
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


def _measured(change: Change, days: Days, limits: Parameters) -> Change:
    return change.measured_on(days[days["day"] >= change.since][-limits.size_days :])
