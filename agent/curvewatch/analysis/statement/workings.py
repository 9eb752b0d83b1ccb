"""The slow part of a statement: each day's sums, and the calibration of its intervals."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from curvewatch.analysis.downtime import Downtime
from curvewatch.analysis.statement.basis import Basis
from curvewatch.analysis.statement.cells import cells_by_day
from curvewatch.analysis.statement.doubt import Doubt, HeldOut
from curvewatch.analysis.statement.sums import DaySums, add_up
from curvewatch.analysis.statement.timeline import Timeline
from curvewatch.categories import Label
from curvewatch.prices import Prices
from curvewatch.records import DAY, Span, day_span
from omgp.arrays import Ints


class Memo(Protocol):
    """Keeps what was worked out from some days, for as long as nothing changes their cells."""

    def get(self, days: range, question: Hashable) -> Any: ...

    def put(self, days: range, question: Hashable, value: object) -> None: ...


class DayPart(NamedTuple):
    sums: DaySums
    timeline: Timeline
    form_version: int
    settled: bool


@dataclass(frozen=True)
class Workings:
    basis: Basis
    names: tuple[str, ...]
    span: Span
    starts: Ints
    """Of the span's periods."""
    labels: Sequence[Label]
    prices: Prices | None

    def of(self, days: range, tried: range, memo: Memo | None) -> tuple[list[DayPart], Doubt]:
        """Each of the `days`, and the errors on those that are `tried`."""
        questions = self._questions(days) if memo else {}
        parts = {day: memo and memo.get(range(day, day + 1), questions[day]) for day in days}
        doubt = memo and memo.get(tried, self.names)
        wanted = {day for day, part in parts.items() if not part}
        held_out, downtime = HeldOut(), Downtime(self.labels, self.basis.farm)
        for day, cells in cells_by_day(
            self.basis, self.names, sorted(wanted if doubt else wanted.union(tried))
        ):
            if day in tried and not doubt:
                held_out.add(cells)
            if day in wanted:
                sums = add_up(cells, self.names, self.span, self.starts, downtime, self.prices)
                timeline = Timeline.of(cells, self.span)
                parts[day] = DayPart(sums, timeline, cells.form_version, cells.settled)
                if memo:
                    memo.put(range(day, day + 1), questions[day], parts[day])
        if not doubt:
            doubt = held_out.doubt()
            if memo:
                memo.put(tried, self.names, doubt)
        return [part for part in parts.values() if part], doubt

    def _questions(self, days: range) -> dict[int, Hashable]:
        """For each day, all that its sums depend on besides its cells."""
        prices = self.prices and (self.prices.edges.tobytes(), self.prices.per_mwh.tobytes())
        labelled: dict[int, list[Label]] = {day: [] for day in days}
        for label in self.labels:
            for day in range(
                max(label.start // DAY, days.start), min(label.end // DAY + 1, days.stop)
            ):
                labelled[day].append(label)

        def question(day: int) -> Hashable:
            whole = day_span(day)
            own = max(whole.start, self.span.start), min(whole.end, self.span.end)
            inner = self.starts[slice(*np.searchsorted(self.starts, [own[0] + 1, own[1]]))]
            return self.names, own, inner.tobytes(), tuple(labelled[day]), prices

        return {day: question(day) for day in days}
