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
from curvewatch.records import DAY, HOUR
from curvewatch.stages.reference import Reference
from omgp.arrays import Bools, Floats

_LEAST_DIRECTIONS = 0.6
"""Sectors are used if this share of the hours has a direction, in the baseline and after it."""
_CLEAR_CHANGE = 1.5
"""In half-widths of the interval."""
_LEAST_CHANGE = 0.02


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
    losses: Bools,
) -> Neighbourhood:
    """Turbines that are known to have `changed` are no neighbours, nor is any in its `losses`."""
    baseline, compared = hours.within(split.baseline), hours.within(split.compared)
    allowed = ~changed | changed.all()
    steady, direction = np.where(losses, np.nan, hours.power), None
    if split.source == "form":
        predict = _by_form(steady, reference, names)
        learnt_days = max((split.baseline.end - split.baseline.start) // DAY, 1)
    else:
        direction, learnt_days = _direction(hours, allowed, baseline, compared), 0
        maps = Maps(hours.time, steady, baseline, direction)

        def predict(turbine: int, allowed: Bools) -> Prediction:
            # A ratio of 1 means "as in good health", but a repair is measured against the fault.
            healthy = baseline & ~np.isnan(steady[:, turbine])
            whole = changed[turbine] or healthy.sum() * HOUR < ENOUGH // 2
            learnt_on = baseline if whole else healthy
            return maps.predict(turbine, hours.power[:, turbine], learnt_on, allowed)

    predicted = np.full(hours.power.shape, np.nan)
    neighbours, ratios = [list[int]() for _ in names], [Estimate()] * len(names)

    def measure(turbine: int, allowed: Bools) -> None:
        predicted[:, turbine], neighbours[turbine] = predict(turbine, allowed)
        pair = hours.power[:, turbine], predicted[:, turbine]
        earlier = baseline & (changed[turbine] | ~losses[:, turbine])
        ratios[turbine] = estimate(
            Days.of(*pair, compared), Days.of(*pair, earlier), learnt_days=learnt_days
        )

    for turbine in range(len(names)):
        measure(turbine, allowed)
    outliers = _outliers(ratios, neighbours) & allowed
    for turbine in range(len(names)):
        if outliers[neighbours[turbine]].any():
            measure(turbine, allowed & ~outliers)
    return Neighbourhood(predicted, neighbours, ratios, direction, outliers)


def hours_of_loss(
    hours: Hours, names: Sequence[str], changes: Mapping[str, Sequence[Change]]
) -> Bools:
    """From the date of each slow loss, which is earlier than its discovery, until it ended."""
    losses = np.zeros(hours.losing.shape, bool)
    for turbine, name in enumerate(names):
        own = sorted(changes.get(name, ()), key=lambda change: change.time)
        edges = np.searchsorted(hours.time, [*(c.time for c in own), hours.time[-1] + 1])
        for change, first, end in zip(own, edges, edges[1:], strict=False):
            losing = np.flatnonzero(hours.losing[first:end, turbine])
            if change.kind != "anemometer" and losing.size:
                losses[first : first + losing[-1] + 1, turbine] = True
    return losses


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


def _outliers(ratios: Sequence[Estimate], neighbours: Sequence[Sequence[int]]) -> Bools:
    """A turbine's change pushes its neighbours' ratios the other way, but less far. With only one
    neighbour, nothing shows which of the two has changed."""
    value, low, high = np.log(ratios).T
    moved = np.nan_to_num(np.abs(value))
    clear = moved > np.maximum(_CLEAR_CHANGE * (high - low) / 2, _LEAST_CHANGE)
    return np.array(
        [
            clear[turbine] and len(own) > 1 and _stands_out(value[turbine], value[own])
            for turbine, own in enumerate(map(list, neighbours))
        ]
    )


def _stands_out(value: float, others: Floats) -> bool:
    """Whether it has moved further than any neighbour that moved the other way."""
    return not (np.sign(value) * others <= -abs(value)).any()
