"""Which records lie in which periods."""

from collections.abc import Iterable, Sequence

import numpy as np

from curvewatch.records import Span
from omgp.arrays import Bools, Ints

_REACH = 1 << 39
"""Times further from the epoch than this count as for ever."""


class Cover:
    """The time that some spans cover, laid out so that a look-up need not visit each.

    >>> cover = Cover([Span(0, 5, "b"), Span(3, 9)])
    >>> cover.seconds("ab", np.array([0, 1]), np.array([2, 2]), np.array([7, 7]))
    array([4, 5])
    """

    def __init__(self, spans: Iterable[Span]) -> None:
        spans = list(spans)
        named = {span.turbine for span in spans if span.turbine is not None}
        self._tracks = {name: track for track, name in enumerate(named, 1)}
        rows = [
            (track, span.start, span.end)
            for span in spans
            for track in (
                range(len(named) + 1) if span.turbine is None else [self._tracks[span.turbine]]
            )
        ]
        track, start, end = np.array([(-1, 0, 0), *sorted(rows)]).T
        self._extent = Span(start[1:].min(initial=_REACH), end[1:].max(initial=-_REACH))
        start, reached = _place(track, start), np.maximum.accumulate(_place(track, end))
        self._firsts, self._reached = start, reached
        self._starts = np.maximum(start, np.append(start[0], reached[:-1]))
        self._lengths = reached - self._starts
        self._before = np.cumsum(self._lengths) - self._lengths

    def __bool__(self) -> bool:
        return len(self._starts) > 1

    def seconds(self, names: Sequence[str], turbine: Ints, start: Ints, end: Ints) -> Ints:
        """How much of each row's time is covered. `turbine` holds positions in `names`."""
        track = self._tracks_of(names)[turbine]
        return self._until(_place(track, end)) - self._until(_place(track, start))

    def holds(self, names: Sequence[str], turbine: Ints, time: Ints, length: int = 1) -> Bools:
        """Whether any of the `length` seconds from each row's time is covered."""
        if not (
            self and time.size and self._extent.overlaps(Span(time.min(), time.max() + length))
        ):
            return np.zeros(time.size, bool)
        place = _place(self._tracks_of(names)[turbine], time)
        return self._reached[np.searchsorted(self._firsts, place + length) - 1] > place

    def _tracks_of(self, names: Sequence[str]) -> Ints:
        return np.array([self._tracks.get(name, 0) for name in names], np.int64)

    def _until(self, place: Ints) -> Ints:
        last = np.searchsorted(self._starts, place, "right") - 1
        into = np.minimum(place - self._starts[last], self._lengths[last])
        return np.asarray(self._before[last] + into)


def _place(track: Ints, time: Ints) -> Ints:
    """The turbines' times, one after another on a single line."""
    return np.asarray(track * (4 * _REACH) + np.clip(time, -_REACH, _REACH))


def near(flags: Bools, turbine: Ints, time: Ints, seconds: int) -> Bools:
    """Records within this time of a flagged one on their turbine, from rows in order of time."""
    if not flags.any():
        return flags
    place = (turbine << 40) + time
    flagged = np.sort(place[flags])
    return np.searchsorted(flagged, place + seconds, "right") > np.searchsorted(
        flagged, place - seconds
    )


def spans_of(names: Sequence[str], turbine: Ints, time: Ints, gap: int) -> list[Span]:
    """Each turbine's stretches of records, from rows in order of time."""
    order = np.argsort(turbine, kind="stable")
    turbine, time = turbine[order], time[order]
    breaks = np.flatnonzero((np.diff(time) > gap) | (np.diff(turbine) != 0))
    ends = zip(np.r_[0, breaks + 1], np.r_[breaks, -1], strict=True) if time.size else ()
    return [Span(int(time[a]), int(time[b]) + 1, names[turbine[a]]) for a, b in ends]
