"""What refits learn from, and retention: old records become histograms and runs of times."""

import sys
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.monitor.form import WIND_STEP
from curvewatch.records import DAY, Span
from curvewatch.store.database import Database, FarmTable
from curvewatch.store.forms import Forms
from curvewatch.store.records import ALL_TIME
from omgp.arrays import Bools, Floats, Ints
from omgp.histogram import LATENT, Histogram

POWER_STEP = 1.0
"""kW. The stored grid is fixed, so that it outlives any one form."""
_CHUNK = 100_000
_TURBINES_PER_TRANSACTION = 50
_ROW = np.dtype(
    [("time", "i8"), ("turbine", "O"), ("wind", "f8"), ("power", "f8"), ("form_version", "i8")]
)


class Sample(NamedTuple):
    """Learnable records. `wind` is normalised for the air density that was asked for."""

    time: Ints
    turbine: np.ndarray[Any, np.dtype[np.object_]]
    wind: Floats
    power: Floats

    def within(self, spans: Sequence[Span]) -> Bools:
        inside = np.zeros(self.time.size, bool)
        for span in spans:
            rows = slice(*np.searchsorted(self.time, [span.start, span.end]))
            inside[rows] |= True if span.turbine is None else self.turbine[rows] == span.turbine
        return inside

    def cells(self, keep: Bools, power_step: float) -> Histogram:
        return Histogram.of(self.wind[keep], self.power[keep], WIND_STEP, power_step)


class History(FarmTable):
    def samples(
        self, density: float | None, start: int = ALL_TIME.start, end: int = ALL_TIME.end
    ) -> Iterator[Sample]:
        """In time order, in chunks."""
        densities = Forms(self._db, self._farm).densities()
        factors = np.ones(max(densities, default=0) + 1)
        for version, stored in densities.items():
            factors[version] = _wind_factor(stored, density)
        for rows in self._learnable(start, end):
            wind = rows["wind"] * factors[rows["form_version"]]
            yield Sample(rows["time"].copy(), rows["turbine"], wind, rows["power"].copy())

    def _learnable(self, start: int, end: int) -> Iterator[NDArray[np.void]]:
        cursor = self._db.execute(
            "SELECT time, turbine, form_wind, power, form_version FROM records "
            "WHERE farm = ? AND time >= ? AND time < ? AND learnable ORDER BY time",
            (self._farm, start, end),
        )
        while (rows := np.fromiter(islice(cursor, _CHUNK), _ROW)).size:
            yield rows

    def pruned(self, density: float | None) -> Iterator[tuple[Span, Histogram]]:
        """The histogram of each turbine's day."""
        query = "SELECT day, turbine, density, cells FROM days WHERE farm = ? ORDER BY day"
        for day, turbine, stored, content in self._db.execute(query, (self._farm,)):
            sums = np.frombuffer(zlib.decompress(content), "<f8").reshape(4, -1)
            step, latent = WIND_STEP * _wind_factor(stored, density), np.full(sums.shape[1], LATENT)
            cells = Histogram(
                step, POWER_STEP, sums[0].astype(np.int64), sums[1], sums[2], sums[3], latent
            )
            yield Span(day * DAY, (day + 1) * DAY, turbine), cells

    def was_pruned(self, span: Span) -> bool:
        """Whether the turbine had a record in this span that is now gone."""
        query = (
            "SELECT 1 FROM covered WHERE farm = ?1 AND turbine = ?2 AND last >= ?3 AND first < ?4 "
            "AND first + (max(?3 - first, 0) + step - 1) / step * step < ?4 LIMIT 1"
        )
        arguments = self._farm, span.turbine, span.start, span.end
        return self._db.execute(query, arguments).fetchone() is not None

    def prune_day(self, day: int, density: float | None, excluded: Sequence[Span]) -> None:
        """In short transactions, so that a running agent is not held up."""
        times: dict[str, list[int]] = defaultdict(list)
        learnt: dict[str, list[tuple[float, float]]] = defaultdict(list)
        bounds = day * DAY, (day + 1) * DAY
        with self._db.snapshot():
            query = "SELECT turbine, time FROM records WHERE farm = ? AND time >= ? AND time < ?"
            for turbine, time in self._db.execute(query, (self._farm, *bounds)):
                times[turbine].append(time)
            for sample in self.samples(density, *bounds):
                keep = ~sample.within(excluded)
                for turbine, *point in zip(*(column[keep] for column in sample[1:]), strict=True):
                    learnt[turbine].append((point[0], point[1]))
        turbines = list(times)
        for first in range(0, len(turbines), _TURBINES_PER_TRANSACTION):
            with self._db.transaction():
                for turbine in turbines[first : first + _TURBINES_PER_TRANSACTION]:
                    if learnt[turbine]:
                        row = self._farm, day, turbine, density, _packed(learnt[turbine])
                        self._db.execute("INSERT INTO days VALUES (?, ?, ?, ?, ?)", row)
                    self._replace_by_runs(turbine, sorted(times[turbine]))

    def _replace_by_runs(self, turbine: str, times: list[int]) -> None:
        """Keep exactly which times there were, as arithmetic runs."""
        key = self._farm, turbine
        before = self._db.execute(
            "SELECT last, first, step FROM covered WHERE farm = ? AND turbine = ? AND last < ? "
            "ORDER BY last DESC LIMIT 1",
            (*key, times[0]),
        ).fetchone()
        runs = [list(before)] if before else []
        for time in times:
            if runs and (runs[-1][0] == runs[-1][1] or time - runs[-1][0] == runs[-1][2]):
                runs[-1] = [time, runs[-1][1], time - runs[-1][0]]
            else:
                runs.append([time, time, 1])
        if before:
            query = "DELETE FROM covered WHERE farm = ? AND turbine = ? AND last = ?"
            self._db.execute(query, (*key, before[0]))
        self._db.executemany(
            "INSERT INTO covered VALUES (?, ?, ?, ?, ?)", [(*key, *r) for r in runs]
        )
        self._db.executemany(
            "DELETE FROM records WHERE farm = ? AND turbine = ? AND time = ?",
            [(*key, time) for time in times],
        )


class AppendOnlyHistory(History):
    """For a backtest. Its records come in time order and never change, so each is read only once,
    and not again by every refit."""

    def __init__(self, database: Database, farm: str) -> None:
        super().__init__(database, farm)
        self._rows: NDArray[np.void] = np.empty(0, _ROW)

    def _learnable(self, start: int, end: int) -> Iterator[NDArray[np.void]]:
        # The newest time is read again, because more turbines may have reported it since.
        newest = int(self._rows["time"][-1]) if self._rows.size else ALL_TIME.start
        parts = [self._rows[: np.searchsorted(self._rows["time"], newest)]]
        for rows in super()._learnable(newest, ALL_TIME.end):
            rows["turbine"] = list(map(sys.intern, rows["turbine"]))
            parts.append(rows)
        self._rows = np.concatenate(parts)
        wanted = self._rows[slice(*np.searchsorted(self._rows["time"], [start, end]))]
        for first in range(0, wanted.size, _CHUNK):
            yield wanted[first : first + _CHUNK]


def _packed(points: list[tuple[float, float]]) -> bytes:
    wind, power = np.array(points).T
    cells = Histogram.of(wind, power, WIND_STEP, POWER_STEP)
    sums = np.array([cells.column, cells.count, cells.total, cells.squares], "<f8")
    return zlib.compress(sums.tobytes())


def _wind_factor(stored: float | None, wanted: float | None) -> float:
    """Wind that was never normalised is taken to be in average air."""
    return float((stored / wanted) ** (1 / 3)) if stored and wanted else 1.0
