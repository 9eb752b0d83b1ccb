"""The slow part of a statement: each day's sums, and the calibration of its intervals."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from curvewatch.analysis.downtime import Downtime
from curvewatch.analysis.memo import Memo, labels_by_day
from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.cells import Cells, cells_by_day
from curvewatch.analysis.statement.doubt import Doubt, HeldOut
from curvewatch.analysis.statement.sums import DaySums, add_up
from curvewatch.analysis.statement.timeline import Timeline
from curvewatch.categories import Label
from curvewatch.prices import Prices
from curvewatch.records import Span, day_span, days_of
from omgp.arrays import Ints


class DayPart(NamedTuple):
    sums: DaySums
    timeline: Timeline
    form_version: int
    settled: bool


class Workings:
    def __init__(
        self,
        basis: Basis,
        names: tuple[str, ...],
        span: Span,
        starts: Ints,
        labels: Sequence[Label],
        prices: Prices | None = None,
    ) -> None:
        """`starts` are those of the span's periods."""
        self._basis, self._names, self._span, self._starts = basis, names, span, starts
        self._prices, self._downtime = prices, Downtime(labels, basis.farm)
        self._labelled = labels_by_day(labels, days_of(span))

    def parts(self, tried: range, memo: Memo) -> tuple[list[DayPart], Doubt]:
        """Each day of the span, and the errors on the days that are `tried`."""
        parts = {day: self._remembered(day, memo) for day in days_of(self._span)}
        wanted, held_out = {day for day, part in parts.items() if not part}, HeldOut()
        for day, cells in self._cells(wanted.union(tried)):
            if day in tried:
                held_out.add(cells)
            if day in wanted:
                parts[day] = self._work_out(day, cells, memo)
        return [part for part in parts.values() if part], held_out.doubt()

    def prepare(self, memo: Memo) -> None:
        """Give the memo the days that it lacks."""
        lacking = (day for day in days_of(self._span) if not self._remembered(day, memo))
        for day, cells in self._cells(lacking):
            self._work_out(day, cells, memo)

    def _cells(self, days: Iterable[int]) -> Iterable[tuple[int, Cells]]:
        return cells_by_day(self._basis, self._names, sorted(days))

    def _remembered(self, day: int, memo: Memo) -> DayPart | None:
        question = self._question(day)
        return memo.get(DayPart, day, question) if question else None

    def _work_out(self, day: int, cells: Cells, memo: Memo) -> DayPart:
        sums = add_up(cells, self._names, self._span, self._starts, self._downtime, self._prices)
        part = DayPart(sums, Timeline.of(cells, self._span), cells.form_version, cells.settled)
        if question := self._question(day):
            memo.put(part, day, question)
        return part

    def _question(self, day: int) -> object:
        """None unless other statements would ask the same: the whole day, cut only at the farm's
        midnight, with no prices."""
        whole, starts = day_span(day), self._starts
        cuts = starts[slice(*np.searchsorted(starts, [whole.start + 1, whole.end]))].tolist()
        usual = self._span.holds(whole) and len(cuts) <= 1 and not self._prices
        return (self._names, cuts, self._labelled.get(day)) if usual else None
