"""Normal running, read a day at a time and kept as hourly means and sums by wind."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis.statement.basis import Basis, Rows
from curvewatch.categories import MEANINGS
from curvewatch.intervals import slip
from curvewatch.records import DAY, HOUR, Span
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


class Bins:
    """Sums by turbine and its own wind, with air density allowed for."""

    def __init__(self, turbines: int) -> None:
        self.hours, self.wind, self.power, self.on_form = np.zeros((4, turbines, BINS))
        """Of normal running. Each value is weighted by its hours."""
        self.farm_hours, self.farm_wind = np.zeros((2, BINS))
        """Of every sound wind, whatever the turbine did in it, but for storms."""
        self.storm_hours = 0.0


class Running:
    def __init__(self, basis: Basis, names: Sequence[str], period: Span) -> None:
        """`bins` cover the `period` alone."""
        self._basis, self._names, self._period = basis, names, period
        reference, farm = basis.reference, basis.farm
        self._rated, self._types = reference.rated_of(names), reference.types(names)
        winds = np.arange(0, BINS * BIN_WIDTH, _CURVE_STEP)
        self._curve = reference.curves.at(winds).healthy
        labels = basis.labels(basis.extent)
        abnormal = [own.span() for own in labels if not MEANINGS[own.category].teaches]
        self._set_aside = Cover(
            [*abnormal, *(p.span() for p in (*farm.maintenance, *farm.exclude))]
        )
        self._days: dict[int, Hours] = {}
        self.bins, self.unsettled_days = Bins(len(names)), 0

    def read(self, days: Iterable[int], span: Span) -> None:
        """Take what these days have within the span. No day is read twice."""
        for day in days:
            if day not in self._days and (found := self._basis.day(day, self._names, _UNUSED)):
                rows = found.rows
                wanted = (rows.turbine >= 0) & (rows.time >= span.start) & (rows.time < span.end)
                rows = rows if wanted.all() else rows.select(wanted)
                self._days[day] = self._reduce(day, rows, found.reference.interval)
                self.unsettled_days += not found.settled

    def hours(self) -> Hours | None:
        days = [self._days[day] for day in sorted(self._days)]
        return Hours._make(map(np.concatenate, zip(*days, strict=True))) if days else None

    def _reduce(self, day: int, rows: Rows, interval: int) -> Hours:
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
        if Span(day * DAY, (day + 1) * DAY).overlaps(self._period):
            self._add_to_bins(rows, used, self._own(wind, rows.turbine), power, on_form, interval)
        heading = np.zeros(shape, np.complex64)
        if (sent := ~np.isnan(rows.wind_direction) & used).any():
            angle, cells = np.deg2rad(rows.wind_direction[sent].astype(np.float32)), cell[sent]
            heading += total(np.cos(angle), cells) + 1j * total(np.sin(angle), cells)
            heading /= np.maximum(np.abs(heading), 1e-6)
        return Hours(
            time=day * DAY + np.arange(HOURS_A_DAY) * HOUR,
            power=total(power) * share,
            on_form=total(on_form) * share,
            heading=heading,
        )

    def _own(self, wind: Floats, turbine: Ints) -> Floats:
        """From the wind on the form's first type to that on each turbine's own."""
        for number, kind in enumerate(self._basis.reference.form.types[1:], 1):
            wind = np.where(self._types[turbine] == number, kind.from_form_wind(wind), wind)
        return wind

    def _add_to_bins(
        self, rows: Rows, used: Bools, wind: Floats, power: Floats, on_form: Floats, interval: int
    ) -> None:
        bins, hours = self.bins, interval / HOUR
        inside = (rows.time >= self._period.start) & (rows.time < self._period.end)
        number = np.minimum((wind / BIN_WIDTH + 0.5).astype(np.intp), BINS - 1)
        cell, weight = rows.turbine * BINS + number, (used & inside) * hours
        for sums, values in (
            (bins.hours, 1), (bins.wind, wind), (bins.power, power), (bins.on_form, on_form)
        ):  # fmt: skip
            sums += np.bincount(cell, weight * values, sums.size).reshape(sums.shape)
        storm = inside & (rows.state == STATE["storm"])
        weight = (inside & ~storm & (rows.state != STATE["suspect"])) * hours
        bins.farm_hours += np.bincount(number, weight, BINS)
        bins.farm_wind += np.bincount(number, weight * wind, BINS)
        bins.storm_hours += int(storm.sum()) * hours
