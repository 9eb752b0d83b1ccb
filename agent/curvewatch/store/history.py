"""What refits learn from, and retention: old records become histograms and runs of times."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from curvewatch.forms.form import WIND_STEP
from curvewatch.records import ALL_TIME, DAY, Span, day_span
from curvewatch.spans import Cover
from curvewatch.stages.assessments import Assessments
from curvewatch.store.corrections import Corrections
from curvewatch.store.database import FarmTable
from curvewatch.store.days import Days, SettledRows
from curvewatch.store.forms import Forms
from curvewatch.store.partials import Partials
from curvewatch.store.records import Records
from curvewatch.table import Table
from omgp.arrays import Bools, Floats, Ints
from omgp.histogram import LATENT, Histogram

POWER_STEP = 1.0
"""kW. The stored grid is fixed, so that it outlives any one form."""
_CHUNK = 100_000
_TURBINES_PER_TRANSACTION = 50
_ROW = np.dtype(
    [
        *(("time", "i8"), ("turbine", "O"), ("wind_speed", "f8"), ("form_wind", "f8")),
        *(("power", "f8"), ("level_kw", "f8"), ("learnable", "?"), ("form_version", "i8")),
        ("sound", "?"),
    ]
)


class Sample(NamedTuple):
    """Assessed records in order of time."""

    names: tuple[str, ...]
    time: Ints
    turbine: Ints
    wind_speed: Floats
    wind: Floats
    """Normalised for the air density that was asked for."""
    power: Floats
    level_kw: Floats
    """The turbine's limit, or NaN."""
    learnable: Bools
    sound: Bools
    """Not suspect."""

    @classmethod
    def of(cls, table: Table, rows: Assessments) -> Self:
        where = table.names, table.time, table.turbine
        judged = rows.level_kw, rows.learnable, ~rows.in_state("suspect")
        return cls(*where, table.wind_speed, rows.wind, table.power, *judged)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        position = {name: i for i, name in enumerate(sorted({n for p in parts for n in p.names}))}
        renumbered = (
            part._replace(turbine=np.array([position[n] for n in part.names])[part.turbine])[1:]
            for part in parts
        )
        return cls(tuple(position), *map(np.concatenate, zip(*renumbered, strict=True)))

    def within(self, spans: Sequence[Span]) -> Bools:
        return Cover(spans).holds(self.names, self.turbine, self.time)

    def select(self, rows: Bools | slice) -> Self:
        return type(self)(self.names, *(column[rows] for column in self[1:]))  # type: ignore[arg-type]


class History(FarmTable):
    def samples(self, density: float | None, span: Span = ALL_TIME) -> Iterator[Sample]:
        """In chunks of whole days, with each record's best assessment."""
        densities = Forms(self._db, self._farm).densities()
        factors = np.ones(max(densities, default=0) + 1)
        for version, stored in densities.items():
            factors[version] = wind_factor(stored, density)
        for rows in self._chunks(span):
            position = {name: i for i, name in enumerate(sorted(set(rows["turbine"])))}
            yield Sample(
                names=tuple(position),
                time=rows["time"].copy(),
                turbine=np.array([position[name] for name in rows["turbine"]], np.int64),
                wind_speed=rows["wind_speed"].copy(),
                wind=rows["form_wind"] * factors[rows["form_version"]],
                power=rows["power"].copy(),
                level_kw=rows["level_kw"].copy(),
                learnable=rows["learnable"].copy(),
                sound=rows["sound"].copy(),
            )

    def _chunks(self, span: Span) -> Iterator[np.ndarray]:
        query = (
            "SELECT time, turbine, wind_speed, form_wind, power, level_kw, learnable, "
            "form_version, state != 'suspect' FROM records WHERE farm = ? AND time >= ? "
            "AND time < ? AND form_version IS NOT NULL ORDER BY time, turbine"
        )
        days, parts = Days(self._db, self._farm), list[np.ndarray]()
        for day in Records(self._db, self._farm).days(span):
            bounds = max(span.start, day * DAY), min(span.end, (day + 1) * DAY)
            rows = np.array(self._db.execute(query, (self._farm, *bounds)).fetchall(), _ROW)
            if stored := days.assessments(day):
                _overlay(rows, stored[1])
            parts += [rows] * bool(rows.size)
            if sum(part.size for part in parts) > _CHUNK:
                yield np.concatenate(parts)
                parts = []
        if parts:
            yield np.concatenate(parts)

    def pruned(self, density: float | None) -> Iterator[tuple[Span, Histogram]]:
        """The histogram of each turbine's day."""
        query = "SELECT day, turbine, density, cells FROM days WHERE farm = ? ORDER BY day"
        for day, turbine, stored, content in self._db.execute(query, (self._farm,)):
            sums = np.frombuffer(zlib.decompress(content), "<f8").reshape(4, -1)
            step, latent = WIND_STEP * wind_factor(stored, density), np.full(sums.shape[1], LATENT)
            cells = Histogram(
                step, POWER_STEP, sums[0].astype(np.int64), sums[1], sums[2], sums[3], latent
            )
            yield Span(day * DAY, (day + 1) * DAY, turbine), cells

    def oldest_pruned(self) -> int | None:
        query = "SELECT min(first) FROM covered WHERE farm = ?"
        return self._db.execute(query, (self._farm,)).fetchone()[0]  # type: ignore[no-any-return]

    def was_pruned(self, span: Span) -> bool:
        """Whether the turbine had a record in this span that is now gone."""
        query = (
            "SELECT 1 FROM covered WHERE farm = ?1 AND turbine = ?2 AND last >= ?3 AND first < ?4 "
            "AND first + (max(?3 - first, 0) + step - 1) / step * step < ?4 LIMIT 1"
        )
        arguments = self._farm, span.turbine, span.start, span.end
        return self._db.execute(query, arguments).fetchone() is not None

    def prune_day(
        self, day: int, density: float | None, teaches: Callable[[Sample], Bools]
    ) -> bool:
        """In short transactions, so that a running agent is not held up. A day that waits to be
        settled or corrected is left, and gives False."""
        days = Days(self._db, self._farm)
        with self._db.transaction():
            if day in days.dirty() or Corrections(self._db, self._farm).waiting():
                return False
            days.freeze([day])
        with self._db.snapshot():
            samples = list(self.samples(density, day_span(day)))
        for sample in samples:
            keep, order = teaches(sample), np.argsort(sample.turbine, kind="stable")
            turbines = np.split(order, np.flatnonzero(np.diff(sample.turbine[order])) + 1)
            for first in range(0, len(turbines), _TURBINES_PER_TRANSACTION):
                with self._db.transaction():
                    for rows in turbines[first : first + _TURBINES_PER_TRANSACTION]:
                        name, learnt = sample.names[sample.turbine[rows[0]]], rows[keep[rows]]
                        if learnt.size:
                            cells = _packed(sample.wind[learnt], sample.power[learnt])
                            columns = "day", "turbine", "density", "cells"
                            self._insert("INSERT INTO days", columns, [(day, name, density, cells)])
                        self._replace_by_runs(name, sample.time[rows].tolist())
        days.drop_assessments(day)
        Partials(self._db, self._farm).delete(Span(ALL_TIME.start, day_span(day).end))
        return bool(samples)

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
        columns = "turbine", "last", "first", "step"
        self._insert("INSERT INTO covered", columns, [(turbine, *run) for run in runs])
        self._db.executemany(
            "DELETE FROM records WHERE farm = ? AND turbine = ? AND time = ?",
            [(*key, time) for time in times],
        )


def _overlay(rows: np.ndarray, settled: SettledRows) -> None:
    ours: slice | list[int] = slice(None)
    theirs = ours
    keys = "time", "turbine"
    if not all(np.array_equal(rows[key], settled[key]) for key in keys):
        place = {
            key: i for i, key in enumerate(zip(*(settled[k].tolist() for k in keys), strict=True))
        }
        found = [place.get(key) for key in zip(*(rows[k].tolist() for k in keys), strict=True)]
        ours, theirs = (
            [i for i, j in enumerate(found) if j is not None],
            [j for j in found if j is not None],
        )
    for name in "level_kw", "learnable":
        rows[name][ours] = settled[name][theirs]
    rows["sound"][ours] = settled.coded("state", {"suspect": 0})[theirs] != 0


def _packed(wind: Floats, power: Floats) -> bytes:
    cells = Histogram.of(wind, power, WIND_STEP, POWER_STEP)
    sums = np.array([cells.column, cells.count, cells.total, cells.squares], "<f8")
    return zlib.compress(sums.tobytes())


def wind_factor(stored: float | None, wanted: float | None) -> float:
    """Wind that was never normalised is taken to be in average air."""
    return float((stored / wanted) ** (1 / 3)) if stored and wanted else 1.0
