"""Telling a change in power from one in the anemometer."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from curvewatch.stages.changes import steps
from curvewatch.stages.changes.change import Change, Effect, fit_effect
from curvewatch.stages.changes.steps import Days


@dataclass(frozen=True)
class Parameters:
    least_past_days: int = 20
    power_odds: float = 10.0
    confirming_odds: float = 2.0
    """The part of those that the neighbours alone must give."""
    anemometer_odds: float = 20.0
    """It needs more evidence, because it takes a loss off the books."""
    least_doubt: float = 0.015
    """However long the period, output against the neighbours' is no surer than this in
    ordinary wind."""
    flat_drifts: float = 0.03
    """The share of drifts that look flat, because the turbine's curve is not the farm's."""
    tails: float = 4.0
    """Student's degrees of freedom for that ratio, since a season of unusual winds can move it."""


DEFAULTS = Parameters()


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
    shares = change.shares(after) - (change.drift or Effect()).on(after["elasticity"])
    if_real = steps.mean(shares, after)
    showing = min(steps.mean(steps.like_wind(after), after), 1)
    doubt = max(_doubt(before, len(after)) / usual, limits.least_doubt * showing)
    as_drift, as_power = (
        (1 + (gap / doubt) ** 2 / limits.tails) ** (-(limits.tails + 1) / 2)
        for gap in (seen, seen - if_real)
    )
    # Only a change in power can be flat. Worn blades look just as a drift does.
    chance_like_wind = fit_effect(shares, after, change.scatter)[1]
    confirmed = as_power > limits.confirming_odds * as_drift
    as_drift *= 2 * max(chance_like_wind, limits.flat_drifts)
    if confirmed and as_power > limits.power_odds * as_drift:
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
    return float(np.std(total / weight) * (length / count + 2 * length / len(before)) ** 0.5)
