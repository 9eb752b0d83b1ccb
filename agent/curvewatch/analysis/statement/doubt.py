"""90% intervals for lost energy, from how well each source predicts turbines that ran freely.

An error in potential power lasts for hours or days. It is taken as a sum of parts, each constant
over blocks of one length. The parts are sized so that, for held-out stretches of every length, nine
in ten lie within the interval.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from curvewatch.analysis.statement.cells import Cells
from curvewatch.records import DAY, HOUR, TEN_MINUTES, Source
from curvewatch.stages.assessments import SOURCES
from omgp.arrays import Bools, Floats, Ints

BLOCKS = TEN_MINUTES, HOUR, 6 * HOUR, DAY, 6 * DAY, 1 << 40
_LENGTHS = TEN_MINUTES, HOUR, 3 * HOUR, 8 * HOUR, DAY, 3 * DAY, 9 * DAY, 27 * DAY
_STRETCHES = 400
_MOST_CELLS = 200_000
"""In the stretches of one length."""
_LEAST_STRETCHES, _LEAST_WEATHERS = 12, 4
"""A length counts if the held-out records hold so many stretches, and so many one after another."""
_LEVELS = np.linspace(0, 1, 11)
_PRIOR_RECORDS = 30
_PRIOR_PARTS = 0.05
"""How much the typical parts count against the farm's own stretches."""
_LEAST_POTENTIAL = 0.03
_LEAST_DOUBT = 0.02
"""As a share of the loss. The method's own bias does not average out, however long the period."""

# Rounded from Kelmarsh. They stand in where a farm has too few records of its own.
_OWN_WIND = np.array([1.0, 1.5, 2.3, 2.9, 3.3, 3.7, 3.9, 3.9, 3.8, 3.3, 1.4]) / 100
_NEIGHBOURS = np.array([2.2, 3.9, 6.3, 8.3, 10.3, 11.7, 12.4, 12.6, 11.5, 9.5, 4.1]) / 100
_TYPICAL_PARTS = np.array([1.7, 0.6, 1.4, 0.4, 0.2, 0.05])


class Estimates(NamedTuple):
    """The intervals whose lost energy is an estimate."""

    time: Ints
    turbine: Ints
    source: NDArray[np.int8]
    potential: Floats
    full_kwh: Floats
    """What the turbine would make in the estimated time, at rated power."""
    lost_kwh: Floats


class _Records(NamedTuple):
    """Held-out ones, in order of turbine and then time."""

    place: Ints
    """The turbine in the high bits, and the time in the low ones."""
    time: Ints
    energy: Floats
    """The running sum of their potential."""
    error: Floats
    size: Floats
    """The mean absolute error of such a record."""


class _Errors(NamedTuple):
    by_level: Floats
    """The mean absolute error at each of `_LEVELS`, as a share of rated."""
    by_turbine: Floats
    """A factor on that."""
    parts: Floats
    """For each of `BLOCKS`: its part of the squared half-width, in units of that error."""
    lengths: int
    """How many lengths of stretch the farm's own records could calibrate."""


class HeldOut:
    """Each source's prediction for turbines that ran freely, made as if they had not."""

    def __init__(self) -> None:
        self._days: list[tuple[Ints, Floats, Floats, Floats, Floats]] = []

    def add(self, cells: Cells) -> None:
        told = cells.witnesses
        predicted = told.by_wind, told.predict(told.by_power), told.predict(told.by_wind)
        self._days.append((cells.edges[:-1], told.by_power, *predicted))

    def doubt(self) -> "Doubt":
        time, actual, own, by_power, by_wind = map(np.concatenate, zip(*self._days, strict=True))
        return Doubt(
            time, actual, {"own_wind": own, "neighbours": by_power, "neighbours_wind": by_wind}
        )


class Doubt:
    def __init__(self, time: Ints, actual: Floats, predicted: dict[Source, Floats]) -> None:
        self._time, self._actual, self._predicted = time, actual, predicted
        self._errors: dict[Source, _Errors] = {}

    def is_calibrated_for(self, estimates: Estimates) -> bool:
        """Whether every source that they use could be tried on stretches of up to a day."""
        used = np.flatnonzero(np.bincount(estimates.source)).tolist()
        return all(self._errors_of(SOURCES[code]).lengths > _LENGTHS.index(DAY) for code in used)

    def amplitudes(self, estimates: Estimates) -> Floats:
        """Blocks × estimates, in kWh."""
        amplitudes = np.zeros((len(BLOCKS), estimates.time.size))
        for code in np.flatnonzero(np.bincount(estimates.source)).tolist():
            own, errors = estimates.source == code, self._errors_of(SOURCES[code])
            size = np.interp(estimates.potential[own], _LEVELS, errors.by_level)
            size *= errors.by_turbine[estimates.turbine[own]] * estimates.full_kwh[own]
            amplitudes[:, own] = np.sqrt(errors.parts)[:, None] * np.minimum(
                size, estimates.lost_kwh[own]
            )
        return amplitudes

    def _errors_of(self, source: Source) -> _Errors:
        """Nothing shows a controller's error, so it is taken to be the anemometer's."""
        source = source if source in self._predicted else "own_wind"
        if source not in self._errors:
            typical = _OWN_WIND if source == "own_wind" else _NEIGHBOURS
            self._errors[source] = _calibrate(
                self._time, self._actual, self._predicted[source], typical
            )
        return self._errors[source]


def half_widths(estimates: Estimates, amplitudes: Floats, figure: Ints, figures: int) -> Floats:
    """In kWh. `figure` says which sum each estimate is in, with -1 for none.

    Errors in one block add up in full, also across turbines, which errs on the wide side.
    """
    rows = np.flatnonzero(figure >= 0)
    rows = rows[np.argsort(figure[rows].astype(np.min_scalar_type(figures)), kind="stable")]
    figure, lost = figure[rows], estimates.lost_kwh[rows]
    squares = sum(_squares(figure, figures, estimates.time[rows], amplitudes[:, rows]))
    return np.asarray(
        np.maximum(np.sqrt(squares), _LEAST_DOUBT * np.bincount(figure, lost, figures))
    )


def _squares(
    figure: Ints, figures: int, time: Ints, amplitudes: Sequence[Floats] | Floats
) -> Iterator[Floats]:
    new_figure = _differs(figure)
    for length, amplitude in zip(BLOCKS, amplitudes, strict=True):
        first = np.flatnonzero(new_figure | _differs(time // length))
        sums = np.add.reduceat(amplitude, first) if first.size < time.size else amplitude
        yield np.bincount(figure[first], sums**2, figures).astype(float)


def _differs(values: Ints) -> Bools:
    """From the one before. The first does."""
    differs = np.ones(values.size, bool)
    differs[1:] = values[1:] != values[:-1]
    return differs


def _calibrate(time: Ints, actual: Floats, predicted: Floats, typical: Floats) -> _Errors:
    tried = (~np.isnan(actual) & (predicted >= _LEAST_POTENTIAL)).T
    turbine = np.repeat(np.arange(len(tried)), tried.sum(axis=1))
    potential, time = predicted.T[tried], np.broadcast_to(time, tried.shape)[tried]
    error = actual.T[tried] - potential
    level = np.rint(np.minimum(potential, 1) * (_LEVELS.size - 1)).astype(np.int64)
    by_level = _shrunk_means(level, np.abs(error), typical)
    size = np.interp(potential, _LEVELS, by_level)
    by_turbine = _shrunk_means(turbine, np.abs(error) / size, np.ones(actual.shape[1]))
    size *= by_turbine[turbine]
    steps = np.diff(time)
    interval = int(steps.min(initial=HOUR, where=steps > 0))
    spanned = np.ptp(time) if time.size else 0
    longest = min(time.size * interval / _LEAST_STRETCHES, spanned / _LEAST_WEATHERS)
    lengths = [length for length in _LENGTHS if length <= longest]
    held_out = _Records((turbine << 40) + time, time, np.cumsum(potential), error, size)
    rows = [_equation(length, interval, held_out) for length in lengths]
    # Each equation asks for a half-width that is right, relative to its own size.
    equations = np.vstack([*rows, _PRIOR_PARTS * np.diag(1 / _TYPICAL_PARTS)])
    wanted = np.append(np.ones(len(rows)), np.full(len(BLOCKS), _PRIOR_PARTS))
    return _Errors(by_level, by_turbine, nnls(equations, wanted)[0], len(lengths))


def _equation(length: int, interval: int, records: _Records) -> Floats:
    """What each part adds to the squared half-width of a stretch, over what is needed."""
    place, time, energy, error, size = records
    count = min(_STRETCHES, _MOST_CELLS * interval // length)
    # Stretches start where the energy is, since that is where an interval has to hold.
    first = np.searchsorted(energy, np.linspace(0, energy[-1], count, endpoint=False))
    sizes = np.searchsorted(place, place[first] + length) - first
    stretch = np.repeat(np.arange(count), sizes)
    rows = np.arange(stretch.size) + (first - np.cumsum(sizes) + sizes)[stretch]
    squares = np.array(list(_squares(stretch, count, time[rows], [size[rows]] * len(BLOCKS))))
    # The typical parts weigh stretches with more or fewer records against each other.
    scale = _TYPICAL_PARTS @ squares
    needed = np.quantile(np.bincount(stretch, error[rows]) ** 2 / scale, 0.9)
    return np.asarray((squares / scale).mean(axis=1) / max(needed, 1e-6))


def _shrunk_means(group: Ints, values: Floats, prior: Floats) -> Floats:
    totals, counts = (
        np.bincount(group, values, prior.size),
        np.bincount(group, minlength=prior.size),
    )
    return np.asarray((totals + _PRIOR_RECORDS * prior) / (counts + _PRIOR_RECORDS))
