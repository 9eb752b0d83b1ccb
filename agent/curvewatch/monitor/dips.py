"""The slow route to a new component: dips in output that come and go, day after day.

Most records of a noise mode lie inside the normal curve's scatter, so only runs of residuals
show it. A loss that never lifts is underperformance, and is not learnt.
"""

from msgspec import Struct

from curvewatch.records import DAY, Span

_SLACK = 0.06
_MAX_STEP = 0.25
_DEEP = 1.5
_RECOVERED = 0.8
MIN_DAYS = 7
WINDOW = 21 * DAY


class Dip(Struct, gc=False, array_like=True):
    """A CUSUM of one turbine's relative shortfall."""

    total: float = 0.0
    peak: float = 0.0
    start: int = 0
    end: int = 0

    def update(self, turbine: str, time: int, shortfall: float) -> Span | None:
        """Returns the span of a dip once the turbine has recovered from it."""
        if not self.total or time - self.start > DAY:
            self.total = self.peak = 0.0
            if shortfall <= _SLACK:
                return None
            self.start = time
        self.total = max(self.total + max(-_MAX_STEP, min(shortfall, _MAX_STEP)) - _SLACK, 0.0)
        if self.total > self.peak:
            self.peak, self.end = self.total, time + 1
        elif self.peak >= _DEEP and self.total < self.peak - _RECOVERED:
            self.total = 0.0
            return Span(self.start, self.end, turbine)
        return None


def recurring(dips: list[Span]) -> bool:
    """Whether one turbine has dipped on enough different days."""
    days: dict[str | None, set[int]] = {}
    for dip in dips:
        days.setdefault(dip.turbine, set()).add(dip.start // DAY)
    return any(len(seen) >= MIN_DAYS for seen in days.values())
