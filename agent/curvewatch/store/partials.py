"""Rows that came with only wind or only power. They are rejects, and a statement counts them."""

from collections.abc import Iterable
from math import nan

from curvewatch.records import DAY, Record, Span
from curvewatch.store.database import FarmTable

_IN_SPAN = "farm = ?1 AND time >= ?2 AND time < ?3 AND (?4 IS NULL OR turbine = ?4)"


class Partials(FarmTable):
    def add(self, rows: Iterable[Record]) -> None:
        """The missing value is NaN. As with records, the first value that came stays."""
        self._db.executemany(
            "INSERT INTO partials (farm, time, turbine, wind_speed, power) VALUES (?, ?, ?, ?, ?) "
            "ON CONFLICT (farm, time, turbine) DO UPDATE SET "
            "wind_speed = coalesce(wind_speed, excluded.wind_speed), "
            "power = coalesce(power, excluded.power)",
            [(self._farm, row.time, row.turbine, row.wind_speed, row.power) for row in rows],
        )

    def within(self, span: Span) -> list[Record]:
        query = f"SELECT time, turbine, wind_speed, power FROM partials WHERE {_IN_SPAN}"
        return [
            Record(time, turbine, nan if wind is None else wind, nan if power is None else power)
            for time, turbine, wind, power in self._db.execute(query, self._arguments(span))
        ]

    def extents(self) -> list[tuple[Span, bool]]:
        """For each turbine: from its first row to its last, and whether any has a power."""
        query = (
            "SELECT min(time), max(time) + 1, turbine, count(power) FROM partials "
            "WHERE farm = ? GROUP BY turbine"
        )
        return [(Span(*row[:3]), row[3] > 0) for row in self._db.execute(query, (self._farm,))]

    def revisions(self) -> dict[int, int]:
        """For each day, a number that changes with its rows, unless they are replaced."""
        query = (
            f"SELECT time / {DAY}, count(wind_speed) + count(power) FROM partials "
            "WHERE farm = ? GROUP BY 1"
        )
        return dict(self._db.execute(query, (self._farm,)))

    def delete(self, span: Span) -> None:
        self._db.execute(f"DELETE FROM partials WHERE {_IN_SPAN}", self._arguments(span))

    def _arguments(self, span: Span) -> tuple[object, ...]:
        return self._farm, span.start, span.end, span.turbine
