"""Events, and the alerts that they raised."""

from collections.abc import Collection, Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from curvewatch.events.event import STILL_OPEN, Alert, Event
from curvewatch.records import DAY, DRIFTS, EventKind, Span
from curvewatch.store.database import FarmTable, listed

_FIELDS = (
    *("id", "group", "turbine", "kind", "start", "end", "closed", "level_kw", "site_limit_kw"),
    *("moving", "lost_kwh", "detail", "raised", "superseded_by"),
)
"""The rest of an event matters only while it is open, and is then kept with its turbine."""
_ALERT_FIELDS = Alert.__struct_fields__
_LONG = 172800
"""Longer events are few and have an index of their own, so a look-up need not go far back."""
_PAGE = 10_000
_CURRENT = "superseded_by IS NULL"

_SORTED_BY = {
    "duration": '"end" - start',
    **{n: n for n in ("start", "lost_kwh", "turbine", "kind")},
}


class Search(NamedTuple):
    """The events within a span, as `Event.is_within` has it. None or empty asks nothing."""

    span: Span
    kinds: Collection[EventKind] = ()
    group: int | None = None
    open: bool | None = None
    alerted: bool | None = None
    superseded: bool = False
    among: Collection[int] | None = None
    apart_from: Collection[int] = ()

    def clause(self) -> tuple[str, list[object]]:
        is_open = f"(closed = {STILL_OPEN})"
        conditions = {
            "start < ?": self.span.end,
            f'({is_open} OR "end" > ?)': self.span.start,
            "turbine = ?": self.span.turbine,
            '"group" = ?': self.group,
            f"{is_open} = ?": self.open,
            "(raised IS NOT NULL) = ?": self.alerted,
        }
        given = {condition: value for condition, value in conditions.items() if value is not None}
        parts = [*given, f"id NOT IN ({_numbers(self.apart_from)})"]
        parts += [f"id IN ({_numbers(self.among)})"] if self.among is not None else []
        parts += [f"kind IN ({', '.join('?' * len(self.kinds))})"] if self.kinds else []
        parts += [] if self.superseded else [_CURRENT]
        return " AND ".join(parts), [*given.values(), *self.kinds]


def _numbers(ids: Collection[int]) -> str:
    return ", ".join(f"{number:d}" for number in ids)


class EventStore(FarmTable):
    def put(self, events: Iterable[Event]) -> None:
        self._insert("REPLACE INTO events", _FIELDS, map(attrgetter(*_FIELDS), events))

    def all(self, *, superseded: bool = False) -> Iterator[Event]:
        """Read in pages, so that a slow consumer holds nothing open."""
        clause, after = (
            f"{'1' if superseded else _CURRENT} AND id > ?2 ORDER BY id LIMIT {_PAGE}",
            0,
        )
        while page := list(self._select(clause, after)):
            yield from page
            after = page[-1].id

    def exists(self, number: int) -> bool:
        return self.get(number) is not None

    def get(self, number: int) -> Event | None:
        return next(self._select("id = ?", number), None)

    def page(self, search: Search, order: str, offset: int, limit: int) -> list[Event]:
        """`order` is a key of `_SORTED_BY`, with a minus before it for the largest first."""
        clause, arguments = search.clause()
        way = "DESC" if order.startswith("-") else "ASC"
        keys = ", ".join(f"{key} {way}" for key in (_SORTED_BY[order.lstrip("-")], "start"))
        clause += f" ORDER BY {keys}, turbine, id LIMIT ? OFFSET ?"
        return list(self._select(clause, *arguments, limit, offset))

    def total(self, search: Search) -> tuple[int, float]:
        """How many there are, and the kWh that they lost."""
        clause, arguments = search.clause()
        query = f"SELECT count(*), total(lost_kwh) FROM events WHERE farm = ? AND {clause}"
        return self._db.execute(query, (self._farm, *arguments)).fetchone()  # type: ignore[no-any-return]

    def newest(self, count: int) -> Iterator[Event]:
        return self._select(f"{_CURRENT} ORDER BY id DESC LIMIT ?", count)

    def of_kinds(self, *kinds: EventKind) -> Iterator[Event]:
        return self._select(f"{_CURRENT} AND kind IN ({', '.join('?' * len(kinds))})", *kinds)

    def touching(self, span: Span, kind: EventKind | None = None) -> list[Event]:
        """Those that start before the span's end and were not closed before its start."""
        wanted = f"{_CURRENT} AND closed >= ?2 AND (?4 IS NULL OR turbine = ?4) "
        wanted += "AND (?5 IS NULL OR kind = ?5)"
        arguments = span.start, span.end, span.turbine, kind
        recent = f"{wanted} AND start >= ?2 - {_LONG} AND start < ?3"
        long = f"{wanted} AND closed - start > {_LONG} AND start < min(?3, ?2 - {_LONG})"
        events = [
            *self._select(recent, *arguments, index="events_by_start"),
            *self._select(long, *arguments, index="long_events"),
        ]
        return sorted(events, key=attrgetter("start"))

    def slow_changes(self) -> list[Span]:
        clause = f"{_CURRENT} AND (kind = 'underperforming' OR detail IN (?, ?))"
        return slow_change_spans(self._select(clause, *DRIFTS))

    def add_alerts(self, alerts: Iterable[Alert]) -> None:
        self._insert("INSERT INTO alerts", _ALERT_FIELDS, map(attrgetter(*_ALERT_FIELDS), alerts))

    def alerts(self) -> Iterator[Alert]:
        query = f"SELECT {listed(_ALERT_FIELDS)} FROM alerts WHERE farm = ? ORDER BY raised, event"
        return (Alert(*row) for row in self._db.execute(query, (self._farm,)).fetchall())

    def _select(self, clause: str, *arguments: object, index: str = "") -> Iterator[Event]:
        table = f"events INDEXED BY {index}" if index else "events"
        query = f"SELECT {listed(_FIELDS)} FROM {table} WHERE farm = ?1 AND {clause}"
        for row in self._db.execute(query, (self._farm, *arguments)):
            event = Event(**dict(zip(_FIELDS, row, strict=True)))
            event.moving = bool(event.moving)
            yield event


def slow_change_spans(events: Iterable[Event]) -> list[Span]:
    """The first days of a slow change are hard to place, so a few more are included."""
    return [Span(e.start - 3 * DAY, e.end, e.turbine) for e in events if e.is_slow_change]
