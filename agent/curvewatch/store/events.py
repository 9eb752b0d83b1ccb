"""Events."""

from collections.abc import Iterable, Iterator

from msgspec.structs import astuple

from curvewatch.records import DAY, Event, Span
from curvewatch.store.database import FarmTable

_COLUMNS = 'id, "group", turbine, kind, start, "end", level_kw, lost_kwh, detail, open, raised'
_WIDTH = _COLUMNS.count(",") + 1


class Events(FarmTable):
    def put(self, events: Iterable[Event]) -> None:
        rows = [(self._farm, *astuple(event)[:_WIDTH]) for event in events]
        self._db.executemany(f"REPLACE INTO events VALUES (?{', ?' * _WIDTH})", rows)

    def delete(self, ids: Iterable[int]) -> None:
        query = "DELETE FROM events WHERE farm = ? AND id = ?"
        self._db.executemany(query, [(self._farm, number) for number in ids])

    def all(self) -> Iterator[Event]:
        return self._select("ORDER BY id")

    def newest(self, count: int) -> Iterator[Event]:
        return self._select("ORDER BY id DESC LIMIT ?", count)

    def overlapping(self, span: Span) -> Iterator[Event]:
        clause = 'AND "end" > ? AND start < ? AND turbine = ?'
        return self._select(clause, span.start, span.end, span.turbine)

    def underperforming(self) -> list[Span]:
        """A slow loss is noticed days after its start, and its first days are hard to place."""
        return [
            Span(e.start - 3 * DAY, e.end, e.turbine)
            for e in self._select("AND kind = 'underperforming'")
        ]

    def _select(self, clause: str, *arguments: object) -> Iterator[Event]:
        query = f"SELECT {_COLUMNS} FROM events WHERE farm = ? {clause}"
        for row in self._db.execute(query, (self._farm, *arguments)):
            event = Event(*row)
            event.open = bool(event.open)
            yield event
