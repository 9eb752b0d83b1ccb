"""A day as a grid of interval × turbine, with a potential also where there is no sound record."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from curvewatch.analysis import downtime
from curvewatch.analysis.statement import pieces
from curvewatch.analysis.statement.basis import AssessedDay, Basis, Rows
from curvewatch.intervals import slip
from curvewatch.records import ALL_TIME, DAY, HOUR, Record, Source, Span
from curvewatch.signals import SENTINELS, SIGNALS
from curvewatch.stages import quality, stops
from curvewatch.stages.assessments import CAUSE, SOURCE, STATE, run_freely
from curvewatch.stages.grid import Grid, step_of
from curvewatch.stages.neighbours import Neighbours
from curvewatch.stages.reference import Reference
from curvewatch.stages.slow import Slow
from curvewatch.stages.trend import NEIGHBOUR_DAYS
from omgp.arrays import Bools, Floats, Ints

_NONE, _SUSPECT = SOURCE["none"], STATE["suspect"]
_NEGATIVE_SENTINELS = [value for value in SENTINELS if value < 0]


@dataclass(frozen=True)
class Witnesses:
    """What each turbine tells the others about the wind, as a share of rated, or NaN."""

    by_power: Floats
    by_wind: Floats
    neighbours: Neighbours
    factor: Floats

    def predict(self, told: Floats) -> Floats:
        return self.neighbours.predict(told, self.factor)


@dataclass(frozen=True)
class Cells:
    edges: Ints
    """The intervals' starts, and the last one's end."""
    form_version: int
    """0 if the day has no record."""
    settled: bool
    rated_kw: Floats
    """For each turbine."""
    measured: Bools
    """Whether the power is known."""
    running: Bools
    produced_kwh: Floats
    short_kwh: Floats
    """What was lost. Where the power is not known, the whole potential."""
    state: NDArray[np.int8]
    cause: NDArray[np.int8]
    code: Ints
    source: NDArray[np.int8]
    potential: Floats
    """As a share of rated, or 0 where nothing shows it."""
    wind_speed: Floats
    level_kw: Floats
    site_limit_kw: Floats
    """For each interval."""
    witnesses: Witnesses


def cells_by_day(
    basis: Basis, names: Sequence[str], days: Iterable[int]
) -> Iterator[tuple[int, Cells]]:
    """These days in order, with records or without. Each is the same alone as among others."""
    latest: dict[str, tuple[int, Slow]] = {}
    reference, neighbours = basis.reference, basis.reference.neighbours(names)
    previous, rows = ALL_TIME.start, _NO_ROWS
    for day in days:
        first = day * DAY
        if previous != day - 1:
            rows = _rows_of(basis.day(day - 1, names))
        for past in range(max(previous + 1, day - NEIGHBOUR_DAYS), day + 1):
            latest |= {name: (past, slow) for name, slow in basis.slow(past).items()}
        assessed, previous = basis.day(day, names), day
        if (own := assessed.reference if assessed else basis.reference) is not reference:
            reference, neighbours = own, own.neighbours(names)
        overnight, rows = rows.select(np.flatnonzero(rows.end > first)), _rows_of(assessed)
        # A turbine with no record today keeps the slow parameters that it last had.
        slow = {name: own for name, (seen, own) in latest.items() if seen >= day - NEIGHBOUR_DAYS}
        lead = slip(reference.interval)
        partials = basis.partials(Span(first - lead, first + DAY - lead))
        seen = overnight.followed_by(rows) if overnight.time.size else rows
        sheet = _Sheet(first, names, reference, seen, partials)
        yield day, sheet.filled(neighbours, slow, settled=not assessed or assessed.settled)


def _rows_of(assessed: AssessedDay | None) -> Rows:
    rows = assessed.rows if assessed else _NO_ROWS
    return rows.select(rows.turbine >= 0) if (rows.turbine < 0).any() else rows


_NO_ROWS = Rows._make(
    np.zeros(0, kind)
    for kind in (
        int,
        int,
        int,
        float,
        float,
        *[np.int8] * 3,
        *[float] * 4,
        bool,
        bool,
        float,
        float,
    )
)


class _Sheet:
    """The day's rows on the grid. A cell with no record starts out like a suspect one."""

    def __init__(
        self,
        first: int,
        names: Sequence[str],
        reference: Reference,
        rows: Rows,
        partials: list[Record],
    ) -> None:
        self._names, self._reference, interval = names, reference, reference.interval
        self._edges = np.append(np.arange(first, first + DAY, interval), first + DAY)
        self._rated, steps = reference.rated_of(names), self._edges.size - 1
        sound = rows.state != _SUSPECT
        if rows.bad_wind.any():
            sound = quality.has_sound_power(
                rows.power_kw,
                self._rated[rows.turbine],
                Grid.by_day(rows.time, rows.turbine, len(names), interval),
                suspect=~sound,
                bad_wind=rows.bad_wind,
            )
        own = pieces.cut(rows, sound, first, interval)
        self._rows = rows = own.rows
        self._grid = grid = Grid(
            own.step * len(names) + rows.turbine, np.arange(steps) == 0, len(names)
        )
        self._state = grid.spread(rows.state, _SUSPECT)
        self._source = grid.spread(rows.source, _NONE)
        self._cause = grid.spread(rows.cause, CAUSE[None])
        self._potential = grid.spread(rows.expected_kw) / self._rated
        self._potential[self._source == _NONE] = np.nan
        self._power = grid.spread(rows.power_kw * own.sound, 0.0)
        self._measured = grid.spread(own.sound, False)
        self._produced, self._lost = self._total(own.produced_kwh), self._total(own.lost_kwh)
        self._wind = grid.spread(np.where(rows.bad_wind, np.nan, rows.wind_speed))
        self._add(partials, first)

    def filled(self, neighbours: Neighbours, slow: Mapping[str, Slow], *, settled: bool) -> Cells:
        rows, grid, reference, rated = self._rows, self._grid, self._reference, self._rated
        state, cause, source, power = self._state, self._cause, self._source, self._power / rated
        fitted = reference.form.wind_factors
        own = [slow.get(name) or Slow(fitted.get(name, 1.0)) for name in self._names]
        free = grid.spread(run_freely(rows.state, rows.cause, rows.site_limit_kw), False)
        witnesses = Witnesses(
            np.where(free, power, np.nan),
            np.where(source == SOURCE["own_wind"], self._potential, np.nan),
            neighbours,
            np.array([s.neighbour_factor for s in own]),
        )
        if (source == _NONE).any():
            self._estimate(witnesses, own)
        potential, hours = np.nan_to_num(self._potential), reference.interval / HOUR
        running = power > reference.form.mixture.still / reference.rated
        short = self._lost

        # What the engine could not judge, for want of the wind or of any record.
        unjudged = (state == _SUSPECT) & (cause == CAUSE[None])
        standing = unjudged & self._measured & ~running & (source != _NONE)
        calm = (source != _NONE) & (potential < stops.DEFAULTS.worth_running)
        state[standing] = np.where(calm[standing], STATE["idle"], STATE["stopped"])
        state[unjudged & running], source[unjudged & running] = STATE["normal"], _NONE
        halted = standing & ~calm
        cause[halted] = CAUSE["stopped"]
        short[halted] = ((potential - np.maximum(power, 0)) * rated * hours)[halted]
        short = np.where(
            self._measured, short, potential * rated * (np.diff(self._edges)[:, None] / HOUR)
        )
        site_limit = np.fmax.reduce(grid.spread(rows.site_limit_kw), axis=1, initial=np.nan)
        return Cells(
            edges=self._edges,
            form_version=reference.version if rows.time.size else 0,
            settled=settled,
            rated_kw=rated,
            measured=self._measured,
            running=running,
            produced_kwh=self._produced,
            short_kwh=short,
            state=state,
            cause=cause,
            code=downtime.unaided_codes(state, cause, grid.spread(rows.in_service, False)),
            source=source,
            potential=potential,
            wind_speed=self._wind,
            level_kw=grid.spread(rows.level_kw),
            site_limit_kw=site_limit,
            witnesses=witnesses,
        )

    def _estimate(self, witnesses: Witnesses, slow: Sequence[Slow]) -> None:
        """A wind that came alone is not corrected for the air, so neighbours that run go first."""
        steps = np.flatnonzero((self._source == _NONE).any(axis=1))
        source, potential = self._source[steps], self._potential[steps]
        estimates: dict[Source, Callable[[], Floats]] = {
            "neighbours": lambda: witnesses.predict(witnesses.by_power[steps]),
            "own_wind": lambda: self._on_the_curve(self._wind[steps], slow),
            "neighbours_wind": lambda: witnesses.predict(witnesses.by_wind[steps]),
        }
        for name, estimate in estimates.items():
            if (source == _NONE).any():
                taken = (source == _NONE) & ~np.isnan(values := estimate())
                source[taken], potential[taken] = SOURCE[name], values[taken]
        self._source[steps], self._potential[steps] = source, potential

    def _on_the_curve(self, wind: Floats, slow: Sequence[Slow]) -> Floats:
        types, known = self._reference.types(self._names), ~np.isnan(wind)
        for number, kind in enumerate(self._reference.form.types[1:], 1):
            wind[:, types == number] = kind.to_form_wind(wind[:, types == number])
        potential = np.full(wind.shape, np.nan)
        wind_factor, output_factor = np.array([(s.wind_factor, s.output_factor) for s in slow]).T
        potential[known] = self._reference.curves.at((wind * wind_factor)[known]).healthy
        return np.asarray(potential * output_factor)

    def _add(self, partials: list[Record], first: int) -> None:
        """They only fill cells that have no record."""
        position = {name: i for i, name in enumerate(self._names)} if partials else {}
        if not (partials := [row for row in partials if row.turbine in position]):
            return
        time, turbine = np.array([(row.time, position[row.turbine]) for row in partials]).T
        wind, power = np.array([(row.wind_speed, row.power) for row in partials]).T
        step = np.clip(step_of(time - first, self._reference.interval), 0, self._edges.size - 2)
        empty = ~self._grid.spread(np.ones(self._rows.time.size, bool), False)[step, turbine]
        possible = _within(power / self._rated[turbine], SIGNALS["power"].plausible)
        good = empty & possible & ~np.isin(power, _NEGATIVE_SENTINELS)
        self._power[step[good], turbine[good]] = power[good]
        self._produced[step[good], turbine[good]] = power[good] * self._reference.interval / HOUR
        self._measured[step[good], turbine[good]] = True
        good = empty & _within(wind, SIGNALS["wind_speed"].plausible)
        self._wind[step[good], turbine[good]] = wind[good]

    def _total(self, values: NDArray[Any]) -> Floats:
        totals = np.bincount(self._grid.cell, values, self._state.size)
        return totals.astype(float, copy=False).reshape(self._state.shape)


def _within(values: Floats, bounds: tuple[float, float]) -> Bools:
    return (values >= bounds[0]) & (values <= bounds[1])
