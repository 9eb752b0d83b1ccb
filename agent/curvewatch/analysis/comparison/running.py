"""Normal running, read a day at a time and kept as hourly means and sums by wind."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis.memo import NO_MEMO, Memo, labels_by_day
from curvewatch.analysis.statement.basis import Basis, Rows
from curvewatch.categories import MEANINGS
from curvewatch.intervals import slip
from curvewatch.records import ALL_TIME, DAY, HOUR, Span, day_span, days_of
from curvewatch.spans import Cover
from curvewatch.stages.assessments import CAUSES_OR_NONE, STATE, STATES
from omgp.arrays import Bools, Floats, Ints

BIN_WIDTH = 0.5
BINS = 81
"""Centred on multiples of the width, in m/s. The last also takes any higher wind."""
HOURS_A_DAY = DAY // HOUR
_LEAST_SECONDS = HOUR // 2
_CURVE_STEP = 0.01
# A gain, a slow loss or a drifting anemometer can make a record novel or underperforming, and a
# calm is told by the turbine's own wind. Leaving any of them out would hide what is measured.
_NORMAL_STATE = np.isin(STATES, ("normal", "idle", "novel"))
_NORMAL_CAUSE = np.array([cause in (None, "novel", "underperforming") for cause in CAUSES_OR_NONE])
_UNUSED = "end", "wind_speed", "expected_kw", "lost_kwh", "level_kw"


class Hours(NamedTuple):
    """Whole UTC days, as hour × turbine. Power is a share of rated, and NaN unless the turbine
    ran normally throughout that hour and the two beside it."""

    time: Ints
    power: Floats
    on_form: Floats
    """The farm's curve at the turbine's own wind."""
    heading: NDArray[np.complex64]
    """The wind's direction as a unit vector, or 0."""

    def within(self, span: Span) -> Bools:
        """The hours whose middle it holds."""
        middle = self.time + HOUR // 2
        return (middle >= span.start) & (middle < span.end)


class DayBins(NamedTuple):
    """What one day adds to `Bins`."""

    cells: Ints
    """The turbines' bins that it fills, counted row by row."""
    sums: Floats
    farm_sums: Floats
    storm_hours: float


class Bins:
    """Sums by turbine and its own wind, with air density allowed for."""

    def __init__(self, turbines: int) -> None:
        self._sums, self._farm_sums = np.zeros((4, turbines * BINS)), np.zeros((2, BINS))
        self.hours, self.wind, self.power, self.on_form = self._sums.reshape(4, turbines, BINS)
        """Of normal running. Each value is weighted by its hours."""
        self.farm_hours, self.farm_wind = self._farm_sums
        """Of every sound wind, whatever the turbine did in it, but for storms."""
        self.storm_hours = 0.0

    def add(self, day: DayBins) -> None:
        for sums, own in zip(self._sums, day.sums, strict=True):
            sums[day.cells] += own
        self._farm_sums += day.farm_sums
        self.storm_hours += day.storm_hours


class RunningDay(NamedTuple):
    hours: Hours
    bins: DayBins
    settled: bool


class Running:
    def __init__(self, basis: Basis, names: Sequence[str], period: Span, memo: Memo) -> None:
        """`bins` cover the `period` alone."""
        self._basis, self._names, self._period, self._memo = basis, names, period, memo
        reference, farm = basis.reference, basis.farm
        self._rated, self._types = reference.rated_of(names), reference.types(names)
        winds = np.arange(0, BINS * BIN_WIDTH, _CURVE_STEP)
        self._curve = reference.curves.at(winds).healthy
        abnormal = [own for own in basis.labels(basis.extent) if not MEANINGS[own.category].teaches]
        windows = (own.span() for own in (*farm.maintenance, *farm.exclude))
        self._labelled = labels_by_day(abnormal, days_of(basis.extent))
        self._set_aside = Cover([*(own.span() for own in abnormal), *windows])
        self._days: dict[int, Hours] = {}
        self.bins, self.unsettled_days = Bins(len(names)), 0

    def read(self, days: Iterable[int], span: Span) -> None:
        """Take what these days have within the span. No day is read twice."""
        for day in days:
            if day not in self._days and (found := self._day(day, span)):
                self._days[day] = found.hours
                self.unsettled_days += not found.settled
                if day_span(day).overlaps(self._period):
                    self.bins.add(found.bins)

    def prepare(self, days: Iterable[int]) -> None:
        """Give the memo those that it lacks."""
        for day in days:
            self._day(day, ALL_TIME)

    def hours(self) -> Hours | None:
        days = [self._days[day] for day in sorted(self._days)]
        # They are used one turbine at a time, so each turbine's hours lie together.
        columns = (np.asfortranarray(np.concatenate(own)) for own in zip(*days, strict=True))
        return Hours._make(columns) if days else None

    def _day(self, day: int, span: Span) -> RunningDay | None:
        """Only a day that nothing cuts is the same in every comparison, and so goes in the memo."""
        whole, question = day_span(day), (self._names, self._labelled.get(day))
        binned = self._period if whole.overlaps(self._period) else whole
        memo = self._memo if span.holds(whole) and binned.holds(whole) else NO_MEMO
        if remembered := memo.get(RunningDay, day, question):
            return remembered
        if not (found := self._basis.day(day, self._names, _UNUSED)):
            return None
        rows = found.rows
        wanted = (rows.turbine >= 0) & (rows.time >= span.start) & (rows.time < span.end)
        rows = rows if wanted.all() else rows.select(wanted)
        own = RunningDay(*self._reduce(day, rows, binned, found.reference.interval), found.settled)
        memo.put(own, day, question)
        return own

    def _reduce(self, day: int, rows: Rows, binned: Span, interval: int) -> tuple[Hours, DayBins]:
        shape = HOURS_A_DAY, len(self._names)
        hour = np.minimum((rows.time - day * DAY + slip(interval)) // HOUR, HOURS_A_DAY - 1)
        cell = hour * shape[1] + rows.turbine

        def total(values: NDArray[Any] | None, cells: Ints = cell) -> Floats:
            return np.bincount(cells, values, shape[0] * shape[1]).reshape(shape).astype(float)

        normal = _NORMAL_STATE[rows.state] & _NORMAL_CAUSE[rows.cause] & ~rows.in_service
        normal &= np.isnan(rows.site_limit_kw)
        normal &= ~self._set_aside.holds(self._names, rows.turbine, rows.time, interval)
        # Beside a stop or a limit, records have often lost a little that nothing shows.
        disturbed, count = total(None, cell[~normal]) > 0, total(None)
        usable = ~disturbed & (count * interval >= _LEAST_SECONDS)
        usable[1:] &= ~disturbed[:-1]
        usable[:-1] &= ~disturbed[1:]

        used, share = usable.ravel()[cell], np.where(usable, 1, np.nan) / np.maximum(count, 1)
        # In the store's precision, so that files give the same bins.
        wind = np.clip(rows.wind.astype(np.float32), 0, (BINS - 1) * BIN_WIDTH).astype(float)
        power = np.maximum(rows.power_kw, 0) / self._rated[rows.turbine]
        on_form = self._curve[(wind / _CURVE_STEP + 0.5).astype(np.intp)]
        own_wind = self._own(wind, rows.turbine)
        bins = self._bins(rows, binned, used, interval, own_wind, power, on_form)
        heading = np.zeros(shape, np.complex64)
        if (sent := ~np.isnan(rows.wind_direction) & used).any():
            angle, cells = np.deg2rad(rows.wind_direction[sent].astype(np.float32)), cell[sent]
            heading += total(np.cos(angle), cells) + 1j * total(np.sin(angle), cells)
            heading /= np.maximum(np.abs(heading), 1e-6)
        hours = Hours(
            time=day * DAY + np.arange(HOURS_A_DAY) * HOUR,
            power=total(power) * share,
            on_form=total(on_form) * share,
            heading=heading,
        )
        return hours, bins

    def _own(self, wind: Floats, turbine: Ints) -> Floats:
        """From the wind on the form's first type to that on each turbine's own."""
        for number, kind in enumerate(self._basis.reference.form.types[1:], 1):
            wind = np.where(self._types[turbine] == number, kind.from_form_wind(wind), wind)
        return wind

    def _bins(self, rows: Rows, span: Span, used: Bools, interval: int, *values: Floats) -> DayBins:
        """`values` are the wind, the power and the power on the form."""
        inside = (rows.time >= span.start) & (rows.time < span.end)
        hours, wind = interval / HOUR, values[0]
        number = np.minimum((wind / BIN_WIDTH + 0.5).astype(np.intp), BINS - 1)
        cell, weight = rows.turbine * BINS + number, (used & inside) * hours
        weights = [weight, *(weight * own for own in values)]
        sums: Floats = np.array([np.bincount(cell, own) for own in weights], float)
        filled, storm = np.flatnonzero(sums[0]), inside & (rows.state == STATE["storm"])
        weight = (inside & ~storm & (rows.state != STATE["suspect"])) * hours
        farm_sums = np.array([np.bincount(number, weight * own, BINS) for own in (1, wind)], float)
        return DayBins(filled, sums[:, filled], farm_sums, int(storm.sum()) * hours)
