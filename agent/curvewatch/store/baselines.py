"""Accepting a lasting change as a turbine's new baseline."""

import time

from curvewatch.events.event import Event
from curvewatch.records import ALL_TIME, DAY, InputError, Span, iso
from curvewatch.store.farm import FarmStore


def is_acceptable(event: Event) -> bool:
    return event.is_slow_change and event.open and event.superseded_by is None


def accept(store: FarmStore, by: str, event_id: int, since: int | None, note: str) -> int:
    """From `since`, by default the event's latest day. Returns the decision's id."""
    with store.database.transaction():
        if (event := store.events.get(event_id)) is None:
            raise InputError(
                f"farm {store.farm!r} has no event {event_id}; `curvewatch events list` shows them"
            )
        if not event.is_slow_change:
            raise InputError(
                f"event {event_id} is {event.kind}; only an underperforming turbine or a drifting "
                "anemometer can become a baseline, and `curvewatch events ack` quiets any other"
            )
        if not is_acceptable(event):
            raise InputError(f"event {event_id} is over, so there is no lasting change to accept")
        if since is not None and since >= event.end:
            raise InputError(
                f"event {event_id} reaches to {iso(event.end)}; give an earlier time, or none"
            )
        first = event.end - 1 if since is None else max(since, event.start)
        span = Span(first // DAY * DAY, event.end, event.turbine)
        reconsider(store, span)
        return store.decisions.add(by, "accept", target=event_id, note=note, baseline=span)


def reconsider(store: FarmStore, span: Span) -> None:
    """Have the slow parameters worked out again, from the span's first day that can be."""
    first, last = span.start // DAY, ALL_TIME.end // DAY
    days = {day for day in store.days.versions() if day >= first} - store.days.frozen(first, last)
    if days:
        store.days.mark(min(days), time.time(), postpone=False)
        store.days.doubt(min(days))
