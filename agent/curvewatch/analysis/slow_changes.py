"""Each turbine's dated changes, as the slow parameters of its days tell them."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from statistics import median

from msgspec import Struct

from curvewatch.analysis.statement.basis import Basis
from curvewatch.records import DAY, Span, days_of, iso
from curvewatch.stages.changes import change

_LEAST_PASSING = 0.03
"""A smaller change that is over was most likely the weather's."""


class Change(Struct, frozen=True):
    time: int
    size: float
    """The change in output at the turbine's own wind, as a share. It is the median of its days."""
    kind: change.Kind
    end: int
    """Of the last day of the span on which it held."""

    def public(self) -> dict[str, object]:
        return {"time": iso(self.time), "size": self.size, "kind": self.kind}


def slow_changes(basis: Basis, span: Span) -> dict[str, list[Change]]:
    """Those that held on some day of the span, oldest first.

    A loss or a drift that steps further gives one more, of the size of that step.
    """
    first, end = max(span.start, basis.extent.start), min(span.end, basis.extent.end)
    held: dict[tuple[str, int], dict[int, change.Change]] = {}
    for day in days_of(Span(first, end)):
        for name, slow in basis.slow(day).items():
            if slow.change:
                held.setdefault((name, slow.change.onset), {})[day] = slow.change
    found: dict[str, list[Change]] = {}
    for (name, onset), days in held.items():
        steps = list(_steps(onset, days))
        if len(steps) > 1 or abs(steps[0].size) >= _LEAST_PASSING or steps[0].end >= end:
            found.setdefault(name, []).extend(steps)
    return found


def _steps(onset: int, days: Mapping[int, change.Change]) -> Iterator[Change]:
    before, end = None, (max(days) + 1) * DAY
    for since, group in groupby(days.values(), key=lambda own: own.since):
        seen = list(group)
        size = median(-own.deficit or own.effect.size for own in seen)
        if before is None:
            yield Change(onset * DAY, round(size, 3), seen[-1].kind, end)
        else:
            yield Change(since * DAY, round(size - before, 3), seen[-1].kind, end)
        before = size
