"""Many records at once, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from curvewatch.records import Record, Span

_Floats = NDArray[np.float64]
_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False)
class Table:
    """Records in order of time, then turbine. A missing optional value is NaN, or None."""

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

    @classmethod
    def of(cls, records: Sequence[Record], interval: int) -> Self:
        ordered = sorted(records, key=lambda record: (record.time, record.turbine))
        position = {name: i for i, name in enumerate(sorted({r.turbine for r in ordered}))}
        signals = ("wind_speed", "power", "temperature", "pressure", "setpoint")
        wind, power, temperature, pressure, setpoint = (
            np.array([getattr(record, name) for record in ordered], np.float64) for name in signals
        )
        return cls(
            tuple(position),
            interval,
            np.array([record.time for record in ordered], np.int64),
            np.array([position[record.turbine] for record in ordered], np.int64),
            wind,
            power,
            temperature,
            pressure,
            setpoint,
            np.array([record.status for record in ordered], object),
        )

    def __len__(self) -> int:
        return self.time.size

    def select(self, keep: NDArray[np.bool_] | slice) -> Self:
        columns = (getattr(self, column.name)[keep] for column in fields(self)[2:])
        return type(self)(self.names, self.interval, *columns)

    def records(self) -> Iterator[Record]:
        for start in range(0, len(self), _CHUNK):
            part = self.select(slice(start, start + _CHUNK))
            optional = (
                np.where(np.isnan(column), np.array(None), column).tolist()
                for column in (part.temperature, part.pressure, part.setpoint)
            )
            names = [self.names[i] for i in part.turbine.tolist()]
            required = part.time.tolist(), names, part.wind_speed.tolist(), part.power.tolist()
            yield from map(Record, *required, *optional, part.status.tolist())

    def within(self, spans: Sequence[Span]) -> NDArray[np.bool_]:
        inside = np.zeros(len(self), bool)
        for span in spans:
            rows = slice(*np.searchsorted(self.time, [span.start, span.end]))
            if span.turbine is None:
                inside[rows] = True
            elif span.turbine in self.names:
                inside[rows] |= self.turbine[rows] == self.names.index(span.turbine)
        return inside

    @cached_property
    def previous(self) -> NDArray[np.int64]:
        """The row of each record's predecessor on its turbine, or -1 after a gap."""
        before, after = self._successive_rows()
        follows = self.time[after] - self.time[before] <= 3 * self.interval
        previous = np.full(len(self), -1)
        previous[after[follows]] = before[follows]
        return previous

    def usual_step(self) -> int:
        """The median time between a turbine's records, in whole minutes up to an hour."""
        before, after = self._successive_rows()
        if not before.size:
            return self.interval
        minutes = round(np.median(self.time[after] - self.time[before]) / 60)
        return int(np.clip(minutes, 1, 60)) * 60

    def _successive_rows(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each pair of rows that follow one another on a turbine."""
        order = np.argsort(self.turbine, kind="stable")
        before, after = order[:-1], order[1:]
        same = self.turbine[before] == self.turbine[after]
        return before[same], after[same]

    def repeats(self, column: _Floats, times: int, tolerance: float = 0.0) -> NDArray[np.bool_]:
        """Where a value has stayed put over this many steps."""
        step = (self.previous >= 0) & (np.abs(column - column[self.previous]) <= tolerance)
        run = step
        for _ in range(times - 1):
            run = step & run[self.previous]
        return np.asarray(run)
