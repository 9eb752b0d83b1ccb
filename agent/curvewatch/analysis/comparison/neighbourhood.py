"""Every turbine against those of its neighbours that have not changed themselves."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from curvewatch.analysis.comparison.baselines import ENOUGH, Split
from curvewatch.analysis.comparison.bootstrap import Days, Estimate, estimate
from curvewatch.analysis.comparison.directions import farm_direction
from curvewatch.analysis.comparison.maps import Maps, Prediction
from curvewatch.analysis.comparison.running import Hours
from curvewatch.analysis.slow_changes import Change
from curvewatch.records import DAY, HOUR, Span
from curvewatch.stages.changes.steps import ORDINARY_ELASTICITY
from curvewatch.stages.reference import Reference
from omgp.arrays import Bools, Floats

_LEAST_DIRECTIONS = 0.6
"""Sectors are used if this share of the hours has a direction, in the baseline and after it."""
_CLEAR_CHANGE = 2.0
"""In half-widths of the interval. One is enough if the turbine's own wind confirms the change."""
_CONFIRMING_CHANGE = 0.03
_MAJORITY = 3
"""The fewest turbines among which one can stand out."""


class Neighbourhood(NamedTuple):
    predicted: Floats
    """Hour × turbine."""
    neighbours: list[list[int]]
    ratios: list[Estimate]
    direction: Floats | None
    """Of each hour, if the maps use it."""
    outliers: Bools
    """The turbines that moved so clearly that they serve as no one's neighbour."""


def survey(
    hours: Hours,
    split: Split,
    reference: Reference,
    names: Sequence[str],
    *,
    changed: Bools,
    unusual: Bools,
) -> Neighbourhood:
    """The `changed` turbines are no neighbours, nor is any in its `unusual` hours."""
    baseline, compared = hours.within(split.baseline), hours.within(split.compared)
    allowed = ~changed | changed.all()
    steady, direction = np.where(unusual, np.nan, hours.power), None
    if split.source == "form":
        predict = _by_form(steady, reference, names)
        learnt_days = max((split.baseline.end - split.baseline.start) // DAY, 1)
    else:
        direction, learnt_days = _direction(hours, allowed, baseline, compared), 0
        maps = Maps(hours.time, steady, baseline, direction)

        def predict(turbine: int, allowed: Bools) -> Prediction:
            # So that a loss which began in the baseline still shows in full.
            healthy = baseline & ~np.isnan(steady[:, turbine])
            learnt_on = healthy if healthy.sum() * HOUR >= ENOUGH // 2 else baseline
            return maps.predict(turbine, hours.power[:, turbine], learnt_on, allowed)

    predicted = np.full_like(hours.power, np.nan)
    neighbours, ratios = [list[int]() for _ in names], [Estimate()] * len(names)

    def measure(turbine: int, allowed: Bools) -> None:
        predicted[:, turbine], neighbours[turbine] = predict(turbine, allowed)
        pair = hours.power[:, turbine], predicted[:, turbine]
        learnt_on = baseline & ~unusual[:, turbine]
        ratios[turbine] = estimate(
            Days.of(*pair, compared), Days.of(*pair, learnt_on), learnt_days=learnt_days
        )

    for turbine in range(len(names)):
        measure(turbine, allowed)
    earlier = _as_fitted(reference, names) if split.source == "form" else _on_form(hours, baseline)
    by_own_wind = np.where(allowed, _on_form(hours, compared) - earlier, np.nan)
    outliers = _outliers(ratios, by_own_wind, neighbours) & allowed
    if (allowed & ~outliers).sum() <= outliers.sum():  # Then nothing shows who has moved.
        outliers[:] = False
    for turbine in range(len(names)):
        if outliers[neighbours[turbine]].any():
            measure(turbine, allowed & ~outliers)
    return Neighbourhood(predicted, neighbours, ratios, direction, outliers)


def hours_changed(
    hours: Hours, names: Sequence[str], changes: Mapping[str, Sequence[Change]]
) -> Bools:
    """Hour × turbine: while its power differed from the usual."""
    unusual = np.zeros_like(hours.power, bool)
    for turbine, name in enumerate(names):
        for own in changes.get(name, ()):
            if own.kind != "anemometer":
                unusual[:, turbine] |= hours.within(Span(own.time, own.end))
    # Changes are found against the other turbines, so those of a majority single nobody out.
    unusual[unusual.mean(axis=1) > 0.5] = False
    return unusual


def _direction(hours: Hours, vanes: Bools, baseline: Bools, compared: Bools) -> Floats | None:
    direction, ran = farm_direction(hours.heading[:, vanes]), ~np.isnan(hours.power).all(axis=1)
    parts = [direction[part & ran] for part in (baseline, compared)]
    enough = all((~np.isnan(own)).sum() > _LEAST_DIRECTIONS * own.size for own in parts)
    return direction if enough else None


def _by_form(
    power: Floats, reference: Reference, names: Sequence[str]
) -> Callable[[int, Bools], Prediction]:
    maps, sitings = reference.neighbours(names), reference.form.sitings
    sited, position = np.isin(names, list(sitings)), {name: i for i, name in enumerate(names)}
    predictions: dict[bytes, Floats] = {}

    def predict(turbine: int, allowed: Bools) -> Prediction:
        if not sited[turbine]:
            return Prediction(np.full(len(power), np.nan), [])
        if (key := allowed.tobytes()) not in predictions:
            predictions[key] = maps.predict(np.where(allowed & sited, power, np.nan))
        nearest = [position[name] for name in sitings[names[turbine]].nearest if name in position]
        return Prediction(predictions[key][:, turbine], [i for i in nearest if allowed[i]])

    return predict


def _on_form(hours: Hours, part: Bools) -> Floats:
    """The logarithm of each turbine's ratio to the form."""
    days = Days.of(hours.power, hours.on_form, part)
    return np.asarray(np.log([days.of_turbine(i).ratio() for i in range(hours.power.shape[1])]))


def _as_fitted(reference: Reference, names: Sequence[str]) -> Floats:
    """About what that was in the form's own records."""
    factors = [reference.form.wind_factors.get(name, 1.0) for name in names]
    return np.asarray(ORDINARY_ELASTICITY * np.log(factors))


def _outliers(
    ratios: Sequence[Estimate], by_own_wind: Floats, neighbours: Sequence[list[int]]
) -> Bools:
    """A turbine's change pushes its neighbours' ratios the other way, so the ratios alone seldom
    show whose it is. Its own wind does, unless the anemometer hides it."""
    value, low, high = np.log(ratios).T
    half_widths, sign = 2 * np.abs(value) / (high - low), np.sign(value)
    measured = by_own_wind[~np.isnan(by_own_wind)]
    usual = np.median(measured) if measured.size >= _MAJORITY else np.nan
    confirmed = (half_widths > 1) & (sign * (by_own_wind - usual) > _CONFIRMING_CHANGE)
    outliers = confirmed.copy()
    for turbine in np.flatnonzero(half_widths > _CLEAR_CHANGE).tolist():
        others = neighbours[turbine]
        pushed = confirmed[others] | (sign[turbine] * value[others] <= -abs(value[turbine]))
        outliers[turbine] |= len(others) >= _MAJORITY and not pushed.any()
    return np.asarray(outliers)
