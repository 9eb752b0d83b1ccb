"""A table that was settled in memory, as the basis of a statement."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from curvewatch.analysis.statement.basis import AssessedDay, Rows
from curvewatch.categories import Label
from curvewatch.events.event import Event
from curvewatch.records import ALL_TIME, Record, Span, day_span
from curvewatch.runtime.history import SettledHistory
from curvewatch.stages import air
from curvewatch.stages.quality import WIND_FAULTS
from curvewatch.stages.reference import Reference
from curvewatch.stages.slow import Slow
from curvewatch.store.decisions import Decision
from curvewatch.table import Table


class FileBasis:
    kept_from = ALL_TIME.start

    def __init__(self, settled: SettledHistory, reference: Reference) -> None:
        self._settled, self.reference, self.farm = settled, reference, settled.farm
        self.table = table = settled.table
        self._partial = partial = table.partial or Table.of([], table.interval)
        # Wind alone may be a mast's, so it counts only for a turbine that the form knows.
        fitted = np.array([name in reference.form.past for name in partial.names], bool)
        self._sent = table, partial.select(~np.isnan(partial.power) | fitted[partial.turbine])
        ends = [int(time) for own in self._sent if len(own) for time in own.time[[0, -1]]]
        self.extent = Span(min(ends), max(ends) + table.interval)

    def turbines(self, span: Span) -> set[str]:
        earlier = (own.between(Span(ALL_TIME.start, span.end)) for own in self._sent)
        return {own.names[i] for own in earlier for i in np.flatnonzero(np.bincount(own.turbine))}

    def known_turbines(self) -> Collection[str]:
        """Those of the form count only if the files name their turbines as it does."""
        names, fitted = self.turbines(ALL_TIME), self.reference.form.past.keys()
        return {*self.farm.turbines, *names, *(fitted if names <= fitted else ())}

    def day(
        self, day: int, names: Sequence[str], unused: Collection[str] = ()
    ) -> AssessedDay | None:
        every, span = self._settled.assessments, day_span(day)
        part = slice(*np.searchsorted(every.time, [span.start, span.end]))
        if not len(own := every.select(part)):
            return None
        position, bad_wind = {name: i for i, name in enumerate(names)}, own.in_state("suspect")
        bad_wind[bad_wind] = [detail in WIND_FAULTS for detail in own.detail[bad_wind]]
        added = {
            "bad_wind": bad_wind,
            "wind_direction": air.bearing(self.table.wind_direction[part]),
        }
        rows = Rows._make(added[n] if n in added else getattr(own, n) for n in Rows._fields)
        turbine = np.array([position.get(name, -1) for name in own.names])[own.turbine]
        return AssessedDay(rows._replace(turbine=turbine), self.reference, settled=True)

    def partials(self, span: Span) -> list[Record]:
        return list(self._partial.between(span).records())

    def slow(self, day: int) -> Mapping[str, Slow]:
        return self._settled.notes[day].best if day in self._settled.notes else {}

    def labels(self, span: Span) -> list[Label]:
        return []

    def events(self, span: Span, *, superseded: bool = False) -> list[Event]:
        return [event for event in self._events if event.is_within(span)]

    def remarks(self) -> Mapping[int, Sequence[Decision]]:
        return {}

    @cached_property
    def _events(self) -> list[Event]:
        return self._settled.events(self.reference)
