"""A comparison, from the request to the ranked turbines."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np

from curvewatch.analysis.comparison import baselines, caveats, neighbourhood, trends, uplift
from curvewatch.analysis.comparison.baselines import Split
from curvewatch.analysis.comparison.bootstrap import Days, estimate
from curvewatch.analysis.comparison.curves import BinnedCurves
from curvewatch.analysis.comparison.neighbourhood import Neighbourhood
from curvewatch.analysis.comparison.result import Baseline, Comparison, Period, Turbine, known
from curvewatch.analysis.comparison.running import Hours, Running
from curvewatch.analysis.memo import NO_MEMO, Memo
from curvewatch.analysis.slow_changes import Change, slow_changes
from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.periods import local_iso
from curvewatch.config.schema import ANY_FARM
from curvewatch.forms.warranted import Warranted
from curvewatch.records import ALL_TIME, InputError, Span, days_of, require_turbine


class Request(NamedTuple):
    zone: tzinfo
    span: Span = ALL_TIME
    warranted: Warranted | None = None
    change: int | None = None
    changed: Sequence[str] = ()

    def check(self) -> None:
        """Refuse what is wrong whatever the records are."""
        if (self.change is None) != (not self.changed):
            raise InputError("--change and --changed go together: when, and which turbines")
        if self.change is not None and not self.span.start < self.change < self.span.end:
            raise InputError(
                "--change must lie between --since and --until, which bound the time before it "
                "and the time after it"
            )


def compare(basis: Basis, request: Request, memo: Memo = NO_MEMO) -> Comparison:
    request.check()
    zone, reference = request.zone, basis.reference
    period, names = _held(basis, request.span)
    for name in request.changed:
        require_turbine(name, names, "check --changed")
    running = Running(basis, names, period, memo)
    hours, split = _read(running, basis, request, len(names), period)
    curves = BinnedCurves(running.bins, reference, names, request.warranted)
    changed, changes = np.isin(names, request.changed), slow_changes(basis, period)
    # Dated changes are found among all the turbines, so a gain would move them, and then itself.
    dated = {} if request.changed else slow_changes(basis, Span(int(hours.time[0]), period.end))
    unusual = neighbourhood.hours_changed(hours, names, dated)
    among = neighbourhood.survey(hours, split, reference, names, changed=changed, unusual=unusual)

    turbines = _turbines(hours, among, curves, changes, split, period, names, zone)
    gain, types, notes = None, curves.of_types(), list[str]()
    if request.change is not None:
        gain = uplift.measure(
            hours,
            among.predicted,
            split,
            time=request.change,
            changed=sorted(set(request.changed)),
            rated_kw=reference.rated_of(names) * changed,
            zone=zone,
        )
        notes += caveats.of_uplift(gain, turbines, split)
        notes += caveats.of_repairs(changes, gain.turbines, split)
    ranked = sorted(turbines, key=_rank)
    notes += caveats.of_retention(request.span, basis.kept_from)
    notes += caveats.of_changes(changes, split, ranked[0].turbine)
    notes += caveats.of_turbines(turbines, split)
    baseline, compared, by_sector = None, None, among.direction is not None
    ranked_by: Literal["ratio_to_neighbours", "ratio_to_form"] = "ratio_to_form"
    if any(own.ratio_to_neighbours for own in turbines):
        baseline = Baseline(*_times(split.baseline, zone), split.source, by_sector)
        compared, ranked_by = Period(*_times(split.compared, zone)), "ratio_to_neighbours"
        outliers = [name for name, moved in zip(names, among.outliers, strict=True) if moved]
        directions = bool(hours.heading.any())
        notes += caveats.of_method(split, outliers, directions=directions, by_sector=by_sector)
    notes += [*caveats.of_curves(types, period), *caveats.of_settling(running.unsettled_days)]
    return Comparison(
        None if basis.farm == ANY_FARM else basis.farm.name,
        *_times(period, zone),
        timezone=str(zone),
        baseline=baseline,
        compared=compared,
        ranked_by=ranked_by,
        turbines=ranked,
        types=types,
        uplift=gain,
        notes=notes,
    )


def prepare(basis: Basis, span: Span, memo: Memo) -> None:
    """Give the memo the days of this comparison, and of the longest baseline that it could have."""
    period, names = _held(basis, span)
    first = max(period.start - baselines.YEAR, basis.extent.start)
    Running(basis, names, period, memo).prepare(days_of(Span(first, period.end)))


def _held(basis: Basis, span: Span) -> tuple[Span, list[str]]:
    """As much of the span as the records cover, and its turbines."""
    period = Span(max(span.start, basis.extent.start), min(span.end, basis.extent.end))
    return period, sorted(basis.turbines(period)) if period.start < period.end else []


def _read(
    running: Running, basis: Basis, request: Request, turbines: int, period: Span
) -> tuple[Hours, Split]:
    """The period, and then as much of its baseline as lies before it."""
    first = period.start if request.change is not None else basis.extent.start
    span = Span(first, period.end)
    running.read(days_of(period) if turbines else (), span)
    if (hours := running.hours()) is None:
        since, until = _times(basis.extent, request.zone)
        raise InputError(f"the period has no record; the records run from {since} to {until}")
    if request.change is not None:
        return hours, baselines.around(request.change, period)
    directions = bool(hours.heading.any())
    split = baselines.before(period, first, basis.reference.form, directions=directions)
    if split.source == "records":
        running.read(baselines.sampled_days(split, turbines), span)
    return running.hours() or hours, split


def _turbines(
    hours: Hours,
    among: Neighbourhood,
    curves: BinnedCurves,
    changes: Mapping[str, Sequence[Change]],
    split: Split,
    period: Span,
    names: Sequence[str],
    zone: tzinfo,
) -> list[Turbine]:
    inside = hours.within(period)
    on_form = Days.of(hours.power, hours.on_form, inside)
    counts = (~np.isnan(hours.power[inside])).sum(axis=0).tolist()
    months = trends.months(hours, among.predicted, period, zone)
    sectors = trends.sectors(hours, among.predicted, among.direction, split.compared)
    turbines = []
    for i, name in enumerate(names):
        to_form, to_neighbours = estimate(on_form.of_turbine(i)), among.ratios[i]
        turbines.append(
            Turbine(
                turbine=name,
                ratio_to_form=known(to_form.value),
                form_p05=known(to_form.low),
                form_p95=known(to_form.high),
                ratio_to_neighbours=known(to_neighbours.value),
                ratio_p05=known(to_neighbours.low),
                ratio_p95=known(to_neighbours.high),
                ratio_to_warranted=curves.ratio_to_warranted(i, to_form.value),
                aep_mwh=curves.aep_mwh(i, to_form.value),
                hours=counts[i],
                type=curves.type_of(i),
                neighbours=[names[other] for other in among.neighbours[i]],
                changes=[change.public() for change in changes.get(name, ())],
                months=months[i],
                curve=curves.of_turbine(i),
                sectors=sectors[i],
            )
        )
    return turbines


def _rank(turbine: Turbine) -> tuple[float, float]:
    return turbine.ratio_to_neighbours or np.inf, turbine.ratio_to_form or np.inf


def _times(span: Span, zone: tzinfo) -> tuple[str, str]:
    return local_iso(span.start, zone), local_iso(span.end, zone)
