"""The records that a refit learns from and is judged on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from curvewatch.forms.form import WIND_STEP, Training
from curvewatch.learning import screen
from curvewatch.records import ALL_TIME, DAY, HOUR, Span
from curvewatch.stages.reference import Reference
from curvewatch.store.history import Sample
from curvewatch.store.requests import Point
from omgp.arrays import Bools, Floats
from omgp.histogram import Histogram
from omgp.recipes import Y_STEP

_HOLD_EVERY_DAYS = 4
_MERGE_EVERY = 500
_GALE = 12.0
"""m/s. Storm limits are learnt from the records above this."""


class Archive(Protocol):
    """A farm's assessed history: an agent's store, or a backtest's memory."""

    identity: str
    """Names the archive in a form's training."""
    slow_changes: list[Span]
    unused_component_id: int

    def samples(self, density: float | None, span: Span = ALL_TIME) -> Iterator[Sample]: ...

    def pruned(self, density: float | None) -> Iterator[tuple[Span, Histogram]]: ...


@dataclass(frozen=True)
class Evidence:
    seed: Histogram
    """What a candidate is first fitted on."""
    held_out: Histogram
    """Whole days that neither the candidate nor the present form has seen."""
    everything: Histogram
    training: tuple[Training, ...]
    """Everything by its source, for the form that is finally stored."""
    new_records: int
    latest: list[Sample]
    gales: list[Sample]


class Gatherer:
    def __init__(self, archive: Archive, reference: Reference) -> None:
        self._archive, self._reference, self._form = archive, reference, reference.form
        self._density = self._form.air.density if self._form.air else None
        self._step = Y_STEP * self._form.mixture.scale
        settings = reference.settings
        self.never_learnt = [*settings.excluded, *settings.maintenance, *archive.slow_changes]

    def gather(self, withheld: Sequence[Span] = (), new_level: float | None = None) -> Evidence:
        """The form's own histogram plus the archive's records, with those at a candidate's level.

        The archive's part is rebuilt each time, so that a period excluded later drops out of it.
        """
        identity, training = self._archive.identity, self._form.training
        foreign = [part for part in training if part.source != identity]
        elsewhere = [span for part in foreign for span in part.spans]
        skipped, excluded = [*self.never_learnt, *elsewhere], self._reference.settings.excluded
        seen = [span for part in training if part.source == identity for span in part.spans]
        seed, held, rest = _Sum(self._step), _Sum(self._step), _Sum(self._step)
        extents, new_records, latest, gales = _Extents(), 0, list[Sample](), []
        # Pruned days keep only what teaches, so they would make limits seem rarer than they are.
        outcomes: Histogram | None = None
        for span, cells in self._pruned(skipped):
            seed.add(cells)
            extents.add([span])
        for sample in self._archive.samples(self._density):
            usable = screen.teaches(sample, self._reference, new_level) & ~sample.within(skipped)
            new, aside = usable & ~sample.within(seen), sample.within(withheld)
            held_day = new & ~aside & _is_held_out(sample)
            seed.add(self._cells(sample, usable & ~aside & ~held_day))
            held.add(self._cells(sample, held_day))
            rest.add(self._cells(sample, usable & aside))
            new_records += int(new.sum())
            extents.add(_extents(sample, usable))
            gales.append(sample.select(sample.wind_speed > _GALE))
            latest = [*latest[-1:], sample]
            made = screen.outcomes(sample, self._reference, [*excluded, *elsewhere])
            outcomes = outcomes + made if outcomes else made
        own = self._merged([seed.total(), held.total(), rest.total()])
        stored = [Training(identity, extents.spans(), own, outcomes)] if own.records else []
        for part in foreign:
            seed.add(part.cells)
        everything = self._merged([own, *(part.cells for part in foreign)])
        return Evidence(
            seed.total(), held.total(), everything, (*foreign, *stored), new_records, latest, gales
        )

    def during(self, dips: Sequence[Span]) -> tuple[Histogram, ...]:
        """The records in the dips, and the dipping turbines' other days: to fit, and held out."""
        start, end = min(dip.start for dip in dips), max(dip.end for dip in dips)
        turbines = [Span(start, end, turbine) for turbine in {dip.turbine for dip in dips}]
        sums = _Sum(self._step), _Sum(self._step), _Sum(self._step)
        for sample in self._archive.samples(self._density, Span(start, end)):
            usable = sample.learnable & sample.within(turbines) & ~sample.within(self.never_learnt)
            held = _is_held_out(sample)
            for total, keep in zip(sums, (sample.within(dips), ~held, held), strict=True):
                total.add(self._cells(sample, np.asarray(usable & keep)))
        return tuple(total.total() for total in sums)

    def around(self, points: Sequence[Point]) -> tuple[Floats, Floats]:
        """The wind and power of each turbine's run of these points, and an hour to either side."""
        spans: list[Span] = []
        for point in sorted(points, key=lambda point: (point.turbine, point.time)):
            start = point.time - HOUR
            if spans and spans[-1].turbine == point.turbine and start <= spans[-1].end + HOUR:
                start = spans.pop().start
            spans.append(Span(start, point.time + HOUR, point.turbine))
        whole = Span(min(span.start for span in spans), max(span.end for span in spans))
        parts = [np.empty((2, 0))]
        for sample in self._archive.samples(self._density, whole):
            power = self._power(sample)
            keep = sample.learnable & sample.within(spans) & (power > self._form.mixture.still)
            parts.append(np.array([sample.wind[keep], power[keep]]))
        wind, power = np.concatenate(parts, axis=1)
        return wind, power

    def _pruned(self, skipped: Sequence[Span]) -> Iterator[tuple[Span, Histogram]]:
        by_turbine: dict[str | None, list[Span]] = {None: []}
        for span in skipped:
            by_turbine.setdefault(span.turbine, []).append(span)
        for day, cells in self._archive.pruned(self._density):
            others = *by_turbine[None], *by_turbine.get(day.turbine, ())
            if not any(map(day.overlaps, others)):
                size = self._form.rated_kw / self._reference.rated_of([day.turbine or ""])[0]
                yield day, replace(cells, total=cells.total * size, squares=cells.squares * size**2)

    def _power(self, sample: Sample) -> Floats:
        """As the form's first type of turbine would have made it."""
        if len(self._form.types) == 1:
            return sample.power
        rated = self._reference.rated_of(sample.names)[sample.turbine]
        return sample.power * self._form.rated_kw / rated

    def _cells(self, sample: Sample, keep: Bools) -> Histogram:
        return Histogram.of(sample.wind[keep], self._power(sample)[keep], WIND_STEP, self._step)

    def _merged(self, parts: Sequence[Histogram]) -> Histogram:
        return Histogram.merge(parts, WIND_STEP, self._step)


class _Sum:
    """Adds histograms in batches, so that memory stays bounded."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._parts: list[Histogram] = []

    def add(self, cells: Histogram) -> None:
        self._parts.append(cells)
        if len(self._parts) > _MERGE_EVERY:
            self.total()

    def total(self) -> Histogram:
        self._parts = [Histogram.merge(self._parts, WIND_STEP, self._step)]
        return self._parts[0]


class _Extents:
    """From each turbine's first record to its last."""

    def __init__(self) -> None:
        self._spans: dict[str | None, Span] = {}

    def add(self, spans: Iterable[Span]) -> None:
        for span in spans:
            old = self._spans.get(span.turbine, span)
            start, end = min(old.start, span.start), max(old.end, span.end)
            self._spans[span.turbine] = Span(start, end, span.turbine)

    def spans(self) -> tuple[Span, ...]:
        return tuple(self._spans.values())


def _extents(sample: Sample, keep: Bools) -> Iterator[Span]:
    first, last = np.full((2, len(sample.names)), -1)
    turbine, time = sample.turbine[keep], sample.time[keep]
    first[turbine[::-1]], last[turbine] = time[::-1], time
    for name, start, end in zip(sample.names, first.tolist(), last.tolist(), strict=True):
        if end >= 0:
            yield Span(start, end + 1, name)


def _is_held_out(sample: Sample) -> Bools:
    return np.asarray(sample.time // DAY % _HOLD_EVERY_DAYS == 0)
