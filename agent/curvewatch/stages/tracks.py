"""Rows laid out as tracks, and the few recursions over time that the stages need."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from curvewatch.intervals import durations, own_steps
from omgp.arrays import Bools, Ints

Carry = NDArray[np.void]
"""A stage's state, one row for each track. All zeros means that there is no past."""
_Column = TypeVar("_Column", bound=NDArray[Any])
_BRIDGED_INTERVALS = 3


class Tracks:
    """A track is one turbine's records in order of time. Tracks lie one after another.

    Each method takes one value per row, and one `carried` value per track from the rows before.

    >>> tracks = Tracks(np.array([0, 0, 1]), np.array([600, 1200, 600]), np.array([0, 0]), 600)
    >>> tracks.count(np.array([True, True, True]), np.array([0, 5])).tolist()
    [1, 2, 6]
    """

    def __init__(self, track: Ints, time: Ints, carried_time: Ints, interval: int) -> None:
        self.track, self.interval = track, interval
        self._rows = np.arange(track.size)
        self._is_first = np.ones(track.size, bool)
        self._is_first[1:] = track[1:] != track[:-1]
        self.first = np.flatnonzero(self._is_first)
        self.last = np.append(self.first[1:], track.size) - 1
        self.gap: Ints = time - self.before(time, carried_time)
        """Seconds since the track's record before."""
        self.follows: Bools = self.gap <= _BRIDGED_INTERVALS * interval

    def seconds(self, *, look_ahead: bool) -> Ints:
        """For how long each record counts. From the past alone, the gap before it stands in for
        the gap after it, which has the same sum."""
        if not look_ahead:
            return durations(self.gap, self.interval)
        gaps = np.roll(self.gap, -1)
        gaps[self.last] = 0
        return durations(gaps, own_steps(gaps, self.interval))

    def before(self, values: _Column, carried: NDArray[Any]) -> _Column:
        shifted = cast(_Column, np.empty_like(values))
        shifted[1:] = values[:-1]
        shifted[self.first] = carried
        return shifted

    def precedes(self, flags: Bools) -> Bools:
        """Whether the flag holds for the record that follows. This looks ahead."""
        return np.append((flags & self.follows & ~self._is_first)[1:], False)

    def count(self, flags: Bools, carried: NDArray[Any], reset: Bools | None = None) -> Ints:
        """How often the flag has held since the last reset. By default, how often in a row."""
        total: Ints = np.cumsum(flags, dtype=np.int64)
        return self._since(total, total, flags, carried, ~flags if reset is None else reset)

    def unbroken(self, flags: Bools, carried: NDArray[Any]) -> Ints:
        """How often in a row the flag has held, with no gap in the records."""
        total: Ints = np.cumsum(flags, dtype=np.int64)
        return self._since(total, total - flags, flags, carried, ~flags | ~self.follows)

    def latch(self, on: Bools, off: Bools, carried: NDArray[Any]) -> Bools:
        """True from each `on` until the next `off`."""
        return self.held(on, on | off, carried)

    def held(self, values: _Column, valid: Bools, carried: NDArray[Any]) -> _Column:
        """The latest valid value."""
        filled = values.astype(np.result_type(values, carried))
        filled[self.first] = np.where(valid[self.first], values[self.first], carried)
        return cast(_Column, filled[np.maximum.accumulate(self._rows * (valid | self._is_first))])

    def carry(self, layout: np.dtype[np.void], **columns: NDArray[Any]) -> Carry:
        """The last row of each track, as a stage's next state."""
        state = np.zeros(self.last.size, layout)
        for name, column in columns.items():
            state[name] = column[self.last]
        return state

    def _since(
        self, total: Ints, at_reset: Ints, flags: Bools, carried: NDArray[Any], reset: Bools
    ) -> Ints:
        """The running total of the flags, less what it counts from after the latest reset."""
        at_start = total[self.first] - flags[self.first] - carried
        return np.asarray(total - self.held(at_reset, reset, at_start), np.int64)
