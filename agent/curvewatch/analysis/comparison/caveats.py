"""What one comparison cannot say, and why."""

from collections.abc import Iterator, Mapping, Sequence

from curvewatch.analysis.comparison import bootstrap, maps
from curvewatch.analysis.comparison.baselines import ENOUGH, YEAR, Split
from curvewatch.analysis.comparison.result import Turbine, TypeCurves, Uplift
from curvewatch.analysis.slow_changes import Change
from curvewatch.analysis.statement.caveats import in_brief
from curvewatch.records import ALL_TIME, DAY, Span, iso

_SEASONS = 0.9 * YEAR
_WEEK = 7 * DAY
_OUT_OF_SEASON = 120 * DAY


def of_turbines(turbines: Sequence[Turbine], split: Split) -> Iterator[str]:
    running = [own for own in turbines if own.ratio_to_form is not None]
    if idle := [own.turbine for own in turbines if own.ratio_to_form is None]:
        yield f"Nothing can be said of {in_brief(idle)}: too little normal running in wind."
    alone = [own.turbine for own in running if own.ratio_to_neighbours is None]
    if len(turbines) == 1:
        yield (
            "With one turbine there are no neighbours. It is measured by its own anemometer alone, "
            "so a drift of that looks like a change in power."
        )
    elif alone and split.source == "records" and _days(split.baseline) < maps.LEAST_DAYS:
        yield (
            f"There is no ratio to the neighbours: their maps need {maps.LEAST_DAYS} earlier days, "
            f"and have {_days(split.baseline)}."
        )
    elif alone:
        yield (
            f"There is no ratio to the neighbours for {in_brief(alone)}: too little normal running "
            "overlaps with a neighbour's, in the baseline or after it."
        )
    elif len(running) == 2:
        yield "With two turbines, a gain of one cannot be told from a loss of the other."
    if unsure := [
        own.turbine
        for own in running
        if own.form_p05 is None or (own.ratio_to_neighbours and own.ratio_p05 is None)
    ]:
        yield (
            f"The period is too short for some intervals of {in_brief(unsure)}: one needs "
            f"{bootstrap.LEAST_DAYS} days with wind."
        )


def of_method(
    split: Split, outliers: Sequence[str], *, directions: bool, by_sector: bool
) -> Iterator[str]:
    """For a comparison that has ratios to the neighbours."""
    if outliers:
        yield f"No turbine is measured against {in_brief(outliers)}, whose own output has moved."
    if directions and not by_sector:
        yield (
            "The wind's direction is not used, since the baseline or the compared days lack it. "
            "A change of wind can then look like a change in a turbine."
        )
    if split.baseline.end - split.baseline.start < _OUT_OF_SEASON:
        yield (
            f"The baseline has only {_days(split.baseline)} days. Another season can move the "
            "ratios to the neighbours by more than their intervals show."
        )


def of_curves(types: Sequence[TypeCurves], period: Span) -> Iterator[str]:
    if period.end - period.start < _SEASONS and any(own.farm.aep_mwh for own in types):
        yield (
            "Annual energy takes the wind of this short period for a whole year's, so "
            "it compares the turbines and forecasts nothing."
        )
    others = [own.type for own in types if own.warranted is None]
    if 0 < len(others) < len(types):
        yield f"The warranted curve is not used for {', '.join(others)}, whose rating differs."


def of_uplift(uplift: Uplift, turbines: Sequence[Turbine], split: Split) -> Iterator[str]:
    changed = [own for own in turbines if own.turbine in uplift.turbines]
    cannot = "The gain cannot be measured"
    if split.baseline.start == split.baseline.end:
        yield f"{cannot}: the period has no record before the change."
    elif split.compared.start == split.compared.end:
        yield f"{cannot}: the period has no record after the change."
    elif len(changed) == len(turbines):
        yield f"{cannot}: every turbine has changed, so no neighbour shows the wind."
    elif uplift.size is None:
        yield (
            f"{cannot}: that needs normal running beside an unchanged neighbour, for "
            f"{maps.LEAST_DAYS} days before the change and in some wind after it."
        )
    else:
        if missing := [own.turbine for own in changed if own.ratio_to_neighbours is None]:
            yield f"The gain says nothing of {in_brief(missing)}."
        if uplift.days_after * DAY < ENOUGH:
            yield f"Only {uplift.days_after} day(s) follow the change, too few for a small gain."


def of_repairs(
    changes: Mapping[str, Sequence[Change]], changed: Sequence[str], split: Split
) -> Iterator[str]:
    """A loss that began within the baseline, and lasted until the change."""
    first, last = split.baseline.start + _WEEK, split.baseline.end - _WEEK
    for name in changed:
        for own in changes.get(name, ()):
            if own.size < 0 and own.kind != "anemometer" and first < own.time < last < own.end:
                yield (
                    f"{name} had been losing power since {iso(own.time)[:10]}. To measure its "
                    "repair against the fault alone, give that date as --since."
                )


def of_changes(changes: Mapping[str, Sequence[Change]], split: Split, worst: str) -> Iterator[str]:
    late = split.compared.start + (split.compared.end - split.compared.start) // 4
    losses = {
        name: last.time
        for name, (*_, last) in changes.items()
        if last.size < 0 and last.kind != "anemometer" and last.end >= split.compared.end
    }
    for name, since in losses.items():
        losing = f"{name} has been losing output since {iso(since)[:10]}"
        if since > late:
            yield (
                f"{losing}, which the mean over this whole period partly hides. For the worst "
                "turbine now, start on that date."
            )
        elif worst not in losses:
            yield f"{losing}. Look at it before {worst}, which ranks worst but has no such loss."
    if drifting := [n for n, own in changes.items() if any(c.kind == "anemometer" for c in own)]:
        yield (
            f"The anemometer of {in_brief(drifting)} has drifted. That shifts its ratio to the "
            "form and its annual energy, and the other turbines' annual energy a little."
        )


def of_retention(asked: Span, kept_from: int) -> Iterator[str]:
    if ALL_TIME.start < asked.start < kept_from:
        yield f"The records before {iso(kept_from)} are past retention_days, and are left out."


def of_settling(unsettled_days: int) -> Iterator[str]:
    if unsettled_days:
        yield f"{unsettled_days:,} day(s) are not settled yet, so the figures may still change."


def _days(span: Span) -> int:
    return round((span.end - span.start) / DAY)
