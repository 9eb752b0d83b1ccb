"""Before and after: what some turbines gained by a change, against those that had none."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from curvewatch.analysis.comparison import trends
from curvewatch.analysis.comparison.baselines import Split
from curvewatch.analysis.comparison.bootstrap import Days, estimate
from curvewatch.analysis.comparison.result import Uplift, known
from curvewatch.analysis.comparison.running import Hours
from curvewatch.analysis.statement.periods import local_iso
from curvewatch.records import Span
from omgp.arrays import Floats


def measure(
    hours: Hours,
    predicted: Floats,
    split: Split,
    *,
    time: int,
    changed: Sequence[str],
    rated_kw: Floats,
    zone: tzinfo,
) -> Uplift:
    """`rated_kw` is 0 for each turbine that has not changed. The changed ones are added up before
    their days are resampled, since they share their neighbours' errors."""
    weights = rated_kw / rated_kw.max()
    parts = hours.within(split.baseline), hours.within(split.compared)
    if rated_kw.all():
        predicted = np.full(predicted.shape, np.nan)
    before, after = (Days.of(hours.power, predicted, own).weighted(weights) for own in parts)
    size, low, high = (known(ratio - 1) for ratio in estimate(after, before))
    old, new = (Days.of(hours.power, hours.on_form, own).weighted(weights) for own in parts)
    period = Span(split.baseline.start, split.compared.end)
    return Uplift(
        size=size,
        p05=low,
        p95=high,
        by_own_wind=known(new.ratio() / old.ratio() - 1),
        time=local_iso(time, zone),
        turbines=list(changed),
        days_before=before.count_with_wind(),
        days_after=after.count_with_wind(),
        weeks=trends.weeks(hours, predicted, weights, time, period, zone),
    )
