"""Many records at once, as columns."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from curvewatch import intervals
from curvewatch.records import DAY, Record, Span
from curvewatch.signals import NUMERIC, SIGNALS, Signal

_Floats = NDArray[np.float64]
_CHUNK = 1 << 14
_NAN = np.array(np.nan)


@dataclass(frozen=True, eq=False)
class Table:
    """Records in order of time, then turbine. A missing optional value is NaN, or None.

    A numeric column with no value at all takes no memory, and cannot be written to.
    """

    names: tuple[str, ...]
    interval: int
    time: NDArray[np.int64]
    turbine: NDArray[np.int64]
    """Positions in `names`."""
    wind_speed: _Floats
    power: _Floats
    temperature: _Floats
    pressure: _Floats
    setpoint: _Floats
    status: NDArray[np.object_]
    pitch: _Floats
    available_power: _Floats
    wind_direction: _Floats
    partial: "Table | None" = None
    """The input's rows that have only wind or only power. They are no records, and only a
    statement counts them. `select` leaves them as they are."""

    @classmethod
    def of(cls, records: Sequence[Record], interval: int) -> Self:
        ordered = sorted(records, key=lambda record: (record.time, record.turbine))
        position = {name: i for i, name in enumerate(sorted({r.turbine for r in ordered}))}
        return cls.of_columns(
            tuple(position),
            interval,
            np.array([record.time for record in ordered], np.int64),
            np.array([position[record.turbine] for record in ordered], np.int64),
            {
                signal: np.array(
                    [getattr(record, signal) for record in ordered],
                    np.float64 if signal in NUMERIC else object,
                )
                for signal in SIGNALS
            },
        )

    @classmethod
    def of_columns(
        cls,
        names: tuple[str, ...],
        interval: int,
        time: NDArray[np.int64],
        turbine: NDArray[np.int64],
        signals: Mapping[Signal, NDArray[Any]],
    ) -> Self:
        """From columns that are in order already. A signal that is left out is missing."""
        columns: dict[str, NDArray[Any]] = {}
        for signal in SIGNALS:
            column = signals.get(signal)
            if signal in NUMERIC and (column is None or np.isnan(column).all()):
                column = _missing(time.size)
            columns[signal] = np.full(time.size, None) if column is None else column
        return cls(names, interval, time, turbine, partial=None, **columns)

    def __len__(self) -> int:
        return self.time.size

    def select(self, keep: NDArray[np.bool_] | NDArray[np.int64] | slice) -> Self:
        time = self.time[keep]
        signals: dict[str, Any] = {}
        for signal in SIGNALS:
            column = getattr(self, signal)
            signals[signal] = _missing(time.size) if _is_missing(column) else column[keep]
        return replace(self, time=time, turbine=self.turbine[keep], **signals)

    def records(self) -> Iterator[Record]:
        for start in range(0, len(self), _CHUNK):
            part = self.select(slice(start, start + _CHUNK))
            names = [self.names[i] for i in part.turbine.tolist()]
            yield from map(Record, part.time.tolist(), names, *map(part._values, SIGNALS))

    def rows(self) -> Iterator[Record]:
        """The records and the partial rows together, in order of time."""
        partial = self.partial.records() if self.partial else ()
        return heapq.merge(self.records(), partial, key=lambda row: row.time)

    def _values(self, signal: Signal) -> list[Any]:
        """A column as records hold it, with None for a missing optional value."""
        column: NDArray[Any] = getattr(self, signal)
        if signal in NUMERIC and not SIGNALS[signal].required:
            column = np.where(np.isnan(column), np.array(None), column)
        return list(column.tolist())

    def lacks(self, signal: Signal) -> bool:
        """Whether no record has this numeric signal."""
        return _is_missing(getattr(self, signal))

    def between(self, span: Span) -> Self:
        return self.select(slice(*np.searchsorted(self.time, [span.start, span.end])))

    def in_whole_days(self, records: int) -> Iterator[Self]:
        """Parts of about this many records, cut at midnight."""
        start = 0
        while start < len(self):
            last = self.time[min(start + records, len(self)) - 1]
            end = int(np.searchsorted(self.time, (last // DAY + 1) * DAY))
            yield self.select(slice(start, end))
            start = end

    def usual_step(self) -> int:
        """The usual time between a turbine's records, in whole minutes up to an hour."""
        order = np.argsort(self.turbine, kind="stable")
        steps = np.diff(self.time[order])[np.diff(self.turbine[order]) == 0]
        step = intervals.usual_step(steps) or self.interval
        return min(max(round(step / 60), 1) * 60, intervals.LONGEST_INTERVAL)


def _missing(size: int) -> _Floats:
    return np.broadcast_to(_NAN, size)


def _is_missing(column: NDArray[Any]) -> bool:
    return column.base is _NAN
