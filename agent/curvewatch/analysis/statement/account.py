"""Drawing a statement up, one day at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl

from curvewatch.analysis.downtime import CALM, CODE, CODES
from curvewatch.analysis.memo import NO_MEMO, Memo
from curvewatch.analysis.statement import caveats, doubt, figures, periods
from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.periods import Period
from curvewatch.analysis.statement.sums import DaySums, Shortfalls, Sums
from curvewatch.analysis.statement.timeline import Timeline
from curvewatch.analysis.statement.workings import Workings
from curvewatch.categories import Label
from curvewatch.intervals import slip
from curvewatch.prices import Prices
from curvewatch.records import ALL_TIME, CAUSES, DAY, InputError, Source, Span, days_of, iso
from curvewatch.stages.assessments import SOURCES
from omgp.arrays import Floats, Ints

_HELD_OUT_CELLS = 600_000
_HELD_OUT_DAYS = 30, 366


class Request(NamedTuple):
    zone: tzinfo
    span: Span = ALL_TIME
    period: Period | None = None
    labels: Sequence[Label] = ()
    """Beside those that the basis has."""
    prices: Prices | None = None


class Tally:
    """Sums by turbine, for periods that are never longer than one of the farm's days."""

    def __init__(self, starts: Ints, days: Ints, turbines: int) -> None:
        self.starts, self.days, self._turbines = starts, days, turbines
        self.sums: Sums = {}
        self.versions = np.zeros(starts.size, np.int64)
        """The newest form behind each period, or 0."""
        self.seconds, self.lost_kwh = np.zeros((2, days.size, turbines, len(CODES)))
        """By day, turbine and category."""
        self.unestimated = np.zeros((turbines, len(CODES)))
        """The seconds in each category for which nothing shows the potential."""

    def add(self, part: DaySums, version: int) -> None:
        first = np.searchsorted(self.starts, part.start, "right") - 1
        own = slice(first, first + len(part.seconds))
        for name, values in part.sums.items():
            if name not in self.sums:
                self.sums[name] = np.zeros((self.starts.size, self._turbines))
            self.sums[name][own] += values
        self.versions[own] = np.maximum(self.versions[own], version)
        self.unestimated += part.unestimated
        day = np.searchsorted(self.days, self.starts[own], "right") - 1
        for number in np.unique(day):
            self.seconds[number] += part.seconds[day == number].sum(axis=0)
            self.lost_kwh[number] += part.lost_kwh[day == number].sum(axis=0)

    def value_at(self, price: float) -> None:
        nothing = np.zeros_like(self.sums["seconds"])
        lost = [self.sums.get(f"lost_{cause}", nothing) for cause in CAUSES]
        self.sums["lost_money"] = np.sum(lost, axis=0) * price / 1000

    def regrouped(self, starts: Ints) -> tuple[Sums, Ints]:
        if starts.size == self.starts.size:
            return self.sums, self.versions
        first = np.searchsorted(self.starts, starts)
        sums = {name: np.add.reduceat(values, first) for name, values in self.sums.items()}
        return sums, np.maximum.reduceat(self.versions, first)


@dataclass(frozen=True)
class Statement:
    basis: Basis
    request: Request
    """With the span that the statement really covers."""
    names: tuple[str, ...]
    tally: Tally
    shortfalls: Shortfalls
    """In order of time."""
    amplitudes: Floats
    timeline: Timeline
    notes: list[str]
    """What a reader must know about these figures in particular."""

    def table(self, period: Period | None, *, whole_farm: bool = False) -> pl.DataFrame:
        """A row for each period and turbine, with `start` and `end` in epoch seconds."""
        span, estimates = self.request.span, self.shortfalls.estimates
        starts = periods.starts(span, period, self.request.zone)
        (sums, versions), width = self.tally.regrouped(starts), 1 if whole_farm else len(self.names)
        if whole_farm:
            sums = {name: values.sum(axis=1) for name, values in sums.items()}
        figure = np.searchsorted(starts, estimates.time, "right") - 1
        if not whole_farm:
            figure = figure * width + estimates.turbine
        half_widths = self.half_widths(figure, starts.size * width)
        names = pl.Series([None] if whole_farm else self.names, dtype=pl.String)
        where = pl.DataFrame(
            {
                "start": starts.repeat(width),
                "end": np.append(starts[1:], span.end).repeat(width),
                "turbine": names.gather(np.tile(np.arange(width), starts.size)),
                "assessed_form_version": pl.Series(versions.repeat(width)).replace(0, None),
            }
        )
        return where.hstack(figures.frame(sums, half_widths, priced=bool(self.request.prices)))

    def by_category(self) -> tuple[Floats, Floats]:
        """Seconds and lost kWh, each as days × turbines × `CATEGORIES`."""

        def with_calms(values: Floats) -> Floats:
            merged = values[..., :CALM].copy()
            merged[..., CODE[CODES[CALM]]] += values[..., CALM]
            return merged

        return with_calms(self.tally.seconds), with_calms(self.tally.lost_kwh)

    def lost_by_source(self) -> dict[Source, float]:
        """Each source's share of the loss."""
        estimates = self.shortfalls.estimates
        lost = np.bincount(estimates.source, estimates.lost_kwh, len(SOURCES))
        return {source: kwh / lost.sum() for source, kwh in zip(SOURCES, lost, strict=True) if kwh}

    def half_widths(self, figure: Ints, figures: int) -> Floats:
        return doubt.half_widths(self.shortfalls.estimates, self.amplitudes, figure, figures)


def draw_up(basis: Basis, request: Request, memo: Memo = NO_MEMO) -> Statement:
    span = _covered(basis, request)
    if request.prices:
        request.prices.require(span)
    labels = [*basis.labels(span), *(own for own in request.labels if own.span().overlaps(span))]
    names = turbines_of(basis, span, labels)
    days = periods.starts(span, "1d", request.zone)
    finest = np.union1d(days, periods.starts(span, request.period, request.zone))
    price = request.prices.constant() if request.prices else None
    workings = Workings(
        basis, names, span, finest, labels, request.prices if price is None else None
    )
    parts, errors = workings.parts(_held_out_days(basis, span, len(names)), memo)
    tally = Tally(finest, days, len(names))
    for part in parts:
        tally.add(part.sums, part.form_version)
    if price is not None:  # Left to the end, so that the memo's days serve every such price.
        tally.value_at(price)
    joined = join([part.sums.shortfalls for part in parts])
    timeline = Timeline.join([part.timeline for part in parts])
    unsettled = sum(not part.settled for part in parts)
    amplitudes = errors.amplitudes(joined.estimates)
    notes = [
        *caveats.of_period(request.span, span, request.zone),
        *caveats.of_turbines(basis, names, tally.sums),
        *caveats.of_figures(unsettled, calibrated=errors.is_calibrated_for(joined.estimates)),
    ]
    request = request._replace(span=span)
    return Statement(basis, request, names, tally, joined, amplitudes, timeline, notes)


def prepare(basis: Basis, request: Request, memo: Memo) -> None:
    """Give the memo the days of this statement, without holding them all at once."""
    labels = basis.labels(span := _covered(basis, request))
    days = periods.starts(span, "1d", request.zone)
    Workings(basis, turbines_of(basis, span, labels), span, days, labels).prepare(memo)


def turbines_of(basis: Basis, span: Span, labels: Sequence[Label]) -> tuple[str, ...]:
    """A turbine with no record at all still counts, if a label or the config names it."""
    labelled = {label.turbine for label in labels if label.turbine is not None}
    return tuple(sorted({*basis.turbines(span), *basis.farm.turbines, *labelled}))


def join(parts: Sequence[Shortfalls]) -> Shortfalls:
    estimates, *others = zip(*parts, strict=True)
    joined = doubt.Estimates(*map(np.concatenate, zip(*estimates, strict=True)))
    return Shortfalls(joined, *map(np.concatenate, others))


def _covered(basis: Basis, request: Request) -> Span:
    """An end that was not given is the records' own. One that was may reach to their month's."""
    asked, interval = request.span, basis.reference.interval
    first, end = basis.extent.start + slip(interval), basis.extent.end - slip(interval)
    held = Span(first - first % DAY % interval, end + -(end % DAY) % interval)
    if ALL_TIME.start < asked.start < basis.kept_from:
        raise InputError(
            f"the records before {iso(basis.kept_from)} are past retention_days, so a statement "
            "cannot start earlier; `curvewatch export ledger` still has their lost energy"
        )
    months = periods.whole_months(held, request.zone)
    start = held.start if asked.start == ALL_TIME.start else max(asked.start, months.start)
    end = held.end if asked.end == ALL_TIME.end else min(asked.end, months.end)
    if end <= start or not basis.turbines(Span(start, end)):
        raise InputError(
            f"the records run from {iso(held.start)} to {iso(held.end)}, and none is in the "
            "period; check --since and --until"
        )
    return Span(start, end)


def _held_out_days(basis: Basis, span: Span, turbines: int) -> range:
    """As many as is quick, around the statement's own."""
    cells = turbines * DAY // basis.reference.interval
    count, held = int(np.clip(_HELD_OUT_CELLS // cells, *_HELD_OUT_DAYS)), days_of(basis.extent)
    first = (span.start + span.end) // 2 // DAY - count // 2
    first = max(min(first, held.stop - count), held.start)
    return range(first, min(first + count, held.stop))
